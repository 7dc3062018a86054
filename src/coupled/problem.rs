//! A coupled problem, as the user states it.

use crate::coefficient::Coefficient;
use crate::coupled::start::Start;
use crate::coupled::state::needed;
use crate::error::{Result, ensure};
use crate::fe::problem_size::{ProblemSize, SolverKind};
use crate::fe::space::Space;
use crate::heat::assembly::solver_kind;
use crate::material::Material;
use crate::stokes::problem::Fluid;
use crate::stress::problem::{PLANE_ONLY, Stress};
use crate::transport::problem::{Boundary, Heat};

/// Equations on one [`Space`] that use each other's results. Their coefficients may be
/// [laws](Coefficient::law) in T, the flow and other [variables](crate::Variable), and the flow
/// carries all else.
///
/// ```
/// use dgrepro::{Boundary, Coefficient, Coupled, Fluid, Grid, Heat, Space, Variable};
///
/// // Convection at Ra = 10,000 (Blankenbach et al. 1989, case 1a).
/// let space = Space::new(Grid::rectangle([0.0, 1.0], [0.0, 1.0], [4, 4]).build()?, 5)?;
/// let density = Coefficient::law([Variable::Temperature], |[t]| -t);
/// let heat = Heat::new(&space)
///     .conductivity(1.0)
///     .boundary("bottom", Boundary::temperature(1.0))?
///     .boundary("top", Boundary::temperature(0.0))?;
/// let state = Coupled::new(&space)
///     .flow(Fluid::new(&space).density(density).gravity(0.0, -1e4))
///     .heat(heat, |_, y| 1.0 - y)
///     .steady()?;
/// assert!((state.motion()?.vrms()? - 42.865).abs() < 0.01);
/// # Ok::<(), dgrepro::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Coupled {
    pub(crate) space: Space,
    pub(crate) fluid: Option<Fluid>,
    /// The heat problem, with its initial value.
    pub(crate) heat: Option<(Heat, Coefficient)>,
    /// Whether a steady solve takes its first guess of T from the data, and not from that value.
    pub(super) guesses_from_data: bool,
    /// The problem that carries C, with its initial value. C is advected as a temperature that
    /// nothing conducts.
    pub(crate) composition: Option<(Heat, Coefficient)>,
    pub(crate) polymer: Option<Polymer>,
    pub(crate) materials: Vec<Material>,
    pub(super) start: Start,
    pub(super) tolerance: f64,
    pub(super) max_iterations: usize,
    pub(super) linearises_viscosity: bool,
}

#[derive(Debug, Clone)]
pub(crate) struct Polymer {
    pub stress: Stress,
    pub weissenberg: f64,
    pub lambda: f64,
}

impl Coupled {
    /// A problem with no equations yet.
    pub fn new(space: &Space) -> Self {
        Self {
            space: space.clone(),
            fluid: None,
            heat: None,
            guesses_from_data: false,
            composition: None,
            polymer: None,
            materials: Vec::new(),
            start: Start::default(),
            tolerance: 1e-8,
            max_iterations: 500,
            linearises_viscosity: true,
        }
    }

    /// Adds Stokes flow. It takes the place of the heat problem's velocity.
    pub fn flow(self, fluid: Fluid) -> Self {
        Self { fluid: Some(fluid), ..self }
    }

    /// Adds heat, with T at t = 0. For a steady state that is the first guess.
    pub fn heat(self, heat: Heat, initial: impl Into<Coefficient>) -> Self {
        Self { heat: Some((heat, initial.into())), guesses_from_data: false, ..self }
    }

    /// Adds heat, and leaves the first guess of a steady state to the solver. That is midway
    /// between the temperatures on the boundary. If there are none, it is the T at which the
    /// sources and the fluxes balance. A run in time starts from T = 0.
    pub fn heat_without_guess(self, heat: Heat) -> Self {
        Self { guesses_from_data: true, ..self.heat(heat, 0.0) }
    }

    /// Adds a smooth composition C, which the flow carries. It is conserved, and is reported within
    /// the range of its data. Where fluid enters with no C given, it has the initial value of that
    /// place. A [`Material`] is the accurate way to state a jump.
    pub fn composition(self, initial: impl Into<Coefficient>) -> Self {
        let initial = initial.into();
        let transport =
            Heat::new(&self.space).with_default_condition(Boundary::temperature(initial.clone()));
        Self { composition: Some((transport, initial)), ..self }
    }

    /// Adds a material. Where several overlap, the later one holds. In time it moves with the flow,
    /// or with the velocity of the heat problem. Fluid that enters brings the material that was at
    /// that place at the start.
    pub fn material(mut self, material: Material) -> Self {
        self.materials.push(material);
        self
    }

    /// Gives C where the flow enters through a named boundary.
    pub fn inflow_composition(mut self, name: &str, value: impl Into<Coefficient>) -> Result<Self> {
        let (transport, initial) = needed(self.composition.take(), "composition")?;
        Ok(Self {
            composition: Some((transport.boundary(name, Boundary::temperature(value))?, initial)),
            ..self
        })
    }

    /// Makes the fluid an Oldroyd-B fluid. Its viscosity is then the solvent's, and the [`Stress`]
    /// of a polymer with this relaxation time and viscosity adds to its own.
    pub fn polymer(self, weissenberg: f64, lambda: f64) -> Self {
        let still = || [0.0.into(), 0.0.into()];
        let stress = Stress::new(&self.space, still(), [still(), still()]);
        Self { polymer: Some(Polymer { stress, weissenberg, lambda }), ..self }
    }

    /// Gives σ₁₁, σ₁₂ and σ₂₂ where the flow enters through a named boundary. They are otherwise
    /// zero.
    pub fn inflow_stress(
        mut self,
        name: &str,
        values: [impl Into<Coefficient>; 3],
    ) -> Result<Self> {
        let polymer = needed(self.polymer.take(), "polymer")?;
        Ok(Self {
            polymer: Some(Polymer { stress: polymer.stress.inflow(name, values)?, ..polymer }),
            ..self
        })
    }

    /// Newton's method stops when the residual of each equation is below this fraction of its
    /// terms, and the correction of each field below this fraction of its size. The default is
    /// 1e-8.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// A non-linear solve fails after so many iterations. The default is 500.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// Holds a viscosity that depends on the strain rate fixed in each iteration, and does not
    /// differentiate it. That is Picard's method, which is slow and is here for comparison.
    pub fn lagged_viscosity(self) -> Self {
        Self { linearises_viscosity: false, ..self }
    }

    /// Estimates the memory of its solvers, on a mesh of some size.
    pub(crate) fn bytes(&self, size: ProblemSize) -> Result<f64> {
        let mut bytes = 0.0;
        if self.fluid.is_some() {
            bytes += size.solver_bytes(SolverKind::Flow)?;
        }
        if let Some((heat, _)) = &self.heat {
            bytes += size.solver_bytes(solver_kind(heat))?;
        }
        if self.polymer.is_some() {
            bytes += size.matrix_bytes(SolverKind::Stress)?;
        }
        Ok(bytes)
    }

    pub(super) fn check(&self) -> Result<()> {
        let spaces =
            self.fluid.iter().map(Fluid::space).chain(self.heat.iter().map(|heat| heat.0.space()));
        ensure!(spaces.clone().count() > 0, "a coupled problem needs a flow or a heat problem");
        ensure!(
            spaces.into_iter().all(|space| self.space.check_same(space).is_ok()),
            "the equations of a coupled problem must share its space"
        );
        ensure!(
            self.fluid.is_some() || self.composition.is_none() && self.polymer.is_none(),
            "a composition or a polymer needs a flow"
        );
        ensure!(
            (1e-13..=0.1).contains(&self.tolerance),
            "the tolerance {} is not between 1e-13 and 0.1",
            self.tolerance
        );
        self.check_materials()?;
        ensure!(self.polymer.is_none() || !self.space.mesh().is_axisymmetric(), "{PLANE_ONLY}");
        if let Some(Polymer { weissenberg, lambda, .. }) = self.polymer {
            ensure!(
                [weissenberg, lambda].iter().all(|value| value.is_finite() && *value >= 0.0),
                "the polymer's relaxation time {weissenberg} and viscosity {lambda} must be finite and not negative"
            );
        }
        Ok(())
    }
}
