//! Tells the kind of a case from its tables, and reads them.

use std::path::Path;

use super::check::{Checks, Target};
use super::converge::Origin;
use super::coupled::CoupledCase;
use super::flow::StressCase;
use super::heat::HeatCase;
use super::places::Places;
use super::settings::{Setting, forbid, read};
use super::time::Time;
use super::{Case, Problem, Source, domain, flow, formula, heat, settings};
use crate::element::Point;
use crate::error::{Error, Result, ensure, input};
use crate::fe::Space;
use crate::time::Scheme;

impl Case {
    pub(super) fn read(
        name: &str,
        text: &str,
        source: &Source<'_>,
        changes: &[&str],
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        const KEYS: [&str; 13] = [
            "title",
            "constants",
            "mesh",
            "heat",
            "stress",
            "stokes",
            "region",
            "boundary",
            "time",
            "check",
            "composition",
            "solver",
            "fit",
        ];
        let (value, none) = (settings::parse(text, changes)?.into(), formula::Names::new());
        let bare = Setting { key: String::new(), value: &value, names: &none };
        let names = read(&bare.keys(KEYS)?[1], settings::constants)?
            .unwrap_or_else(formula::Formula::unknowns);
        let root = Setting { names: &names, ..bare };
        let [
            title,
            _,
            mesh,
            heat,
            stress,
            stokes,
            regions,
            boundaries,
            time,
            check,
            composition,
            solver,
            _,
        ] = root.keys(KEYS)?;
        let mesh = root.require("mesh", mesh)?;

        let checks = |dimension: usize, components: &[&str], contains: &dyn Fn(Point) -> bool| {
            Ok::<_, Error>(
                read(&check, |check| {
                    Checks::new(check, source, &Target { dimension, components, contains })
                })?
                .unwrap_or_default(),
            )
        };
        let checks_in = |space: &Space, components: &[&str]| {
            let (mesh, flat) = (space.mesh(), space.mesh().dimension() == 1);
            checks(mesh.dimension(), components, &|x| {
                !mesh.locate(x).is_empty() && (!flat || x[1] == 0.0)
            })
        };
        let is_bilinear = read(&stokes, |stokes| flow::is_bilinear(&root, &mesh, stokes))?;
        if stokes.is_none() {
            forbid(&[&composition], "only the flow of [stokes] carries a composition")?;
        }
        let (problem, checks) = match (heat, stress, stokes) {
            (.., Some(_)) if is_bilinear == Some(false) => {
                let (time, space) =
                    (read(&time, Time::new)?, domain::space(&mesh, source, 1, warnings)?);
                let case = CoupledCase::new(&space, &root, time, warnings)?;
                let checks = checks_in(&space, &case.components)?;
                (Problem::Coupled(case.into()), checks)
            }
            (Some(heat), None, None) => {
                let time = read(&time, Time::new)?;
                let assembled =
                    time.as_ref().is_none_or(|time| time.scheme == Some(Scheme::Implicit));
                let space = domain::space(&mesh, source, assembled.into(), warnings)?;
                let keys = [&heat::REGION_KEYS[..], &heat::SIDE_KEYS];
                let places = Places::new(space.mesh(), [&regions, &boundaries], keys, warnings)?;
                let (heat, initial) =
                    heat::problem(&space, &heat, &Places { unknowns: vec!["T"], ..places }, false)?;
                let problem = match heat.is_linear() {
                    true => Problem::Heat(HeatCase { heat, initial, time }.into()),
                    false => Problem::Coupled(
                        CoupledCase::new(&space, &root, time, &mut Vec::new())?.into(),
                    ),
                };
                (problem, checks_in(&space, &["T"])?)
            }
            (None, Some(stress), None) => {
                forbid(&[&regions, &time], "only a heat problem has this table")?;
                let space = domain::space(&mesh, source, 3, warnings)?;
                ensure!(
                    space.mesh().dimension() == 2,
                    "mesh.y is missing: stress transport needs two dimensions"
                );
                (
                    Problem::Stress(StressCase::new(&space, &stress, &boundaries)?.into()),
                    checks_in(&space, &flow::STRESSES)?,
                )
            }
            (heat, stress, Some(stokes)) => {
                forbid(
                    &[&regions, &time, &boundaries, &heat, &stress, &composition],
                    "the element \"q1p0\", to which stokes.penalty belongs, is steady, has free slip all round, and takes no such table",
                )?;
                let (empty, extent) = domain::stokes_box(&mesh)?;
                let contains =
                    |x: Point| (0..2).all(|d| (extent[d][0]..=extent[d][1]).contains(&x[d]));
                (
                    Problem::Stokes(flow::stokes(empty, &stokes)?.into()),
                    checks(2, &flow::VELOCITIES, &contains)?,
                )
            }
            _ => {
                return Err(input!(
                    "a case has [stokes], or else exactly one of [heat] and [stress]"
                ));
            }
        };
        read(&solver, |solver| solver.check_keys(&["tolerance", "max_iterations"]))?;
        let stem =
            Path::new(name).file_stem().map(|stem| stem.to_string_lossy()).unwrap_or_default();
        let title = read(&title, Setting::text)?.unwrap_or(&stem).into();
        let origin = Origin::new(text, source, changes);
        Ok(Self {
            name: name.into(),
            title,
            problem,
            checks,
            warnings: Vec::new(),
            origin,
            settings: value.clone(),
            resumes: false,
        })
    }
}
