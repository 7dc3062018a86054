//! What the heat problem's laws do as T changes.

use super::State;
use crate::element::Point;
use crate::error::Result;
use crate::fe::Allowed::NonNegative;
use crate::fe::Variable::Temperature;
use crate::fe::{FacePoint, Known, Samples};
use crate::linalg::{add_scaled, extremes, peak, scale_of};
use crate::transport::Heat;
use crate::transport::terms::Terms;

/// The path of T in a step is sampled at this share of T's range, in no more than so many places.
const SPACING: f64 = 2.5e-4;
const MOST_SAMPLES: f64 = 200.0;

/// At a front, all of a cell conducts by this share of its best conductivity.
const FRONT_SHARE: f64 = 0.03;

/// How fast the source and the fluxes fall as T rises, where they do.
pub(super) struct Cooling {
    /// The problem as it is, and with T higher by `shift`.
    heats: [Heat; 2],
    time: f64,
    shift: f64,
}

impl Cooling {
    /// Nothing if they fall nowhere. The laws of `heat` know the `state`, of which they use some part.
    pub fn new(heat: &Heat, state: &State, uses: [bool; 3]) -> Result<Option<Self>> {
        if !heat
            .boundary_data()
            .map(|datum| datum.0)
            .chain([&heat.source])
            .any(|law| law.uses(Temperature))
        {
            return Ok(None);
        }
        let (space, values) = (heat.space(), state.temperature()?.nodal_values());
        let shift = Some(1e-6 * scale_of(&values).max(0.01 * peak(&values)))
            .filter(|&shift| shift > 0.0)
            .unwrap_or(1e-6);
        let warmer = Samples::of([state.temperature()?], move |[t]| t + shift);
        let heats = [heat.clone(), heat.knowing(&state.known(uses)?.with(Temperature, warmer))];
        let cooling = Self { heats, time: state.time, shift };
        let in_cells = space.all_points().map(|(cell, point)| cooling.in_cell(cell, point.x));
        let on_rim = space.points_on(heat.rim()).map(|point| cooling.on_rim(point));
        let falls = in_cells.chain(on_rim).any(|fall| fall.is_ok_and(|fall| fall > 0.0));
        Ok(falls.then_some(cooling))
    }

    fn fall(&self, of: impl Fn(Terms<'_>) -> Result<f64>) -> Result<f64> {
        let [now, warmer] = self.heats.each_ref().map(|heat| of(Terms::plain(heat, self.time)));
        Ok(((now? - warmer?) / self.shift).max(0.0))
    }

    pub fn in_cell(&self, cell: usize, x: Point) -> Result<f64> {
        self.fall(|terms| terms.source(cell, x))
    }

    /// Times the length of the face.
    pub fn on_rim(&self, x: FacePoint) -> Result<f64> {
        self.fall(|terms| Ok(terms.outside(x)?.flux))
    }
}

/// The least conductivity of each cell. One that insulates at its own T would never let a front in. So it
/// takes a share of what its law gives for the least and the greatest T, in it and just across its faces.
/// Where k is resolved, that is far below k itself, and changes nothing.
pub(super) fn at_fronts(heat: &Heat, known: &Known, state: &State) -> Result<Vec<f64>> {
    let (space, terms) = (heat.space(), Terms::plain(heat, state.time));
    let nodal = state.temperature()?.nodal_values();
    let ranges = space.per_cell(|cell| {
        let mut seen = nodal[space.range(cell)].to_vec();
        for face in space.mesh().faces(cell) {
            let across = heat.across(face).into_iter().flat_map(|other| space.face_nodes(other));
            seen.extend(across.map(|i| nodal[i]));
            for point in space.face_points(face).filter(|_| terms.fixes_temperature(face)) {
                seen.push(terms.outside(point)?.temperature);
            }
        }
        Ok(extremes(seen))
    })?;
    let laws = [0, 1].map(|end| {
        let cells = ranges.iter().map(|range| std::iter::repeat(range[end]));
        let level = Samples::new(space, cells, |_, _| f64::NAN);
        heat.conductivity.knowing(&known.with(Temperature, level).bounded())
    });
    space.per_cell(|cell| {
        let places = Vec::from_iter(space.volume_points(cell).map(|point| point.x));
        // A law need not hold for what T overshoots to. Of two materials in a cell, the poorer counts.
        let [cold, hot] = laws.each_ref().map(|law| {
            law.sample_all("", NonNegative, cell, &places, state.time)
                .map_or(0.0, |k| extremes(k)[0])
        });
        Ok(FRONT_SHARE * cold.max(hot))
    })
}

/// The error in T from what the capacity and the source do between two states, unseen by both. A latent
/// heat is such a thing. The means over the path of T are held against Simpson's rule.
pub(super) fn stepped_over(old: &State, new: &State, uses: [bool; 3]) -> Result<f64> {
    let Some(heat) = new
        .heat
        .as_ref()
        .filter(|heat| heat.capacity.uses(Temperature) || heat.source.uses(Temperature))
    else {
        return Ok(0.0);
    };
    let (space, ends) = (heat.space(), [old.temperature()?, new.temperature()?]);
    let change = ends[1].plus(-1.0, ends[0])?;
    let count = (peak(&change.nodal_values()) / (SPACING * scale_of(&ends[1].nodal_values())))
        .min(MOST_SAMPLES);
    if count < 3.0 || peak(change.coefficients()) == 0.0 {
        return Ok(0.0);
    }
    let known = new.known(uses)?;
    let changes: Vec<f64> = space.cells().flat_map(|cell| change.gauss_values(cell)).collect();
    // c and H at each Gauss point, at some share of the way.
    let at = |share: f64| -> Result<Vec<[f64; 2]>> {
        let between = Samples::of(ends, move |[from, to]| from + share * (to - from));
        let heat = heat.knowing(&known.with(Temperature, between));
        let terms = Terms::plain(&heat, new.time);
        let both = |cell, x| Ok([terms.capacity(cell, x)?, terms.source(cell, x)?]);
        space.all_points().map(|(cell, point)| both(cell, point.x)).collect()
    };
    let (last, mut missed, panels) =
        (at(1.0)?, vec![[0.0; 2]; changes.len()], 4 * (count as usize).div_ceil(4));
    for k in 0..=panels {
        let simpson = |panels: usize, k: usize| {
            let weight = if k.is_multiple_of(panels) { 1.0 } else { [2.0, 4.0][k % 2] };
            weight / (3 * panels) as f64
        };
        let coarse = if k.is_multiple_of(panels / 2) { simpson(2, 2 * k / panels) } else { 0.0 };
        add_scaled(
            missed.as_flattened_mut(),
            simpson(panels, k) - coarse,
            at(k as f64 / panels as f64)?.as_flattened(),
        );
    }
    let error = |(([capacity, source], change), [c, _]): ((&[f64; 2], &f64), &[f64; 2])| {
        ((capacity * change).abs() + (source * (new.time - old.time)).abs()) / c
    };
    Ok(missed.iter().zip(&changes).zip(&last).map(error).fold(0.0, f64::max))
}
