//! How much of each cell each material fills. Part 0 is the background, and part k + 1 is material
//! number k.
//!
//! A cell that an edge cuts has each fraction in two forms.
//!
//! - Each Gauss point owns a *subcell* whose area is its weight, and takes the exact fraction of
//!   that. Those lie between 0 and 1, and change continuously as the edge moves.
//! - The L2 projection of the material's indicator function has its exact integral against every
//!   polynomial of the space. A load that is made from it therefore sees the sharp edge.

use crate::coefficient::mixture::{Fractions, Partition};
use crate::coefficient::points::Points;
use crate::element::polynomials::gauss;
use crate::element::shape::Shape;
use crate::error::Result;
use crate::fe::space::Space;
use crate::linalg::vectors::{add_scaled, inner_product};
use crate::material::cut::{Edges, Extent, Visitor};
use crate::material::level_set::{LevelSet, TensorBases};
use crate::material::sums::{CutRule, Integrals, Sums, Totals};
use crate::plane::Point;

/// A smaller fraction of a cell than this is round-off, as where an edge lies on a face.
const NEGLIGIBLE: f64 = 1e-12;

/// The level sets of all materials in a space.
#[derive(Debug, Clone)]
pub(super) struct Geometry {
    pub space: Space,
    pub level_sets: Vec<LevelSet>,
    bases: TensorBases,
    /// For each reference element, where its subcells meet along each axis of the square.
    subcell_edges: Vec<[Vec<f64>; 2]>,
    rule: Vec<(f64, f64)>,
}

#[derive(Debug)]
pub(crate) struct Placement {
    pub(super) geometry: Geometry,
    cells: Vec<Filling>,
    /// There is one for each part.
    pub(super) totals: Vec<Totals>,
}

#[derive(Debug)]
enum Filling {
    Pure(usize),
    Mixed(Vec<Portion>),
}

/// What one part has of a mixed cell.
#[derive(Debug)]
struct Portion {
    part: usize,
    in_subcells: Vec<f64>,
    /// The coefficients of the projected indicator function.
    projection: Vec<f64>,
}

/// Inverts [`Shape::collapse`].
fn to_square(shape: Shape, [r, s]: Point) -> Point {
    match shape {
        Shape::Triangle => [(2.0 * (1.0 + r) / (1.0 - s).max(1e-14) - 1.0).clamp(-1.0, 1.0), s],
        _ => [r, s],
    }
}

/// Returns the lines of the square that give each point of a shape's Gauss rule its weight as area.
fn subcell_edges(shape: Shape, count: usize) -> [Vec<f64>; 2] {
    let running_sums = |weights: &mut dyn Iterator<Item = f64>| {
        let mut sums = vec![0.0];
        weights.for_each(|weight| sums.push(sums[sums.len() - 1] + weight));
        let total = sums[sums.len() - 1];
        sums.into_iter().map(move |sum| sum / total)
    };
    let rule = shape.rule(count);
    let along = running_sums(&mut rule[..count].iter().map(|point| point.1));
    let up = running_sums(&mut rule.iter().step_by(count).map(|point| point.1));
    let height = |fraction: f64| match shape {
        Shape::Triangle => 1.0 - 2.0 * (1.0 - fraction).sqrt(),
        _ => 2.0 * fraction - 1.0,
    };
    [along.map(|fraction| 2.0 * fraction - 1.0).collect(), up.map(height).collect()]
}

impl Geometry {
    pub fn new(space: &Space, level_sets: Vec<LevelSet>) -> Self {
        let references = space.references().iter();
        Self {
            space: space.clone(),
            level_sets,
            bases: TensorBases::new(space),
            subcell_edges: references
                .map(|own| subcell_edges(own.element.shape, own.points))
                .collect(),
            rule: gauss((space.order() + 1).max(4)),
        }
    }

    /// Finds the edges in a cell of the materials from some number on. The earlier ones count as
    /// background.
    fn edges(&self, cell: usize, first: usize) -> Edges<'_> {
        let mut edges = Edges { level_sets: Vec::new(), beneath: 0 };
        for (k, level_set) in self.level_sets.iter().enumerate().skip(first).rev() {
            let phi = level_set.in_cell(&self.space, &self.bases, cell);
            match phi.uniform_sign() {
                Some(true) => return Edges { beneath: k + 1, ..edges },
                Some(false) => {}
                None => edges.level_sets.insert(0, (k + 1, phi)),
            }
        }
        edges
    }

    /// Returns the subcells of a cell, in the order of their Gauss points.
    fn subcells(&self, cell: usize) -> impl Iterator<Item = Extent> {
        let [along, up] = &self.subcell_edges[self.space.reference_index(cell)];
        up.array_windows().flat_map(|&up| along.array_windows().map(move |&along| [along, up]))
    }

    fn sum_over(&self, cell: usize, edges: &Edges<'_>, wants_integrals: bool) -> Sums<'_> {
        let (space, parts) = (&self.space, self.level_sets.len() + 1);
        let (map, is_cut) = (space.mesh().map(cell), !edges.level_sets.is_empty());
        let is_uniform = map.is_affine() && !space.mesh().is_axisymmetric();
        let mut sums = Sums {
            shape: space.mesh().shape(cell),
            map,
            uniform_jacobian: is_uniform.then(|| map.metric([0.0; 2]).jacobian),
            rule: &self.rule,
            counts: [space.order() + 1, space.reference(cell).points],
            subcell: 0,
            totals: vec![Totals::default(); parts],
            integrals: vec![
                Integrals::default();
                if wants_integrals && is_cut { parts } else { 0 }
            ],
        };
        if !is_cut {
            sums.whole(edges.beneath, [[-1.0, 1.0]; 2]);
            return sums;
        }
        edges.integrate(self.subcells(cell), &self.rule, sums, |sums, number| sums.subcell = number)
    }

    /// Returns the totals of one material. That is cheaper than to place them all.
    pub fn totals_of(&self, material: usize) -> Result<Totals> {
        let cells = self.space.per_cell(|cell| {
            let edges = self.edges(cell, material);
            let lowest = edges.level_sets.first().map(|(part, _)| *part);
            let is_present = edges.beneath == material + 1 || lowest == Some(material + 1);
            Ok(is_present.then(|| self.sum_over(cell, &edges, false).totals[material + 1]))
        })?;
        let mut totals = Totals::default();
        cells.iter().flatten().for_each(|own| totals.add(own));
        Ok(totals)
    }

    fn filling(&self, cell: usize, sums: Vec<Integrals>) -> Filling {
        let reference = self.space.reference(cell);
        let weights = &reference.volume.weights;
        let least = NEGLIGIBLE * weights.iter().sum::<f64>();
        let present =
            sums.into_iter().enumerate().filter(|(_, own)| own.areas.iter().sum::<f64>() > least);
        let mut portions: Vec<Portion> = present
            .map(|(part, Integrals { areas, moments })| Portion {
                part,
                in_subcells: areas.iter().zip(weights).map(|(area, whole)| area / whole).collect(),
                projection: self.bases.moments(&self.space, cell, &moments),
            })
            .collect();
        let [first, others @ ..] = &mut portions[..] else { return Filling::Pure(0) };
        if others.is_empty() {
            return Filling::Pure(first.part);
        }
        // The fractions then add up to one, whatever the error of the quadrature.
        first.projection.clone_from(&reference.one);
        others.iter().for_each(|other| add_scaled(&mut first.projection, -1.0, &other.projection));
        for q in 0..weights.len() {
            let total: f64 = portions.iter().map(|portion| portion.in_subcells[q]).sum();
            portions.iter_mut().for_each(|portion| portion.in_subcells[q] /= total);
        }
        Filling::Mixed(portions)
    }

    pub fn place(self) -> Result<Placement> {
        let found = self.space.per_cell(|cell| {
            let edges = self.edges(cell, 0);
            let Sums { totals, integrals, .. } = self.sum_over(cell, &edges, true);
            let filling = match integrals.is_empty() {
                true => Filling::Pure(edges.beneath),
                false => self.filling(cell, integrals),
            };
            Ok((filling, totals))
        })?;
        let mut totals = vec![Totals::default(); self.level_sets.len() + 1];
        for (_, own) in &found {
            totals.iter_mut().zip(own).for_each(|(sum, own)| sum.add(own));
        }
        let cells = found.into_iter().map(|(filling, _)| filling).collect();
        Ok(Placement { geometry: self, cells, totals })
    }
}

impl Placement {
    /// Whether a part fills any of a cell.
    pub fn has(&self, cell: usize, part: usize) -> bool {
        match &self.cells[cell] {
            Filling::Pure(owner) => *owner == part,
            Filling::Mixed(portions) => portions.iter().any(|portion| portion.part == part),
        }
    }

    /// Returns the part at each of some points of a reference cell.
    pub fn parts_at(&self, cell: usize, points: &[Point]) -> Vec<usize> {
        if let Filling::Pure(owner) = self.cells[cell] {
            return vec![owner; points.len()];
        }
        let (edges, shape) = (self.geometry.edges(cell, 0), self.geometry.space.mesh().shape(cell));
        points.iter().map(|&point| edges.part_at(to_square(shape, point))).collect()
    }

    /// Returns the level set of a material at a point of a reference cell.
    pub fn level_set_at(&self, material: usize, cell: usize, point: Point) -> f64 {
        let Geometry { space, level_sets, bases, .. } = &self.geometry;
        level_sets[material]
            .in_cell(space, bases, cell)
            .at(to_square(space.mesh().shape(cell), point))
    }

    /// Returns a quadrature rule on a mixed reference cell that follows the edges in it.
    pub fn cut_rule(&self, cell: usize) -> Option<Vec<(Point, f64)>> {
        let Geometry { space, rule, .. } = &self.geometry;
        self.owner(cell).is_none().then(|| {
            let empty = CutRule { shape: space.mesh().shape(cell), rule, points: Vec::new() };
            let edges = self.geometry.edges(cell, 0);
            edges.integrate(self.geometry.subcells(cell), rule, empty, |_, _| ()).points
        })
    }

    /// Returns the number of the subcell that holds a point of a reference cell.
    fn subcell_at(&self, cell: usize, point: Point) -> usize {
        let space = &self.geometry.space;
        let edges = &self.geometry.subcell_edges[space.reference_index(cell)];
        let at = to_square(space.mesh().shape(cell), point);
        let [i, j] =
            [0, 1].map(|d| edges[d][1..edges[d].len() - 1].partition_point(|&edge| edge < at[d]));
        j * space.reference(cell).points + i
    }
}

impl Partition for Placement {
    fn owner(&self, cell: usize) -> Option<usize> {
        match self.cells.get(cell)? {
            Filling::Pure(owner) => Some(*owner),
            Filling::Mixed(_) => None,
        }
    }

    fn fractions(&self, form: Fractions, points: Points<'_>) -> Vec<(usize, Vec<f64>)> {
        let (space, cell) = (&self.geometry.space, points.cell);
        let portions = match self.cells.get(cell) {
            None => return Vec::new(),
            Some(Filling::Pure(owner)) => return vec![(*owner, vec![1.0; points.x.len()])],
            Some(Filling::Mixed(portions)) => portions,
        };
        let reference = space.reference(cell);
        let own = points.quadrature.filter(|own| own.counts[0] == reference.points);
        let mut all: Vec<_> = portions.iter().map(|portion| (portion.part, Vec::new())).collect();
        for (k, &x) in points.x.iter().enumerate() {
            let gauss_point =
                own.map(|own| own.first + k).filter(|&q| q < reference.volume.points.len());
            let place = || space.mesh().map(cell).inverse(x);
            let columns = portions.iter().zip(all.iter_mut().map(|(_, values)| values));
            match form {
                Fractions::OfSubcells => {
                    let q = gauss_point.unwrap_or_else(|| self.subcell_at(cell, place()));
                    columns.for_each(|(portion, values)| values.push(portion.in_subcells[q]));
                }
                Fractions::Projected => {
                    let basis: Vec<f64> = match gauss_point {
                        Some(q) => reference.volume.at(q).into(),
                        None => reference.element.basis(place()).collect(),
                    };
                    for (portion, values) in columns {
                        values.push(inner_product(&basis, &portion.projection));
                    }
                }
            }
        }
        all
    }
}
