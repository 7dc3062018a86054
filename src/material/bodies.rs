//! The materials of a state, where they are at its time.
//!
//! Carrying φ conserves its integral, but not the area in which it is positive. So after each step
//! a constant is added to φ that restores the area (Smolianski 2005). The sum of those corrections
//! is the *drift*, which tells how well the mesh resolves the material.

use std::sync::Arc;

use crate::coefficient::fields::{ComputedField, Fields};
use crate::coefficient::mixture::{Fractions, Partition};
use crate::coefficient::points::Points;

use crate::coefficient::variable::Variable;
use crate::error::{Error, Result};
use crate::fe::field::Field;
use crate::fe::space::Space;
use crate::linalg::vectors::{add_scaled, matvec, max_norm};
use crate::material::level_set::LevelSet;
use crate::material::placement::{Geometry, Placement};
use crate::material::{Material, continuity};
use crate::plane::Point;

/// An area that is right to this fraction of itself is left as it is.
const AREA_TOLERANCE: f64 = 1e-12;
/// After a step, Newton's method needs just one more shift if the area is right to this fraction.
/// What that leaves is made up after the next step.
const LAST_SHIFT: f64 = 3e-4;
const MAX_SHIFTS: usize = 40;

/// A [`Material`] where it is at one time.
#[derive(Debug, Clone)]
pub struct Body {
    name: String,
    pub(crate) variable: Option<Variable>,
    level_set: Field,
    area: f64,
    /// The area that the next step has to keep.
    kept_area: f64,
    drift: f64,
}

impl Body {
    /// The name of its material.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The level set φ. The body is where that is positive, and no later body lies.
    pub fn level_set(&self) -> &Field {
        &self.level_set
    }

    /// Its area, its length in 1D, or its volume in a body of revolution.
    pub fn area(&self) -> f64 {
        self.area
    }

    /// The fraction of its area that the steps so far would have added, had each not been
    /// corrected. It is negative for a loss.
    pub fn drift(&self) -> f64 {
        self.drift
    }
}

/// All materials of a state. Cloning is cheap.
#[derive(Debug, Clone)]
pub(crate) struct Bodies {
    pub list: Arc<[Body]>,
    pub placement: Arc<Placement>,
}

/// The volume fraction of one part, for the laws.
struct FractionField {
    placement: Arc<Placement>,
    part: usize,
    form: Fractions,
}

impl ComputedField for FractionField {
    fn evaluate(&self, points: Points<'_>, values: &mut [f64]) {
        let all = self.placement.fractions(self.form, points);
        match all.iter().find(|(part, _)| *part == self.part) {
            Some((_, own)) => values.copy_from_slice(own),
            None => values.fill(0.0),
        }
    }

    fn range(&self) -> [f64; 2] {
        [0.0, 1.0]
    }
}

impl Bodies {
    /// Puts some materials where their functions say, or where an `earlier` run has left those of
    /// the same name.
    pub fn new(space: &Space, materials: &[Material], earlier: &[(String, Field)]) -> Result<Self> {
        let (mut list, mut level_sets) = (Vec::new(), Vec::new());
        for Material { name, inside, variable, .. } in materials {
            let moved = earlier.iter().find(|(other, _)| other == name);
            let function = moved.map_or(inside.clone(), |(_, field)| field.as_earlier());
            let level_set = Field::project(space, function.clone())?;
            continuity::check(name, inside, space)?;
            level_sets.push(LevelSet::Given(function));
            let (name, variable) = (name.clone(), *variable);
            list.push(Body { name, variable, level_set, area: 0.0, kept_area: 0.0, drift: 0.0 });
        }
        let bodies = Self::placed(list, Geometry::new(space, level_sets))?;
        let list = bodies.list.iter().map(|body| Body { kept_area: body.area, ..body.clone() });
        Ok(Self { list: list.collect(), ..bodies })
    }

    fn placed(mut list: Vec<Body>, geometry: Geometry) -> Result<Self> {
        let placement = geometry.place()?;
        for (body, totals) in list.iter_mut().zip(&placement.totals[1..]) {
            body.area = totals.area;
        }
        Ok(Self { list: list.into(), placement: placement.into() })
    }

    fn geometry_with(&self, level_sets: impl Iterator<Item = Field>) -> Geometry {
        let mut geometry = self.placement.geometry.clone();
        geometry.level_sets = level_sets.map(LevelSet::Carried).collect();
        geometry
    }

    /// Replaces the given functions by their projections, which a flow can carry. Also returns the
    /// fraction of each area that this would have added, had it not been corrected.
    pub fn projected(&self) -> Result<(Self, Vec<f64>)> {
        let level_sets = self.list.iter().map(|body| body.level_set.clone()).collect();
        let moved = self.shifted(level_sets, |_| true, AREA_TOLERANCE.sqrt())?;
        let list = moved.list.iter().map(|body| Body { drift: 0.0, ..body.clone() }).collect();
        let errors = moved.list.iter().map(Body::drift).collect();
        Ok((Self { list, ..moved }, errors))
    }

    /// Gives the bodies new level sets, and restores the area of each that `is_conserved`.
    pub fn moved(
        &self,
        level_sets: Vec<Field>,
        is_conserved: impl Fn(usize) -> bool,
    ) -> Result<Self> {
        self.shifted(level_sets, is_conserved, LAST_SHIFT)
    }

    fn shifted(
        &self,
        level_sets: Vec<Field>,
        is_conserved: impl Fn(usize) -> bool,
        last_shift: f64,
    ) -> Result<Self> {
        let mut geometry = self.geometry_with(level_sets.iter().cloned());
        let mut list = self.list.to_vec();
        // The area of a body depends on the later ones, which may cover it.
        for (k, (body, level_set)) in list.iter_mut().zip(level_sets).enumerate().rev() {
            body.level_set = level_set;
            if is_conserved(k) && body.kept_area > 0.0 {
                restore_area(body, &mut geometry, k, last_shift)?;
            } else {
                body.kept_area = geometry.totals_of(k)?.area;
            }
        }
        Self::placed(list, geometry)
    }

    /// Whether a material is in a cell now, or is there with its `next` level set.
    pub fn may_reach(&self, material: usize, next: &Field, cell: usize) -> bool {
        let values = next.space().reference(cell).check_point_values();
        self.placement.has(cell, material + 1)
            || self.placement.owner(cell).is_none_or(|owner| owner <= material)
                && matvec(values.as_ref(), next.cell(cell)).iter().any(|&phi| phi > 0.0)
    }

    pub fn get(&self, name: &str) -> Result<&Body> {
        let unknown = || Error::unknown("material", name, self.list.iter().map(Body::name));
        self.list.iter().find(|body| body.name == name).ok_or_else(unknown)
    }

    /// Whether a flow carries them.
    pub fn are_carried(&self) -> bool {
        matches!(self.placement.geometry.level_sets[..], [LevelSet::Carried(_), ..])
    }

    /// Returns the fraction of a body's edge at which it, or a gap in it, is thinner than the
    /// distance between two Gauss points.
    pub fn thin_fraction(&self, material: usize) -> f64 {
        let totals = &self.placement.totals[material + 1];
        if totals.edge > 0.0 { totals.thin_edge / totals.edge } else { 0.0 }
    }

    /// Adds the volume fraction of each body that has a variable to some `fields`.
    pub fn add_fractions(&self, form: Fractions, mut fields: Fields) -> Fields {
        for (part, body) in (1..).zip(self.list.iter()) {
            if let Some(variable) = body.variable {
                let placement = self.placement.clone();
                fields = fields.with(variable, FractionField { placement, part, form });
            }
        }
        fields
    }

    /// Returns the volume fraction of a material at some points of a cell.
    pub fn fractions(&self, material: usize, form: Fractions, points: Points<'_>) -> Vec<f64> {
        let mut values = vec![0.0; points.x.len()];
        let placement = self.placement.clone();
        FractionField { placement, part: material + 1, form }.evaluate(points, &mut values);
        values
    }

    /// Returns 1 for the body that lies at a point, and 0 for the others. Where cells meet, that is
    /// the mean of their values.
    pub fn indicators(&self, x: Point) -> Vec<f64> {
        let cells = self.placement.geometry.space.mesh().locate(x);
        let mut sums = vec![0.0; self.list.len() + 1];
        for &(cell, point) in &cells {
            sums[self.placement.parts_at(cell, &[point])[0]] += 1.0;
        }
        sums[1..].iter().map(|sum| sum / cells.len() as f64).collect()
    }

    /// Returns a continuous function at a point, which is positive where a material lies.
    pub fn visible_level_set(&self, material: usize, x: Point) -> Option<f64> {
        let &(cell, point) = self.placement.geometry.space.mesh().locate(x).first()?;
        let at = |k: usize| self.placement.level_set_at(k, cell, point);
        Some((material + 1..self.list.len()).fold(at(material), |least, k| least.min(-at(k))))
    }

    /// Returns the kept area, the drift and the level set of each carried body, for a checkpoint.
    pub fn save(&self) -> Vec<f64> {
        let of_body =
            |body: &Body| [&[body.kept_area, body.drift], body.level_set.coefficients()].concat();
        self.list.iter().filter(|_| self.are_carried()).flat_map(of_body).collect()
    }

    /// Puts the bodies back as they were [saved](Bodies::save).
    pub fn restored(&self, saved: &[f64]) -> Result<Self> {
        let space = &self.placement.geometry.space;
        let mut list = self.list.to_vec();
        for (body, saved) in list.iter_mut().zip(saved.chunks_exact(2 + space.unknowns())) {
            (body.kept_area, body.drift) = (saved[0], saved[1]);
            body.level_set = Field::new(space, saved[2..].to_vec())?;
        }
        let geometry = self.geometry_with(list.iter().map(|body| body.level_set.clone()));
        Self::placed(list, geometry)
    }
}

/// Adds the constant to a body's level set that gives it its kept area. The area rises with that
/// constant, so Newton's method can be safeguarded by bisection.
fn restore_area(
    body: &mut Body,
    geometry: &mut Geometry,
    material: usize,
    last_shift: f64,
) -> Result<()> {
    let (carried, space) = (body.level_set.clone(), geometry.space.clone());
    let mut totals = geometry.totals_of(material)?;
    body.drift += totals.area / body.kept_area - 1.0;
    let mut reach = 1e-2 * max_norm(&carried.nodal_range());
    let (mut shift, mut bracket) = (0.0, [f64::NEG_INFINITY, f64::INFINITY]);
    for _ in 0..MAX_SHIFTS {
        let excess = totals.area - body.kept_area;
        if excess.abs() <= AREA_TOLERANCE * body.kept_area {
            break;
        }
        bracket[usize::from(excess > 0.0)] = shift;
        let newton = shift - excess / totals.area_per_shift;
        shift = newton.clamp(shift - reach, shift + reach);
        reach *= 2.0;
        if !(bracket[0] < shift && shift < bracket[1]) {
            shift = bracket[0].midpoint(bracket[1]);
        }
        if !shift.is_finite() {
            break;
        }
        let mut coefficients = carried.coefficients().to_vec();
        for cell in space.cells() {
            add_scaled(&mut coefficients[space.cell_dofs(cell)], shift, &space.reference(cell).one);
        }
        body.level_set = Field::new(&space, coefficients)?;
        geometry.level_sets[material] = LevelSet::Carried(body.level_set.clone());
        if shift == newton && excess.abs() <= last_shift * body.kept_area {
            break;
        }
        totals = geometry.totals_of(material)?;
    }
    Ok(())
}
