//! The limiter's default bounds. A peak that they clipped would cost accuracy, so they are searched for.

use super::Data;
use crate::error::{Result, ensure, input};
use crate::fe::{Allowed, Coefficient, Space};
use crate::linalg::extremes;
use crate::transport::Heat;
use crate::transport::terms::Terms;

/// The range of the initial data and of all that flows or is conducted in.
pub(crate) fn data_range(heat: &Heat, initial: &Coefficient, end: f64) -> Result<[f64; 2]> {
    let missing = |why: &str| input!("time.bounds is missing: {why}");
    let times = Data::new(heat)
        .times(0.0, end)
        .ok_or_else(|| missing("the data change too often to be searched"))?;
    let mut values = Vec::new();
    for (side, sign) in [-1.0, 1.0].into_iter().enumerate() {
        let entering = |time: f64| -> Result<f64> {
            Ok(Terms::plain(heat, time)
                .boundary_range()?
                .map_or(f64::NEG_INFINITY, |range| sign * range[side]))
        };
        values.push(
            sign * greatest(heat.space(), initial, sign)?.max(greatest_in_time(&times, entering)?),
        );
    }
    ensure!(
        heat.source.is_zero() && values.iter().all(|value| value.is_finite()),
        "{}",
        missing("with a source or a flux, the data do not bound T")
    );
    Ok(extremes(values))
}

/// The maximum of f, by closing in on the best of its samples.
fn greatest_in_time(times: &[f64], f: impl Fn(f64) -> Result<f64>) -> Result<f64> {
    let (mut times, mut most) = (times.to_vec(), f64::NEG_INFINITY);
    for _ in 0..20 {
        let values: Vec<f64> = times.iter().map(|&time| f(time)).collect::<Result<_>>()?;
        let best =
            (0..times.len()).fold(0, |best, k| if values[k] > values[best] { k } else { best });
        let [from, to] =
            [best.saturating_sub(1), (best + 1).min(times.len() - 1)].map(|k| times[k]);
        most = most.max(values[best]);
        times = (0..=6).map(|k| from + (to - from) * f64::from(k) / 6.0).collect();
    }
    Ok(most)
}

/// The maximum of `sign` f, by closing in on the best of its samples.
fn greatest(space: &Space, f: &Coefficient, sign: f64) -> Result<f64> {
    let rules = space.fine_rules();
    let value = |cell: usize, point| {
        f.sample(
            "the initial temperature",
            Allowed::Finite,
            cell,
            space.mesh().map(cell).point(point),
            0.0,
        )
    };
    let better = |best: (f64, usize, [f64; 2]), (cell, point)| -> Result<_> {
        let value = sign * value(cell, point)?;
        Ok(if value > best.0 { (value, cell, point) } else { best })
    };
    let mut samples = space
        .cells()
        .flat_map(|cell| rules[space.kind(cell)].points.iter().map(move |&point| (cell, point)));
    let mut best = samples.try_fold((f64::NEG_INFINITY, 0, [0.0; 2]), better)?;
    for reach in (0..40).map(|k| 0.25 * 0.6_f64.powi(k)) {
        let (_, cell, [r, s]) = best;
        let lattice =
            (0..25).map(|k| [r + reach * f64::from(k % 5 - 2), s + reach * f64::from(k / 5 - 2)]);
        let flat = space.mesh().dimension() == 1;
        let mut inside = lattice.filter(|&point| {
            space.mesh().shape(cell).excess(point) < 0.0 && (!flat || point[1] == 0.0)
        });
        best = inside.try_fold(best, |best, point| better(best, (cell, point)))?;
    }
    Ok(best.0)
}
