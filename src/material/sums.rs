//! Adds up the pieces into which the edges of the materials cut one cell.

use crate::element::shape::Shape;
use crate::linalg::vectors::add_scaled;
use crate::material::cut::{Extent, Line, Visitor, scaled};
use crate::material::level_set::{Coefficients, OnLine, add_legendre, line_point};
use crate::mesh::geometry::CellMap;
use crate::plane::Point;

/// Sums over the region and the edge of one part.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Totals {
    pub area: f64,
    /// The derivative of the area with respect to a constant that is added to φ.
    pub area_per_shift: f64,
    /// The length of its edge, in units of the cells.
    pub edge: f64,
    /// The part of that length from which another edge is less than a subcell away.
    pub thin_edge: f64,
}

/// The integrals over what one part has of a reference cell. Both are empty if it has nothing.
#[derive(Clone, Default)]
pub(super) struct Integrals {
    /// Its area in each subcell.
    pub areas: Vec<f64>,
    /// The integrals of Pᵢ(a) Pⱼ(b).
    pub moments: Vec<f64>,
}

pub(super) struct Sums<'a> {
    pub shape: Shape,
    pub map: CellMap<'a>,
    /// The Jacobian, if it is the same throughout the cell.
    pub uniform_jacobian: Option<f64>,
    pub rule: &'a [(f64, f64)],
    /// The number of polynomials, and that of subcells, along an axis.
    pub counts: [usize; 2],
    /// The number of the subcell that is being visited.
    pub subcell: usize,
    pub totals: Vec<Totals>,
    /// This has an entry for each part, or none if only the totals are wanted.
    pub integrals: Vec<Integrals>,
}

/// Gathers the points of a quadrature rule on a reference cell.
pub(super) struct CutRule<'a> {
    pub shape: Shape,
    pub rule: &'a [(f64, f64)],
    pub points: Vec<(Point, f64)>,
}

/// Returns the factor that one coordinate of the square adds to an area in the reference cell.
#[inline]
fn collapse_factor(shape: Shape, axis: usize, x: f64) -> f64 {
    match (shape, axis) {
        (Shape::Segment, 1) => 0.5,
        (Shape::Triangle, 1) => (1.0 - x) / 2.0,
        _ => 1.0,
    }
}

impl Totals {
    pub fn add(&mut self, other: &Self) {
        self.area += other.area;
        self.area_per_shift += other.area_per_shift;
        self.edge += other.edge;
        self.thin_edge += other.thin_edge;
    }
}

impl Sums<'_> {
    /// Returns the area in the mesh for a unit of area in the square.
    #[inline]
    fn jacobian(&self, [a, b]: Point) -> f64 {
        let in_mesh = || self.map.volume_metric(self.shape.collapse(a, b)).jacobian;
        collapse_factor(self.shape, 1, b) * self.uniform_jacobian.unwrap_or_else(in_mesh)
    }

    #[inline]
    fn area_along(&self, Line { axis, base, width }: Line, heights: [f64; 2]) -> f64 {
        let rule = if self.uniform_jacobian.is_some() { &[(0.0, 2.0)] } else { self.rule };
        let term = |(height, weight)| weight * self.jacobian(line_point(axis, base, height));
        width * scaled(rule, heights).map(term).sum::<f64>()
    }

    /// Integrates each Legendre polynomial by some points along one axis.
    #[inline]
    fn moments_along(&self, axis: usize, points: impl Iterator<Item = (f64, f64)>) -> Coefficients {
        let mut sums = Coefficients::default();
        for (x, weight) in points {
            add_legendre(
                &mut sums[..self.counts[0]],
                weight * collapse_factor(self.shape, axis, x),
                x,
            );
        }
        sums
    }

    #[inline]
    fn add_product(&mut self, part: usize, [along, up]: [&Coefficients; 2]) {
        let (Integrals { areas, moments }, [count, subcells]) =
            (&mut self.integrals[part], self.counts);
        if moments.is_empty() {
            areas.resize(subcells * subcells, 0.0);
            moments.resize(count * count, 0.0);
        }
        areas[self.subcell] += along[0] * up[0];
        moments
            .chunks_exact_mut(count)
            .zip(up)
            .for_each(|(row, &factor)| add_scaled(row, factor, along));
    }
}

impl Visitor for Sums<'_> {
    fn whole(&mut self, part: usize, extent: Extent) {
        let rule = if self.uniform_jacobian.is_some() { &[(0.0, 2.0)] } else { self.rule };
        for (base, width) in scaled(rule, extent[1]) {
            self.totals[part].area += self.area_along(Line { axis: 0, base, width }, extent[0]);
        }
        if !self.integrals.is_empty() {
            let [along, up] = [0, 1].map(|d| self.moments_along(d, scaled(self.rule, extent[d])));
            self.add_product(part, [&along, &up]);
        }
    }

    fn segment(&mut self, part: usize, line: Line, heights: [f64; 2]) {
        self.totals[part].area += self.area_along(line, heights);
        if !self.integrals.is_empty() {
            let on_line = self.moments_along(line.axis, scaled(self.rule, heights));
            let on_base = self.moments_along(1 - line.axis, [(line.base, line.width)].into_iter());
            self.add_product(
                part,
                if line.axis == 0 { [&on_line, &on_base] } else { [&on_base, &on_line] },
            );
        }
    }

    fn crossing(&mut self, part: usize, line: Line, height: f64, phi: &OnLine<'_>) {
        const INCREMENT: f64 = 1e-6;
        let slope = (phi.at(height + INCREMENT) - phi.at(height - INCREMENT)) / (2.0 * INCREMENT);
        let area = line.width * self.jacobian(line_point(line.axis, line.base, height));
        let turns_back = |distance: f64| {
            (height + distance).abs() <= 1.0 && phi.at(height + distance) * slope * distance < 0.0
        };
        let (subcell, totals) = (2.0 / self.counts[0] as f64, &mut self.totals[part]);
        totals.area_per_shift += area / slope.abs();
        totals.edge += line.width / 2.0;
        if turns_back(subcell) || turns_back(-subcell) {
            totals.thin_edge += line.width / 2.0;
        }
    }
}

impl Visitor for CutRule<'_> {
    fn whole(&mut self, part: usize, extent: Extent) {
        for (base, width) in scaled(self.rule, extent[1]) {
            self.segment(part, Line { axis: 0, base, width }, extent[0]);
        }
    }

    fn segment(&mut self, _: usize, Line { axis, base, width }: Line, heights: [f64; 2]) {
        for (height, weight) in scaled(self.rule, heights) {
            let [a, b] = line_point(axis, base, height);
            self.points.push((
                self.shape.collapse(a, b),
                width * weight * collapse_factor(self.shape, 1, b),
            ));
        }
    }
}
