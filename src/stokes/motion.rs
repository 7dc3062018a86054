//! A computed flow, and what is read from it.

use std::sync::{Arc, OnceLock};

use super::basis::Table;
use super::equations::Equations;
use super::layout::Layout;
use super::pressure::Recovered;
use crate::element::Point;
use crate::error::{Result, ensure, input};
use crate::fe::{Allowed, Coefficient, Field, Samples};
use crate::linalg::{add_scaled, extremes, inner, peak};
use crate::mesh::Face;
use crate::mesh::geometry::dot;

/// A strain rate counts as no less than this share of its root mean square.
const LEAST_RATE: f64 = 1e-8;

/// The flow of a [`Fluid`](super::Fluid). Cloning is cheap.
#[derive(Debug, Clone)]
pub struct Motion {
    pub(super) equations: Arc<Equations>,
    unknowns: Arc<[f64]>,
    /// The mean in each reference cell, up to a level.
    pub(super) pressures: Arc<[f64]>,
    pub(super) pressure: Arc<Recovered>,
    samples: Arc<OnceLock<[Samples; 2]>>,
    pub(super) round_off: f64,
    /// The speed below which it is the round-off of a fluid at rest.
    rest: f64,
}

impl Motion {
    pub(super) fn new(
        equations: Equations,
        unknowns: Vec<f64>,
        pressures: Arc<[f64]>,
        [round_off, rest]: [f64; 2],
    ) -> Self {
        Self {
            equations: equations.into(),
            unknowns: unknowns.into(),
            pressures,
            pressure: Arc::default(),
            samples: Arc::default(),
            round_off,
            rest,
        }
    }

    fn layout(&self) -> &Layout {
        &self.equations.layout
    }

    /// Each is a speed.
    pub(crate) fn unknowns(&self) -> &[f64] {
        &self.unknowns
    }

    /// The mean pressure of each cell, up to a level.
    pub(crate) fn cell_pressures(&self) -> &[f64] {
        &self.pressures
    }

    /// Another velocity on the same mesh, such as a sum of several.
    pub(crate) fn with_unknowns(&self, unknowns: &[f64], pressures: &[f64]) -> Self {
        Self {
            unknowns: unknowns.into(),
            pressures: pressures.into(),
            pressure: Arc::default(),
            samples: Arc::default(),
            ..self.clone()
        }
    }

    /// The size against which a change of the velocity counts.
    pub(crate) fn speed(&self) -> f64 {
        peak(&self.unknowns).max(self.rest)
    }

    /// The round-off of the velocity, as a speed.
    pub(crate) fn noise(&self) -> f64 {
        (self.round_off * self.speed()).max(1e-6 * self.rest)
    }

    /// A cell in which the viscosity varies by more than this factor.
    pub(crate) fn cell_with_contrast(&self, factor: f64) -> Option<usize> {
        let mut ranges =
            self.equations.viscosity.iter().map(|cell| extremes(cell.values.iter().copied()));
        ranges.position(|[low, high]| high > factor * low)
    }

    pub(crate) fn hardships(&self) -> String {
        self.equations.hardships()
    }

    /// An estimate of the velocity's error from round-off, as a share of the greatest speed. A solve
    /// fails if it is above 1e-3.
    pub fn round_off(&self) -> f64 {
        self.round_off
    }

    /// The velocity at the points of a table, computed or given.
    fn in_cell(&self, cell: usize, table: &Table) -> Result<Vec<Point>> {
        let Equations { layout, fluid, time, .. } = &*self.equations;
        if fluid.flows_in(cell) {
            return Ok(layout.velocities(cell, table, &self.unknowns));
        }
        let places = table.places(layout.space.mesh().map(cell));
        Coefficient::vectors(&fluid.given, "the given velocity", cell, &places, *time)
    }

    /// The velocity at a point. Where cells meet, it is the mean of their values.
    pub fn at(&self, x: f64, y: f64) -> Result<Point> {
        let (cells, mut sum) = (self.layout().space.mesh().locate([x, y]), [0.0; 2]);
        ensure!(!cells.is_empty(), "the point ({x}, {y}) is outside the mesh");
        for &(cell, point) in &cells {
            let table = self.layout().basis(cell).table(vec![(point, 0.0)]);
            add_scaled(&mut sum, (cells.len() as f64).recip(), &self.in_cell(cell, &table)?[0]);
        }
        Ok(sum)
    }

    /// The velocity as coefficients of any equation. See [`Heat::carried_by`](crate::Heat::carried_by).
    pub fn velocity(&self) -> [Coefficient; 2] {
        self.equations.fluid.complete(self.samples().clone())
    }

    /// The velocity in the fluid.
    pub(crate) fn samples(&self) -> &[Samples; 2] {
        self.samples.get_or_init(|| {
            let (layout, space) = (self.layout(), &self.layout().space);
            let at_points = |cell| layout.velocities(cell, &layout.basis(cell).all, &self.unknowns);
            let cells: Vec<Vec<Point>> = space.cells().map(at_points).collect();
            [0, 1].map(|d| {
                let (layout, unknowns) = (self.equations.layout.clone(), self.unknowns.clone());
                let elsewhere = move |cell, point| {
                    let table = layout.basis(cell).table(vec![(point, 0.0)]);
                    layout.velocities(cell, &table, &unknowns).first().map_or(f64::NAN, |u| u[d])
                };
                Samples::new(space, cells.iter().map(|own| own.iter().map(|u| u[d])), elsewhere)
            })
        })
    }

    /// The two components, as fields of one order more. They are exact on triangles and parallelograms
    /// with straight sides, and projections on other cells.
    pub fn fields(&self) -> Result<[Field; 2]> {
        let layout = self.layout();
        let space = layout.space.with_order(layout.space.order() + 1)?;
        let rules =
            space.references().iter().map(|reference| reference.element.shape.rule(space.points()));
        let tables: Vec<Table> =
            layout.bases.iter().zip(rules).map(|(basis, rule)| basis.table(rule)).collect();
        let along = |d: usize| {
            Field::from_gauss_values(&space, |cell| {
                Ok(self.in_cell(cell, &tables[space.kind(cell)])?.iter().map(|u| u[d]).collect())
            })
        };
        Ok([along(0)?, along(1)?])
    }

    /// The stretching a, the shear b or the spin c: the velocity's gradient is [[a, b + c], [b − c, −a]].
    fn rate(&self, part: usize) -> Result<Field> {
        Field::from_gauss_values(&self.layout().space, |cell| {
            Ok(self.layout().cells[cell].rates(part, &self.unknowns))
        })
    }

    /// The gradient as coefficients. Row i is ∇uᵢ, with the jumps between cells counted in it.
    pub fn gradient(&self) -> Result<[[Coefficient; 2]; 2]> {
        let ([a, b], c) = (self.strain()?, self.rate(2)?);
        let (upper, lower, last) =
            (b.plus(1.0, &c)?, b.plus(-1.0, &c)?, Samples::of([&a], |[a]| -a));
        Ok([[(&a).into(), (&upper).into()], [(&lower).into(), Coefficient::sampled(last)]])
    }

    pub(super) fn strain(&self) -> Result<[Field; 2]> {
        Ok([self.rate(0)?, self.rate(1)?])
    }

    /// The root mean square of the strain rate over the fluid.
    pub(crate) fn rms_rate(&self) -> Result<f64> {
        let area: f64 = self.layout().cells.iter().flat_map(|cell| cell.strain.areas()).sum();
        let [a, b] = self.strain()?;
        Ok(a.norm().hypot(b.norm()) / area.sqrt())
    }

    /// √(ε:ε/2) for a law, which must not get zero.
    pub(crate) fn rate_samples(&self) -> Result<Samples> {
        let ([a, b], least) = (self.strain()?, (LEAST_RATE * self.rms_rate()?).max(1e-30));
        Ok(Samples::of([&a, &b], move |[a, b]| (a * a + b * b).sqrt().max(least)))
    }

    /// √(ε:ε/2), projected. It is zero in a region with a given velocity.
    pub fn strain_rate(&self) -> Result<Field> {
        Field::from_gauss_values(&self.layout().space, |cell| {
            let [a, b] = [0, 1].map(|part| self.layout().cells[cell].rates(part, &self.unknowns));
            Ok(a.iter().zip(b).map(|(a, b)| a.hypot(b)).collect())
        })
    }

    /// The viscosity at a point of a cell, or NaN where the velocity is given.
    pub(crate) fn viscosity_in(&self, cell: usize, x: Point) -> f64 {
        let Equations { fluid, layout, time, viscosity, .. } = &*self.equations;
        let inside = layout.space.mesh().map(cell).just_inside(x);
        // A law need not be defined at the rim of a cell, where the solver never asks.
        let sampled = fluid
            .viscosity
            .sample("", Allowed::Positive, cell, inside, *time)
            .unwrap_or(viscosity[cell].mean);
        if fluid.flows_in(cell) { sampled } else { f64::NAN }
    }

    /// The viscosity at a point of the fluid.
    pub fn viscosity(&self, x: f64, y: f64) -> Result<f64> {
        let cells = self.layout().space.mesh().locate([x, y]);
        let mut values = cells.iter().map(|&(cell, _)| self.viscosity_in(cell, [x, y]));
        values
            .find(|value| !value.is_nan())
            .ok_or_else(|| input!("the point ({x}, {y}) is outside the fluid"))
    }

    /// The root mean square of the speed, over the whole mesh.
    pub fn vrms(&self) -> Result<f64> {
        let space = &self.layout().space;
        let sums = space.per_cell(|cell| {
            let (table, map, mut sums) =
                (&self.layout().basis(cell).fine, space.mesh().map(cell), [0.0; 2]);
            for (u, &(point, weight)) in self.in_cell(cell, table)?.into_iter().zip(&table.rule) {
                add_scaled(&mut sums, weight * map.metric(point).jacobian, &[dot(u, u), 1.0]);
            }
            Ok(sums)
        })?;
        let [square, area] = [0, 1].map(|k| sums.iter().map(|sums| sums[k]).sum::<f64>());
        Ok((square / area).sqrt())
    }

    /// The largest |∇·u| at the Gauss points of the fluid. J ∇·u is the same throughout a cell.
    pub fn max_divergence(&self) -> f64 {
        let space = &self.layout().space;
        let in_cell = |cell: usize| {
            let reference_area: f64 = space.reference(cell).volume.weights.iter().sum();
            let gain = self.layout().outflow(cell, &self.unknowns).abs() / reference_area;
            space.volume_points(cell).map(move |point| gain / point.metric.jacobian)
        };
        self.layout().fluid_cells().flat_map(in_cell).fold(0.0, f64::max)
    }

    /// The volume that enters through a named side in unit time.
    pub fn volume_flow(&self, name: &str) -> Result<f64> {
        let (layout, mesh) = (self.layout(), self.layout().space.mesh());
        let through = |&face: &Face| {
            if let Some((i, scale)) = layout.outlets(face.cell()).nth(face.side()) {
                return Ok(-scale * self.unknowns[i]);
            }
            let table = &layout.basis(face.cell()).tables[1 + face.side()];
            let points = self.in_cell(face.cell(), table)?.into_iter().zip(&table.rule);
            Ok(points
                .map(|(u, &(point, weight))| -weight * dot(u, mesh.normal_in(face, point)))
                .sum())
        };
        mesh.boundary(name)?.iter().map(through).sum()
    }

    /// The force of the fluid on a named side. It is the reaction of the side's unknowns, which
    /// converges twice as fast as the stress does.
    pub fn force(&self, name: &str) -> Result<Point> {
        let (equations, layout, levels) = (&self.equations, self.layout(), self.levels()?);
        let mut force = [0.0; 2];
        let faces = layout.space.mesh().boundary(name)?;
        for &face in faces.iter().filter(|face| equations.fluid.flows_in(face.cell())) {
            let (cell, own) = (face.cell(), &layout.cells[face.cell()]);
            let mut reaction =
                equations.push(cell, own, &self.unknowns, self.pressures[cell] - levels[cell]);
            add_scaled(&mut reaction, 1.0, &equations.load(cell, own)?);
            for (force, axis) in force.iter_mut().zip([[1.0, 0.0], [0.0, 1.0]]) {
                *force += inner(&reaction[layout.on_face(face)], &layout.fit(face, |_| Ok(axis))?);
            }
        }
        Ok(force)
    }
}
