//! The time stepping of the thesis's appendix C, which is not quite forward Euler.

use dgrepro::{Field, Heat, Result};

use super::linear::nodal_operator;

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
