//! Solves A u − Bᵀ p = f, B u = 0, where B gives the outflow of each cell.
//!
//! The factors are those of A + Bᵀ W B, with a stiff W. Each solve with them takes most of the error
//! out of u and p (the augmented Lagrangian). The defect comes from the equations and not from the
//! matrix, so that also removes its round-off. Where it is slow, GMRES takes over.
//!
//! A vector holds u, and then p h/η for each cell, which is a speed too.

use std::sync::Arc;

use super::equations::{Elastic, Equations};
use super::factors::Factors;
use super::layout::Layout;
use super::rigid::{Freedom, remove};
use super::{Fluid, Motion};
use crate::error::Result;
use crate::linalg::{Care, Precise, Refiner, accept, add_scaled, inner, peak};

/// Corrections stop at this share of the greatest speed.
const TARGET: f64 = 1e-12;

/// A flow under this share of p h/η is the round-off of a fluid at rest.
const AT_REST: f64 = 1e-7;

const MOST_CORRECTIONS: usize = 30;

/// Old factors are tried on a viscosity of up to this [spread](Factors::spread).
const SPREAD: f64 = 4.0;

/// If corrections shrink at this rate, one is enough for a rough solve.
const SHARP: f64 = 1e-2;

/// Above this contrast, the factors are tested on a known answer.
const BLINDING: f64 = 1e9;

/// Finds the flows of one fluid as its coefficients change. It keeps the factors while they fit.
#[derive(Debug)]
pub(crate) struct Solver {
    layout: Arc<Layout>,
    freedoms: Vec<Freedom>,
    factors: Option<Factors>,
    /// The flow that each spring holds back, which is rigid.
    motions: Vec<Vec<f64>>,
    /// The share of an error that corrections cannot see.
    blindness: f64,
    /// That of the last full solve with these factors.
    rate: f64,
}

struct Refined {
    /// An estimate, for the velocity.
    error: f64,
    /// A bound on the size of a correction over that of the one before.
    rate: f64,
}

/// The linear system.
struct System<'a> {
    equations: &'a Equations,
    freedoms: &'a [Freedom],
    factors: &'a Factors,
}

impl Solver {
    pub fn new(fluid: &Fluid) -> Result<Self> {
        let layout = Arc::new(Layout::new(fluid)?);
        let freedoms = Freedom::all(&layout, fluid)?;
        Ok(Self { freedoms, layout, factors: None, motions: Vec::new(), blindness: 0.0, rate: 1.0 })
    }

    /// The greatest speed that the walls give at t = 0.
    pub fn wall_speed(&self, fluid: &Fluid) -> Result<f64> {
        let mut x = vec![0.0; self.layout.size()];
        let mut load = x.clone();
        Equations::new(&self.layout, fluid, 0.0, None)?.impose_walls(&mut x, &mut load)?;
        Ok(peak(&x))
    }

    /// The flow at t = 0, with no polymer.
    pub fn first(&mut self, fluid: &Fluid) -> Result<Motion> {
        self.solve(fluid, 0.0, None, None, Care::Full)
    }

    /// The `fluid` has the walls and regions of the first. A `guess` saves corrections.
    pub fn solve(
        &mut self,
        fluid: &Fluid,
        time: f64,
        elastic: Option<Elastic>,
        guess: Option<&Motion>,
        care: Care,
    ) -> Result<Motion> {
        let (layout, n) = (self.layout.clone(), self.layout.size());
        let equations = Equations::new(&layout, fluid, time, elastic)?;
        let (mut x, mut load) = (vec![0.0; n + layout.cells.len()], vec![0.0; n]);
        equations.impose_walls(&mut x, &mut load)?;
        layout.add_up(&mut load, &layout.per_cell(|cell, own| equations.load(cell, own))?);
        self.freedoms.iter().try_for_each(|freedom| freedom.check_balance(&equations))?;
        // With nothing to drive it the flow is zero, which no corrections of a guess would reach.
        let guess = guess.filter(|_| peak(&x).max(peak(&load)) > 0.0);

        let may_lag = care == Care::Rough && guess.is_some() && equations.contrast() <= BLINDING;
        let fits = |old: &Factors| {
            old.viscosity == equations.viscosity
                || may_lag && old.spread(&equations.viscosity) <= SPREAD
        };
        let factors =
            self.factors.take().filter(fits).map_or_else(|| self.factorise(&equations), Ok)?;
        let factors = self.factors.insert(factors);
        if let Some(guess) = guess {
            (0..n).filter(|&i| !layout.is_fixed[i]).for_each(|i| x[i] = guess.unknowns()[i]);
            layout
                .fluid_cells()
                .for_each(|cell| x[n + cell] = guess.pressures[cell] / factors.cells[cell][1]);
        }
        let motions: Vec<&[f64]> = self.motions.iter().map(|motion| &motion[..n]).collect();
        let moments: Vec<&[f64]> =
            self.freedoms.iter().map(|freedom| &freedom.moments[..]).collect();
        remove(&mut load, &moments, &motions);
        let system = System { equations: &equations, freedoms: &self.freedoms, factors };
        let error = match guess.filter(|_| may_lag) {
            None => {
                let Refined { error, rate } = system.refine(&mut x, &load, 0.0)?;
                self.rate = rate;
                error
            }
            Some(guess) if system.improve(&mut x, &load, self.rate)? => {
                guess.round_off * peak(&x[..n])
            }
            Some(_) => return self.solve(fluid, time, equations.elastic, guess, Care::Full),
        };
        let rest = AT_REST * peak(&x[n..]);
        let pressures =
            x.drain(n..).zip(&factors.cells).map(|(speed, [_, unit])| speed * unit).collect();
        remove(&mut x, &motions, &moments);
        let round_off = accept(error, peak(&x).max(rest), || equations.hardships())?;
        Ok(Motion::new(equations, x, pressures, [round_off.max(self.blindness), rest]))
    }

    fn factorise(&mut self, equations: &Equations) -> Result<Factors> {
        let (layout, freedoms) = (&equations.layout, &self.freedoms);
        let (factors, size) =
            (Factors::new(equations, freedoms)?, layout.size() + layout.cells.len());
        let system = System { equations, freedoms, factors: &factors };
        (self.blindness, self.rate, self.motions) = (0.0, 1.0, Vec::new());
        if equations.contrast() > BLINDING {
            // Round-off in the factors can hold a stiff body fast. With no load the flow is zero, so what
            // is left of a rough guess shows that. Such a guess has a small part in the body's motion.
            let mut x: Vec<f64> = layout.is_fixed.iter().map(|&fixed| f64::from(!fixed)).collect();
            x.resize(size, 0.0);
            system.refine(&mut x, &[], 1.0)?;
            self.blindness = accept(peak(&x[..layout.size()]), 1e-3, || equations.hardships())?;
        }
        for Freedom { cell, spring, .. } in freedoms {
            let (mut load, mut x) = (vec![0.0; layout.size()], vec![0.0; size]);
            for (&i, pull) in layout.cells[*cell].unknowns.iter().zip(spring) {
                load[i as usize] += equations.viscosity[*cell].mean * pull;
            }
            system.refine(&mut x, &load, 0.0)?;
            self.motions.push(x);
        }
        Ok(factors)
    }
}

impl System<'_> {
    /// f − A u + Bᵀ p, and then −B u. The `load` may be empty.
    fn defect(&self, x: &[f64], load: &[f64]) -> Result<Vec<f64>> {
        let (layout, n) = (&self.equations.layout, self.equations.layout.size());
        let mut pushes = layout.per_cell(|cell, own| {
            Ok(self.equations.push(cell, own, x, x[n + cell] * self.factors.cells[cell][1]))
        })?;
        for Freedom { cell, spring, .. } in self.freedoms {
            let stretch = inner(spring, &layout.cells[*cell].gather(x));
            add_scaled(&mut pushes[*cell], -self.equations.viscosity[*cell].mean * stretch, spring);
        }
        let mut defect = vec![0.0; x.len()];
        add_scaled(&mut defect, 1.0, load);
        layout.add_up(&mut defect, &pushes);
        layout.fluid_cells().for_each(|cell| defect[n + cell] = -layout.outflow(cell, x));
        Ok(defect)
    }

    /// δu = (A + Bᵀ W B)⁻¹ (rᵤ + Bᵀ W rₚ), and δp = W (rₚ − B δu).
    fn correct(&self, mut defect: Vec<f64>) -> Vec<f64> {
        let (layout, cells) = (&self.equations.layout, &self.factors.cells);
        let mut lacking = defect.split_off(layout.size());
        for (cell, lacking) in lacking.iter().enumerate() {
            layout
                .outlets(cell)
                .for_each(|(i, scale)| defect[i] += scale * cells[cell][0] * lacking);
        }
        let mut change = self.factors.solve(defect);
        for piece in &layout.pieces {
            piece.cells.iter().for_each(|&cell| lacking[cell] -= layout.outflow(cell, &change));
            // In a closed piece the sum is round-off, which would only move the pressure's level.
            let sums = piece.cells.iter().map(|&cell| [lacking[cell], cells[cell][0].recip()]);
            let [net, give] = sums.fold([0.0; 2], |sum, cell| [sum[0] + cell[0], sum[1] + cell[1]]);
            let level = if piece.is_closed { net / give } else { 0.0 };
            for &cell in &piece.cells {
                lacking[cell] = (cells[cell][0] * lacking[cell] - level) / cells[cell][1];
            }
        }
        change.append(&mut lacking);
        change
    }

    fn with_refiner<T>(&self, work: impl FnOnce(Refiner<'_>) -> T) -> T {
        let unloaded = |x: &Precise| self.defect(&x.high, &[]);
        work(Refiner { solve: &|defect| self.correct(defect), unloaded: &unloaded, doubt: 1.0 })
    }

    /// Takes x most of the way, or else says that the factors no longer fit.
    fn improve(&self, x: &mut [f64], load: &[f64], rate: f64) -> Result<bool> {
        let first = self.correct(self.defect(x, load)?);
        let change = match rate <= SHARP && self.factors.viscosity == self.equations.viscosity {
            true => Some(first),
            false => self.with_refiner(|refiner| refiner.roughly(first))?,
        };
        Ok(change.map(|change| add_scaled(x, 1.0, &change)).is_some())
    }

    /// Takes x all the way.
    fn refine(&self, x: &mut [f64], load: &[f64], least_scale: f64) -> Result<Refined> {
        let n = self.equations.layout.size();
        let (mut size, mut error, mut rate, mut is_slow) =
            (f64::INFINITY, f64::INFINITY, 1.0, false);
        for _ in 0..MOST_CORRECTIONS {
            let mut change = self.correct(self.defect(x, load)?);
            let was_slow = is_slow;
            is_slow |= peak(&change) > 0.2 * size;
            if is_slow {
                change = self.with_refiner(|refiner| refiner.gmres(change, 1e-6))?;
            }
            add_scaled(x, 1.0, &change);
            let before = std::mem::replace(&mut size, peak(&change));
            // What is left is this correction times the rate at which they shrink.
            rate =
                if is_slow || before.is_infinite() { 1.0 } else { (10.0 * size / before).min(1.0) };
            error = rate * peak(&change[..n]);
            let scale = peak(&x[..n]).max(1e-2 * peak(&x[n..])).max(least_scale);
            if !size.is_finite() || rate * size <= TARGET * scale || was_slow && size > 0.5 * before
            {
                break;
            }
        }
        Ok(Refined { error, rate })
    }
}
