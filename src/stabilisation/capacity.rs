//! The mean capacity of a cell in which c u jumps.
//!
//! Quadrature aliases such a jump. The upwind weight on the faces is then out of step with the
//! volume term, and the scheme is unstable. A capacity that is constant in the cell restores the
//! balance. Where nothing conducts, c cancels from the equation, and the rule does not change the
//! problem. A capacity that depends on T needs no rule, since the flow then carries the enthalpy.

use crate::coefficient::points::Points;
use crate::diagnostic::{Diagnostic, DiagnosticKind};
use crate::error::{Error, Result};
use crate::fe::discontinuity::jump_in_cell;
use crate::fe::reference::Reference;
use crate::fe::values::CellValues;
use crate::linalg::vectors::{add_scaled, matvec, scale_each};
use crate::plane::{Point, extremes, length};
use crate::transport::evaluate::{CAPACITY, GivenCoefficients};

/// A function has a jump in a cell if its projection misses it by this fraction at a node or on a
/// face.
const MAX_PROJECTION_ERROR: f64 = 0.1;

/// The constants that take the place of c in one cell.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct MeanCapacity {
    /// The c of the term c ∂T/∂t.
    pub stored: f64,
    /// The c of the term c u·∇T.
    pub advected: f64,
}

/// Returns the mean capacity of each cell that needs one, or an empty list if none does.
pub(super) fn average_at_jumps(
    given: GivenCoefficients<'_>,
) -> Result<(Vec<Option<MeanCapacity>>, Option<Diagnostic>)> {
    let space = &given.heat.space;
    let capacity = &given.heat.capacity;
    if !given.heat.advects() || capacity.is_constant() || capacity.depends_on_temperature() {
        return Ok((Vec::new(), None));
    }
    let test_points: Vec<Vec<Point>> = space
        .references()
        .iter()
        .map(|reference| [reference.element.nodes(), reference.all_faces.points.clone()].concat())
        .collect();
    let conducts = |values: &CellValues<'_>| {
        let k = given.conductivity(values.interior_points())?;
        Ok::<bool, Error>(k.iter().any(|&k| k > 0.0))
    };
    let means = space.per_cell(|cell| {
        let values = CellValues::without_faces(space, cell);
        if !advected_capacity_jumps(given, &values, &test_points[space.reference_index(cell)])? {
            return Ok(None);
        }
        // Where the cell conducts, the mean changes the answer. So a smooth capacity is left as it
        // is, however steep.
        let conducts = conducts(&values)?;
        let capacity_at = |x| {
            given
                .heat
                .capacity
                .value(CAPACITY.unchecked(), given.context(), cell, x)
                .unwrap_or(f64::NAN)
        };
        if conducts && jump_in_cell(capacity_at, space, cell).is_none() {
            return Ok(None);
        }
        mean_capacity(given, &values, conducts).map(Some)
    })?;
    for cell in space.cells().filter(|&cell| means[cell].is_some()) {
        // The materials report the cells that they share.
        if !capacity.is_mixed_in(cell) && conducts(&CellValues::without_faces(space, cell))? {
            let message = format!(
                "the capacity jumps inside cells such as the one at {}; they take its mean, which is \
                 accurate to first order only, so let the cells follow the jump",
                space.mesh().describe_cell(cell)
            );
            let diagnostic = Diagnostic::new(DiagnosticKind::MeanCapacity, given.time, message);
            return Ok((means, Some(diagnostic.in_cell(cell))));
        }
    }
    Ok((if means.iter().any(Option::is_some) { means } else { Vec::new() }, None))
}

fn mean_capacity(
    given: GivenCoefficients<'_>,
    values: &CellValues<'_>,
    conducts: bool,
) -> Result<MeanCapacity> {
    let capacity = given.capacity(values.interior_points())?;
    let velocity = given.velocity(values.interior_points())?;
    let mut integrals = [0.0; 4];
    for ((point, c), u) in values.interior.iter().zip(capacity).zip(velocity) {
        add_scaled(&mut integrals, point.weight, &[1.0, c, length(u), c * length(u)]);
    }
    let [size, of_capacity, of_speed, of_product] = integrals;
    let stored = of_capacity / size;
    // A solid at rest beside a fluid stores heat but must not carry any, so the mean for advection
    // is weighted by the speed.
    let advected = if conducts && of_speed > 0.0 { of_product / of_speed } else { stored };
    Ok(MeanCapacity { stored, advected })
}

/// Whether both c and |c u| jump inside a cell.
fn advected_capacity_jumps(
    given: GivenCoefficients<'_>,
    values: &CellValues<'_>,
    test_points: &[Point],
) -> Result<bool> {
    let (heat, cell) = (given.heat, values.cell);
    let map = heat.space.mesh().map(cell);
    let x: Vec<Point> =
        test_points.iter().map(|&point| map.just_inside(map.point(point))).collect();
    let capacity = given.capacity(values.interior_points())?;
    // Data may be singular at a corner, where the scheme never evaluates them. Such points are
    // marked with NaN, and skipped.
    let mut tested =
        heat.capacity.values(CAPACITY.unchecked(), given.context(), Points::anywhere(cell, &x))?;
    tested.iter_mut().filter(|c| !CAPACITY.admits(**c)).for_each(|c| *c = f64::NAN);
    if !projection_misses(values.reference(), capacity.clone(), &tested) {
        return Ok(false);
    }
    let magnitude = |c: f64, u: Point| length(u.map(|u| c * u));
    let velocity = given.velocity(values.interior_points())?;
    let product = capacity.into_iter().zip(velocity).map(|(c, u)| magnitude(c, u)).collect();
    for (c, x) in tested.iter_mut().zip(x) {
        *c = given.velocity(Points::anywhere(cell, &[x])).map_or(f64::NAN, |u| magnitude(*c, u[0]));
    }
    Ok(projection_misses(values.reference(), product, &tested))
}

/// Whether the L2 projection of a function f ≥ 0, made from its values at the Gauss points, misses
/// the values that it has at the nodes and the face points.
fn projection_misses(
    reference: &Reference,
    mut at_gauss_points: Vec<f64>,
    at_test_points: &[f64],
) -> bool {
    scale_each(&mut at_gauss_points, &reference.volume.weights);
    let projection = reference.volume.moments(&at_gauss_points);
    let at_nodes = matvec(reference.vandermonde.as_ref(), &projection);
    let projected = at_nodes.into_iter().chain(reference.all_faces.evaluate(&projection));
    // The test points lie just inside the cell, which matters where f vanishes on a side.
    let offset = 1e-6 * extremes(at_test_points.iter().copied())[1];
    projected
        .zip(at_test_points)
        .any(|(projected, value)| (value - projected).abs() > MAX_PROJECTION_ERROR * value + offset)
}
