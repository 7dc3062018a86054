//! The assembled heat operator, and its steady solution.

use std::sync::OnceLock;

use faer::Mat;

use crate::error::{Error, Result, ensure};
use crate::fe::field::Field;
use crate::heat::assembly;
use crate::heat::budget::Budget;
use crate::heat::discretisation::Discretisation;
use crate::heat::posedness;
use crate::heat::posedness::explain_ill_conditioning;
use crate::heat::range;
use crate::heat::range::UNSTABLE_OVERSHOOT;
use crate::heat::shifted::{Assembled, RightSide, Shift, ShiftedSolver, Unrefined};
use crate::linalg::blocks::{Block, BlockMatrix};
use crate::linalg::lu::Lu;
use crate::linalg::round_off::check_round_off;
use crate::linalg::vectors::{combination, max_norm};
use crate::once::get_or_compute;
use crate::plane::extremes;
use crate::stabilisation::null_space;

/// A [`Heat`](crate::Heat) problem as sparse matrices, at one time:
///
/// q = W (G T + b), M ∂T/∂t = f − (A + P) T − Gᵀ q.
///
/// A is advection, P the penalty, G the weak gradient and W the conductivity.
#[derive(Debug)]
pub struct System {
    pub(crate) equations: Assembled,
    mass: OnceLock<Lu>,
}

impl System {
    pub(crate) fn new(discretisation: Discretisation) -> Result<Self> {
        Ok(Self { equations: Assembled::new(discretisation)?, mass: OnceLock::new() })
    }

    pub(crate) fn discretisation(&self) -> &Discretisation {
        &self.equations.discretisation
    }

    /// The steady temperature, by sparse LU and iterative refinement. [`Field::round_off`] tells
    /// how far that got, and [`Field::diagnostics`] which stabilisation rules acted.
    ///
    /// If no boundary fixes the level of T, the solution with mean zero is returned, provided that
    /// the sources and boundary fluxes balance. It is an error if some part of the mesh is out of
    /// the conditions' reach, or if T comes out far beyond what its data allow.
    pub fn solve(&self) -> Result<Field> {
        let discretisation = self.discretisation();
        let heat = &discretisation.heat;
        ensure!(
            heat.advects() || heat.conducts(),
            "a steady problem needs a conductivity or a velocity"
        );
        posedness::check_consistency(discretisation)?;
        let diagnostics = discretisation.diagnostics("temperature")?;
        if !posedness::fixes_level(discretisation)? {
            return Ok(self.solve_pure_neumann()?.with_diagnostics(&diagnostics));
        }
        let mut solver = ShiftedSolver::new(&self.equations, None)?;
        self.check_streamlines(&solver)?;
        let solution = solver.solve(&self.equations, RightSide::default(), Unrefined::Never)?;
        let reached = extremes(solution.nodal.high.iter().copied());
        let mut temperature = solution.into_field(&heat.space)?.with_diagnostics(&diagnostics);
        // A flux that the user has fixed is an experiment, and may oscillate as it will.
        if heat.fixed_flux.is_none()
            && let Some(allowed) = range::steady_range(discretisation)?
            && range::overshoot(reached, allowed) > UNSTABLE_OVERSHOOT
        {
            return Err(Error::BlowUp(format!(
                "{}; refine the mesh",
                range::describe_overshoot(reached, allowed)
            )));
        }
        // With a k(T), the flows balance only once the non-linear iteration has converged.
        if !heat.advects() && !heat.conductivity.depends_on_temperature() {
            let cause = || {
                format!(
                    "the heat flows do not balance, as {}",
                    explain_ill_conditioning(discretisation)
                )
            };
            let imbalance = Budget::new(discretisation, &temperature).relative_imbalance()?;
            temperature = temperature.with_round_off(check_round_off(imbalance, 1.0, cause)?);
        }
        Ok(temperature)
    }

    /// Fails if a streamline closes where nothing conducts. If any does, so does the one on which
    /// the fluid is oldest, and its age solves u·∇age = 1.
    fn check_streamlines(&self, solver: &ShiftedSolver) -> Result<()> {
        let discretisation = self.discretisation();
        let space = discretisation.space();
        let insulators = || space.cells().filter(|&cell| !discretisation.conducts(cell));
        if space.mesh().dimension() == 1 || insulators().next().is_none() {
            return Ok(());
        }
        let ages = solver
            .substitute(assembly::volume_load(space, |points| discretisation.capacity(points))?);
        let age = |&cell: &usize| ages[space.cell_dofs(cell)].iter().sum::<f64>().abs().to_bits();
        insulators()
            .max_by_key(age)
            .map_or(Ok(()), |oldest| posedness::check_streamline(discretisation, oldest))
    }

    /// Solves a problem whose null space is the constants. A spring ties the first node to zero,
    /// and its force is the net source.
    fn solve_pure_neumann(&self) -> Result<Field> {
        let equations = &self.equations;
        let space = self.discretisation().space();
        let (stiffness, matrix) = spring(&equations.stiffness);
        let matrix = matrix.into();
        let mut solver = ShiftedSolver::new(equations, Some(Shift { weight: stiffness, matrix }))?;
        self.check_streamlines(&solver)?;

        let extension =
            solver.solve(equations, RightSide::default(), Unrefined::Never)?.nodal.high[0];
        let cell_source = |cell| equations.load[space.cell_dofs(cell)].iter().sum::<f64>().abs();
        let gross = space.cells().map(cell_source).sum();
        let balanced =
            null_space::accept_net_source(stiffness * extension, gross, max_norm(&equations.load))?;
        // The net source is removed by a uniform sink. Left to the spring, it would be a point
        // source.
        let uniform = assembly::volume_load(space, |points| Ok(vec![1.0; points.x.len()]))?;
        let strength = -extension / solver.substitute(uniform.clone())[0];
        let sink = combination(&[strength], [&uniform[..]]);
        let right = RightSide { extra_load: &sink, ..RightSide::default() };
        let solution = solver.solve(equations, right, Unrefined::Never)?;
        let temperature =
            null_space::with_zero_mean(&Field::from_nodal_values(space, &solution.nodal.high)?)?;
        Ok(temperature.with_round_off(solution.round_off).with_diagnostics(balanced.as_slice()))
    }

    /// ∂T/∂t of the semi-discrete equations, for building other time schemes or spectra.
    pub fn rate(&self, temperature: &Field) -> Result<Field> {
        let space = self.discretisation().space();
        space.check_same(temperature.space())?;
        let mass = get_or_compute(&self.mass, || Lu::new(&assembly::mass(self.discretisation())?))?;
        let residual =
            self.equations.stiffness.residual(&temperature.nodal_values(), &self.equations.load);
        Field::from_nodal_values(space, &mass.solve(residual))
    }

    /// The components of q = k ∇T, with the jumps of T lifted into the gradient. Heat flows along
    /// −q.
    pub fn flux(&self, temperature: &Field) -> Result<[Field; 2]> {
        assembly::flux(self.discretisation(), temperature)
    }
}

/// Returns a spring that ties the first node to zero, as its stiffness and a matrix with a single
/// one. It is as stiff as the `matrix` is at that node.
pub(super) fn spring(matrix: &BlockMatrix) -> (f64, BlockMatrix) {
    let at_first_node = matrix.blocks.iter().filter(|block| block.unknowns.contains(&0));
    let stiffness =
        at_first_node.map(|block| block.matrix.norm_max()).fold(f64::MIN_POSITIVE, f64::max);
    let unit =
        Block { unknowns: vec![0], matrix: Mat::identity(1, 1), bounds: matrix.blocks[0].bounds };
    (stiffness, BlockMatrix { size: matrix.size, blocks: vec![unit] })
}
