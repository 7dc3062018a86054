//! The two parabolas that the thesis fits to its timings.

use dgrepro::Result;
use dgrepro::harness::{Claim, Expect, Section};

/// The thesis's fits of seconds against cells, from the highest power down.
pub const JULIA: [f64; 3] = [9e-9, 0.0002, -0.3453];
pub const PYTHON: [f64; 3] = [2e-9, 0.0011, -0.5079];

/// Half a unit in the last printed place of each coefficient.
const ROUNDING: [f64; 3] = [5e-10, 5e-5, 5e-5];

pub fn seconds([a, b, c]: [f64; 3], cells: f64) -> f64 {
    (a * cells + b) * cells + c
}

/// Where the fits meet, if each coefficient is moved by `shift` roundings in Python's favour.
fn crossings(shift: f64) -> [f64; 2] {
    let [a, b, c] = [0, 1, 2].map(|k| JULIA[k] - PYTHON[k] + 2.0 * shift * ROUNDING[k]);
    [-1.0, 1.0].map(|sign| (-b + sign * (b * b - 4.0 * a * c).sqrt()) / (2.0 * a))
}

pub fn judge(section: &mut Section) -> Result<()> {
    let printed = section.reference("thesis-timing.csv", &["crossing"])?;
    let mut parts = Vec::new();
    for (crossing, cells) in ["first", "second"].into_iter().zip(crossings(0.0)) {
        for (column, value) in [("cells", cells), ("cells_per_side", cells.sqrt())] {
            let number = printed.row(&[&crossing])?.number(column)?;
            let expect = Expect::within(number, 0.5, "it is printed as a whole number");
            parts
                .push(Claim::new(format!("{crossing}: {column}"), "§5.2", value).published(expect));
        }
    }
    let claim = Claim::worst_of("crossings of the printed fits", parts);
    section.claim(claim.counted_apart("it is arithmetic on the thesis's own fits"));
    section.fill("negative time", format!("−{:.2}", -seconds(JULIA, crossings(0.0)[0])));
    for (key, shift) in [("least side", 1.0), ("most side", -1.0)] {
        section.fill(key, format!("{:.0}", crossings(shift)[1].sqrt()));
    }
    Ok(())
}
