//! The channel's exact solution, and the distance of a field from it.

use std::f64::consts::PI;

use dgrepro::{Field, Result};
use rayon::prelude::*;

use super::CELLS;
use crate::support::peak;

/// The weights of sin(μ y), with μ = (n + ½) π, as far as they matter.
fn modes(eta: f64, x: f64) -> Vec<[f64; 2]> {
    let along = |mu: f64| {
        let s = (eta / 2.0).hypot(mu);
        ((eta / 2.0 - s) * x).exp() * (-2.0 * s * (1.0 - x)).exp_m1() / (-2.0 * s).exp_m1()
    };
    let all = (0..20_000).map(|n| (f64::from(n) + 0.5) * PI).map(|mu| [mu, along(mu)]);
    let weight = |[mu, along]: [f64; 2]| [mu, 2.0 * (1.0 - (mu / 2.0).cos()) / mu * along];
    all.take_while(|mode| mode[1] > 1e-13).map(weight).collect()
}

fn sum(modes: &[[f64; 2]], y: f64) -> f64 {
    modes.iter().map(|[mu, weight]| weight * (mu * y).sin()).sum()
}

pub fn exact(eta: f64, x: f64, y: f64) -> f64 {
    sum(&modes(eta, x), y)
}

/// Points and weights on [0, 1]: a three-point Gauss rule on half cells, which are halved again and
/// again towards each layer. A cell's own rule would miss a layer that is far thinner than the
/// cell.
fn graded_rule(layers: [f64; 2]) -> Vec<[f64; 2]> {
    let halves = (0..=2 * CELLS).map(|i| f64::from(i) / f64::from(2 * CELLS));
    let offsets = || (7..12).flat_map(|k| [-1.0, 1.0].map(|sign| sign * 0.5_f64.powi(k)));
    let near = layers.into_iter().flat_map(|layer| offsets().map(move |offset| layer + offset));
    let mut ends: Vec<f64> = halves.chain(near).filter(|x| (0.0..=1.0).contains(x)).collect();
    ends.sort_by(f64::total_cmp);
    let gauss = [(-(0.6_f64.sqrt()), 5.0), (0.0, 8.0), (0.6_f64.sqrt(), 5.0)];
    let on = |pair: &[f64]| {
        let (middle, half) = ((pair[0] + pair[1]) / 2.0, (pair[1] - pair[0]) / 2.0);
        gauss.map(|(r, weight)| [middle + half * r, half * weight / 9.0])
    };
    ends.windows(2).flat_map(on).collect()
}

/// The exact solution at the points of a fine rule: x, y, the weight and T.
pub struct Samples(Vec<[f64; 4]>);

/// How far a field is from the exact solution.
pub struct Errors {
    /// In the L2 norm, over that of the solution.
    pub relative: f64,
    /// The share of the squared error that lies in the two columns of cells at either end.
    pub share_at_the_ends: f64,
    /// The largest difference between those columns.
    pub largest_between: f64,
}

impl Samples {
    pub fn new(eta: f64) -> Self {
        let ys = graded_rule([0.0, 0.5]);
        let column = |[x, width]: [f64; 2]| -> Vec<[f64; 4]> {
            let modes = modes(eta, x);
            ys.iter().map(|&[y, height]| [x, y, width * height, sum(&modes, y)]).collect()
        };
        Self(graded_rule([0.0, 1.0]).into_par_iter().flat_map_iter(column).collect())
    }

    pub fn errors(&self, field: &Field) -> Result<Errors> {
        let gaps: Vec<f64> = self
            .0
            .par_iter()
            .map(|&[x, y, _, t]| Ok(field.at(x, y)? - t))
            .collect::<Result<_>>()?;
        let all = || self.0.iter().zip(&gaps);
        let is_between =
            |(at, _): &(&[f64; 4], &f64)| (at[0] - 0.5).abs() < 0.5 - 2.0 / f64::from(CELLS);
        let square = |(at, gap): (&[f64; 4], &f64)| at[2] * gap * gap;
        let (whole, between): (f64, f64) =
            (all().map(square).sum(), all().filter(is_between).map(square).sum());
        let norm: f64 = self.0.iter().map(|[.., weight, t]| weight * t * t).sum();
        Ok(Errors {
            relative: (whole / norm).sqrt(),
            share_at_the_ends: 1.0 - between / whole,
            largest_between: peak(all().filter(is_between).map(|entry| *entry.1)),
        })
    }
}
