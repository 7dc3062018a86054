//! The operators of a reference element, in the sparsest form that the kernel can use.

use faer::Mat;

use crate::element::polynomials::{gauss, legendre};
use crate::element::shape::Shape;
use crate::fe::reference::Reference;
use crate::kernel::by_degree::ByDegree;
use crate::kernel::by_rows::ByRows;
use crate::kernel::lanes::{Product, Stencil};
use crate::mesh::geometry::Metric;
use crate::plane::Point;

/// How the values of a polynomial on a face are stored.
#[derive(Debug)]
pub(super) struct TraceForm {
    /// This matrix takes values at the Gauss points of a face to the stored numbers.
    pub from_points: Mat<f64>,
    /// The neighbour runs along the face in the opposite direction. Entry k says which of our
    /// numbers is its number k, and with what sign.
    pub reversal: Vec<(usize, f64)>,
    weights: Vec<f64>,
    modal: bool,
}

impl TraceForm {
    /// Stores the values at the Gauss points, which any flux can use.
    pub fn points(weights: &[f64]) -> Self {
        let n = weights.len();
        let reversal = (0..n).rev().map(|k| (k, 1.0)).collect();
        Self { from_points: Mat::identity(n, n), reversal, weights: weights.to_vec(), modal: false }
    }

    /// Stores Legendre coefficients, which suit pure advection on triangles.
    pub fn modes(points: usize, order: usize) -> Self {
        let rule = gauss(points);
        Self {
            from_points: Mat::from_fn(order + 1, points, |k, q| {
                legendre(k, rule[q].0)[0] * rule[q].1
            }),
            reversal: (0..=order).map(|k| (k, (-1.0_f64).powi(k as i32))).collect(),
            weights: vec![0.5; order + 1],
            modal: true,
        }
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }
}

/// The operators of one reference element.
#[derive(Debug)]
pub(super) struct Tables {
    pub size: usize,
    pub faces: usize,
    pub points: usize,
    /// These take coefficients to those of the derivative along each of [`Tables::directions`].
    pub derivatives: Vec<Stencil>,
    pub derivatives_transposed: Vec<Stencil>,
    /// This takes coefficients to values at the quadrature points.
    pub evaluate: Product,
    /// This takes values of f at the quadrature points to the integrals ∫ φ f.
    pub project: Product,
    /// This takes coefficients to traces on all faces.
    pub trace: Product,
    /// This takes traces of f to the means of φ f over the faces.
    pub lift: Product,
    /// This computes the traces faster, if they are Legendre coefficients.
    pub by_degree: Option<ByDegree>,
    /// This advects faster on triangles, if the velocity varies.
    pub by_rows: Option<ByRows>,
    /// Whether the cells are straight, and c u is constant in each.
    is_uniform: bool,
    /// This takes coefficients to values at the limiter's points.
    pub check: Stencil,
    pub one: Vec<f64>,
    skew: f64,
}

impl Tables {
    pub fn new(reference: &Reference, points: usize, form: &TraceForm, is_uniform: bool) -> Self {
        let Reference { element, volume, faces, one, .. } = reference;
        let triangle = element.shape == Shape::Triangle;
        // ∂/∂s − ½ ∂/∂r follows the triangle's axis of symmetry, which halves its entries.
        let skew = if triangle { 0.5 } else { 0.0 };
        let mut derivatives = vec![element.derivative(0)];
        if element.shape != Shape::Segment {
            derivatives.push(element.derivative(1) - skew * &derivatives[0]);
        }
        // Koornwinder's functions are Legendre polynomials along each row of Gauss points.
        let rule = gauss(points);
        let rows = |n: usize| {
            let entry = |q: usize, k: usize| legendre(k % points, rule[q % points].0)[0];
            Mat::from_fn(n, n, |q, k| if q / points == k / points { entry(q, k) } else { 0.0 })
        };
        let left = if triangle { vec![rows(points * points)] } else { Vec::new() };
        let [evaluate, project] =
            Product::pair(volume.values.transpose().to_owned(), &left, &volume.weights);

        let n = form.len();
        let blocks: Vec<Mat<f64>> =
            faces.iter().map(|face| &form.from_points * face.values.transpose()).collect();
        let traces =
            Mat::from_fn(n * faces.len(), element.size(), |k, i| blocks[k / n][(k % n, i)]);
        let left = match (triangle, form.modal) {
            (true, true) => vec![mirror(n)],
            (true, false) => vec![rows(3 * n), mirror(n)],
            (false, _) => Vec::new(),
        };
        let [trace, lift] = Product::pair(traces, &left, &form.weights.repeat(faces.len()));
        Self {
            size: element.size(),
            faces: faces.len(),
            points: volume.points.len(),
            derivatives_transposed: derivatives
                .iter()
                .map(|d| Stencil::new(&d.transpose().to_owned()))
                .collect(),
            derivatives: derivatives.iter().map(Stencil::new).collect(),
            evaluate,
            project,
            trace,
            lift,
            by_degree: form.modal.then(|| ByDegree::new(&blocks[0], &blocks[1])),
            by_rows: triangle.then(|| ByRows::new(element.order, points)),
            is_uniform,
            check: Stencil::new(reference.check_point_values()),
            one: one.clone(),
            skew,
        }
    }

    /// Returns the tables that advect with no volume integral, if the flow allows that.
    #[inline(always)]
    pub fn uniform_advection(&self) -> Option<&ByDegree> {
        self.by_degree.as_ref().filter(|_| self.is_uniform)
    }

    /// Returns the vectors dₐ for which J ∇T = Σ dₐ (derivative a of T).
    pub fn directions(&self, Metric { normals: [r, s], .. }: Metric) -> [Point; 2] {
        [[0, 1].map(|d| r[d] + self.skew * s[d]), s]
    }
}

/// Faces 1 and 2 of a triangle are mirror images. Their n Legendre coefficients are the sum and
/// the difference of what the even and the odd basis functions give.
fn mirror(n: usize) -> Mat<f64> {
    Mat::from_fn(3 * n, 3 * n, |row, column| {
        let reversed = (-1.0_f64).powi((row % n) as i32);
        match (row / n, column / n) {
            _ if row % n != column % n => 0.0,
            (0, 0) | (1, 1 | 2) => 1.0,
            (2, 1) => reversed,
            (2, 2) => -reversed,
            _ => 0.0,
        }
    })
}
