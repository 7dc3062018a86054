//! What several reproductions have in common.

pub mod disk;
pub mod eliminated;
pub mod fitted;
pub mod in_place;
pub mod linear;
pub mod rod;
pub mod timings;

use dgrepro::case::{Case, Outcome};
use dgrepro::figure::{Contours, Panel, Streamlines};
use dgrepro::harness::{Claim, Expect, Number, Row, Section, expect_warnings};
pub(crate) use dgrepro::harness::{cases, data, sources};
use dgrepro::{Diagnostic, Error, Field, Heat, Motion, Result, convergence_order};

pub const TUTORIAL: &str = "The tutorial";
pub const THESIS: &str = "Jansen's thesis";
pub const BEYOND: &str = "Beyond the papers";
pub const HELAL: &str = "Helal";
pub const HEAT_ADVECTION: &str = "The heat-advection paper";

/// The two values of `mesh.shape`.
pub const SHAPES: [&str; 2] = ["quad", "triangle"];

/// Agreement with an independent program that solves the same discrete equations.
pub fn same_scheme(number: Number) -> Expect {
    Expect::within(number, 1e-9, "the same discrete equations, so only round-off differs")
}

/// Some values, each against the column of its name in a row of reference numbers.
pub fn against<'a>(
    row: Row<'_>,
    source: &str,
    values: impl IntoIterator<Item = (&'a str, f64)>,
    expect: impl Fn(Number) -> Expect,
) -> Result<Vec<Claim>> {
    let claim = |(column, value)| {
        Ok(Claim::new(column, source, value).reference(expect(row.number(column)?)))
    };
    values.into_iter().map(claim).collect()
}

/// Comparisons gathered under the names of the facts that they bear on.
#[derive(Default)]
pub struct Facts(Vec<(String, Vec<Claim>)>);

impl Facts {
    pub fn add(&mut self, fact: &str, part: Claim) {
        match self.0.iter_mut().find(|entry| entry.0 == fact) {
            Some(entry) => entry.1.push(part),
            None => self.0.push((fact.into(), vec![part])),
        }
    }

    /// Makes one claim of each fact, on its worst comparison.
    pub fn claim(self, section: &mut Section) {
        self.0.into_iter().for_each(|(fact, parts)| section.claim(Claim::worst_of(fact, parts)));
    }
}

/// A temperature that should lie in [0, 1]. Where it is more than 0.01 outside, it has other
/// colours.
pub fn unit_temperature(field: &Field, points: usize) -> Contours {
    Contours::of("T", field, points).range([0.0, 1.0]).flag_outside([-0.01, 1.01])
}

/// Zero, as far as double precision can tell for quantities of size one.
pub fn round_off() -> Expect {
    Expect::at_most(1e-12, "round-off")
}

/// An order of convergence that theory predicts as h → 0.
pub fn order_near(order: usize) -> Expect {
    Expect::within(order as f64, 0.15, "the order is a limit as h → 0, measured at finite h")
}

/// The least and the greatest of some numbers; NaN if any is NaN.
pub fn extremes(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    values.into_iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], x| {
        if x.is_nan() || low.is_nan() { [f64::NAN; 2] } else { [low.min(x), high.max(x)] }
    })
}

/// The greatest magnitude of some numbers; NaN if any is NaN.
pub fn peak(values: impl IntoIterator<Item = f64>) -> f64 {
    extremes(values.into_iter().map(f64::abs))[1]
}

/// How far a range reaches beyond [0, 1].
pub fn overshoot([low, high]: [f64; 2]) -> f64 {
    extremes([-low, high - 1.0, 0.0])[1]
}

/// The order of convergence that the last two pairs of cell size and error show.
pub fn final_order(errors: &[[f64; 2]]) -> f64 {
    errors.last_chunk().map_or(f64::NAN, |&[a, b]| convergence_order(a, b))
}

/// The columns of [`disk::measures`] in the reference files.
pub const MEASURE_COLUMNS: [&str; 3] =
    ["vrms_m_per_s", "vrms_surf_m_per_s", "mean_abs_u_surf_m_per_s"];

/// The disk that a row of reference numbers is about.
pub fn recorded_disk(row: Row<'_>) -> Result<disk::Disk> {
    Ok(disk::Disk {
        radius: row.value("radius_m")?,
        height: row.value("yc_m")?,
        density: row.value("drho_kg_per_m3")?,
        viscosity: row.value("eta0_Pa_s")?,
        contrast: row.value("viscosity_ratio")?,
    })
}

/// A field in bands, under the streamlines of a flow.
pub fn with_streamlines(
    title: impl Into<String>,
    bands: Contours,
    motion: &Motion,
) -> Result<Panel> {
    let [u, v] = motion.fields()?;
    let [low, high] = u.space().mesh().bounds();
    let lines = Streamlines::trace([0, 1].map(|d| [low[d], high[d]]), |x, y| {
        Some([u.at(x, y).ok()?, v.at(x, y).ok()?])
    });
    Ok(Panel::new(title, "x", "y").contours(bands).streamlines(&lines).to_scale())
}

/// Solves a case, whose warnings must be just those with the `expected` phrases.
pub fn solve(case: &Case, expected: &[&str]) -> Result<Outcome> {
    expect_warnings(expected, |warn| case.solve(warn)).map_err(|error| match error {
        Error::Input(why) => Error::Input(format!("{}: {why}", case.title())),
        other => other,
    })
}

/// Fails if a run through the library has a warning among its diagnostics.
pub fn no_warnings(diagnostics: &[Diagnostic]) -> Result<()> {
    expect_warnings(&[], |warn| {
        diagnostics.iter().filter(|d| d.is_warning()).for_each(|d| warn(&d.to_string()));
        Ok(())
    })
}

/// The steady temperature of a problem that gives no warning.
pub fn steady(heat: &Heat) -> Result<Field> {
    let field = heat.steady()?;
    no_warnings(field.diagnostics())?;
    Ok(field)
}

/// The final temperature of a case that gives no warning.
pub fn temperature(case: &Case) -> Result<Field> {
    solve(case, &[])?.field("T").cloned()
}

/// The largest gap to a reference, among the claims whose names start with `prefix`.
pub fn largest_gap(section: &Section, prefix: &str) -> f64 {
    let named = section.claims().iter().filter(|claim| claim.name().starts_with(prefix));
    named.map(Claim::gap).fold(f64::NAN, f64::max)
}
