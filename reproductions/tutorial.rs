//! The first chapter of the tutorial: a DG solver for three elements, against the thesis's Table 1.

mod rod;

use dgrepro::Result;
use dgrepro::figure::{Figure, Panel, Style};
use dgrepro::harness::{Claim, Reproduction, Section, Table};

use crate::support::{TUTORIAL, cases, data, same_scheme, sources};
use rod::{ELEMENTS, Sides, element_matrix, solve};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "tutorial",
    paper: TUTORIAL,
    source: "the rod of the thesis's §3.1",
    prose: include_str!("tutorial.md"),
    data: data!["thesis-table-1.csv"],
    compute,
};

/// The thesis's Table 1 is the state after this many sweeps.
const SWEEPS: usize = 21;

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources!["reproductions/tutorial/rod.rs"]);
    table_1(section)?;
    let row = |row: [f64; 4]| row.map(|x| format!("{:.4}", x + 0.0)).join(" & ");
    section.fill("matrix", element_matrix(4.0, [0.0; 2]).map(row).join(" \\\\\n"));
    let (t, _) = solve(4.0, 0.0, 1);
    section.fill("first sweep", format!("{:.3} to {:.3}", t[ELEMENTS - 1][1], t[ELEMENTS][0]));

    let example = [[0.0, 0.15], [0.45, 0.25], [0.5, 0.8], [0.9, 1.0]];
    let side = |k: usize| (1..ELEMENTS).map(move |node| [position(node), example[node][k]]);
    let function = lines(Panel::new("A function of DG", "x", "T").y_range(-0.05, 1.05), &example)
        .series("T⁻, from the left", Style::Marks, side(0))
        .series("T⁺, from the right", Style::Rings, side(1));
    let [left, right] = [1, 2].map(position);
    let basis = Panel::new("The basis of the middle element", "x", "N")
        .series("N₁", Style::MarkedLine, [[left, 1.0], [right, 0.0]])
        .series("N₂", Style::MarkedLine, [[left, 0.0], [right, 1.0]])
        .series("both are zero elsewhere", Style::Guide, [[0.0, 0.0], [left, 0.0]])
        .series("", Style::Guide, [[right, 0.0], [1.0, 0.0]]);
    section.figure("function", Figure::new(2, [function, basis]));
    let after = |sweeps: usize| {
        let panel = Panel::new(format!("After sweep {sweeps}"), "x", "T");
        lines(panel.function("exact", [0.0, 1.0], |x| x), &solve(4.0, 0.0, sweeps).0)
    };
    section.figure("sweeps", Figure::new(3, [1, 2, 5].map(after)).same_scales());
    Ok(())
}

fn position(node: usize) -> f64 {
    node as f64 / ELEMENTS as f64
}

/// Adds the line of each element, so that the jumps show as gaps.
fn lines(panel: Panel, t: &Sides) -> Panel {
    let line = |i: usize| vec![[position(i), t[i][1]], [position(i + 1), t[i + 1][0]]];
    panel.broken_line("T", (0..ELEMENTS).map(line))
}

/// The chapter on Table 1 judges the printed numbers, so here they are only shown.
fn table_1(section: &mut Section) -> Result<()> {
    let printed =
        section.reference("thesis-table-1.csv", &["penalty", "bias", "quantity", "node"])?;
    let mut table = Table::new(["ℰ = 10, 𝒞 = 0", "x = 0", "x = ⅓", "x = ⅔", "x = 1"]);
    let mut parts = Vec::new();
    for (penalty, bias) in
        [1.0, 4.0, 10.0].into_iter().flat_map(|e| [-0.5, 0.0, 0.5].map(|c| (e, c)))
    {
        let (t, q) = solve(penalty, bias, SWEEPS);
        for (quantity, sides) in [("T", t), ("q", q)] {
            let (mut ours, mut theirs) = (Vec::new(), Vec::new());
            for (node, [minus, plus]) in (1..).zip(sides) {
                let (row, mean) =
                    (printed.row(&[&penalty, &bias, &quantity, &node])?, (minus + plus) / 2.0);
                let claim = Claim::new(
                    format!("E={penalty} C={bias} {quantity} node {node}"),
                    "NumPy",
                    mean,
                );
                parts.push(claim.reference(same_scheme(row.number("numpy")?)));
                ours.push(format!("{mean:.8}"));
                theirs.push(format!("{:.8}", row.value("published")?));
            }
            if (penalty, bias) == (10.0, 0.0) {
                table.row(format!("{quantity}, the short solver"), ours);
                table.row(format!("{quantity}, the thesis"), theirs);
            }
        }
    }
    section.claim(Claim::worst_of("the short solver gives the values of Table 1", parts));
    section.fill("table", table);
    Ok(())
}

cases! {
    short_solver: "the short solver",
}
