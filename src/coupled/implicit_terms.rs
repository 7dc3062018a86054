//! The terms that a non-linear heat problem adds to the matrix K: the time derivative, and the
//! linearisation of cooling.
//!
//! A source or a boundary flux that falls as T rises is taken at the new T, to first order. That
//! keeps the iteration stable if such a term is stiff (Patankar 1980, section 7.2).

use crate::coefficient::Coefficient;
use crate::coefficient::variable::Variable;
use crate::error::Result;
use crate::fe::field::Field;
use crate::fe::forms::{Patch, add_face_load, mass_block};
use crate::fe::tabulated::TabulatedField;
use crate::fe::values::{CellValues, FaceValues};
use crate::heat::discretisation::Discretisation;
use crate::heat::posedness::check_consistency;
use crate::heat::shifted::{Assembled, RightSide, Shift, ShiftedSolver, Unrefined};
use crate::linalg::blocks::{Block, BlockMatrix};
use crate::linalg::round_off::error_scale;
use crate::linalg::vectors::{combination, matvec, max_norm};
use crate::mesh::Face;
use crate::transport::evaluate::GivenCoefficients;
use crate::transport::problem::Heat;

/// A backward difference, which approximates ∂T/∂t by `rate` × (T − `anchor`).
pub(super) struct TimeDerivative {
    pub rate: f64,
    pub anchor: Field,
}

pub(super) struct ImplicitTerms<'a> {
    /// The temperature at which the laws were evaluated.
    lagged: &'a Field,
    time_derivative: Option<TimeDerivative>,
    cooling: Option<Cooling>,
}

/// The rates −∂H/∂T and −∂q/∂T at which the source and the boundary flux fall, or zero where they
/// rise.
struct Cooling {
    /// The rates at the interior points of each cell. It is empty if the source does not depend on
    /// T.
    in_cells: Vec<Vec<f64>>,
    /// The rates at the points of each Neumann face, times its length.
    on_faces: Vec<(Face, Vec<f64>)>,
}

impl<'a> ImplicitTerms<'a> {
    /// Returns `None` for a steady problem with no cooling. The laws of `heat` must be evaluated at
    /// the `lagged` temperature.
    pub fn new(
        heat: &Heat,
        time: f64,
        lagged: &'a Field,
        time_derivative: Option<TimeDerivative>,
    ) -> Result<Option<Self>> {
        let cooling = Cooling::new(heat, time, lagged)?;
        Ok((time_derivative.is_some() || cooling.is_some()).then_some(Self {
            lagged,
            time_derivative,
            cooling,
        }))
    }

    /// Solves the heat equation with these terms added.
    pub fn solve(&self, discretisation: Discretisation) -> Result<Field> {
        let equations = Assembled::new(discretisation)?;
        let discretisation = &equations.discretisation;
        let (matrix, extra_load) = self.assemble(discretisation)?;
        check_consistency(discretisation)?;
        let mut solver =
            ShiftedSolver::new(&equations, Some(Shift { weight: 1.0, matrix: matrix.into() }))?;
        let right = RightSide { extra_load: &extra_load, ..RightSide::default() };
        let solution =
            solver.solve(&equations, right, Unrefined::WithinRange(NEGLIGIBLE_ROUND_OFF))?;
        let temperature = if solution.round_off > 0.0 {
            solution.into_field(discretisation.space())?
        } else {
            Field::from_nodal_values(discretisation.space(), &solution.nodal.high)?
        };
        Ok(temperature.with_diagnostics(&discretisation.diagnostics("temperature")?))
    }

    /// Assembles the matrix and the load of the terms c `rate` (T − anchor) and `cooling` (T −
    /// lagged).
    fn assemble(&self, discretisation: &Discretisation) -> Result<(BlockMatrix, Vec<f64>)> {
        let space = discretisation.space();
        let cells = space.per_cell(|cell| {
            let values = CellValues::without_faces(space, cell);
            let mut weights = vec![0.0; values.interior.len()];
            let mut sources = weights.clone();
            let mut add = |rates: &[f64], level: &Field| {
                for (q, (rate, level)) in rates.iter().zip(level.gauss_values(cell)).enumerate() {
                    weights[q] += rate;
                    sources[q] += rate * level;
                }
            };
            if let Some(TimeDerivative { rate, anchor }) = &self.time_derivative {
                add(
                    &combination(
                        &[*rate],
                        [&discretisation.capacity(values.interior_points())?[..]],
                    ),
                    anchor,
                );
            }
            if let Some(rates) =
                self.cooling.as_ref().and_then(|cooling| cooling.in_cells.get(cell))
            {
                add(rates, self.lagged);
            }
            let load = matvec(values.reference().nodal.values.as_ref(), &values.weighted(sources));
            Ok((mass_block(&values, &weights), load))
        })?;
        let (mut blocks, loads): (Vec<Block>, Vec<Vec<f64>>) = cells.into_iter().unzip();
        let mut load = loads.concat();
        for (face, rates) in self.cooling.iter().flat_map(|cooling| &cooling.on_faces) {
            let cell = face.cell();
            let lagged = space.trace(*face).evaluate(self.lagged.cell(cell));
            Patch::new(space, cell, [])
                .add_jump_term(&mut blocks[cell].matrix, *face, |q| [rates[q], 0.0]);
            add_face_load(&mut load, space, *face, |q| rates[q] * lagged[q]);
        }
        Ok((BlockMatrix { size: space.unknowns(), blocks }, load))
    }
}

/// A solve whose round-off is below this fraction of T's range is not refined.
const NEGLIGIBLE_ROUND_OFF: f64 = 1e-11;

impl Cooling {
    /// Finds the rates by a forward difference in T. Returns `None` if nothing falls as T rises.
    fn new(heat: &Heat, time: f64, temperature: &Field) -> Result<Option<Self>> {
        let depends_on_t =
            |coefficient: &Coefficient| coefficient.depends_on(Variable::Temperature);
        if !depends_on_t(&heat.source) && !heat.boundary_coefficients().any(depends_on_t) {
            return Ok(None);
        }
        let nodal = temperature.nodal_values();
        let scale = error_scale(&nodal).max(0.01 * max_norm(&nodal));
        let increment = 1e-6 * if scale > 0.0 { scale } else { 1.0 };
        let warmer = TabulatedField::function_of([temperature], move |[t]| t + increment);
        let warmer_heat = heat.with_fields(heat.fields.clone().with(Variable::Temperature, warmer));
        let [now, warmer] = [heat, &warmer_heat].map(|heat| GivenCoefficients::new(heat, time));
        let fall = |now: Vec<f64>, warmer: Vec<f64>| -> Vec<f64> {
            now.iter()
                .zip(warmer)
                .map(|(now, warmer)| ((now - warmer) / increment).max(0.0))
                .collect()
        };

        // A law need not be defined above the present T, and then counts as not falling.
        let space = heat.space();
        let mut cooling = Self { in_cells: Vec::new(), on_faces: Vec::new() };
        if depends_on_t(&heat.source) {
            cooling.in_cells = space.per_cell(|cell| {
                let values = CellValues::without_faces(space, cell);
                let points = values.interior_points();
                Ok(fall(now.source(points)?, warmer.source(points).unwrap_or_default()))
            })?;
        }
        for face in heat.boundary_faces() {
            let values = FaceValues::new(space, face);
            if let (Some(now), Ok(Some(warmer))) =
                (now.boundary_flux(&values)?, warmer.boundary_flux(&values))
            {
                cooling.on_faces.push((face, fall(now, warmer)));
            }
        }
        let on_faces = cooling.on_faces.iter().map(|(_, rates)| rates);
        let falls = cooling.in_cells.iter().chain(on_faces).flatten().any(|&rate| rate > 0.0);
        Ok(falls.then_some(cooling))
    }
}
