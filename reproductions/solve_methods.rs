//! The thesis's Table 4: three iterations for the same equations.

use dgrepro::figure::{Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Reproduction, Section, Table, significant};
use dgrepro::{Field, Result, Sweep};

use crate::support::eliminated::{Eliminated, element_ends};
use crate::support::linear::{affine_parts, spectral_radius};
use crate::support::rod::{Sides, after, history, rod, table_claim};
use crate::support::{THESIS, cases, data, same_scheme, sources};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "solve-methods",
    paper: THESIS,
    source: "§3.1.4, §6.1, Table 4",
    prose: include_str!("solve_methods.md"),
    data: data!["thesis-table-4.csv", "eliminated-radii.csv"],
    compute,
};

const FLUX: [f64; 2] = [4.0, 0.0];

/// Each method, and the sweeps that precede its rows labelled 1, 10 and 20.
const METHODS: [(&str, [usize; 3]); 3] =
    [("successive", [1, 10, 21]), ("assembled", [1, 10, 20]), ("q-eliminated", [1, 11, 21])];

/// What the thesis prints after each sweep: q of the old T, and the mean of old and new T.
fn eliminated_history(method: Eliminated) -> impl Iterator<Item = Result<Sides>> {
    let mut inner = vec![0.0; method.space.mesh().cell_count() - 1];
    std::iter::repeat_with(move || {
        let old = element_ends(&inner);
        let q =
            method.system.flux(&Field::from_nodal_values(&method.space, &old)?)?[0].nodal_values();
        inner = method.sweep_continuous(&inner)?;
        let t: Vec<f64> =
            old.iter().zip(element_ends(&inner)).map(|(a, b)| (a + b) / 2.0).collect();
        Ok(Sides::new(&t, &q, [q[0], q[q.len() - 1]]))
    })
}

/// The state after each sweep of one of the three methods, on three elements.
fn states(method: &str) -> Result<Box<dyn Iterator<Item = Result<Sides>>>> {
    Ok(match method {
        "successive" => Box::new(history(3, FLUX, Sweep::GaussSeidel)?),
        "assembled" => Box::new(history(3, FLUX, Sweep::Jacobi)?),
        _ => Box::new(eliminated_history(Eliminated::new(&rod(3)?, FLUX[0])?)),
    })
}

fn compute(section: &mut Section) -> Result<()> {
    section
        .sources(sources!["reproductions/solve_methods.rs", "reproductions/support/eliminated.rs"]);
    let published =
        section.reference("thesis-table-4.csv", &["method", "iteration", "quantity", "node"])?;
    let mut panel =
        Panel::new("Three elements, ℰ = 4, 𝒞 = 0", "sweep", "largest error of T and q").log_y();
    let mut needed = Vec::new();
    for (method, sweeps) in METHODS {
        for (label, sweeps) in [1, 10, 20].into_iter().zip(sweeps) {
            for (quantity, node, value) in after(sweeps, states(method)?)?.printed() {
                let name = format!("{method} iteration {label} {quantity} node {node}");
                let row = published.row(&[&method, &label, &quantity, &node])?;
                section.claim(table_claim(name, "Table 4", value, row)?);
            }
        }
        let errors: Vec<f64> =
            states(method)?.take(60).map(|state| Ok(state?.error())).collect::<Result<_>>()?;
        let count = 1 + errors.iter().take_while(|&&error| error >= 1e-8).count();
        let path =
            errors.iter().take(count).zip(1..).map(|(&error, sweep)| [f64::from(sweep), error]);
        panel = panel.series(method, Style::Line, path);
        section.fill(method, count);
        needed.push(count as f64);
    }
    section.claim(
        Claim::new("sweeps of assembled minus successive", "§3.1.4", needed[1] - needed[0])
            .stated("successive substitution needs fewer sweeps", Expect::at_least(1.0, "a count")),
    );
    section.figure("errors", Figure::new(1, [panel]));
    radii(section)
}

/// On continuous T a sweep is Jacobi's on the three-point Laplacian, weighted by 1/(ℰh), so mode j
/// has the factor 1 − (1 − cos jπh)/(ℰh).
fn radii(section: &mut Section) -> Result<()> {
    let numpy = section.reference_or_embedded("eliminated-radii.csv", &["elements"])?;
    let mut table = Table::new([
        "Elements",
        "Continuous, ℰ = 0.9/h",
        "Continuous, ℰ = 1/h",
        "With jumps, ℰ = 1/h",
        "With jumps, ℰ = elements/h",
    ]);
    let (mut continuous, mut with_jumps) = (Vec::new(), Vec::new());
    for n in [3, 8, 16, 32] {
        let cosine = (std::f64::consts::PI / n as f64).cos();
        let method = |scaled: f64| Eliminated::new(&rod(n)?, scaled * n as f64);
        let mut radii = Vec::new();
        for scaled in [0.9, 1.0] {
            let method = method(scaled)?;
            let radius = spectral_radius(&affine_parts(n - 1, |t| method.sweep_continuous(t))?.0)?;
            let exact =
                Expect::within((1.0 + cosine) / scaled - 1.0, 1e-10, "round-off in eigenvalues");
            let claim = Claim::new(format!("n={n} E={scaled}/h"), "weighted Jacobi", radius);
            continuous.push(claim.reference(exact));
            radii.push(radius);
        }
        for (scaled, column) in [(1.0, "one_over_h"), (n as f64, "elements_over_h")] {
            let method = method(scaled)?;
            let radius = spectral_radius(&affine_parts(2 * n, |t| method.sweep(t))?.0)?;
            let claim = Claim::new(format!("n={n} E={scaled}/h"), "NumPy", radius);
            with_jumps.push(claim.reference(same_scheme(numpy.row(&[&n])?.number(column)?)));
            radii.push(radius);
        }
        table.row(n, radii.into_iter().map(|radius| significant(radius, 4)));
    }
    section.claim(Claim::worst_of("radius with q eliminated, on continuous T", continuous));
    section.claim(Claim::worst_of("radius with q eliminated, with jumps", with_jumps));
    // Table 4 has ℰ = 4 on three elements, where the rule asks for more than 9.
    let method = Eliminated::new(&rod(3)?, FLUX[0])?;
    let radius = spectral_radius(&affine_parts(2, |t| method.sweep_continuous(t))?.0)?;
    section.fill("radius of Table 4", significant(radius, 3));
    section.claim(
        Claim::new("radius with q eliminated, for E=4 on three elements", "§6.1", radius)
            .stated("stability needs ℰ > elements/h", Expect::at_least(1.0, "sweeps that diverge"))
            .reference(Expect::within(1.0 - 0.5 * 3.0 / 4.0, 1e-10, "round-off in eigenvalues"))
            .differs_because(
                "From a continuous T the rule is enough but not needed, as the thesis's own Table 4 \
                 shows. It comes from Renaud et al. (2020), which we have not seen.",
            ),
    );
    section.fill("radii", table);
    Ok(())
}

cases! {
    successive_1: "successive iteration 1 ",
    successive_10: "successive iteration 10 ",
    successive_20: "successive iteration 20 ",
    assembled_1: "assembled iteration 1 ",
    assembled_10: "assembled iteration 10 ",
    assembled_20: "assembled iteration 20 ",
    q_eliminated_1: "q-eliminated iteration 1 ",
    q_eliminated_10: "q-eliminated iteration 10 ",
    q_eliminated_20: "q-eliminated iteration 20 ",
    radii: "radius ",
}
