//! Computed fields as coefficients. They are worked out a cell at a time at all its quadrature
//! points, and a solver that asks for one of those points gets its value from the table.

use std::fmt;
use std::sync::Arc;

use super::{Coefficient, Field, Space};
use crate::element::{Point, Tabulation};
use crate::linalg::{combination, extremes};

/// The quadrature points of each cell: those inside, then those of each face.
#[derive(Debug)]
pub(super) struct Sites {
    /// The room for each cell.
    stride: usize,
    points: Vec<Point>,
    /// For each cell, an open hash table of 2^`bits` places in `points`.
    table: Vec<u16>,
    bits: u32,
}

const EMPTY: u16 = u16::MAX;

impl Sites {
    pub fn new(space: &Space) -> Self {
        let counts = space.references().iter().map(|r| r.volume.points.len() + r.rim.points.len());
        let (cells, stride) = (space.cells().len(), counts.fold(1, usize::max));
        let bits = (3 * stride).next_power_of_two().ilog2();
        let (points, table) = (vec![[f64::NAN; 2]; cells * stride], vec![EMPTY; cells << bits]);
        let mut sites = Self { stride, points, table, bits };
        for cell in space.cells() {
            for (k, x) in space.points_of(cell).x.into_iter().enumerate() {
                let place = sites.place(cell, x);
                (sites.table[place], sites.points[cell * stride + k]) = (k as u16, x);
            }
        }
        sites
    }

    /// Where x is in the table, or else where it would go.
    #[inline]
    fn place(&self, cell: usize, x: Point) -> usize {
        const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;
        let mixed = x[0].to_bits().wrapping_mul(GOLDEN).rotate_left(29) ^ x[1].to_bits();
        let mut slot = (mixed.wrapping_mul(GOLDEN) >> (64 - self.bits)) as usize;
        loop {
            let place = (cell << self.bits) + slot;
            let k = self.table[place];
            if k == EMPTY || self.points[cell * self.stride + usize::from(k)] == x {
                return place;
            }
            slot = (slot + 1) & ((1 << self.bits) - 1);
        }
    }

    #[inline]
    fn find(&self, cell: usize, x: Point) -> Option<usize> {
        let k = (cell << self.bits < self.table.len()).then(|| self.table[self.place(cell, x)])?;
        (k != EMPTY).then(|| cell * self.stride + usize::from(k))
    }
}

/// A function on the mesh of a space. Cloning is cheap.
#[derive(Clone)]
pub(crate) struct Samples {
    space: Space,
    values: Arc<Vec<f64>>,
    /// From a cell and a reference point.
    elsewhere: Arc<dyn Fn(usize, Point) -> f64 + Send + Sync>,
}

impl Samples {
    /// `cells` has the values of each cell, at its points inside and then on each face.
    pub fn new(
        space: &Space,
        cells: impl Iterator<Item = impl Iterator<Item = f64>>,
        elsewhere: impl Fn(usize, Point) -> f64 + Send + Sync + 'static,
    ) -> Self {
        let sites = space.sites();
        let mut values = Vec::with_capacity(sites.points.len());
        for (cell, own) in cells.enumerate() {
            values.extend(own.take(sites.stride));
            values.resize((cell + 1) * sites.stride, f64::NAN);
        }
        Self { space: space.clone(), values: values.into(), elsewhere: Arc::new(elsewhere) }
    }

    pub fn uniform(space: &Space, value: f64) -> Self {
        Self::new(space, space.cells().map(|_| std::iter::repeat(value)), move |_, _| value)
    }

    /// Everywhere, the middle of its range.
    pub fn typical(&self) -> Self {
        let [low, high] = self.range();
        Self::uniform(&self.space, low.midpoint(high))
    }

    /// A function `f` of some fields in one space.
    pub fn of<const N: usize>(
        fields: [&Field; N],
        f: impl Fn([f64; N]) -> f64 + Copy + Send + Sync + 'static,
    ) -> Self {
        let (space, owned) = (fields[0].space(), fields.map(Field::clone));
        let at = |rule: &Tabulation, cell: usize| {
            let values = fields.map(|field| rule.evaluate(field.cell(cell)));
            (0..rule.points.len()).map(move |q| f(std::array::from_fn(|k| values[k][q])))
        };
        let cells = space.cells().map(|cell| {
            let reference = space.reference(cell);
            at(&reference.volume, cell).chain(at(&reference.rim, cell))
        });
        Self::new(space, cells, move |cell, point| {
            f(owned.each_ref().map(|field| field.in_cell(cell, point)))
        })
    }

    /// Σ weight × function, of some on the same space.
    pub fn sum(weights: Vec<f64>, all: Vec<Self>) -> Self {
        let values = combination(&weights, all.iter().map(|one| &one.values[..])).into();
        let space = all[0].space.clone();
        let elsewhere = move |cell, point| {
            all.iter()
                .zip(&weights)
                .map(|(one, weight)| weight * (one.elsewhere)(cell, point))
                .sum()
        };
        Self { space, values, elsewhere: Arc::new(elsewhere) }
    }

    /// The value at x, as a cell sees it. If the cell is one of another mesh, x is searched for.
    /// Outside the mesh it is NaN.
    #[inline]
    pub fn at(&self, cell: usize, x: Point) -> f64 {
        self.space.sites().find(cell, x).map_or_else(|| self.search(cell, x), |k| self.values[k])
    }

    /// As [`Samples::at`] for each place. If they are the cell's first points, nothing is looked up.
    pub fn at_all(&self, cell: usize, places: &[Point]) -> Vec<f64> {
        let sites = self.space.sites();
        let own = cell * sites.stride..cell * sites.stride + places.len();
        let bits = bytemuck::cast_slice::<Point, u64>;
        if places.len() <= sites.stride
            && sites.points.get(own.clone()).map(bits) == Some(bits(places))
        {
            return self.values[own].to_vec();
        }
        places.iter().map(|&x| self.at(cell, x)).collect()
    }

    #[cold]
    fn search(&self, cell: usize, x: Point) -> f64 {
        let mesh = self.space.mesh();
        let own = (cell < mesh.cell_count()).then(|| (cell, mesh.map(cell).inverse(x)));
        let own =
            own.filter(|&(_, point)| mesh.shape(cell).excess(point) <= mesh.map(cell).slack());
        let found = own.or_else(|| mesh.locate(x).first().copied());
        found.map_or(f64::NAN, |(cell, point)| (self.elsewhere)(cell, point))
    }

    pub fn range(&self) -> [f64; 2] {
        extremes(self.values.iter().copied())
    }
}

impl fmt::Debug for Samples {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("<samples>")
    }
}

impl Field {
    pub(crate) fn samples(&self) -> Samples {
        Samples::of([self], |[value]| value)
    }
}

/// A field is a coefficient of any equation. That is fastest in its own space, but any mesh within
/// its own will do.
impl From<&Field> for Coefficient {
    fn from(field: &Field) -> Self {
        Self::sampled(field.samples())
    }
}
