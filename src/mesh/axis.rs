//! Makes a mesh the section of a body of revolution.

use crate::error::{Result, input};
use crate::mesh::{Face, Mesh};

/// A vertex within this fraction of the mesh's width from the axis lies on it.
const ON_AXIS: f64 = 1e-10;

impl Mesh {
    /// Makes x the radius and y the axis of a body of revolution. A 1D mesh becomes the radius of a
    /// cylinder of unit length. Integrals, flows and forces are then those of the whole body, and
    /// the faces on the axis take no boundary condition. It fails if the mesh crosses the axis.
    ///
    /// ```
    /// use dgrepro::{Boundary, Grid, Heat, Space};
    ///
    /// // In a wire with a uniform source, T = (1 − r²)/4.
    /// let wire = Grid::interval([0.0, 1.0], 2).build()?.axisymmetric()?;
    /// let heat = Heat::new(&Space::new(wire, 2)?).conductivity(1.0).source(1.0);
    /// let temperature = heat.boundary("right", Boundary::temperature(0.0))?.steady()?;
    /// assert!((temperature.at(0.0, 0.0)? - 0.25).abs() < 1e-12);
    /// # Ok::<(), dgrepro::Error>(())
    /// ```
    pub fn axisymmetric(mut self) -> Result<Self> {
        let [_, [width, _]] = self.bounds();
        for [x, _] in &mut self.vertices {
            if x.abs() <= ON_AXIS * width {
                *x = 0.0;
            }
        }
        (self.is_axisymmetric, self.locator) = (true, Default::default());
        self.check_axis()?;
        Ok(self)
    }

    /// Whether it is the section of a [body of revolution](Mesh::axisymmetric).
    pub fn is_axisymmetric(&self) -> bool {
        self.is_axisymmetric
    }

    /// Fails if the mesh cannot be turned about the axis.
    pub(crate) fn check_axis(&self) -> Result<()> {
        for cell in (0..self.cell_count()).filter(|_| self.is_axisymmetric) {
            if let Some([x, y]) = self.outline(cell).find(|[x, _]| *x < 0.0) {
                return Err(input!(
                    "an axisymmetric mesh must lie at x ≥ 0, but this one crosses the axis, to ({x}, {y}); \
                     mesh only the half to the right of x = 0"
                ));
            }
            let changes_radius = |face: &Face| {
                self.neighbour(*face).is_some_and(|other| {
                    let [own, theirs] = [*face, other].map(|face| self.middle(face)[0]);
                    (own - theirs).abs() > 1e-6 * own.max(theirs)
                })
            };
            if self.faces(cell).any(|face| changes_radius(&face)) {
                return Err(input!(
                    "an axisymmetric mesh can be periodic along the axis only, but this one joins two radii near {}",
                    self.describe_cell(cell)
                ));
            }
        }
        Ok(())
    }

    /// Whether a face lies on the axis, where it has no area.
    #[inline]
    pub(crate) fn is_on_axis(&self, face: Face) -> bool {
        self.is_axisymmetric
            && self.face_ends(face).iter().all(|[x, _]| *x == 0.0)
            && self.bulge(face) == 0.0
    }

    pub(crate) fn touches_axis(&self, cell: usize) -> bool {
        self.is_axisymmetric && self.corners(cell).any(|[x, _]| x == 0.0)
    }

    /// Returns the factor that turns an area at a point into a volume: 2πr in a body of revolution,
    /// and otherwise 1.
    #[inline]
    pub(crate) fn circumference(&self, x: crate::plane::Point) -> f64 {
        super::geometry::circumference(self.is_axisymmetric, x)
    }

    /// Whether the volume of a cell is spread unevenly enough to spoil its orthogonal basis.
    #[inline]
    pub(crate) fn is_warped(&self, cell: usize) -> bool {
        self.is_axisymmetric || self.is_curved(cell)
    }

    pub(crate) fn has_warped_cells(&self) -> bool {
        self.is_axisymmetric || self.geometric_order() > 1
    }
}
