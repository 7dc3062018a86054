//! Reads a case with a DG flow, or with a law in T: its tables become one [`Coupled`] problem.

use super::places::Places;
use super::settings::{Setting, forbid, read};
use super::time::Time;
use super::{flow, heat};
use crate::coupled::Coupled;
use crate::error::{Result, ensure};
use crate::fe::{Coefficient, Space};
use crate::stokes::{Fluid, MAX_FLOW_ORDER, Wall};

#[derive(Debug)]
pub(super) struct CoupledCase {
    pub problem: Coupled,
    pub time: Option<Time>,
    /// The columns of `probes.csv`.
    pub components: Vec<&'static str>,
    /// The sides at which the case gives C.
    pub inflows: Vec<String>,
}

/// The keys that a table adds to a region and to a side, its unknown, and its fields.
type Share = (
    &'static str,
    &'static [&'static str],
    &'static [&'static str],
    &'static [&'static str],
    &'static [&'static str],
);

const TABLES: [Share; 4] = [
    (
        "stokes",
        &["viscosity", "density", "force", "velocity"],
        &["velocity", "traction"],
        &["strain_rate"],
        &["u", "v", "p"],
    ),
    ("heat", &heat::REGION_KEYS, &heat::SIDE_KEYS, &["T"], &["T"]),
    ("composition", &["composition"], &["composition"], &["C"], &["C"]),
    ("stress", &[], &["stress"], &[], &flow::STRESSES),
];

impl CoupledCase {
    pub fn new(
        space: &Space,
        root: &Setting<'_>,
        time: Option<Time>,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let [stokes, heat, composition, stress] = TABLES.map(|table| root.get(table.0));
        let all = |part: fn(&Share) -> &'static [&'static str]| {
            let mut names: Vec<&str> = Vec::new();
            for name in TABLES.iter().filter(|table| root.get(table.0).is_some()).flat_map(part) {
                names.extend((!names.contains(name)).then_some(name));
            }
            names
        };
        let (tables, keys) = (
            ["region", "boundary"].map(|key| root.get(key)),
            [all(|table| table.1), all(|table| table.2)],
        );
        let sides = read(&tables[1], Setting::entries)?.unwrap_or_default();
        for (table, _, of_sides, ..) in TABLES.iter().filter(|table| root.get(table.0).is_none()) {
            let given: Vec<_> =
                sides.iter().flat_map(|side| of_sides.iter().map(|key| side.1.get(key))).collect();
            forbid(
                &Vec::from_iter(&given),
                &format!("this key belongs to [{table}], which the case lacks"),
            )?;
        }
        let places = Places::new(space.mesh(), tables.each_ref(), [&keys[0], &keys[1]], warnings)?;
        let (places, mut problem) =
            (Places { unknowns: all(|table| table.3), ..places }, Coupled::new(space));
        if let Some(table) = &stokes {
            problem = problem.flow(fluid(space, table, &places)?);
        }
        if let Some(table) = &heat {
            let (heat, initial) = heat::problem(space, table, &places, stokes.is_some())?;
            problem = problem.heat(heat, initial);
        }
        if let Some(table) = &composition {
            let [initial] = table.keys(["initial"])?;
            table.require("initial", initial)?;
            ensure!(
                time.is_some(),
                "[composition] needs [time]: what does not diffuse has no steady state of its own"
            );
            problem = problem.composition(places.initial(table, "composition")?);
            for (name, value) in places.sides_with("composition") {
                problem = problem.inflow_composition(name, value.coefficient()?)?;
            }
        }
        if let Some(table) = &stress {
            forbid(
                &[&heat, &composition, &root.get("time")],
                "a viscoelastic flow is steady, and has only [stokes] and [stress]",
            )?;
            problem = polymer(problem, table, &places)?;
        }
        if let Some(table) = root.get("solver") {
            let [tolerance, most] = table.keys(["tolerance", "max_iterations"])?;
            if let Some(given) = tolerance {
                let tolerance = given.number()?;
                ensure!(
                    (1e-13..=0.1).contains(&tolerance),
                    "{}: {tolerance} is not between 1e-13 and 0.1",
                    given.key
                );
                problem = problem.tolerance(tolerance);
            }
            problem = read(&most, |most| most.count(1, 1_000_000))?
                .into_iter()
                .fold(problem, Coupled::max_iterations);
        }
        let stepping = ["scheme", "limiter", "bounds"]
            .map(|key| root.get("time").and_then(|time| time.get(key)));
        let is_moot = |setting: &&Option<Setting<'_>>| {
            let says =
                |text| setting.as_ref().is_some_and(|given| given.value.as_str() == Some(text));
            !(says("implicit") || says("none") || says("bounds") && heat.is_none())
        };
        let why = "a coupled or non-linear case steps T implicitly with no limiter, and always limits C; leave this key out";
        forbid(&Vec::from_iter(stepping.iter().filter(is_moot)), why)?;
        let inflows = places.sides_with("composition").map(|side| side.0.into()).collect();
        Ok(Self { problem, time, components: all(|table| table.4), inflows })
    }
}

fn fluid(space: &Space, table: &Setting<'_>, places: &Places<'_>) -> Result<Fluid> {
    ensure!(space.mesh().dimension() == 2, "mesh.y is missing: Stokes flow needs two dimensions");
    ensure!(
        (1..=MAX_FLOW_ORDER).contains(&space.order()),
        "mesh.order: Stokes flow takes an order from 1 to {MAX_FLOW_ORDER}"
    );
    let [viscosity, _, gravity, force, _] =
        table.keys(["viscosity", "density", "gravity", "force", "element"])?;
    let sets = |region: &Setting<'_>| {
        ["viscosity", "velocity"].iter().any(|key| region.get(key).is_some())
    };
    let mut is_set = vec![viscosity.is_some(); space.cells().len()];
    for (name, _) in places.regions.iter().filter(|(_, region)| sets(region)) {
        space.mesh().region(name)?.iter().for_each(|&cell| is_set[cell] = true);
    }
    ensure!(!is_set.contains(&false), "stokes.viscosity is missing");
    let [gx, gy] = match gravity {
        Some(pair) if pair.value.is_array() => pair.vector(2, &[])?,
        down => [0.0, -read(&down, Setting::number)?.unwrap_or(0.0)].map(Coefficient::from),
    };
    let [fx, fy] = places.vector("force", force, 0.0, |force| force.vector(2, &places.unknowns))?;
    let mut fluid = Fluid::new(space)
        .viscosity(places.law(table, "viscosity", 1.0)?)
        .density(places.law(table, "density", 0.0)?)
        .gravity(gx, gy)
        .force(fx, fy);
    for (name, region) in &places.regions {
        let Some([u, v]) = read(&region.get("velocity"), |given| given.vector(2, &[]))? else {
            continue;
        };
        let others = ["viscosity", "density", "force"].map(|key| region.get(key));
        forbid(&others.each_ref(), "the region's velocity is given, so this key would do nothing")?;
        fluid = fluid.velocity_in(name, u, v)?;
    }
    for (name, side) in &places.sides {
        let wall = match ["velocity", "traction"]
            .map(|key| read(&side.get(key), |given| given.vector(2, &[])))
        {
            [Err(error), _] | [_, Err(error)] => return Err(error),
            [Ok(None), Ok(None)] => continue,
            [Ok(Some([u, v])), Ok(None)] => Wall::velocity(u, v),
            [Ok(None), Ok(Some([tx, ty]))] => Wall::traction(tx, ty),
            _ => return Err(side.error("give `velocity` or `traction`, and not both")),
        };
        fluid = fluid.boundary(name, wall).map_err(|error| side.error(error))?;
    }
    Ok(fluid)
}

fn polymer(problem: Coupled, table: &Setting<'_>, places: &Places<'_>) -> Result<Coupled> {
    let [weissenberg, lambda, velocity] = table.keys(["weissenberg", "lambda", "velocity"])?;
    let given = places.regions.iter().find_map(|(_, region)| region.get("velocity"));
    forbid(
        &[&velocity, &given],
        "the velocity of a viscoelastic flow comes from [stokes]; leave this key out",
    )?;
    let weissenberg = table.require("weissenberg", weissenberg)?.not_negative()?;
    let mut problem =
        problem.polymer(weissenberg, table.require("lambda", lambda)?.not_negative()?);
    for (name, values) in places.sides_with("stress") {
        let values = values.list(3, Setting::coefficient)?;
        problem = problem.inflow_stress(name, [0, 1, 2].map(|c| values[c].clone()))?;
    }
    Ok(problem)
}
