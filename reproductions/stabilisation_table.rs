//! The thesis's Table 1: nine choices of the penalty ℰ and the bias 𝒞, on three elements.

use dgrepro::figure::{Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Reproduction, Section, significant};
use dgrepro::{Result, Sweep};

use crate::support::rod::{after, history, rod, table_claim};
use crate::support::{THESIS, cases, data, round_off, sources};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "stabilisation-table",
    paper: THESIS,
    source: "§3.1.2, Table 1",
    prose: include_str!("stabilisation_table.md"),
    data: data!["thesis-table-1.csv"],
    compute,
};

const ELEMENTS: usize = 3;
const SWEEPS: usize = 21;

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources!["reproductions/cases/rod.toml", "reproductions/support/rod.rs"]);
    let published =
        section.reference("thesis-table-1.csv", &["penalty", "bias", "quantity", "node"])?;
    let (mut panels, mut errors, mut direct) = (Vec::new(), Vec::new(), Vec::new());
    for penalty in [1.0, 4.0, 10.0] {
        let mut panel = Panel::new(format!("ℰ = {penalty}"), "sweep", "largest error of T and q")
            .log_y()
            .y_range(1e-9, 10.0);
        for bias in [-0.5, 0.0, 0.5] {
            let (row, flux) = (format!("E={penalty} C={bias}"), [penalty, bias]);
            let last = after(SWEEPS, history(ELEMENTS, flux, Sweep::GaussSeidel)?)?;
            for (quantity, node, value) in last.printed() {
                let printed = published.row(&[&penalty, &bias, &quantity, &node])?;
                let claim = table_claim(
                    format!("{row} {quantity} node {node}"),
                    "Table 1",
                    value,
                    printed,
                )?;
                section.claim(match (flux, quantity, node) {
                    ([1.0, -0.5], "q", 2 | 3) => {
                        claim.differs_because("In our copy the value lacks a zero.")
                    }
                    _ => claim,
                });
            }
            errors.push((flux, last.error()));

            let solved = rod(ELEMENTS)?.ldg_flux(penalty, bias)?.steady()?.l2_error(|x, _| x)?;
            direct.push(Claim::new(row, "T = x", solved).reference(round_off()));

            let states = (1..=SWEEPS).zip(history(ELEMENTS, flux, Sweep::GaussSeidel)?);
            let path = states.map(|(sweep, state)| Ok([sweep as f64, state?.error()]));
            panel =
                panel.series(format!("𝒞 = {bias}"), Style::Line, path.collect::<Result<Vec<_>>>()?);
        }
        panels.push(panel);
    }

    section.claim(Claim::worst_of("error of a direct solve", direct));
    let favourite =
        errors.iter().find(|entry| entry.0 == [4.0, 0.0]).map_or(f64::NAN, |entry| entry.1);
    let rank = errors.iter().filter(|entry| entry.1 <= favourite).count();
    section.claim(
        Claim::new("rank of E=4 C=0 by error", "§3.1.2", rank as f64)
            .stated("ℰ = 4, 𝒞 = 0 is the best of the nine", Expect::exactly(1.0)),
    );
    section.fill("best", significant(favourite, 2));
    section.fill("worst", significant(errors.iter().map(|entry| entry.1).fold(0.0, f64::max), 2));
    section.figure("errors", Figure::new(3, panels));
    Ok(())
}

cases! {
    e1_c_minus_half: "E=1 C=-0.5 ",
    e1_c_zero: "E=1 C=0 ",
    e1_c_half: "E=1 C=0.5 ",
    e4_c_minus_half: "E=4 C=-0.5 ",
    e4_c_zero: "E=4 C=0 ",
    e4_c_half: "E=4 C=0.5 ",
    e10_c_minus_half: "E=10 C=-0.5 ",
    e10_c_zero: "E=10 C=0 ",
    e10_c_half: "E=10 C=0.5 ",
    direct_solve: "error of a direct",
}
