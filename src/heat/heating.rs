//! The laws that add or remove heat at a rate that depends on T: sources, boundary fluxes and heat
//! transfer coefficients.

use crate::coefficient::Coefficient;
use crate::coefficient::antiderivative::Antiderivative;
use crate::coefficient::local::LocalLaw;
use crate::coefficient::role::Role;
use crate::error::Result;
use crate::fe::field::Field;
use crate::fe::forms::{Patch, mass_block};
use crate::fe::values::{CellValues, FaceValues};
use crate::linalg::blocks::BlockMatrix;
use crate::linalg::round_off::error_scale;
use crate::linalg::vectors::{add_scaled, max_norm};
use crate::mesh::Face;
use crate::plane::{extremes, length};
use crate::transport::evaluate::{
    BOUNDARY_FLUX, GivenCoefficients, RELEASED_HEAT, SOURCE, TRANSFER_COEFFICIENT,
};
use crate::transport::problem::{Condition, Heat};

/// The laws that depend on T, each at the quadrature points of a cell or a face.
pub(crate) struct Heating<'a> {
    given: GivenCoefficients<'a>,
    sites: Vec<Site<'a>>,
}

struct Site<'a> {
    cell: usize,
    /// This is `None` for a source.
    face: Option<Face>,
    name: &'a str,
    laws: Vec<LocalLaw<'a>>,
    /// The factor that each law has in the weak form: one in a cell, and the length of a face.
    factors: Vec<f64>,
    /// The ambient temperatures, if the laws are heat transfer coefficients.
    ambient: Option<Vec<f64>>,
}

/// Returns a temperature difference that is small beside the range of T, but well above its
/// round-off.
pub(crate) fn small_difference(temperature: &Field) -> f64 {
    let nodal = temperature.precise();
    let scale = error_scale(&nodal.high).max(0.01 * max_norm(&nodal.high));
    1e-7 * if scale > 0.0 { scale } else { 1.0 }
}

impl Heat {
    /// Whether a source or a boundary condition depends on T.
    pub(crate) fn heating_depends_on_temperature(&self) -> bool {
        self.boundary_coefficients().chain([&self.source]).any(Coefficient::depends_on_temperature)
    }
}

impl<'a> Heating<'a> {
    pub fn new(given: GivenCoefficients<'a>) -> Result<Self> {
        let (heat, space) = (given.heat, &given.heat.space);
        let name = |law: &'a Coefficient, role: Role, cell| law.label_in(cell).unwrap_or(role.name);
        let mut sites = Vec::new();
        if heat.source.depends_on_temperature() {
            for cell in space.cells() {
                let values = CellValues::without_faces(space, cell);
                let laws = given.laws(&heat.source, SOURCE, values.interior_points())?;
                let (name, factors) = (name(&heat.source, SOURCE, cell), vec![1.0; laws.len()]);
                sites.push(Site { cell, face: None, name, laws, factors, ambient: None });
            }
        }
        if !heat.boundary_coefficients().any(Coefficient::depends_on_temperature) {
            return Ok(Self { given, sites });
        }
        for face in heat.boundary_faces().chain(heat.heated_faces()) {
            // Each side of an inner face has half of the heat that it releases.
            let laws = match (heat.released_heat(face), heat.condition(face)) {
                (Some(law), _) => vec![(law, RELEASED_HEAT, 0.5, false)],
                (_, Some(Condition::Neumann(law))) => vec![(law, BOUNDARY_FLUX, 1.0, false)],
                (_, Some(Condition::Robin { coefficient, flux, .. })) => {
                    vec![
                        (coefficient, TRANSFER_COEFFICIENT, 1.0, true),
                        (flux, BOUNDARY_FLUX, 1.0, false),
                    ]
                }
                _ => continue,
            };
            for (law, role, fraction, has_ambient) in
                laws.into_iter().filter(|(law, ..)| law.depends_on_temperature())
            {
                let (cell, values) = (face.cell(), FaceValues::new(space, face));
                sites.push(Site {
                    cell,
                    face: Some(face),
                    name: name(law, role, cell),
                    laws: given.laws(law, role, values.points())?,
                    factors: values.on_face.iter().map(|at| fraction * length(at.normal)).collect(),
                    ambient: given
                        .outer_temperature(face, values.points())?
                        .filter(|_| has_ambient),
                });
            }
        }
        Ok(Self { given, sites })
    }

    /// Assembles ∫ v r T, where r is the rate at which the heating falls as T rises, plus any other
    /// `rates` at each cell's Gauss points. Returns `None` if r is zero everywhere.
    ///
    /// Heating that rises with T is left out, so that adding this to K never makes it singular
    /// (Patankar 1980, section 7.2).
    pub fn cooling_matrix(
        &self,
        temperature: &Field,
        rates: Option<&[Vec<f64>]>,
    ) -> Result<Option<BlockMatrix>> {
        let space = temperature.space();
        let increment = small_difference(temperature);
        let cooling: Vec<Vec<f64>> =
            self.sites.iter().map(|site| site.cooling(temperature, increment)).collect();
        if rates.is_none() && cooling.iter().flatten().all(|&rate| rate == 0.0) {
            return Ok(None);
        }
        let mut blocks = space.per_cell(|cell| {
            let values = CellValues::without_faces(space, cell);
            let mut sum = rates.map_or(vec![0.0; values.interior.len()], |all| all[cell].clone());
            // Any sites of the source come first, in the order of the cells.
            if self.sites.get(cell).is_some_and(|site| site.face.is_none()) {
                add_scaled(&mut sum, 1.0, &cooling[cell]);
            }
            Ok(mass_block(&values, &sum))
        })?;
        for (site, rates) in self.sites.iter().zip(&cooling) {
            if let Some(face) = site.face {
                let matrix = &mut blocks[site.cell].matrix;
                Patch::new(space, site.cell, []).add_jump_term(matrix, face, |q| [rates[q], 0.0]);
            }
        }
        Ok(Some(BlockMatrix { size: space.unknowns(), blocks }))
    }

    /// Returns the greatest rate of change of T that a step between two temperatures overlooks, as
    /// when it passes over a narrow peak of a law. That is the true mean of the law along the way,
    /// less the mean by Simpson's rule.
    pub fn overlooked_rate(&self, from: &Field, to: &Field) -> Result<f64> {
        let space = to.space();
        let mut greatest = 0.0_f64;
        for site in &self.sites {
            let ends = site.temperatures(from).into_iter().zip(site.temperatures(to));
            let mut overlooked = 0.0_f64;
            for (q, (law, (a, b))) in site.laws.iter().zip(ends).enumerate() {
                if a == b || law.enclose(extremes([a, b])).is_some_and(|bounds| bounds.is_smooth) {
                    continue;
                }
                let [first, middle, last] = [a, a.midpoint(b), b].map(|t| law.at(t).unwrap_or(0.0));
                let mean = Antiderivative::between(law, a, b) / (b - a);
                let error = mean - (first + 4.0 * middle + last) / 6.0;
                overlooked = overlooked.max((error * site.factor(q, b)).abs());
            }
            if overlooked > 0.0 {
                let values = CellValues::without_faces(space, site.cell);
                let [capacity, _] = extremes(self.given.capacity(values.interior_points())?);
                let size = site
                    .face
                    .map_or(1.0, |_| values.interior.iter().map(|point| point.weight).sum());
                greatest = greatest.max(overlooked / (capacity * size));
            }
        }
        Ok(greatest)
    }

    /// Describes a law that jumps near this temperature, for the message of a failure.
    pub fn describe_switch(&self, temperature: &Field) -> Option<String> {
        let reach = 1e5 * small_difference(temperature);
        self.sites.iter().find_map(|site| {
            let mut points = site.laws.iter().zip(site.temperatures(temperature));
            let at =
                points.find_map(|(law, t)| Antiderivative::new(law, t, [-reach, reach]).jump)?;
            Some(format!(
                "{} switches at T = {at:.6}, and T can stay on neither side of that; smooth the \
                 switch, as by tanh((T - {at:.6})/width)",
                site.name
            ))
        })
    }
}

impl Site<'_> {
    fn temperatures(&self, temperature: &Field) -> Vec<f64> {
        match self.face {
            Some(face) => temperature.space().trace(face).evaluate(temperature.cell(self.cell)),
            None => temperature.gauss_values(self.cell).collect(),
        }
    }

    /// Returns the factor that turns the law at point `q` into heat, at a temperature `t`.
    fn factor(&self, q: usize, t: f64) -> f64 {
        self.factors[q] * self.ambient.as_ref().map_or(1.0, |ambient| ambient[q] - t)
    }

    /// Returns the rates at which the laws lower the heating as T rises, or zero where they do not.
    fn cooling(&self, temperature: &Field, increment: f64) -> Vec<f64> {
        let rate = |(q, t): (usize, f64)| {
            let fall = self.laws[q].at(t)? - self.laws[q].at(t + increment)?;
            Some((self.factor(q, t) * fall / increment).max(0.0))
        };
        let points = self.temperatures(temperature).into_iter().enumerate();
        points.map(|point| rate(point).unwrap_or(0.0)).collect()
    }
}
