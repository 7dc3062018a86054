//! Looks a case over before it is solved, and warns of what its author is unlikely to have meant.

mod given_flow;
mod slips;
pub(super) mod thin_features;

use crate::case::problem::Problem;
use crate::case::specification::Specification;
use crate::error::Result;

pub(super) fn warnings(specification: &Specification, problem: &Problem) -> Result<Vec<String>> {
    let mut warnings = Vec::from_iter(slips::time_in_steady_case(specification));
    if let Some(space) = problem.space() {
        let mesh = space.mesh();
        warnings.extend(slips::overlapping_regions(specification, mesh)?);
        warnings.extend(slips::overlapping_sides(specification, mesh)?);
        warnings.extend(slips::conditions_on_axis(specification, mesh)?);
        warnings.extend(slips::forgotten_materials(specification, mesh)?);
        warnings.extend(given_flow::blocked(specification, space)?);
        // An adaptive run refines the mesh at such features.
        if specification.adapt.is_none() {
            warnings.extend(thin_features::missed(specification, space)?);
        }
    }
    Ok(warnings)
}
