//! The thesis's §3.7.2: Li's channel, and the gaps between its elements.

use std::f64::consts::PI;

use dgrepro::figure::{Contours, Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Reproduction, Section, Table, significant};
use dgrepro::{Boundary, Field, Heat, Result};

use crate::shipped::case;
use crate::support::{SHAPES, THESIS, cases, data, peak};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "heated-channel",
    paper: THESIS,
    source: "§3.7.2, figures 15–16",
    prose: include_str!("heated_channel.md"),
    data: data!["channel-exact.csv"],
    compute,
};

const CELLS: u32 = 32;

/// Each η, and the largest error at the probes of an interior-penalty DG of order 1 on squares.
const RATIOS: [(f64, f64); 4] = [(1.0, 9e-4), (10.0, 9e-4), (100.0, 2.4e-3), (1000.0, 5.4e-3)];

fn exact(eta: f64, x: f64, y: f64) -> f64 {
    let term = |mu: f64| {
        let s = (eta / 2.0).hypot(mu);
        let along =
            ((eta / 2.0 - s) * x).exp() * (-2.0 * s * (1.0 - x)).exp_m1() / (-2.0 * s).exp_m1();
        2.0 * (1.0 - (mu / 2.0).cos()) / mu * (mu * y).sin() * along
    };
    (0..500).map(|n| term((f64::from(n) + 0.5) * PI)).sum()
}

fn channel(eta: f64, shape: &str, order: usize) -> Result<Heat> {
    case(
        "heated-channel",
        &[
            &format!("constants.eta={eta}"),
            &format!("mesh.shape={shape}"),
            &format!("mesh.order={order}"),
        ],
    )?
    .heat()
}

fn compute(section: &mut Section) -> Result<()> {
    let series = section.reference("channel-exact.csv", &["eta"])?;
    let mut table = Table::new([
        "η",
        "Pe",
        "Squares, p = 1",
        "Squares, p = 3",
        "Triangles, p = 1",
        "Triangles, p = 3",
    ]);
    let (mut maps, mut cuts) = (Vec::new(), Vec::new());
    for (eta, usual) in RATIOS {
        let probes = series.rows(&[&eta], 6)?;
        let mut against = |name: &str,
                           tolerance: f64,
                           reason: &str,
                           t: &dyn Fn(f64, f64) -> Result<f64>| {
            let error = |row: &dgrepro::harness::Row<'_>| {
                let (x, y) = (row.value("x")?, row.value("y")?);
                let claim =
                    Claim::new(format!("eta={eta} {name} T({x}, {y})"), "exact series", t(x, y)?);
                section.claim(claim.reference(Expect::within(row.number("T")?, tolerance, reason)));
                Ok(t(x, y)? - row.value("T")?)
            };
            probes.iter().map(error).collect::<Result<Vec<_>>>().map(peak)
        };
        against("series", 1e-10, "ten decimals are recorded", &|x, y| Ok(exact(eta, x, y)))?;
        let mut cells = vec![(eta / f64::from(2 * CELLS)).to_string()];
        let mut cut = Panel::new(format!("η = {eta}, along x = 0.11"), "y", "T").function(
            "exact",
            [0.0, 1.0],
            |y| exact(eta, 0.11, y),
        );
        for (shape, order) in SHAPES.into_iter().flat_map(|shape| [(shape, 1), (shape, 3)]) {
            let field = channel(eta, shape, order)?.steady()?;
            let tolerance = 2.0 * if order == 1 { usual } else { 1e-4 };
            let error = against(
                &format!("{shape} p={order}"),
                tolerance,
                "twice the error of an interior-penalty DG",
                &|x, y| field.at(x, y),
            )?;
            cells.push(significant(error, 2));
            if order == 1 {
                let profile = (0..64)
                    .map(|i| (f64::from(i) + 0.5) / 64.0)
                    .map(|y| Ok([y, field.at(0.11, y)?]));
                cut = cut.series(
                    format!("{shape}s"),
                    Style::Line,
                    profile.collect::<Result<Vec<_>>>()?,
                );
            }
            if (shape, order) == ("quad", 1) {
                let bands = Contours::of("T", &field, 129).range([0.0, 1.0]);
                maps.push(Panel::new(format!("η = {eta}"), "x", "y").contours(bands).to_scale());
            }
        }
        table.row(eta, cells);
        cuts.push(cut);
    }
    section.fill("errors", table);
    section.figure("fields", Figure::new(2, maps));
    section.figure("cuts", Figure::new(2, cuts));
    let [printed, formula] =
        [0.15625, 0.015625].map(|peclet| Expect::within(peclet, 1e-12, "round-off"));
    let h = f64::from(CELLS).recip();
    let claim = Claim::new("Péclet number at eta=1", "§3.7.2, equation 25", h * RATIOS[0].0 / 2.0)
        .published(printed)
        .reference(formula);
    section
        .claim(claim.differs_because("The printed Péclet numbers belong to η = 10, 100 and 1000."));
    gaps(section)
}

/// The largest jump of T between two squares: anywhere, and three cells or more from the left wall.
fn jumps(field: &Field) -> [f64; 2] {
    let (t, n) = (field.nodal_values(), field.space().mesh().cell_count().isqrt());
    // A square's nodes run row by row: 1 and 3 face right, 2 and 3 face up.
    let of_cell = |k: usize| {
        let right = [(1, 0), (3, 2)]
            .into_iter()
            .filter(move |_| k % n + 1 < n)
            .map(move |(a, b)| (4 * k + a, 4 * (k + 1) + b));
        right.chain(
            [(2, 0), (3, 1)]
                .into_iter()
                .filter(move |_| k / n + 1 < n)
                .map(move |(a, b)| (4 * k + a, 4 * (k + n) + b)),
        )
    };
    [0, 3].map(|from| {
        peak((0..n * n).filter(|k| k % n >= from).flat_map(of_cell).map(|(a, b)| t[a] - t[b]))
    })
}

fn gaps(section: &mut Section) -> Result<()> {
    let mut table = Table::new(["η", "With", "Largest jump", "Away from the inlet"]);
    let mut panel =
        Panel::new("The largest jump, for C = 0", "penalty E", "jump of T").log_x().log_y();
    for eta in [1.0, 10.0] {
        let heat = channel(eta, "quad", 1)?;
        let with = |penalty: f64| {
            Ok::<_, dgrepro::Error>(jumps(&heat.clone().ldg_flux(penalty, 0.0)?.steady()?))
        };
        let smooth = Boundary::temperature(|_, y: f64| (PI * y / 2.0).sin());
        let runs = [
            ("E=4", with(4.0)?),
            ("the default flux", jumps(&heat.steady()?)),
            ("E=4000", with(4e3)?),
            ("a smooth inlet", jumps(&heat.clone().boundary("left", smooth.clone())?.steady()?)),
        ];
        for (flux, sizes) in runs {
            table.row(eta, [flux.into()].into_iter().chain(sizes.map(|jump| significant(jump, 2))));
        }
        let (visible, closed) = (
            Expect::at_least(0.05, "one contour band"),
            Expect::at_most(0.005, "a tenth of a contour band"),
        );
        let claim = |run: usize, k: usize, source: &str| {
            Claim::new(
                format!(
                    "gaps at eta={eta} with {}{}",
                    runs[run].0,
                    ["", ", away from the inlet"][k]
                ),
                source,
                runs[run].1[k],
            )
        };
        section.claim(
            claim(0, 0, "§3.7.2").stated("there are gaps at low Péclet numbers", visible.clone()),
        );
        section.claim(claim(2, 0, "the inlet's own jump").reference(visible));
        section.claim(claim(2, 1, "a continuous solution").reference(closed));
        let finer =
            case("heated-channel", &[&format!("constants.eta={eta}"), "mesh.cells=[64, 64]"])?
                .heat()?;
        let order = (runs[3].1[0] / jumps(&finer.boundary("left", smooth)?.steady()?)[0]).log2();
        let claim = Claim::new(
            format!("gaps at eta={eta} with a smooth inlet: order in h"),
            "a continuous solution",
            order,
        );
        section.claim(
            claim.reference(Expect::at_least(1.5, "they fall with the error, whose order nears 2")),
        );
        let path = (-2..=8)
            .map(|k| 10.0_f64.powf(f64::from(k) / 2.0))
            .map(|penalty| Ok((penalty, with(penalty)?)));
        let path: Vec<(f64, [f64; 2])> = path.collect::<Result<_>>()?;
        for (k, place) in ["anywhere", "away from the inlet"].into_iter().enumerate() {
            panel = panel.series(
                format!("η = {eta}, {place}"),
                Style::MarkedLine,
                path.iter().map(|&(penalty, sizes)| [penalty, sizes[k]]),
            );
        }
    }
    section.fill("gaps", table);
    section.figure("gaps", Figure::new(1, [panel]));
    Ok(())
}

cases! {
    eta_1: "eta=1 ",
    eta_10: "eta=10 ",
    eta_100: "eta=100 ",
    eta_1000: "eta=1000 ",
    gaps: "gaps ",
}
