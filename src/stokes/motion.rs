//! A computed flow, and what is read from it.

use std::sync::{Arc, OnceLock};

use crate::coefficient::Coefficient;
use crate::coefficient::fields::Context;
use crate::coefficient::points::Points;
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::error::{Result, ensure, input};
use crate::fe::field::Field;
use crate::fe::tabulated::TabulatedField;
use crate::fe::values::{CellValues, VolumePoint};
use crate::linalg::small::length3;
use crate::linalg::vectors::{add_scaled, max_norm};
use crate::mesh::Face;
use crate::once::get_or_compute;
use crate::plane::{Point, dot, extremes};
use crate::stabilisation::flow::{min_strain_rate, raised_strain_rate};
use crate::stokes::basis::Table;
use crate::stokes::equations::{Equations, GIVEN_VELOCITY, VISCOSITY};
use crate::stokes::layout::Layout;
use crate::stokes::problem::Fluid;
use crate::stokes::strain::{Rate, SQRT_3};

/// A flow below this fraction of p h/η counts as rest.
pub(super) const AT_REST: f64 = 1e-7;

/// The velocity is not interpolated nearer to the axis than this fraction of the radius of a cell's
/// centre, over the square of the order.
const NEAR_AXIS: f64 = 0.01;

/// The flow of a [`Fluid`](crate::Fluid). Cloning is cheap.
#[derive(Debug, Clone)]
pub struct Motion {
    pub(super) equations: Arc<Equations>,
    unknowns: Arc<[f64]>,
    /// The mean pressure in each reference cell, up to a constant.
    pub(super) pressures: Arc<[f64]>,
    pub(super) quality: Quality,
    pub(super) cache: Arc<Cache>,
}

/// What the solver knows about the accuracy of a flow.
#[derive(Debug, Clone)]
pub(super) struct Quality {
    /// The error from round-off, as a fraction of the greatest speed.
    pub round_off: f64,
    /// The greatest p h/η of any cell, which is the speed that the pressure could drive by itself.
    pub pressure_speed: f64,
    pub diagnostics: Diagnostics,
}

/// The derived fields of a flow, each of which is computed when it is first asked for.
#[derive(Debug, Default)]
pub(super) struct Cache {
    velocity: OnceLock<[TabulatedField; 2]>,
    fields: OnceLock<[Field; 2]>,
    pub pressure: OnceLock<Field>,
    pub pressure_levels: OnceLock<Vec<f64>>,
}

impl Motion {
    pub(super) fn new(
        equations: Equations,
        unknowns: Vec<f64>,
        pressures: Arc<[f64]>,
        quality: Quality,
    ) -> Self {
        Self {
            equations: equations.into(),
            unknowns: unknowns.into(),
            pressures,
            quality,
            cache: Arc::default(),
        }
    }

    /// Returns its fluid, whose laws have the fields that the flow was solved with.
    pub(crate) fn fluid(&self) -> &Fluid {
        &self.equations.fluid
    }

    fn layout(&self) -> &Layout {
        &self.equations.layout
    }

    /// Returns the unknowns of the velocity, each of which is a speed.
    pub(crate) fn unknowns(&self) -> &[f64] {
        &self.unknowns
    }

    /// Returns the mean pressure of each cell, up to a constant.
    pub(crate) fn cell_pressures(&self) -> &[f64] {
        &self.pressures
    }

    /// Makes another flow on the same mesh, such as a linear combination of several.
    pub(crate) fn with_unknowns(&self, unknowns: &[f64], pressures: &[f64]) -> Self {
        Self {
            unknowns: unknowns.into(),
            pressures: pressures.into(),
            cache: Arc::default(),
            ..self.clone()
        }
    }

    /// Gives the same unknowns other equations.
    pub(super) fn with_equations(&self, equations: Equations) -> Self {
        let cache = Cache { velocity: self.cache.velocity.clone(), ..Cache::default() };
        Self { equations: equations.into(), cache: cache.into(), ..self.clone() }
    }

    /// Returns the speed against which a change of the velocity is measured.
    pub(crate) fn speed(&self) -> f64 {
        max_norm(&self.unknowns).max(self.rest_speed())
    }

    /// Returns the round-off of the velocity, as a speed.
    pub(crate) fn absolute_round_off(&self) -> f64 {
        (self.quality.round_off * self.speed()).max(1e-6 * self.rest_speed())
    }

    /// Returns the speed below which a flow counts as rest.
    pub(super) fn rest_speed(&self) -> f64 {
        AT_REST * self.quality.pressure_speed
    }

    /// Returns the greatest p h/η, to which the round-off of a fluid at rest is proportional.
    pub(crate) fn pressure_speed(&self) -> f64 {
        self.quality.pressure_speed
    }

    /// Returns the least viscosity.
    pub(crate) fn min_viscosity(&self) -> f64 {
        extremes(self.equations.viscosity.iter().flat_map(|cell| &cell.values).copied())[0]
    }

    /// Finds a cell of one material within which the viscosity varies by more than this factor.
    pub(crate) fn cell_with_contrast(&self, factor: f64) -> Option<usize> {
        self.layout().fluid_cells().find(|&cell| {
            let [low, high] = extremes(self.equations.viscosity[cell].values.iter().copied());
            high > factor * low && !self.fluid().viscosity.is_mixed_in(cell)
        })
    }

    /// Whether nothing but its weight acts on the fluid, and its flow is no more than round-off.
    pub(crate) fn is_at_rest(&self) -> bool {
        !self.fluid().has_moving_wall() && max_norm(&self.unknowns) <= self.absolute_round_off()
    }

    pub(crate) fn explain_ill_conditioning(&self) -> String {
        self.equations.explain_ill_conditioning()
    }

    /// An estimate of the velocity's error from round-off, as a fraction of the greatest speed. A
    /// solve fails if it is above 1e-3.
    pub fn round_off(&self) -> f64 {
        self.quality.round_off
    }

    /// The stabilisation rules that acted in the solve.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        self.quality.diagnostics.as_slice()
    }

    /// Returns the velocity at the points of a table, whether it is computed or given.
    fn in_cell(&self, cell: usize, table: &Table) -> Result<Vec<Point>> {
        let Equations { layout, fluid, time, .. } = &*self.equations;
        if fluid.flows_in(cell) {
            return Ok(layout.velocities(cell, table, &self.unknowns));
        }
        let places = table.positions(layout.space.mesh().map(cell));
        Coefficient::vectors(
            &fluid.given,
            GIVEN_VELOCITY,
            Context::at(*time),
            Points::anywhere(cell, &places),
        )
    }

    /// The velocity at a point. Where cells meet, it is the mean of their values.
    pub fn at(&self, x: f64, y: f64) -> Result<Point> {
        let (cells, mut sum) = (self.layout().space.mesh().locate([x, y]), [0.0; 2]);
        ensure!(!cells.is_empty(), "the point ({x}, {y}) is outside the mesh");
        for &(cell, point) in &cells {
            // On the axis the flow is a quotient 0/0, and its projection has the limit.
            let velocity = match self.layout().space.mesh().touches_axis(cell) {
                true => self.fields()?.map(|field| field.in_cell(cell, point)),
                false => {
                    self.in_cell(cell, &self.layout().basis(cell).table(vec![(point, 0.0)]))?[0]
                }
            };
            add_scaled(&mut sum, (cells.len() as f64).recip(), &velocity);
        }
        Ok(sum)
    }

    /// The velocity as coefficients of any equation. See
    /// [`Heat::carried_by`](crate::Heat::carried_by).
    pub fn velocity(&self) -> [Coefficient; 2] {
        self.equations.fluid.whole_velocity(self.tabulated_velocity().clone())
    }

    /// Returns the components of the velocity in the fluid.
    pub(crate) fn tabulated_velocity(&self) -> &[TabulatedField; 2] {
        self.cache.velocity.get_or_init(|| {
            let (layout, space) = (self.layout(), &self.layout().space);
            let at_points = |cell| layout.velocities(cell, &layout.basis(cell).all, &self.unknowns);
            let cells: Vec<Vec<Point>> = space.cells().map(at_points).collect();
            [0, 1].map(|d| {
                let (layout, unknowns) = (self.equations.layout.clone(), self.unknowns.clone());
                let interpolate = move |cell, mut point: Point| {
                    // Very near the axis, the flow is a quotient of two errors.
                    let mesh = layout.space.mesh();
                    let least =
                        NEAR_AXIS * mesh.map(cell).centre()[0] / layout.space.order().pow(2) as f64;
                    if mesh.touches_axis(cell) && mesh.map(cell).point(point)[0] < least {
                        point = mesh.map(cell).inverse([least, mesh.map(cell).point(point)[1]]);
                    }
                    let table = layout.basis(cell).table(vec![(point, 0.0)]);
                    layout.velocities(cell, &table, &unknowns).first().map_or(f64::NAN, |u| u[d])
                };
                TabulatedField::new(
                    space,
                    cells.iter().map(|own| own.iter().map(|u| u[d])),
                    interpolate,
                )
            })
        })
    }

    /// The two components, as fields of one order more. They are exact on triangles and
    /// parallelograms with straight sides in the plane, and otherwise projections.
    pub fn fields(&self) -> Result<[Field; 2]> {
        get_or_compute(&self.cache.fields, || self.project()).cloned()
    }

    fn project(&self) -> Result<[Field; 2]> {
        let layout = self.layout();
        let space = layout.space.with_order(layout.space.order() + 1)?;
        let rules =
            space.references().iter().map(|reference| reference.element.shape.rule(space.points()));
        let tables: Vec<Table> =
            layout.bases.iter().zip(rules).map(|(basis, rule)| basis.table(rule)).collect();
        let along = |d: usize| {
            Field::from_gauss_values(&space, |cell| {
                Ok(self
                    .in_cell(cell, &tables[space.reference_index(cell)])?
                    .iter()
                    .map(|u| u[d])
                    .collect())
            })
        };
        Ok([along(0)?, along(1)?])
    }

    /// Returns the L2 projection of one part of the velocity's gradient.
    fn rate(&self, part: Rate) -> Result<Field> {
        Field::from_gauss_values(&self.layout().space, |cell| self.rates_in(cell, part))
    }

    /// Returns one part of the velocity's gradient at the Gauss points of a cell. A given velocity
    /// is projected and then differentiated.
    fn rates_in(&self, cell: usize, part: Rate) -> Result<Vec<f64>> {
        let Equations { layout, fluid, .. } = &*self.equations;
        if fluid.flows_in(cell) {
            return Ok(layout.cells[cell].rates(part, &self.unknowns));
        }
        let (space, values) = (&layout.space, CellValues::without_faces(&layout.space, cell));
        if fluid.given.iter().all(|component| component.is_constant_in(cell)) {
            return Ok(vec![0.0; values.interior.len()]);
        }
        let velocity = self.in_cell(cell, &layout.basis(cell).tables[0])?;
        let [of_u, of_v] = [0, 1].map(|d| {
            let projection = space.project_values(cell, velocity.iter().map(|u| u[d]).collect());
            values.gradients(&space.reference(cell).volume, &projection)
        });
        let [for_u, for_v] = part.factors();
        let rate = |(of_u, of_v): (Point, Point)| dot(for_u, of_u) + dot(for_v, of_v);
        Ok(of_u.into_iter().zip(of_v).map(rate).collect())
    }

    /// The gradient as coefficients. Row i is ∇uᵢ, with the jumps between cells counted in it.
    pub fn gradient(&self) -> Result<[[Coefficient; 2]; 2]> {
        let (strain, c) = (self.strain()?, self.rate(Rate::Spin)?);
        let (a, b, zero) = (&strain[0], &strain[1], Field::zero(c.space()));
        let mean = zero.plus(SQRT_3.recip(), strain.get(2).unwrap_or(&zero))?;
        let rows =
            [[mean.plus(1.0, a)?, b.plus(1.0, &c)?], [b.plus(-1.0, &c)?, mean.plus(-1.0, a)?]];
        Ok(rows.each_ref().map(|row| row.each_ref().map(Coefficient::from)))
    }

    /// Returns the [parts of the strain](super::strain) a and b, and d in a body of revolution.
    pub(crate) fn strain(&self) -> Result<Vec<Field>> {
        Rate::viscous(self.layout().space.mesh()).iter().map(|&part| self.rate(part)).collect()
    }

    /// Returns the root mean square of the strain rate over the fluid.
    pub(crate) fn rms_strain_rate(&self) -> Result<f64> {
        Ok(self.root_mean_square(&self.strain()?))
    }

    fn root_mean_square(&self, strain: &[Field]) -> f64 {
        let area: f64 = self.layout().cells.iter().flat_map(|cell| cell.strain.areas()).sum();
        let square = |field: &Field| -> f64 {
            let in_cell = |cell| field.space().l2_product(cell, field.cell(cell), field.cell(cell));
            self.layout().fluid_cells().map(in_cell).sum()
        };
        strain.iter().fold(0.0_f64, |norm, part| norm.hypot(square(part).sqrt())) / area.sqrt()
    }

    /// Returns the strain rate √(ε:ε/2) that a law is given, which is never zero.
    pub(crate) fn strain_rate_for_laws(&self) -> Result<TabulatedField> {
        let strain = self.strain()?;
        let minimum = min_strain_rate(self.root_mean_square(&strain));
        let (a, b) = (&strain[0], &strain[1]);
        Ok(match strain.get(2) {
            None => TabulatedField::function_of([a, b], move |[a, b]| {
                (a * a + b * b).sqrt().max(minimum)
            }),
            Some(d) => {
                TabulatedField::function_of([a, b, d], move |parts| length3(parts).max(minimum))
            }
        })
    }

    /// Reports where [`Motion::strain_rate_for_laws`] is above the true strain rate, if anywhere.
    pub(crate) fn diagnose_strain_rate(&self) -> Result<Option<Diagnostic>> {
        let strain = &self.strain()?;
        let minimum = min_strain_rate(self.root_mean_square(strain));
        let is_raised = |&cell: &usize| {
            magnitudes(strain.iter().map(|part| part.gauss_values(cell).collect()))
                .iter()
                .any(|&rate| rate < minimum)
        };
        let cell = self.layout().fluid_cells().find(is_raised);
        Ok(cell.map(|cell| {
            raised_strain_rate(self.layout().space.mesh(), cell, minimum, self.equations.time)
        }))
    }

    /// √(ε:ε/2), projected. In a region with a given velocity it is that of the given flow.
    pub fn strain_rate(&self) -> Result<Field> {
        Field::from_gauss_values(&self.layout().space, |cell| {
            let parts = Rate::viscous(self.layout().space.mesh()).iter();
            let parts: Vec<_> =
                parts.map(|&part| self.rates_in(cell, part)).collect::<Result<_>>()?;
            Ok(magnitudes(parts.into_iter()))
        })
    }

    /// Returns the viscosity at a point of a cell, or NaN where the velocity is given.
    pub(crate) fn viscosity_in(&self, cell: usize, x: Point) -> f64 {
        let Equations { fluid, layout, time, viscosity, .. } = &*self.equations;
        let inside = layout.space.mesh().map(cell).just_inside(x);
        // A law need not be defined on the faces of a cell, where the solver never evaluates it.
        let sampled = fluid
            .viscosity
            .value(VISCOSITY, Context { time: *time, fields: &fluid.fields }, cell, inside)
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
                add_scaled(
                    &mut sums,
                    weight * map.volume_metric(point).jacobian,
                    &[dot(u, u), 1.0],
                );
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
            let divergence = self.layout().outflow(cell, &self.unknowns).abs() / reference_area;
            VolumePoint::of(space, cell).map(move |point| divergence / point.metric.jacobian)
        };
        self.layout().fluid_cells().flat_map(in_cell).fold(0.0, f64::max)
    }

    /// The volume that enters through a named side in unit time.
    pub fn volume_flow(&self, name: &str) -> Result<f64> {
        let (layout, mesh) = (self.layout(), self.layout().space.mesh());
        let through = |&face: &Face| {
            if let Some((i, scale)) = layout.flux_unknowns(face.cell()).nth(face.side()) {
                return Ok(-scale * self.unknowns[i]);
            }
            let table = &layout.basis(face.cell()).tables[1 + face.side()];
            let points = self.in_cell(face.cell(), table)?.into_iter().zip(&table.rule);
            Ok(points
                .map(|(u, &(point, weight))| {
                    -weight
                        * dot(u, mesh.normal_in(face, point))
                        * mesh.map(face.cell()).circumference(point)
                })
                .sum())
        };
        mesh.boundary(name)?.iter().map(through).sum()
    }
}

/// Returns the length of a vector at some points, given each of its parts there.
fn magnitudes(parts: impl Iterator<Item = Vec<f64>>) -> Vec<f64> {
    let add =
        |sum: Vec<f64>, part: Vec<f64>| sum.iter().zip(part).map(|(a, b)| a.hypot(b)).collect();
    parts.reduce(add).unwrap_or_default()
}
