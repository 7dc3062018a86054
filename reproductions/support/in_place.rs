//! The time stepping of the thesis's appendix C, which is not quite forward Euler.

use dgrepro::harness::{Claim, Section};
use dgrepro::{Field, Heat, Result};

use super::linear::nodal_operator;
use super::same_scheme;

/// Steps linear elements from left to right, each seeing its upwind neighbour's new value.
pub fn euler_in_place(heat: &Heat, initial: &Field, step: f64, steps: usize) -> Result<Field> {
    let (operator, load) = nodal_operator(heat)?;
    let mut t = initial.nodal_values();
    for _ in 0..steps {
        for left in (0..t.len()).step_by(2) {
            let seen = left.saturating_sub(1)..left + 2;
            let rate =
                |i: usize| load[i] + seen.clone().map(|j| operator[(i, j)] * t[j]).sum::<f64>();
            [t[left], t[left + 1]] = [left, left + 1].map(|i| t[i] + step * rate(i));
        }
    }
    Field::from_nodal_values(heat.space(), &t)
}

/// Holds a result against the last `profile` that stone 60 of fieldstone records, at 17 nodes.
pub fn against_stone(section: &mut Section, profile: &str, end: &Field) -> Result<()> {
    let recorded = section.input_or_embedded("profiles-fieldstone.csv", &["profile"])?;
    let (values, mut parts) = (end.nodal_values(), Vec::new());
    for row in recorded.rows(&[&profile], 17)? {
        // The stone records the left side of a node, which is the right end of an element.
        let x = row.value("x")?;
        let place = ((x * values.len() as f64).round() as usize).wrapping_sub(1);
        let value = values.get(place).copied().unwrap_or(f64::NAN);
        let claim = Claim::new(format!("x={x}"), "fieldstone, stone 60", value);
        parts.push(claim.reference(same_scheme(row.number("T")?)));
    }
    section.claim(Claim::worst_of("the profile of stone 60", parts));
    Ok(())
}
