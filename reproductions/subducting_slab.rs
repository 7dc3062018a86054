//! The goal that the thesis dropped: van Keken's subduction benchmark.

mod wedge;

use dgrepro::figure::{Contours, Figure, Panel};
use dgrepro::harness::{Claim, Expect, Reproduction, Section, Table};
use dgrepro::{Field, Result};

use crate::shipped::case;
use crate::support::{BEYOND, Facts, cases, data, largest_gap, solve, sources};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "subducting-slab",
    paper: BEYOND,
    source: "van Keken et al. 2008",
    prose: include_str!("subducting_slab.md"),
    data: data![
        "subducting-slab.csv",
        "van-keken-2008.csv",
        "wedge-ngsolve.csv",
        "wedge-terraferma.csv"
    ],
    compute,
};

const MEASURES: [&str; 3] = ["corner", "slab", "wedge"];

/// The benchmark's three measures, on its grid of 6 km. The case has y = −depth.
fn measures(field: &Field) -> Result<[f64; 3]> {
    let rms = |points: Vec<[u32; 2]>| -> Result<f64> {
        let square =
            |&[i, j]: &[u32; 2]| Ok(field.at(f64::from(6 * i), -f64::from(6 * j))?.powi(2));
        Ok((points.iter().map(square).sum::<Result<f64>>()? / points.len() as f64).sqrt())
    };
    let wedge = (9..=20).flat_map(|i| (9..=i).map(move |j| [i, j]));
    Ok([field.at(60.0, -60.0)?, rms((0..=35).map(|i| [i, i]).collect())?, rms(wedge.collect())?])
}

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources![
        "reproductions/cases/subducting-slab.toml",
        "reproductions/cases/mantle-wedge.toml"
    ]);
    let codes = section.reference("subducting-slab.csv", &["code"])?;
    let others = section.input_or_embedded("van-keken-2008.csv", &["case", "code"])?;
    let mut table =
        Table::new(["In °C", "T at (60, 60) km", "rms along the slab", "rms in the wedge"]);
    let (mut facts, mut gap) = (Facts::default(), 0.0_f64);
    for order in 1..=4 {
        let outcome = solve(&case("subducting-slab", &[&format!("mesh.order={order}")])?, &[])?;
        let (field, dofs) = (outcome.field("T")?, outcome.quantity("dofs")?);
        let values = measures(field)?;
        table.row(
            format!("DG of order {order}, {dofs} unknowns"),
            values.map(|t| format!("{t:.2}")),
        );
        for code in ["PGC", "WHOI"].into_iter().filter(|_| order >= 3) {
            for (measure, value) in MEASURES.into_iter().zip(values) {
                let printed = codes.row(&[&code])?.number(measure)?;
                gap = gap.max((value - printed.value()).abs());
                let printed =
                    Expect::within(printed, 0.25, "these codes are up to 0.23 °C from scikit-fem");
                let peer = codes.row(&[&"scikit-fem"])?.number(measure)?;
                let peer = Expect::within(
                    peer,
                    0.01,
                    "two decimals are recorded, and the last is uncertain",
                );
                let claim = Claim::new(
                    format!("{code} p={order}"),
                    "van Keken et al., by fieldstone",
                    value,
                );
                facts.add(
                    &format!("{measure} temperature"),
                    claim.published(printed).reference(peer),
                );
            }
        }
        if order == 3 {
            section.fill("cells", field.space().mesh().cell_count());
            section.figure("temperature", figure(field));
        }
    }
    for code in ["scikit-fem", "PGC", "WHOI", "UM", "NTU", "LDEO", "PU", "Brown"] {
        // Older copies of the reference data have only the first three.
        let Ok(row) = codes.row(&[&code]).or_else(|_| others.row(&[&"1a", &code])) else {
            continue;
        };
        let recorded = MEASURES.map(|measure| Ok(format!("{:.2}", row.value(measure)?)));
        table.row(code, recorded.into_iter().collect::<Result<Vec<_>>>()?);
    }
    facts.claim(section);
    section.fill("measures", table);
    section.fill("gap", format!("{gap:.2}"));
    section.fill("gap to scikit-fem", format!("{:.3}", largest_gap(section, "")));
    wedge::compute(section, &others, codes.row(&[&"scikit-fem"])?)
}

fn figure(field: &Field) -> Figure {
    let panel = |title: &str, extent| {
        let bands = Contours::sample("T (°C)", extent, [161; 2], |x, y| field.at(x, y).ok());
        Panel::new(title, "x (km)", "−depth (km)").contours(bands).to_scale()
    };
    let mesh = field.space().mesh();
    let panels = [
        panel("The whole domain", [[0.0, 660.0], [-600.0, 0.0]]),
        panel("The corner of the wedge", [[30.0, 130.0], [-120.0, -20.0]]),
        panel("Its tip, and the mesh", [[48.5, 52.5], [-52.5, -48.5]]).mesh(mesh),
    ];
    Figure::new(3, panels)
}

cases! {
    corner: "corner ",
    slab: "slab ",
    wedge: "wedge ",
    case_1b: "1b ",
    case_1c: "1c ",
    case_2a: "2a ",
    case_2b: "2b ",
}
