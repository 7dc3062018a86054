//! The factors of K, or of K and a further term, and solves that are refined against the equations.

use super::terms::{Ldg, Terms};
use crate::error::Result;
use crate::fe::Field;
use crate::linalg::{Blocks, Lu, Precise, Refiner, accept, add_scaled, scale_of};

#[derive(Debug)]
pub(crate) struct Factored {
    pub lu: Lu,
    /// The relative error that the rounding of the matrix can cause in a solve.
    pub doubt: f64,
}

impl Factored {
    /// Also returns the plain solution for a `load`.
    pub fn new(matrix: &Blocks, load: &[f64], ldg: &Ldg<'_>) -> Result<(Self, Vec<f64>)> {
        let lu = Lu::blaming(matrix, || ldg.hardships())?;
        let (first, doubt) = lu.solve_with_doubt(load, &matrix.noise(|_| 1.0));
        Ok((Self { lu, doubt }, first))
    }

    /// Refines a `first` solution of (K + B) T = f + `load`, and gives its relative error. `further`
    /// takes B T from a defect, and `load` may be empty.
    pub fn refine(
        &self,
        first: Vec<f64>,
        ldg: &Ldg<'_>,
        further: &dyn Fn(&Precise, &mut [f64]),
        load: &[f64],
    ) -> Result<(Precise, f64)> {
        let defect = |ldg: &Ldg<'_>, load: &[f64], x: &Precise| {
            let mut defect = ldg.defect(x)?;
            further(x, &mut defect);
            add_scaled(&mut defect, 1.0, load);
            Ok(defect)
        };
        ldg.unloaded(|unloaded| {
            let refiner = Refiner {
                solve: &|defect| self.lu.solve(defect),
                unloaded: &|x| defect(unloaded, &[], x),
                doubt: self.doubt,
            };
            let mut x = Precise::new(first);
            let error = refiner.refine(&mut x, &|x| defect(ldg, load, x), &scale_of)?;
            let unseen = refiner.blindness(x.high.len())?;
            let share = accept(error, scale_of(&x.high), || ldg.hardships())?;
            Ok((x, share.max(accept(unseen, 1.0, || ldg.hardships())?)))
        })
    }

    /// Takes a `guess` most of the way to the steady T of a similar problem, if these factors still fit.
    pub fn improve(&self, terms: &Terms<'_>, guess: &Field) -> Result<Option<Field>> {
        let (ldg, mut x) = (terms.ldg()?, guess.precise().into_owned());
        let solve = |defect| self.lu.solve(defect);
        let change = ldg.unloaded(|unloaded| {
            let refiner =
                Refiner { solve: &solve, unloaded: &|x| unloaded.defect(x), doubt: self.doubt };
            refiner.roughly(solve(ldg.defect(&x)?))
        })?;
        let Some(change) = change else { return Ok(None) };
        add_scaled(&mut x.high, 1.0, &change);
        Field::from_nodal_values(guess.space(), &x.high).map(Some)
    }
}
