//! Refines a mesh until some results are as accurate as asked.
//!
//! | Step | How | File |
//! | --- | --- | --- |
//! | solve | by the caller's function | this one |
//! | estimate | from the last meshes, and from a solve at a higher order | [`targets`] |
//! | indicate | by the highest modes of each cell, and the jumps on its faces | [`indicator`] |
//! | mark and refine | the cells with most of the indicator, and those at a singular point | [`refinement`] |
//!
//! [`driver`] repeats these, and decides when to give up.

pub(crate) mod driver;
mod indicator;
mod refinement;
mod targets;
#[cfg(test)]
mod tests;

use crate::adapt::driver::Model;
use crate::adapt::indicator::Monitor;
use crate::error::Result;
use crate::fe::field::Field;
use crate::fe::space::Space;
use crate::stokes::motion::Motion;
use crate::stokes::problem::MAX_FLOW_ORDER;
use crate::transport::problem::Heat;

/// The settings of an adaptive solve, as in the table `[adapt]` of a case.
///
/// ```
/// use dgrepro::{Adaptation, Boundary, Grid, Heat, Sample, Space};
///
/// // A boundary layer of thickness 0.001, from two cells.
/// let coarse = Space::new(Grid::interval([0.0, 1.0], 2).build()?, 4)?;
/// let found = Adaptation::new(1e-8).solve(&coarse, |space, _| {
///     let heat = Heat::new(space).velocity(1.0, 0.0).conductivity(1e-3);
///     let heat = heat.boundary("left", Boundary::temperature(0.0))?;
///     let heat = heat.boundary("right", Boundary::temperature(1.0))?;
///     let temperature = heat.steady()?;
///     let sample = Sample::new(temperature.integral()).temperature(&heat, &temperature)?;
///     Ok(sample.target("integral", temperature.integral(), 1e-3))
/// })?;
/// assert!(found.shortfall.is_none() && (found.solution - 1e-3).abs() < 1e-11);
/// # Ok::<(), dgrepro::Error>(())
/// ```
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct Adaptation {
    pub(crate) tolerance: f64,
    pub(crate) max_unknowns: usize,
    pub(crate) chooses_orders: bool,
}

/// A solution on one mesh, with the fields that steer the refinement and the results that must
/// converge.
#[derive(Debug)]
#[must_use]
pub struct Sample<S> {
    pub(crate) solution: S,
    monitors: Vec<Monitor>,
    targets: Vec<Target>,
    /// Each field whose L2 error is a target, as its name, its components and its round-off.
    norms: Vec<(String, Vec<Field>, f64)>,
    /// The number of unknowns of the solve, if it is not that of the space.
    pub(crate) unknowns: Option<usize>,
    /// The highest order that its solver takes.
    max_order: usize,
}

#[derive(Debug, Clone)]
struct Target {
    name: String,
    value: f64,
    scale: f64,
    /// A change below this is round-off.
    noise: f64,
}

/// What an [`Adaptation`] has found.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Adapted<S> {
    /// The solution on the last mesh.
    pub solution: S,
    /// The space of that solution.
    pub space: Space,
    /// The error of each target.
    pub estimates: Vec<Estimate>,
    /// A record of each mesh, the coarsest first.
    pub meshes: Vec<MeshRecord>,
    /// Why the tolerance was not reached, with a remedy. It is `None` if the tolerance was.
    pub shortfall: Option<String>,
}

/// One target of an [`Adaptation`] on its last mesh.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The name of the target.
    pub name: String,
    /// Its value. For the L2 error of a field, this is the field's L2 norm.
    pub value: f64,
    /// The estimate of its absolute error. It is infinite if the target grows without bound, and
    /// such a target has been dropped.
    pub error: f64,
    /// Its value at the higher order.
    pub best: f64,
    /// The size to which the tolerance applies.
    pub scale: f64,
}

/// One mesh of an [`Adaptation`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct MeshRecord {
    /// The number of cells.
    pub cells: usize,
    /// The number of unknowns.
    pub unknowns: usize,
    /// The lowest and the highest order.
    pub orders: [usize; 2],
    /// The largest estimated error of any target, over its scale.
    pub error: f64,
    /// The value of each target, in the order of [`Adapted::estimates`].
    pub values: Vec<f64>,
}

impl<S> Sample<S> {
    /// A solution of any type, with no fields or targets yet.
    pub fn new(solution: S) -> Self {
        Self {
            solution,
            monitors: Vec::new(),
            targets: Vec::new(),
            norms: Vec::new(),
            unknowns: None,
            max_order: usize::MAX,
        }
    }

    /// Lets a continuous field steer the refinement.
    pub fn field(mut self, field: &Field) -> Self {
        self.monitors.push(Monitor::of(std::slice::from_ref(field), |_| true));
        self
    }

    /// Lets a temperature steer it, with its heat flux and its misfit to the boundary values.
    pub fn temperature(mut self, heat: &Heat, temperature: &Field) -> Result<Self> {
        self.monitors.push(Monitor::of_temperature(heat, temperature)?);
        Ok(self)
    }

    /// Lets a flow steer it, with its stress and its pressure.
    pub fn motion(mut self, motion: &Motion) -> Result<Self> {
        self.monitors.extend(Monitor::of_flow(motion)?);
        self.max_order = MAX_FLOW_ORDER;
        Ok(self)
    }

    /// Asks that a result be right to the tolerance times a `scale`.
    pub fn target(self, name: &str, value: f64, scale: f64) -> Self {
        self.noisy_target(name, value, scale, 0.0)
    }

    pub(crate) fn noisy_target(mut self, name: &str, value: f64, scale: f64, noise: f64) -> Self {
        self.targets.push(Target { name: name.into(), value, scale: scale.abs(), noise });
        self
    }

    /// Asks that the L2 error of a field with some `components` be within the tolerance times its
    /// L2 norm.
    pub fn field_target(self, name: &str, components: &[Field]) -> Self {
        self.noisy_field_target(name, components, 0.0)
    }

    pub(crate) fn noisy_field_target(
        mut self,
        name: &str,
        components: &[Field],
        noise: f64,
    ) -> Self {
        self.norms.push((name.into(), components.into(), noise));
        self
    }
}

impl Adaptation {
    /// Asks that the error of each target be below this fraction of its scale.
    pub fn new(tolerance: f64) -> Self {
        Self { tolerance, max_unknowns: usize::MAX, chooses_orders: false }
    }

    /// Gives up before a mesh would have more unknowns. By default only the memory limits them.
    pub fn max_unknowns(self, max_unknowns: usize) -> Self {
        Self { max_unknowns, ..self }
    }

    /// Raises the order of a cell where the solution is smooth, in place of splitting it. Only heat
    /// can have an order for each cell.
    pub fn with_orders(self) -> Self {
        Self { chooses_orders: true, ..self }
    }

    /// Refines from a `coarse` space. `solve` is given each space, and the solution in an earlier
    /// one as a first guess. It must give the same targets each time, and is also called at an
    /// order that is higher by one.
    pub fn solve<S>(
        &self,
        coarse: &Space,
        solve: impl FnMut(&Space, Option<&S>) -> Result<Sample<S>>,
    ) -> Result<Adapted<S>> {
        driver::run(self, coarse, &mut Closure(solve))
    }
}

struct Closure<F>(F);

impl<S, F: FnMut(&Space, Option<&S>) -> Result<Sample<S>>> Model<S> for Closure<F> {
    fn solve(&mut self, space: &Space, earlier: Option<&S>) -> Result<Sample<S>> {
        self.0(space, earlier)
    }
}
