//! The pressure within each cell, and the forces on the sides. The solver gives the pressure's mean
//! in a cell, and ∇p = ρ g + f + ∇·τ gives the rest.

use faer::Mat;

use crate::element::polynomials::lagrange;
use crate::error::Result;
use crate::fe::field::Field;
use crate::fe::forms::PointOperator;
use crate::fe::values::CellValues;
use crate::linalg::dense::{gram, solve_vector};
use crate::linalg::vectors::{add_scaled, inner_product, max_norm};
use crate::mesh::Face;
use crate::once::get_or_compute;
use crate::plane::{Point, length};
use crate::stokes::equations::Equations;
use crate::stokes::motion::Motion;
use crate::stokes::strain::{Rate, SQRT_3};

impl Motion {
    /// The pressure. It converges at the space's order. A region with a given velocity has none:
    /// the field is zero there, its values on the border are the fluid's, and its integrals leave
    /// the region out.
    pub fn pressure(&self) -> Result<Field> {
        get_or_compute(&self.cache.pressure, || self.recover()).cloned()
    }

    /// An estimate of the round-off in the pressure and the forces, as a fraction of the greatest
    /// stress. The strain of a stiff body is a small difference of speeds, so this can be far above
    /// the velocity's.
    pub fn stress_round_off(&self) -> Result<f64> {
        let (equations, layout) = (&self.equations, &self.equations.layout);
        let sizes = layout.per_cell(|cell, own| {
            let (strain, x) = (own.strain.part(Rate::Shear), own.gather(self.unknowns()));
            let square = |q: usize| {
                strain.col(q).iter().zip(&x).map(|(entry, x)| (entry * x).powi(2)).sum::<f64>()
            };
            let noise = equations.viscosity[cell]
                .values
                .iter()
                .enumerate()
                .map(|(q, eta)| 2.0 * eta * square(q).sqrt());
            Ok([
                f64::EPSILON * noise.fold(0.0, f64::max),
                max_norm(&equations.deviator(cell, self.unknowns()).concat()),
            ])
        })?;
        let [noise, stress] = [0, 1].map(|k| sizes.iter().map(|cell| cell[k]).fold(0.0, f64::max));
        // A rigid motion has no stress to compare with. So the scale is at least the stress of
        // shearing the softest fluid at this speed.
        let least = self.min_viscosity() * self.speed() / layout.space.mesh().diameter();
        Ok(if noise == 0.0 {
            0.0
        } else {
            noise / stress.max(least).max(max_norm(&self.pressure()?.nodal_values()))
        })
    }

    /// The force of the fluid on a named side. It is the reaction of the side's unknowns, which
    /// converges twice as fast as the stress does. On a body of revolution the radial forces
    /// cancel.
    pub fn force(&self, name: &str) -> Result<Point> {
        let (equations, layout) = (&self.equations, &self.equations.layout);
        let mut force = [0.0; 2];
        let faces = layout.space.mesh().boundary(name)?;
        for &face in faces.iter().filter(|face| equations.fluid.flows_in(face.cell())) {
            let reaction = self.reaction(face)?;
            for (force, axis) in force.iter_mut().zip([[1.0, 0.0], [0.0, 1.0]]) {
                *force += inner_product(&reaction, &layout.project_on_face(face, |_| Ok(axis))?);
            }
        }
        Ok(if layout.space.mesh().is_axisymmetric() { [0.0, force[1]] } else { force })
    }

    /// Returns the force of a cell's fluid on each unknown of one of its faces.
    fn reaction(&self, face: Face) -> Result<Vec<f64>> {
        let (equations, layout) = (&self.equations, &self.equations.layout);
        let (cell, own) = (face.cell(), &layout.cells[face.cell()]);
        let pressure = self.pressures[cell] - self.levels()?[cell];
        let mut reaction = equations.internal_forces(cell, own, self.unknowns(), pressure);
        add_scaled(&mut reaction, 1.0, &equations.load(cell, own)?);
        Ok(reaction[layout.on_face(face)].to_vec())
    }

    /// Returns the numerical traction σ n on a face of the fluid, at the Gauss points of a `rule`
    /// with one more point than the order. It is the polynomial whose moments are the reactions.
    pub(crate) fn traction(&self, face: Face, rule: &[(f64, f64)]) -> Result<Vec<Point>> {
        let layout = &self.equations.layout;
        let (mesh, reaction) = (layout.space.mesh(), self.reaction(face)?);
        let nodes: Vec<f64> = rule.iter().map(|point| point.0).collect();
        let at_node = |(j, &(t, weight)): (usize, &(f64, f64))| {
            let [x, y] = [[1.0, 0.0], [0.0, 1.0]].map(|axis: Point| {
                let test = layout.project_on_face(face, |x| {
                    let t = mesh.face_parameter(face, mesh.map(face.cell()).inverse(x));
                    Ok(axis.map(|component| component * lagrange(&nodes, j, t)[0]))
                });
                test.map(|test| {
                    -2.0 * inner_product(&reaction, &test)
                        / (weight
                            * length(mesh.normal_at(face, t))
                            * mesh.circumference(mesh.point_at(face, t)))
                })
            });
            Ok([x?, y?])
        };
        rule.iter().enumerate().map(at_node).collect()
    }

    /// Gives some cell pressures the level that the solver gives them in a closed piece, which is
    /// zero in the softest fluid. No equation corrects that level, so extrapolation would otherwise
    /// let its round-off grow without bound.
    pub(crate) fn levelled(&self, mut pressures: Vec<f64>) -> Vec<f64> {
        let Equations { layout, viscosity, .. } = &*self.equations;
        for piece in layout.pieces.iter().filter(|piece| piece.is_closed) {
            let mut sums = [0.0; 2];
            for &cell in &piece.cells {
                let compliance =
                    layout.cells[cell].strain.areas().sum::<f64>() / viscosity[cell].mean;
                add_scaled(&mut sums, compliance, &[pressures[cell], 1.0]);
            }
            piece.cells.iter().for_each(|&cell| pressures[cell] -= sums[0] / sums[1]);
        }
        pressures
    }

    /// Returns, for each cell, the constant to take from the solver's pressure so that the mean
    /// over a closed piece is zero.
    fn levels(&self) -> Result<&[f64]> {
        Ok(get_or_compute(&self.cache.pressure_levels, || self.find_levels())?)
    }

    fn find_levels(&self) -> Result<Vec<f64>> {
        let (layout, space) = (&self.equations.layout, &self.equations.layout.space);
        let sums = layout.per_cell(|cell, own| {
            let area: f64 = own.strain.areas().sum();
            if space.mesh().map(cell).is_affine()
                && !space.mesh().is_axisymmetric()
                && self.equations.polymer.is_none()
            {
                return Ok([area * self.pressures[cell], area]);
            }
            Ok([space.l2_product(cell, &space.reference(cell).one, &self.pressure_in(cell)?), area])
        })?;
        let mut levels = vec![0.0; sums.len()];
        for piece in layout.pieces.iter().filter(|piece| piece.is_closed) {
            let [total, area] =
                [0, 1].map(|k| piece.cells.iter().map(|&cell| sums[cell][k]).sum::<f64>());
            piece.cells.iter().for_each(|&cell| levels[cell] = total / area);
        }
        Ok(levels)
    }

    fn recover(&self) -> Result<Field> {
        let (layout, space) = (&self.equations.layout, &self.equations.layout.space);
        let mut cells = layout.per_cell(|cell, _| self.pressure_in(cell))?;
        for (cell, (own, level)) in cells.iter_mut().zip(self.levels()?).enumerate() {
            own.resize(space.cell_dofs(cell).len(), 0.0);
            add_scaled(own, -level, &space.reference(cell).one);
        }
        Ok(Field::new(space, cells.concat())?
            .undefined_where(|cell| !self.equations.fluid.flows_in(cell)))
    }

    /// Returns the coefficients of the pressure in a cell. It solves ∫ ∇w·∇p = ∫ ∇w·(ρ g + f +
    /// ∇·τ), which is a least-squares fit at the Gauss points.
    fn pressure_in(&self, cell: usize) -> Result<Vec<f64>> {
        let (equations, space) = (&self.equations, &self.equations.layout.space);
        let (basis, one) = (&space.reference(cell).volume, &space.reference(cell).one);
        let points = CellValues::without_faces(space, cell);
        let deviator = equations.deviator(cell, self.unknowns());
        let gradient_of = |values: &Vec<f64>| {
            points.gradients(basis, &space.project_values(cell, values.clone()))
        };
        let gradients: Vec<Vec<Point>> = deviator.iter().map(gradient_of).collect();
        let (a, b) = (&gradients[0], &gradients[1]);
        let forces = equations.body_forces(points.interior_points())?;
        let (mut derivatives, mut right) =
            (Mat::zeros(one.len(), 2 * forces.len() + 1), vec![0.0; one.len()]);
        for (q, (point, force)) in points.interior.iter().zip(&forces).enumerate() {
            let mut gradient = [force[0] + a[q][0] + b[q][1], force[1] + b[q][0] - a[q][1]];
            if let ([stretching, shear, hoop], [.., d]) = (&deviator[..], &gradients[..]) {
                // These are (τ_rr − τ_θθ)/r and τ_rz/r, and the gradient of (τ_rr + τ_zz)/2.
                add_scaled(
                    &mut gradient,
                    point.x[0].recip(),
                    &[stretching[q] + SQRT_3 * hoop[q], shear[q]],
                );
                add_scaled(&mut gradient, SQRT_3.recip(), &d[q]);
            }
            for (d, component) in gradient.into_iter().enumerate() {
                let (column, root) = (derivatives.col_as_slice_mut(2 * q + d), point.weight.sqrt());
                PointOperator::derivative(d, point.metric).scaled(root).add_to(column, basis, q);
                add_scaled(&mut right, root * component, column);
            }
        }
        derivatives.col_as_slice_mut(2 * forces.len()).copy_from_slice(one);
        solve_vector(gram(derivatives.as_ref()).as_ref(), &mut right);
        let level = self.pressures[cell] - inner_product(one, &right) / inner_product(one, one);
        add_scaled(&mut right, level, one);
        // The solver's pressure holds the polymer's mean stress too.
        for stress in
            equations.polymer.iter().flat_map(|polymer| [&polymer.stress[0], &polymer.stress[2]])
        {
            add_scaled(&mut right, 0.5, stress.cell(cell));
        }
        Ok(right)
    }
}
