//! A non-conservative field on the sphere.

use ndarray::{Array1, Array2, ArrayRef2};
use riemopt_core::{At, Error, Geometry, Manifold, Result, VectorField};
use riemopt_linalg::dense::{self, Op};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::axpy;
use riemopt_manifolds::Sphere;

/// The field `X(p) = (I − ppᵀ) Q (p − p*)` on the sphere, for a skew-symmetric Q.
///
/// Problem 2 of Bortoloti and Fernandes, *A modified Armijo for damping a Riemannian Newton-type
/// method*. For even n and invertible Q, p* is the only zero and the Jacobian is singular there, so
/// `‖X‖ ≈ ε` leaves an error of about √ε. For odd n the Jacobian is regular, and the reflection of
/// p* along the null vector of Q is a second zero.
///
/// ```
/// use riemopt_core::{Solver, ndarray::array};
/// use riemopt_manifolds::Sphere;
/// use riemopt_newton::Newton;
/// use riemopt_problems::SkewField;
///
/// let a = array![[0.0, 2.0, 0.0], [0.0, 0.0, 0.0], [0.0, 0.0, 0.0]];
/// let field = SkewField::new(Sphere::new(3)?, &a, array![0.6, 0.0, 0.8])?;
/// let solution = Newton::new().find_zero(&field, array![0.0, 0.6, 0.8])?;
/// assert!((solution.point[0] - 0.6).abs() < 1e-8);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct SkewField {
    sphere: Sphere,
    q: Array2<f64>,
    zero: Array1<f64>,
}

impl SkewField {
    /// The field with `Q = (A − Aᵀ)/2` that vanishes at `zero`.
    pub fn new(sphere: Sphere, a: &ArrayRef2<f64>, zero: Array1<f64>) -> Result<Self> {
        sphere.check_point(&zero)?;
        Error::require_shape("the matrix", a.shape(), &[zero.len(); 2])?;
        let mut q = a.as_standard_layout().into_owned();
        dense::skew(&mut q)?;
        if !dense::norm(&q).is_finite() {
            return Err(Error::NonFinite { what: "the matrix" });
        }
        Ok(Self { sphere, q, zero })
    }

    /// The coordinates of `op(Q) vector`. Returns the part along p.
    fn project(
        &self,
        at: At<'_, Sphere>,
        op: Op,
        vector: &Array1<f64>,
        out: &mut [f64],
    ) -> Result<f64> {
        let mut image = scratch::array(vector.len());
        let (input, output) = (vector.as_slice(), image.as_slice_mut());
        dense::gemv(
            1.0,
            &self.q,
            op,
            input.unwrap_or_default(),
            0.0,
            output.unwrap_or_default(),
        )?;
        self.sphere.coordinates(at, &image, out);
        Ok(at.point.dot(&*image))
    }

    /// `(I − ppᵀ) op(Q) v − pᵀQ(p − p*) v`.
    fn differentiate(
        &self,
        at: At<'_, Sphere>,
        (op, normal): (Op, f64),
        direction: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let mut tangent = scratch::array(self.zero.len());
        self.sphere.embed(at, direction, &mut tangent);
        self.project(at, op, &tangent, out)?;
        axpy(-normal, direction, out);
        Ok(())
    }
}

impl VectorField for SkewField {
    type Manifold = Sphere;
    /// `pᵀQ(p − p*)`.
    type Cache = f64;

    fn manifold(&self) -> &Sphere {
        &self.sphere
    }

    fn cache(&self) -> f64 {
        0.0
    }

    fn value(&self, at: At<'_, Sphere>, normal: &mut f64, out: &mut [f64]) -> Result<()> {
        // Subtracting first keeps the field accurate near p*.
        let mut offset = scratch::array(self.zero.len());
        offset.assign(at.point);
        *offset -= &self.zero;
        *normal = self.project(at, Op::Plain, &offset, out)?;
        Ok(())
    }

    fn jacobian(
        &self,
        at: At<'_, Sphere>,
        normal: &mut f64,
        direction: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        self.differentiate(at, (Op::Plain, *normal), direction, out)
    }

    fn adjoint(
        &self,
        at: At<'_, Sphere>,
        normal: &mut f64,
        vector: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        self.differentiate(at, (Op::Adjoint, *normal), vector, out)
    }
}
