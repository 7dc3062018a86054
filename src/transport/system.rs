//! The assembled heat operator, and its steady solution.

use std::sync::{Arc, OnceLock};

use super::defect::Local;
use super::range::{WILD, out_of_range, overshoot};
use super::terms::{Ldg, Terms};
use super::{Factored, Heat, Repair};
use crate::element::Point;
use crate::error::{Error, Result, ensure};
use crate::fe::{FacePoint, Factors, Field, Patch, VolumePoint, Work};
use crate::linalg::{Blocks, Lu, Precise, accept, add_scaled, extremes, peak, scale_of};

/// Sources balance if their sum is below this fraction of their gross size. It leaves room for
/// the quadrature error of a smooth source on a coarse mesh.
const BALANCE: f64 = 1e-4;

/// A solve with less round-off than this is not worth refining.
const NEGLIGIBLE: f64 = 1e-11;

/// A [`Heat`] problem as sparse matrices, at one time:
///
/// q = W (G T + b), M ∂T/∂t = f − (A + P) T − Gᵀ q.
///
/// A is advection, P the penalty, G the weak gradient and W the conductivity.
#[derive(Debug)]
pub struct System {
    heat: Heat,
    time: f64,
    repairs: Arc<[Repair]>,
    /// K = A + P + Gᵀ W G.
    pub(crate) stiffness: Blocks,
    /// f − Gᵀ W b.
    pub(crate) load: Vec<f64>,
    mass: OnceLock<Result<Lu>>,
}

impl Heat {
    /// Assembles the problem, with its coefficients as they are at `time`.
    pub fn assemble(&self, time: f64) -> Result<System> {
        self.space.check_direct_solve(self.work())?;
        self.assemble_again(time)
    }

    /// As [`Heat::assemble`], where there is known to be room.
    pub(crate) fn assemble_again(&self, time: f64) -> Result<System> {
        let terms = Terms::new(self, time)?;
        let (ldg, repairs) = (terms.ldg()?, terms.repairs.clone());
        let (stiffness, load) = (ldg.stiffness()?, ldg.load()?);
        Ok(System { heat: self.clone(), time, repairs, stiffness, load, mass: OnceLock::new() })
    }

    /// The kind of direct solve that it takes.
    pub(crate) fn work(&self) -> Work {
        match self.ldg {
            _ if self.conductivity.is_zero() => Work::Advection,
            Some([_, bias]) if bias.abs() != 0.5 => Work::CentralConduction,
            _ => Work::Conduction,
        }
    }

    /// The steady temperature, by a direct solve. See [`System::solve`].
    pub fn steady(&self) -> Result<Field> {
        self.assemble(0.0)?.solve()
    }
}

impl System {
    pub(crate) fn terms(&self) -> Terms<'_> {
        Terms { heat: &self.heat, time: self.time, repairs: self.repairs.clone() }
    }

    /// The steady temperature, by sparse LU and iterative refinement. [`Field::round_off`] tells
    /// how far that got.
    ///
    /// If no boundary fixes the level of T, the solution with mean zero is returned, provided that
    /// the sources and boundary fluxes balance. It is an error if some part of the mesh is out of
    /// the conditions' reach, or if T comes out far beyond what its data allow.
    pub fn solve(&self) -> Result<Field> {
        self.solve_and_keep(&mut None)
    }

    /// As [`System::solve`], and leaves the factors of K in `kept` if it has any.
    pub(crate) fn solve_and_keep(&self, kept: &mut Option<Factored>) -> Result<Field> {
        let (heat, terms) = (&self.heat, self.terms());
        ensure!(
            heat.advects() || heat.conducts(),
            "a steady problem needs a conductivity or a velocity"
        );
        let ldg = terms.ldg()?;
        ldg.check_consistency()?;
        if !ldg.fixes_level()? {
            return self.solve_floating(&ldg);
        }
        let (factored, first) = Factored::new(&self.stiffness, &self.load, &ldg)?;
        let factored = kept.insert(factored);
        self.check_streamlines(factored, &ldg)?;
        let (precise, error) = factored.refine(first, &ldg, &|_, _| (), &[])?;
        let reached = extremes(precise.high.iter().copied());
        let temperature = Field::from_precise(&heat.space, precise)?.with_round_off(error);
        // A fixed flux is the user's experiment, and may oscillate as it will.
        if let Some(allowed) = terms.steady_range()?.filter(|_| heat.ldg.is_none())
            && overshoot(reached, allowed) > WILD
        {
            return Err(Error::BlowUp(format!(
                "{}; refine the mesh",
                out_of_range(reached, allowed)
            )));
        }
        if heat.advects() {
            return Ok(temperature);
        }
        let cause = || format!("the heat flows do not balance, as {}", ldg.hardships());
        let imbalance = accept(ldg.imbalance(&temperature)?, 1.0, cause)?;
        Ok(temperature.with_round_off(imbalance))
    }

    /// Solves K T + ∫ v w T + ∮ v w T = f + ∫ v s + ∮ v s. `term` gives w ≥ 0 and s at a point of a cell,
    /// and `on_rim` gives them times the length at a point of the rim.
    pub(crate) fn solve_held(
        &self,
        term: impl Fn(usize, Point) -> Result<[f64; 2]> + Sync,
        on_rim: impl Fn(FacePoint) -> Result<[f64; 2]>,
    ) -> Result<Field> {
        let (space, terms) = (&self.heat.space, self.terms());
        let mut held = space.mass_matrix(|cell, x| Ok(term(cell, x)?[0]))?;
        let mut pull =
            space.volume_load(|cell, point| Ok(Factors::value(term(cell, point.x)?[1])))?;
        for face in self.heat.rim() {
            let w: Result<Vec<_>> =
                space.face_points(face).map(|x| Ok([on_rim(x)?[0], 0.0])).collect();
            let patch = Patch::new(space, face.cell(), |_| false);
            patch.add_jump(&mut held.blocks[face.cell()].matrix, face, &w?);
        }
        space.add_face_load(&mut pull, self.heat.rim(), |point| Ok(on_rim(point)?[1]))?;
        let (ldg, mut load) = (terms.ldg()?, self.load.clone());
        ldg.check_consistency()?;
        add_scaled(&mut load, 1.0, &pull);
        let (factored, first) = Factored::new(&self.stiffness.plus(1.0, &held), &load, &ldg)?;
        if factored.doubt * peak(&first) <= NEGLIGIBLE * scale_of(&first) && ldg.contrast() < 1e4 {
            return Field::from_nodal_values(space, &first);
        }
        let further = |x: &Precise, defect: &mut [f64]| {
            defect.copy_from_slice(&held.residual(&x.high, defect))
        };
        let (precise, error) = factored.refine(first, &ldg, &further, &pull)?;
        Ok(Field::from_precise(space, precise)?.with_round_off(error))
    }

    /// If any streamline closes, so does the one on which the fluid is oldest: u·∇age = 1.
    fn check_streamlines(&self, factored: &Factored, ldg: &Ldg<'_>) -> Result<()> {
        let space = &self.heat.space;
        let insulators = || space.cells().filter(|&cell| !ldg.conducts(cell));
        if space.mesh().dimension() == 1 || insulators().next().is_none() {
            return Ok(());
        }
        let stored =
            |cell, point: VolumePoint| Ok(Factors::value(ldg.terms.capacity(cell, point.x)?));
        let ages = factored.lu.solve(space.volume_load(stored)?);
        let age = |&cell: &usize| ages[space.range(cell)].iter().sum::<f64>().abs().to_bits();
        insulators().max_by_key(age).map_or(Ok(()), |oldest| ldg.check_streamline(oldest))
    }

    /// Ties the first node to zero by a spring. If the sources balance, the spring stays slack.
    fn solve_floating(&self, ldg: &Ldg<'_>) -> Result<Field> {
        let (space, mut tied) = (&self.heat.space, self.stiffness.clone());
        let touching = tied.blocks.iter().filter(|block| block.unknowns.contains(&0));
        let spring =
            touching.fold(f64::MIN_POSITIVE, |most, block| block.matrix.norm_max().max(most));
        tied.blocks[0].matrix[(0, 0)] += spring;
        let (factored, first) = Factored::new(&tied, &self.load, ldg)?;
        self.check_streamlines(&factored, ldg)?;
        let pull = |x: &Precise, defect: &mut [f64]| defect[0] -= spring * x.above(0, 0.0);
        let (alone, _) = factored.refine(first, ldg, &pull, &[])?;
        let net = spring * alone.high[0];
        let gross: f64 =
            space.cells().map(|cell| self.load[space.range(cell)].iter().sum::<f64>().abs()).sum();
        ensure!(
            net.abs() <= BALANCE * gross + 1e-12 * peak(&self.load),
            "no boundary fixes the temperature, and the sources and fluxes add {net:.6e} more heat \
             than they remove, so there is no steady state; give some side a temperature or convection"
        );
        // What is left is quadrature error. Spread it evenly, so that it is no point source.
        let uniform = space.volume_load(|_, _| Ok(Factors::value(1.0)))?;
        let mut sink = vec![0.0; uniform.len()];
        add_scaled(&mut sink, -alone.high[0] / factored.lu.solve(uniform.clone())[0], &uniform);
        let (precise, error) = factored.refine(alone.high, ldg, &pull, &sink)?;
        let solution = Field::from_nodal_values(space, &precise.high)?;
        let one = Field::interpolate(space, |_, _| 1.0)?;
        Ok(solution.plus(-solution.integral() / one.integral(), &one)?.with_round_off(error))
    }

    /// ∂T/∂t of the semi-discrete equations, for building other time schemes or spectra.
    pub fn rate(&self, temperature: &Field) -> Result<Field> {
        self.heat.space.expect(temperature.space())?;
        let mass = self.mass.get_or_init(|| Lu::new(&self.terms().mass()?));
        let residual = self.stiffness.residual(&temperature.nodal_values(), &self.load);
        Field::from_nodal_values(
            &self.heat.space,
            &mass.as_ref().map_err(Error::clone)?.solve(residual),
        )
    }

    /// The components of q = k ∇T, with the jumps of T lifted into the gradient. Heat flows
    /// along −q.
    pub fn flux(&self, temperature: &Field) -> Result<[Field; 2]> {
        self.terms().flux(temperature)
    }
}

impl Heat {
    /// As [`System::flux`], with no matrix.
    pub fn flux(&self, temperature: &Field, time: f64) -> Result<[Field; 2]> {
        Terms::new(self, time)?.flux(temperature)
    }
}

impl Terms<'_> {
    fn flux(&self, temperature: &Field) -> Result<[Field; 2]> {
        let space = &self.heat.space;
        space.expect(temperature.space())?;
        let (ldg, precise) = (self.ldg()?, temperature.precise());
        let mut flux = [(); 2].map(|()| vec![0.0; space.unknowns()]);
        for cell in space.cells() {
            for (all, own) in flux.iter_mut().zip(Local::new(&ldg, &precise, cell)?.flux) {
                all[space.range(cell)].copy_from_slice(&own);
            }
        }
        let [along, up] = flux;
        Ok([Field::new(space, along)?, Field::new(space, up)?])
    }
}
