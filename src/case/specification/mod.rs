//! A case as typed values. It names regions and sides, but is tied to no mesh, so it can be put on
//! a finer or a different one.

pub(super) mod adapt;
pub(super) mod bodies;
pub(super) mod materials;
pub(super) mod mesh;
pub(super) mod sides;
pub(super) mod time;

use crate::case::check::{Checks, Target};
use crate::case::document::Document;
use crate::case::outputs::{OutputScope, Outputs};
use crate::case::picture::Picture;
use crate::case::profile::Profile;
use crate::case::quantity::Component;
use crate::case::settings::{Entry, Setting, forbid, read};
use crate::case::specification::adapt::AdaptSettings;
use crate::case::specification::bodies::{BodySpecification, at_start};
use crate::case::specification::materials::{Materials, Region, Scope};
use crate::case::specification::mesh::{MeshSpecification, check_plain_box};
use crate::case::specification::sides::{Side, THERMAL_KEYS};
use crate::case::specification::time::Time;
use crate::coefficient::formula::Formula;
use crate::coefficient::variable::{Variable, VariableSet};
use crate::error::{Result, ensure, input};
use crate::mesh::Mesh;
use crate::stokes::problem::MAX_FLOW_ORDER;
use crate::stress::problem::PLANE_ONLY;
use crate::transport::flux::FixedFlux;

const TABLES: [&str; 19] = [
    "title",
    "constants",
    "mesh",
    "heat",
    "stress",
    "stokes",
    "region",
    "material",
    "boundary",
    "time",
    "check",
    "composition",
    "solver",
    "fit",
    "data",
    "output",
    "profile",
    "picture",
    "adapt",
];

/// If a material has its own viscosity, the default number of Gauss points is the order plus this.
/// Its edge is then blurred over a smaller part of a cell.
const POINTS_FOR_VISCOSITY: usize = 4;

#[derive(Debug, Clone)]
pub(super) struct Specification {
    pub title: Option<String>,
    pub mesh: MeshSpecification,
    pub equations: Equations,
    /// The materials of the whole domain.
    pub materials: Materials,
    /// Where regions overlap, the later one holds.
    pub regions: Vec<Region>,
    /// The materials that cut through the cells. Where they overlap, the later one holds.
    pub bodies: Vec<BodySpecification>,
    pub sides: Vec<Side>,
    pub time: Option<Time>,
    pub solver: SolverSettings,
    pub checks: Checks,
    pub outputs: Outputs,
    pub profiles: Vec<Profile>,
    pub picture: Picture,
    pub adapt: Option<AdaptSettings>,
    pub has_fit: bool,
}

/// The equations of a case, each with the settings that are not materials.
#[derive(Debug, Clone, Default)]
pub(super) struct Equations {
    pub flow: Option<FlowElement>,
    pub heat: Option<HeatSettings>,
    pub has_composition: bool,
    pub polymer: Option<PolymerSettings>,
}

#[derive(Debug, Clone)]
pub(super) enum FlowElement {
    /// Hybrid DG, with a vector of gravity.
    Dg { gravity: [Entry; 2] },
    /// The thesis's bilinear element, with a downward gravity.
    Bilinear {
        gravity: f64,
        penalty: Option<f64>,
        /// Whether the case takes it without asking for it.
        is_default: bool,
    },
}

#[derive(Debug, Clone, Copy)]
pub(super) struct HeatSettings {
    pub fixed_flux: Option<FixedFlux>,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct PolymerSettings {
    pub weissenberg: f64,
    pub lambda: f64,
}

/// The settings of a non-linear iteration.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct SolverSettings {
    pub tolerance: Option<f64>,
    pub max_iterations: Option<usize>,
}

/// The kinds of problem, each of which has a solver of its own.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum ProblemKind {
    LinearHeat,
    /// A stress in a given flow.
    Stress,
    BilinearFlow,
    /// A DG flow, or a heat problem with a law in T.
    Coupled,
}

/// What one table of equations adds to a case.
struct EquationTable {
    name: &'static str,
    region_keys: &'static [&'static str],
    material_keys: &'static [&'static str],
    side_keys: &'static [&'static str],
    unknowns: &'static [Variable],
    components: &'static [Component],
}

const EQUATION_TABLES: [EquationTable; 4] = [
    EquationTable {
        name: "stokes",
        region_keys: &["viscosity", "density", "force", "velocity"],
        material_keys: &["viscosity", "density"],
        side_keys: &["velocity", "traction"],
        unknowns: &[
            Variable::StrainRate,
            Variable::VelocityX,
            Variable::VelocityY,
            Variable::Pressure,
            Variable::Viscosity,
        ],
        components: &[Component::U, Component::V, Component::P],
    },
    EquationTable {
        name: "heat",
        region_keys: &["capacity", "conductivity", "source", "initial", "velocity", "order"],
        material_keys: &["capacity", "conductivity", "source"],
        side_keys: &THERMAL_KEYS,
        unknowns: &[
            Variable::Temperature,
            Variable::TemperatureGradientX,
            Variable::TemperatureGradientY,
            Variable::Conductivity,
            Variable::VelocityX,
            Variable::VelocityY,
        ],
        components: &[Component::T],
    },
    EquationTable {
        name: "composition",
        region_keys: &["composition"],
        material_keys: &[],
        side_keys: &["composition"],
        unknowns: &[Variable::Composition],
        components: &[Component::C],
    },
    EquationTable {
        name: "stress",
        region_keys: &[],
        material_keys: &[],
        side_keys: &["stress"],
        unknowns: &[],
        components: &Component::STRESS,
    },
];

impl Specification {
    /// Reads a document. Notes on its mesh file are added to the `warnings`.
    pub fn read(document: &Document, warnings: &mut Vec<String>) -> Result<Self> {
        document.read(|root| {
            root.check_keys(&TABLES)?;
            let mesh_table = root.require("mesh", root.get("mesh"))?;
            let is_bilinear = check_combination(root, &mesh_table)?;
            let adapt = read(&root.get("adapt"), |table| AdaptSettings::read(table, root))?;
            let order =
                adapt.as_ref().map_or(1, |own| own.default_order(root.get("stokes").is_some()));
            let mut specification = Self {
                title: read(&root.get("title"), Setting::text)?.map(String::from),
                time: read(&root.get("time"), Time::new)?,
                mesh: MeshSpecification::read(&mesh_table, &document.files, order, warnings)?,
                adapt,
                equations: Equations::default(),
                materials: Materials::default(),
                regions: Vec::new(),
                bodies: Vec::new(),
                sides: Vec::new(),
                solver: SolverSettings::default(),
                checks: Checks::default(),
                outputs: Outputs::default(),
                profiles: Vec::new(),
                picture: Picture::default(),
                has_fit: root.get("fit").is_some(),
            };
            let components = match root.get("stokes") {
                Some(table) if is_bilinear => specification.read_bilinear_flow(&table)?,
                _ => specification.read_equations(root)?,
            };
            if specification.bodies.iter().any(|body| body.properties.viscosity.is_some()) {
                specification
                    .mesh
                    .quadrature
                    .get_or_insert(specification.mesh.order + POINTS_FOR_VISCOSITY);
            }
            read(&root.get("solver"), |table| table.check_keys(&["tolerance", "max_iterations"]))?;
            if specification.kind() == ProblemKind::Coupled {
                specification.read_coupled_settings(root)?;
            }
            let target = Target {
                dimension: specification.mesh.dimension(),
                components: &components,
                materials: specification.bodies.iter().map(|body| body.name.clone()).collect(),
            };
            if let Some(table) = root.get("check") {
                specification.checks = Checks::new(&table, &document.files, &target)?;
            }
            specification.read_outputs(root, &components)?;
            Ok(specification)
        })
    }

    /// Reads the tables that measure and show a solution with some `components`.
    fn read_outputs(&mut self, root: &Setting<'_>, components: &[Component]) -> Result<()> {
        let mut variables: VariableSet =
            components.iter().map(|of| VariableSet::of(&[of.variable()])).collect();
        if let Some(FlowElement::Dg { .. }) = self.equations.flow {
            variables = variables
                .union(VariableSet::of(EQUATION_TABLES[0].unknowns))
                .union(VariableSet::of(&Variable::STRESS));
        }
        if self.equations.heat.is_some() {
            variables = variables.union(VariableSet::of(EQUATION_TABLES[1].unknowns));
        }
        let mut columns: Vec<(&str, Variable)> =
            components.iter().map(|component| (component.name(), component.variable())).collect();
        for body in &self.bodies {
            columns.extend(body.variable.map(|variable| (body.name.as_str(), variable)));
            variables = variables.union(VariableSet::of(body.variable.as_slice()));
        }
        let scope = OutputScope { dimension: self.mesh.dimension(), variables };
        self.outputs =
            read(&root.get("output"), |table| Outputs::read(table, scope))?.unwrap_or_default();
        self.picture =
            read(&root.get("picture"), |table| Picture::read(table, scope))?.unwrap_or_default();
        for (name, table) in read(&root.get("profile"), Setting::entries)?.unwrap_or_default() {
            self.profiles.push(Profile::read(name, &table, scope, &columns)?);
        }
        Ok(())
    }

    /// Whether it is a fit with a density, but with no viscosity and no other equation.
    pub fn has_only_density(&self) -> bool {
        let Equations { heat, has_composition, polymer, .. } = &self.equations;
        let in_regions = self.regions.iter().map(|region| &region.materials);
        let in_bodies = self.bodies.iter().map(|body| &body.properties);
        let mut materials = in_regions.chain(in_bodies).chain([&self.materials]);
        self.has_fit
            && (heat.is_none() && !has_composition && polymer.is_none() && self.time.is_none())
            && materials.all(|materials| materials.viscosity.is_none())
    }

    /// Returns every formula of the equations and their boundary conditions.
    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        let in_regions = self.regions.iter().flat_map(|region| region.materials.entries());
        let gravity = match &self.equations.flow {
            Some(FlowElement::Dg { gravity }) => &gravity[..],
            _ => &[],
        };
        self.materials
            .entries()
            .chain(gravity)
            .chain(in_regions)
            .chain(self.bodies.iter().flat_map(|body| body.properties.entries()))
            .chain(self.sides.iter().flat_map(Side::entries))
    }

    /// Returns the times at which to look at some data. If they are unsteady those are the start,
    /// the end, and two times between that no simple period divides.
    pub fn sample_times(&self, is_unsteady: bool) -> Vec<f64> {
        match &self.time {
            Some(time) if is_unsteady => [0.0, 0.381_966, std::f64::consts::FRAC_1_SQRT_2, 1.0]
                .map(|fraction| fraction * time.end)
                .into(),
            _ => vec![0.0],
        }
    }

    /// Finds a cell that needs the material with this `key`, and gets it from no table. A cell with
    /// a given velocity needs none of a fluid's.
    pub fn cell_without(&self, key: &str, mesh: &Mesh) -> Result<Option<usize>> {
        let is_served = |materials: &Materials| {
            let is_exempt = materials.velocity.is_some() && ["viscosity", "density"].contains(&key);
            is_exempt || materials.by_key().any(|(given, _)| given == key)
        };
        let mut has_it = vec![is_served(&self.materials); mesh.cell_count()];
        for region in self.regions.iter().filter(|region| is_served(&region.materials)) {
            mesh.region(&region.name)?.iter().for_each(|&cell| has_it[cell] = true);
        }
        Ok(has_it.iter().position(|&has_it| !has_it))
    }

    pub fn kind(&self) -> ProblemKind {
        let is_law = |entry: &Entry| !entry.formula.variables().unknowns().is_empty();
        match self.equations.flow {
            Some(FlowElement::Bilinear { .. }) => ProblemKind::BilinearFlow,
            Some(FlowElement::Dg { .. }) => ProblemKind::Coupled,
            None if self.equations.heat.is_none() => ProblemKind::Stress,
            None if self.entries().any(is_law) || !self.bodies.is_empty() => ProblemKind::Coupled,
            None => ProblemKind::LinearHeat,
        }
    }

    /// Reads `[stokes]` for the bilinear element, and returns the components of its solution.
    fn read_bilinear_flow(&mut self, table: &Setting<'_>) -> Result<Vec<Component>> {
        let [viscosity, density, gravity, penalty, element] =
            table.keys(["viscosity", "density", "gravity", "penalty", "element"])?;
        self.materials.viscosity = Some(table.require("viscosity", viscosity)?.entry()?);
        self.materials.density = Some(table.require("density", density)?.entry()?);
        let gravity = table.require("gravity", gravity)?.number()?;
        let is_default = element.is_none() && penalty.is_none();
        let penalty = read(&penalty, Setting::positive)?;
        self.equations.flow = Some(FlowElement::Bilinear { gravity, penalty, is_default });
        Ok(Component::VELOCITY.into())
    }

    /// Reads the equations of the DG solvers with their regions and sides, and returns the
    /// components of their solution.
    fn read_equations(&mut self, root: &Setting<'_>) -> Result<Vec<Component>> {
        let (present, absent): (Vec<&EquationTable>, Vec<_>) =
            EQUATION_TABLES.iter().partition(|table| root.get(table.name).is_some());
        let bodies = read(&root.get("material"), Setting::entries)?.unwrap_or_default();
        let fractions = bodies.iter().filter_map(|(name, _)| root.names.get(*name));
        let fractions: VariableSet = fractions.map(Formula::variables).collect();
        let unknowns = present.iter().map(|table| VariableSet::of(table.unknowns));
        let unknowns = unknowns.chain([fractions]).collect();
        let scope = Scope { dimension: self.mesh.dimension(), unknowns };
        let keys = |of: fn(&EquationTable) -> &'static [&'static str]| {
            let mut keys = Vec::new();
            for key in present.iter().flat_map(|table| of(table)) {
                if !keys.contains(key) {
                    keys.push(*key);
                }
            }
            keys
        };

        if let Some(table) = root.get("stokes") {
            self.read_flow(&table, scope)?;
        }
        if let Some(table) = root.get("heat") {
            self.read_heat(&table, scope)?;
        }
        if let Some(table) = root.get("composition") {
            let [initial] = table.keys(["initial"])?;
            self.materials.composition = Some(table.require("initial", initial)?.law(fractions)?);
            self.equations.has_composition = true;
            ensure!(
                self.time.is_some(),
                "[composition] needs [time]: what does not diffuse has no steady state of its own"
            );
        }
        for (name, table) in read(&root.get("region"), Setting::entries)?.unwrap_or_default() {
            table.check_keys(&keys(|table| table.region_keys))?;
            self.regions.push(Region::read(name, &table, scope, self.equations.flow.is_some())?);
        }
        for (name, table) in &bodies {
            let keys = keys(|table| table.material_keys);
            self.bodies.push(BodySpecification::read(name, table, &keys, scope)?);
        }
        let in_regions = self.regions.iter_mut().map(|region| &mut region.materials);
        for materials in in_regions.chain([&mut self.materials]) {
            for entry in materials.initial.iter_mut().chain(&mut materials.composition) {
                at_start(entry, &self.bodies)?;
            }
        }
        for (name, side) in read(&root.get("boundary"), Setting::entries)?.unwrap_or_default() {
            if self.equations.flow.is_some() {
                for table in &absent {
                    let given = table.side_keys.iter().find_map(|key| side.get(key));
                    forbid(
                        &[&given],
                        &format!("this key belongs to [{}], which the case lacks", table.name),
                    )?;
                }
            }
            self.sides.push(Side::read(name, &side, &keys(|table| table.side_keys), unknowns)?);
        }
        if let Some(table) = root.get("stress") {
            self.read_stress(&table)?;
        }
        Ok(present.iter().flat_map(|table| table.components).copied().collect())
    }

    fn read_flow(&mut self, table: &Setting<'_>, scope: Scope) -> Result<()> {
        ensure!(scope.dimension == 2, "mesh.y is missing: Stokes flow needs two dimensions");
        ensure!(
            (1..=MAX_FLOW_ORDER).contains(&self.mesh.order),
            "mesh.order: Stokes flow takes an order from 1 to {MAX_FLOW_ORDER}"
        );
        let [_, _, gravity, ..] =
            table.keys(["viscosity", "density", "gravity", "force", "element"])?;
        let gravity = match gravity {
            Some(pair) if pair.value.is_array() => pair.vector(2, VariableSet::EMPTY)?,
            downward => [0.0, -read(&downward, Setting::number)?.unwrap_or(0.0)].map(|value| {
                Entry { key: "stokes.gravity".into(), formula: Formula::number(value) }
            }),
        };
        self.equations.flow = Some(FlowElement::Dg { gravity });
        self.materials.read(table, scope)
    }

    fn read_heat(&mut self, table: &Setting<'_>, scope: Scope) -> Result<()> {
        let [.., velocity, penalty, bias] = table.keys([
            "capacity",
            "conductivity",
            "source",
            "initial",
            "velocity",
            "penalty",
            "bias",
        ])?;
        if self.equations.flow.is_some() {
            forbid(&[&velocity], "the velocity comes from [stokes]; leave this key out")?;
        }
        let mut fixed_flux = None;
        if penalty.is_some() || bias.is_some() {
            let penalty = table.require("penalty", penalty)?.not_negative()?;
            fixed_flux =
                Some(FixedFlux { penalty, bias: read(&bias, Setting::number)?.unwrap_or(0.0) });
        }
        self.equations.heat = Some(HeatSettings { fixed_flux });
        self.materials.read(table, scope)
    }

    fn read_stress(&mut self, table: &Setting<'_>) -> Result<()> {
        ensure!(!self.mesh.is_axisymmetric, "[stress]: {PLANE_ONLY}");
        let [weissenberg, lambda, velocity] = table.keys(["weissenberg", "lambda", "velocity"])?;
        let lambda = if self.equations.flow.is_some() {
            let why = "the velocity of a viscoelastic flow comes from [stokes]; leave this key out";
            forbid(&[&velocity], why)?;
            if let Some(region) =
                self.regions.iter().find(|region| region.materials.velocity.is_some())
            {
                return Err(input!("{}.velocity: {why}", region.key));
            }
            table.require("lambda", lambda)?.not_negative()?
        } else {
            ensure!(
                self.mesh.dimension() == 2,
                "mesh.y is missing: stress transport needs two dimensions"
            );
            let velocity = table.require("velocity", velocity)?.pair(Setting::entry)?;
            if let Some(component) =
                velocity.iter().find(|component| component.formula.is_unsteady())
            {
                return Err(input!(
                    "{}: stress transport is steady, so the flow cannot depend on t",
                    component.key
                ));
            }
            self.materials.velocity = Some(velocity);
            table.require("lambda", lambda)?.number()?
        };
        let weissenberg = table.require("weissenberg", weissenberg)?.not_negative()?;
        self.equations.polymer = Some(PolymerSettings { weissenberg, lambda });
        Ok(())
    }

    /// Reads `[solver]`, and refuses the keys of `[time]` that a coupled problem cannot follow.
    fn read_coupled_settings(&mut self, root: &Setting<'_>) -> Result<()> {
        let setting = |table: &str, key: &str| root.get(table).and_then(|table| table.get(key));
        if let Some(given) = setting("solver", "tolerance") {
            let tolerance = given.number()?;
            ensure!(
                (1e-13..=0.1).contains(&tolerance),
                "{}: {tolerance} is not between 1e-13 and 0.1",
                given.key
            );
            self.solver.tolerance = Some(tolerance);
        }
        self.solver.max_iterations =
            read(&setting("solver", "max_iterations"), |count| count.count(1, 1_000_000))?;
        for given in
            ["scheme", "limiter", "bounds"].into_iter().filter_map(|key| setting("time", key))
        {
            let says_what_is_done = match given.value.as_str() {
                Some("implicit" | "none") => true,
                Some("bounds") => self.equations.heat.is_none(),
                _ => false,
            };
            if !says_what_is_done {
                return Err(given.error("a coupled or non-linear case steps T implicitly with no limiter, and always limits C; leave this key out"));
            }
        }
        Ok(())
    }
}

/// Fails unless the tables of a case go together. Returns whether it takes the bilinear element.
fn check_combination(root: &Setting<'_>, mesh: &Setting<'_>) -> Result<bool> {
    let [stokes, heat, stress, composition, regions, bodies, sides, time] =
        ["stokes", "heat", "stress", "composition", "region", "material", "boundary", "time"]
            .map(|table| root.get(table));
    let Some(stokes) = stokes else {
        forbid(&[&composition], "only the flow of [stokes] carries a composition")?;
        ensure!(
            heat.is_some() != stress.is_some(),
            "a case has [stokes], or else exactly one of [heat] and [stress]"
        );
        if stress.is_some() {
            forbid(&[&regions, &bodies, &time], "only a heat problem has this table")?;
        }
        return Ok(false);
    };
    let is_bilinear = is_bilinear(root, mesh, &stokes)?;
    if is_bilinear {
        forbid(
            &[&regions, &bodies, &time, &sides, &heat, &stress, &composition, &root.get("adapt")],
            "the element \"q1p0\", to which stokes.penalty belongs, is steady, has free slip all round, and takes no such table",
        )?;
        check_plain_box(mesh)?;
        mesh.require("y", mesh.get("y"))?;
    } else if stress.is_some() {
        forbid(
            &[&heat, &composition, &time],
            "a viscoelastic flow is steady, and has only [stokes] and [stress]",
        )?;
    }
    Ok(is_bilinear)
}

/// Whether a case takes the bilinear element. It does if it says so, or if it has only what that
/// element takes.
fn is_bilinear(root: &Setting<'_>, mesh: &Setting<'_>, stokes: &Setting<'_>) -> Result<bool> {
    if let Some(element) = stokes.get("element") {
        return element.choice(&[("dg", false), ("q1p0", true)]);
    }
    let is_given = |key: &str| stokes.get(key).is_some_and(|value| value.entry().is_ok());
    Ok(stokes.get("penalty").is_some()
        || root.check_keys(&["title", "constants", "mesh", "stokes", "check", "fit"]).is_ok()
            && ["viscosity", "density"].into_iter().all(is_given)
            && stokes.get("gravity").is_some_and(|gravity| gravity.number().is_ok())
            && stokes.get("force").is_none()
            && mesh.get("refine").is_none()
            && check_plain_box(mesh).is_ok())
}
