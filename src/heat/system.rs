//! The assembled heat operator, and its steady solution.

use std::sync::OnceLock;

use super::Heat;
use super::terms::Terms;
use crate::algebra::{Lu, Sparse, add_scaled, inner, peak};
use crate::error::{Error, Result, ensure};
use crate::field::{Factors, Field};

/// Sources balance if their sum is below this fraction of their gross size. It leaves room for
/// the quadrature error of a smooth source on a coarse mesh.
const BALANCE: f64 = 1e-4;

/// A [`Heat`] problem as sparse matrices, at one time:
///
/// q = W (G T + b), M ∂T/∂t = f − (A + P) T − Gᵀ q.
///
/// A is advection, P the penalty, G the weak gradient and W the conductivity.
#[derive(Debug)]
pub struct System {
    pub(super) heat: Heat,
    time: f64,
    /// A + P.
    pub(super) direct: Sparse,
    /// G along each axis; none without conduction.
    pub(super) gradients: Vec<Sparse>,
    /// W.
    pub(super) conduction: Sparse,
    /// K = A + P + Gᵀ W G.
    pub(crate) stiffness: Sparse,
    /// b along each axis.
    pub(super) gradient_loads: Vec<Vec<f64>>,
    /// f.
    pub(super) direct_load: Vec<f64>,
    /// f − Gᵀ W b.
    pub(crate) load: Vec<f64>,
    mass: OnceLock<Result<Lu>>,
}

impl Heat {
    /// Assembles the problem, with its coefficients as they are at `time`.
    pub fn assemble(&self, time: f64) -> Result<System> {
        let terms = Terms { heat: self, time };
        let ldg = terms.ldg()?;
        let axes = if self.conductivity.is_zero() { 0 } else { self.space.mesh().dimension() };
        let gradients: Vec<Sparse> =
            (0..axes).map(|axis| terms.gradient(&ldg, axis)).collect::<Result<_>>()?;
        let conduction = if axes == 0 { Sparse::diagonal(&[]) } else { terms.conduction()? };
        let direct = terms.direct_terms(&ldg)?;
        let mut stiffness = direct.clone();
        for gradient in &gradients {
            let flux = conduction.times(gradient)?;
            stiffness = stiffness.plus(1.0, &gradient.transpose()?.times(&flux)?)?;
        }
        let mut system = System {
            heat: self.clone(),
            time,
            direct,
            gradients,
            conduction,
            stiffness,
            gradient_loads: Vec::new(),
            direct_load: Vec::new(),
            load: Vec::new(),
            mass: OnceLock::new(),
        };
        system.load_at(time)?;
        Ok(system)
    }

    /// The steady temperature, by a direct solve. See [`System::solve`].
    pub fn steady(&self) -> Result<Field> {
        self.assemble(0.0)?.solve()
    }
}

impl System {
    /// Takes the source and the boundary values from another time, and keeps the matrices.
    pub(crate) fn load_at(&mut self, time: f64) -> Result<()> {
        self.time = time;
        let terms = Terms { heat: &self.heat, time };
        self.direct_load = terms.direct_load(&terms.ldg()?)?;
        self.gradient_loads = (0..self.gradients.len())
            .map(|axis| terms.gradient_load(axis))
            .collect::<Result<_>>()?;
        self.load.clone_from(&self.direct_load);
        for (gradient, b) in self.gradients.iter().zip(&self.gradient_loads) {
            add_scaled(&mut self.load, -1.0, &gradient.apply_transpose(&self.conduction.apply(b)));
        }
        Ok(())
    }

    pub(crate) fn terms(&self) -> Terms<'_> {
        Terms { heat: &self.heat, time: self.time }
    }

    /// The steady temperature, by sparse LU.
    ///
    /// If no boundary fixes the level of T, the solution with mean zero is returned, provided that
    /// the sources and boundary fluxes balance.
    pub fn solve(&self) -> Result<Field> {
        ensure!(
            self.heat.advects() || self.heat.conducts(),
            "a steady problem needs a conductivity or a velocity"
        );
        if !self.fixes_level()? {
            return self.solve_floating();
        }
        let solution = Lu::new(&self.stiffness)?.solve_checked(&self.stiffness, &self.load)?;
        Field::new(&self.heat.space, solution)
    }

    /// Whether some boundary ties T to a given value. If none does, T + constant solves too.
    pub fn fixes_level(&self) -> Result<bool> {
        let (space, terms) = (&self.heat.space, self.terms());
        let ldg = terms.ldg()?;
        for face in space.mesh().boundary_faces() {
            let conducted = terms.fixes_temperature(face) && ldg.conducts(face.cell());
            for x in space.face_points(face) {
                if conducted || terms.exchange(&ldg, face, x)? > 0.0 {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Ties the first unknown to zero by a spring. If the sources balance, the spring stays slack.
    fn solve_floating(&self) -> Result<Field> {
        let space = &self.heat.space;
        let mut spring = vec![0.0; space.unknowns()];
        spring[0] = self.stiffness.row(0).fold(f64::MIN_POSITIVE, |most, (_, k)| k.abs().max(most));
        let tied = self.stiffness.plus(1.0, &Sparse::diagonal(&spring))?;
        let one = Field::project(space, 1.0)?;
        let heat_in = |load: &[f64]| -> Vec<f64> {
            space.cells().map(|cell| inner(one.cell(cell), &load[space.range(cell)])).collect()
        };
        let lu = Lu::new(&tied)?;
        let net = spring[0] * one.coefficients()[0] * lu.solve_checked(&tied, &self.load)?[0];
        let gross: f64 = heat_in(&self.load).iter().map(|heat| heat.abs()).sum();
        ensure!(
            net.abs() <= BALANCE * gross + 1e-12 * peak(&self.load),
            "no boundary fixes the temperature, and the sources and fluxes add {net:.6e} more heat \
             than they remove, so there is no steady state; give some side a temperature or convection"
        );
        // What is left is quadrature error. Spread it evenly, so that it is no point source.
        let mut load = self.load.clone();
        let uniform = space.volume_load(|_, _| Ok(Factors::value(1.0)))?;
        let tension = |load: &[f64]| lu.solve(load.to_vec())[0];
        add_scaled(&mut load, -tension(&self.load) / tension(&uniform), &uniform);
        let solution = Field::new(space, lu.solve_checked(&tied, &load)?)?;
        solution.plus(-solution.integral() / one.integral(), &one)
    }

    /// ∂T/∂t of the semi-discrete equations, for building other time schemes or spectra.
    pub fn rate(&self, temperature: &Field) -> Result<Field> {
        self.heat.space.expect(temperature.space())?;
        let mass = self.mass.get_or_init(|| Lu::new(&self.terms().mass()?));
        let residual = self.stiffness.residual(temperature.coefficients(), &self.load);
        Field::new(&self.heat.space, mass.as_ref().map_err(Error::clone)?.solve(residual))
    }

    /// The components of q = k ∇T, with the jumps of T lifted into the gradient. Heat flows
    /// along −q.
    pub fn flux(&self, temperature: &Field) -> Result<[Field; 2]> {
        self.heat.space.expect(temperature.space())?;
        let component = |axis: usize| {
            let Some(gradient) = self.gradients.get(axis) else {
                return Ok(Field::zero(&self.heat.space));
            };
            let mut weak = gradient.apply(temperature.coefficients());
            add_scaled(&mut weak, 1.0, &self.gradient_loads[axis]);
            Field::new(&self.heat.space, self.conduction.apply(&weak))
        };
        Ok([component(0)?, component(1)?])
    }
}
