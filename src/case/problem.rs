//! Puts a specification on a mesh, which gives a problem of the library.

use crate::baselines::stokes::Stokes;
use crate::case::settings::Entry;
use crate::case::specification::materials::{Materials, Region};
use crate::case::specification::sides::{MechanicalCondition, Side, ThermalCondition};
use crate::case::specification::{FlowElement, PolymerSettings, ProblemKind, Specification};
use crate::coefficient::Coefficient;
use crate::coefficient::variable::Variable;
use crate::coupled::problem::Coupled;
use crate::coupled::start::Start;
use crate::error::{Result, ensure, input};
use crate::fe::space::Space;
use crate::stokes::problem::{Fluid, Wall};
use crate::stress::problem::Stress;
use crate::time::scheme::Scheme;
use crate::transport::flux::FixedFlux;
use crate::transport::problem::{Boundary, Heat};

#[derive(Debug)]
pub(super) enum Problem {
    Heat(Box<HeatProblem>),
    Stress(Box<Stress>, PolymerSettings),
    BilinearFlow(Box<Stokes>),
    Coupled(Box<Coupled>),
    /// A body with a density and no viscosity, for a fit to gravity. It has nothing to solve.
    Density(Space),
}

/// A linear heat problem, with its initial temperature.
#[derive(Debug)]
pub(super) struct HeatProblem {
    pub heat: Heat,
    pub initial: Coefficient,
}

impl Problem {
    /// Puts a specification on the mesh that it states itself.
    pub fn new(specification: &Specification) -> Result<Self> {
        if let Some(FlowElement::Bilinear { gravity, penalty, .. }) = specification.equations.flow {
            return bilinear_flow(specification, gravity, penalty);
        }
        let is_explicit =
            specification.time.as_ref().is_some_and(|time| time.scheme != Some(Scheme::Implicit));
        let assembled_fields = match specification.kind() {
            ProblemKind::Stress => 3,
            ProblemKind::LinearHeat if is_explicit => 0,
            _ => 1,
        };
        let mut space = specification.mesh.space(assembled_fields)?;
        if specification.regions.iter().any(|region| region.order.is_some()) {
            space = Placed { specification, space: &space }.with_orders_of_regions()?;
        }
        Self::on(specification, &space)
    }

    /// Puts a specification on any space whose mesh has its regions and sides.
    pub fn on(specification: &Specification, space: &Space) -> Result<Self> {
        let placed = Placed { specification, space };
        placed.check_names()?;
        let problem = match (specification.kind(), specification.equations.polymer) {
            (ProblemKind::LinearHeat, _) => Self::Heat(placed.heat()?.into()),
            (ProblemKind::Stress, Some(polymer)) => Self::Stress(placed.stress()?.into(), polymer),
            _ if specification.has_only_density() => Self::Density(space.clone()),
            _ => Self::Coupled(placed.coupled()?.into()),
        };
        let mesh = space.mesh();
        specification.checks.check_positions(|x| {
            !mesh.locate(x).is_empty() && (mesh.dimension() == 2 || x[1] == 0.0)
        })?;
        specification.outputs.check_places(mesh)?;
        specification.profiles.iter().try_for_each(|profile| profile.check_place(mesh))?;
        specification.picture.check_window(mesh)?;
        Ok(problem)
    }

    /// Takes the initial state or the first guess from an earlier run.
    pub fn starting_from(self, start: &Start) -> Self {
        match (self, &start.temperature) {
            (Self::Heat(problem), Some(temperature)) => {
                Self::Heat(HeatProblem { initial: temperature.as_earlier(), ..*problem }.into())
            }
            (Self::Coupled(problem), _) => Self::Coupled(problem.starting_from(start).into()),
            (other, _) => other,
        }
    }

    /// Returns its DG space. The bilinear element has none.
    pub fn space(&self) -> Option<&Space> {
        match self {
            Self::Heat(problem) => Some(problem.heat.space()),
            Self::Stress(stress, _) => Some(stress.space()),
            Self::Coupled(coupled) => Some(&coupled.space),
            Self::Density(space) => Some(space),
            Self::BilinearFlow(_) => None,
        }
    }
}

fn bilinear_flow(
    specification: &Specification,
    gravity: f64,
    penalty: Option<f64>,
) -> Result<Problem> {
    let (extent @ [x, y], cells) = specification.mesh.plain_box()?;
    let Materials { viscosity, density, .. } = &specification.materials;
    let mut stokes = Stokes::new(x, y, cells)
        .map_err(|error| error.at("mesh"))?
        .viscosity(or_default(viscosity.as_ref(), 1.0))
        .density(or_default(density.as_ref(), 0.0))
        .gravity(gravity);
    if let Some(penalty) = penalty {
        stokes = stokes.penalty(penalty);
    }
    specification
        .checks
        .check_positions(|x| (0..2).all(|d| (extent[d][0]..=extent[d][1]).contains(&x[d])))?;
    Ok(Problem::BilinearFlow(stokes.into()))
}

fn or_default(entry: Option<&Entry>, default: f64) -> Coefficient {
    entry.map_or(default.into(), Entry::coefficient)
}

fn coefficients<const N: usize>(entries: &[Entry; N]) -> [Coefficient; N] {
    entries.each_ref().map(Entry::coefficient)
}

/// A specification, and the space that it is put on.
pub(super) struct Placed<'a> {
    pub specification: &'a Specification,
    pub space: &'a Space,
}

impl Placed<'_> {
    /// Fails on a region or a side that the mesh lacks.
    fn check_names(&self) -> Result<()> {
        let mesh = self.space.mesh();
        for Region { name, key, .. } in &self.specification.regions {
            mesh.region(name).map_err(|error| error.at(key))?;
        }
        for Side { name, key, .. } in &self.specification.sides {
            mesh.boundary(name).map_err(|error| error.at(key))?;
        }
        Ok(())
    }

    fn with_orders_of_regions(&self) -> Result<Space> {
        self.check_names()?;
        let mut orders: Vec<usize> = self.space.orders().collect();
        for Region { name, order, .. } in &self.specification.regions {
            for &cell in self.space.mesh().region(name)? {
                orders[cell] = order.unwrap_or(orders[cell]);
            }
        }
        // Each order has as many spare Gauss points as that of the mesh.
        let highest = orders.iter().copied().fold(0, usize::max);
        let points = self
            .specification
            .mesh
            .quadrature
            .map(|points| (highest + points - self.space.order()).min(32));
        Space::of_orders(self.space.shared_mesh(), &orders, points)
            .map_err(|error| error.at("mesh.order"))
    }

    /// Returns the material that `select` picks: that of the whole domain or else a `default`,
    /// except in the regions that have their own.
    pub fn material(
        &self,
        default: f64,
        select: impl Fn(&Materials) -> Option<&Entry>,
    ) -> Result<Coefficient> {
        let mut coefficient = or_default(select(&self.specification.materials), default);
        for region in &self.specification.regions {
            if let Some(entry) = select(&region.materials) {
                coefficient =
                    coefficient.except_in(self.space.mesh(), &region.name, entry.coefficient())?;
            }
        }
        Ok(coefficient)
    }

    /// As [`Placed::material`], for a vector whose default is zero.
    pub fn vector(
        &self,
        select: fn(&Materials) -> &Option<[Entry; 2]>,
    ) -> Result<[Coefficient; 2]> {
        let component = |d: usize| {
            self.material(0.0, |materials| select(materials).as_ref().map(|vector| &vector[d]))
        };
        Ok([component(0)?, component(1)?])
    }

    fn on_side(&self, value: &Entry) -> Coefficient {
        value.coefficient().with_normals(self.space)
    }

    fn heat(&self) -> Result<HeatProblem> {
        let Specification { equations, sides, .. } = self.specification;
        let mut heat = Heat::new(self.space)
            .capacity(self.material(1.0, |materials| materials.capacity.as_ref())?)
            .conductivity(self.material(0.0, |materials| materials.conductivity.as_ref())?)
            .source(self.material(0.0, |materials| materials.source.as_ref())?);
        if equations.flow.is_none() {
            let [ux, uy] = self.vector(|materials| &materials.velocity)?;
            heat = heat.velocity(ux, uy);
        }
        if let Some(FixedFlux { penalty, bias }) =
            equations.heat.and_then(|settings| settings.fixed_flux)
        {
            heat = heat.ldg_flux(penalty, bias)?;
        }
        for side in sides {
            let condition = match &side.thermal {
                Some(ThermalCondition::Dirichlet(value)) => {
                    Boundary::temperature(self.on_side(value))
                }
                Some(ThermalCondition::Neumann(value)) => Boundary::flux(self.on_side(value)),
                Some(ThermalCondition::Robin { coefficient, ambient, flux }) => {
                    let flux = flux.as_ref().map_or(0.0.into(), |flux| self.on_side(flux));
                    Boundary::convection_with_flux(
                        self.on_side(coefficient),
                        self.on_side(ambient),
                        flux,
                    )
                }
                Some(ThermalCondition::Contact(value)) => Boundary::resistance(value.coefficient()),
                None => continue,
            };
            heat = heat.boundary(&side.name, condition).map_err(|error| error.at(&side.key))?;
        }
        Ok(HeatProblem {
            heat,
            initial: self.material(0.0, |materials| materials.initial.as_ref())?,
        })
    }

    fn stress(&self) -> Result<Stress> {
        let velocity = self
            .specification
            .materials
            .velocity
            .as_ref()
            .ok_or_else(|| input!("stress.velocity is missing"))?;
        let gradient = velocity.each_ref().map(|Entry { key, formula }| {
            [Variable::X, Variable::Y].map(|axis| {
                Coefficient::from_derivative(formula, axis)
                    .labelled(&format!("the gradient of {key}"))
            })
        });
        let mut stress = Stress::new(self.space, coefficients(velocity), gradient);
        for side in &self.specification.sides {
            if let Some(values) = &side.stress {
                stress = stress
                    .inflow(&side.name, values.each_ref().map(|value| self.on_side(value)))
                    .map_err(|error| error.at(&side.key))?;
            }
        }
        Ok(stress)
    }

    fn fluid(&self, gravity: &[Entry; 2]) -> Result<Fluid> {
        let Specification { regions, sides, .. } = self.specification;
        if let Some(cell) = self.specification.cell_without("viscosity", self.space.mesh())? {
            ensure!(!regions.is_empty(), "stokes.viscosity is missing");
            let region = self.space.mesh().describe_region(cell);
            return Err(input!("stokes.viscosity is missing, and {region} has none of its own"));
        }
        let [gx, gy] = coefficients(gravity);
        let [fx, fy] = self.vector(|materials| &materials.force)?;
        let mut fluid = Fluid::new(self.space)
            .viscosity(self.material(1.0, |materials| materials.viscosity.as_ref())?)
            .density(self.material(0.0, |materials| materials.density.as_ref())?)
            .gravity(gx, gy)
            .force(fx, fy);
        for region in regions {
            if let Some([u, v]) = &region.materials.velocity {
                fluid = fluid.velocity_in(&region.name, u.coefficient(), v.coefficient())?;
            }
        }
        for side in sides {
            let wall = match &side.mechanical {
                Some(MechanicalCondition::Velocity([u, v])) => {
                    Wall::velocity(self.on_side(u), self.on_side(v))
                }
                Some(MechanicalCondition::Traction([x, y])) => {
                    Wall::traction(self.on_side(x), self.on_side(y))
                }
                None => continue,
            };
            fluid = fluid.boundary(&side.name, wall).map_err(|error| error.at(&side.key))?;
        }
        Ok(fluid)
    }

    fn coupled(&self) -> Result<Coupled> {
        let Specification { equations, sides, solver, .. } = self.specification;
        let mut problem = Coupled::new(self.space);
        if let Some(FlowElement::Dg { gravity }) = &equations.flow {
            problem = problem.flow(self.fluid(gravity)?);
        }
        if equations.heat.is_some() {
            let HeatProblem { heat, initial } = self.heat()?;
            let Specification { materials, regions, .. } = self.specification;
            let mut all = regions.iter().map(|region| &region.materials).chain([materials]);
            problem = match all.any(|materials| materials.initial.is_some()) {
                true => problem.heat(heat, initial),
                false => problem.heat_without_guess(heat),
            };
        }
        for body in &self.specification.bodies {
            problem = problem.material(body.material());
        }
        if equations.has_composition {
            problem = problem
                .composition(self.material(0.0, |materials| materials.composition.as_ref())?);
        }
        if let Some(PolymerSettings { weissenberg, lambda }) = equations.polymer {
            problem = problem.polymer(weissenberg, lambda);
        }
        for side in sides {
            if let Some(value) = &side.composition {
                problem = problem.inflow_composition(&side.name, self.on_side(value))?;
            }
            if let Some(values) = &side.stress {
                problem = problem.inflow_stress(
                    &side.name,
                    values.each_ref().map(|value| self.on_side(value)),
                )?;
            }
        }
        if let Some(tolerance) = solver.tolerance {
            problem = problem.tolerance(tolerance);
        }
        if let Some(max_iterations) = solver.max_iterations {
            problem = problem.max_iterations(max_iterations);
        }
        Ok(problem)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::document::{Document, Files};
    use crate::testing::{Cells, distorted};

    #[test]
    fn a_specification_can_be_put_on_any_mesh_that_has_its_names() {
        let text = "mesh = { x = [0, 1], y = [0, 1], cells = [1, 1] }
            heat = { conductivity = 1, source = 2 }
            boundary = { left.temperature = 0, right.temperature = 0 }";
        let document = Document::parse(text, &[], Files::Embedded(Vec::new())).unwrap();
        let specification = Specification::read(&document, &mut Vec::new()).unwrap();
        let space = Space::new(distorted(Cells::Mixed, 3), 2).unwrap();
        let Ok(Problem::Heat(problem)) = Problem::on(&specification, &space) else {
            panic!("it is a linear heat problem");
        };
        assert!(problem.heat.steady().unwrap().l2_error(|x, _| x * (1.0 - x)).unwrap() < 1e-12);

        let ring = Space::new(crate::testing::periodic(Cells::Triangles, 3), 2).unwrap();
        let error = Problem::on(&specification, &ring).unwrap_err();
        assert!(error.to_string().starts_with("boundary.left: unknown boundary"), "{error}");
    }
}
