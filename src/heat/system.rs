//! The assembled heat operator, and its steady solution.

use std::sync::OnceLock;

use super::Heat;
use super::terms::Terms;
use crate::algebra::{Blocks, Lu, add_scaled, peak};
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
    heat: Heat,
    time: f64,
    /// K = A + P + Gᵀ W G.
    pub(crate) stiffness: Blocks,
    /// f − Gᵀ W b.
    pub(crate) load: Vec<f64>,
    mass: OnceLock<Result<Lu>>,
}

impl Heat {
    /// Assembles the problem, with its coefficients as they are at `time`.
    pub fn assemble(&self, time: f64) -> Result<System> {
        self.space.check_direct_solve(1)?;
        let terms = Terms { heat: self, time };
        let ldg = terms.ldg()?;
        let (stiffness, load) = (ldg.stiffness()?, ldg.load()?);
        Ok(System { heat: self.clone(), time, stiffness, load, mass: OnceLock::new() })
    }

    /// The steady temperature, by a direct solve. See [`System::solve`].
    pub fn steady(&self) -> Result<Field> {
        self.assemble(0.0)?.solve()
    }
}

impl System {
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
        Field::from_nodal_values(&self.heat.space, &solution)
    }

    /// Whether some boundary ties T to a given value. If none does, T + constant solves too.
    pub(crate) fn fixes_level(&self) -> Result<bool> {
        let (space, terms) = (&self.heat.space, self.terms());
        let ldg = terms.ldg()?;
        for face in space.mesh().boundary_faces() {
            let conducted = terms.fixes_temperature(face) && ldg.conducts(face.cell());
            for x in space.face_points(face) {
                if conducted || ldg.exchange(face, x)? > 0.0 {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Ties the first node to zero by a spring. If the sources balance, the spring stays slack.
    fn solve_floating(&self) -> Result<Field> {
        let (space, mut tied) = (&self.heat.space, self.stiffness.clone());
        let touching = tied.blocks.iter().filter(|block| block.unknowns.contains(&0));
        let spring =
            touching.fold(f64::MIN_POSITIVE, |most, block| block.matrix.norm_max().max(most));
        tied.blocks[0].matrix[(0, 0)] += spring;
        let lu = Lu::new(&tied)?;
        let tension = |load: &[f64]| Ok::<f64, Error>(spring * lu.solve_checked(&tied, load)?[0]);
        let net = tension(&self.load)?;
        let gross: f64 =
            space.cells().map(|cell| self.load[space.range(cell)].iter().sum::<f64>().abs()).sum();
        ensure!(
            net.abs() <= BALANCE * gross + 1e-12 * peak(&self.load),
            "no boundary fixes the temperature, and the sources and fluxes add {net:.6e} more heat \
             than they remove, so there is no steady state; give some side a temperature or convection"
        );
        // What is left is quadrature error. Spread it evenly, so that it is no point source.
        let (mut load, uniform) =
            (self.load.clone(), space.volume_load(|_, _| Ok(Factors::value(1.0)))?);
        add_scaled(&mut load, -net / tension(&uniform)?, &uniform);
        let solution = Field::from_nodal_values(space, &lu.solve_checked(&tied, &load)?)?;
        let one = Field::interpolate(space, |_, _| 1.0)?;
        solution.plus(-solution.integral() / one.integral(), &one)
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
        let (space, terms) = (&self.heat.space, self.terms());
        space.expect(temperature.space())?;
        let (ldg, nodal) = (terms.ldg()?, temperature.nodal_values());
        let component = |axis: usize| {
            let cells = space.per_cell(|cell| ldg.flux(cell, axis, &nodal))?;
            Field::new(space, cells.iter().flat_map(|q| q.iter().copied()).collect())
        };
        Ok([component(0)?, component(1)?])
    }
}
