//! Positive definite matrices of determinant 1.

use ndarray::Array2;
use rand::Rng;
use riemopt_core::{At, Distance, Exponential, Logarithm, Manifold, Result, Segment};
use riemopt_linalg::vector::axpy;
use riemopt_linalg::{Complex64, Scalar, scratch};

use super::{Spd, SpdFrame};
use crate::{SphereFrame, check, matrix};

/// The symmetric or Hermitian positive definite matrices of determinant 1, with the
/// affine-invariant metric.
///
/// They are a totally geodesic submanifold of [`Spd`] (Bridson and Haefliger, *Metric Spaces of
/// Non-Positive Curvature*, chapter II.10), whose geodesics and frame they share. The whitened tangent
/// vectors are those of trace zero.
///
/// ```
/// use riemopt_core::{Manifold, ndarray::array};
/// use riemopt_manifolds::SpecialSpd;
///
/// let x = SpecialSpd::new(2)?.nearest_point(&array![[8.0, 0.0], [0.0, 2.0]])?;
/// assert!((x[[0, 0]] - 2.0).abs() < 1e-14 && (x[[1, 1]] - 0.5).abs() < 1e-14);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct SpecialSpd<T = f64> {
    cone: Spd<T>,
    /// The unit normal in the cone's coordinates, where it is `I/√n` at every point.
    normal: Vec<f64>,
}

impl SpecialSpd {
    /// Real symmetric matrices of order `n`, a manifold of dimension `n(n + 1)/2 − 1`.
    pub fn new(n: usize) -> Result<Self> {
        Spd::new(n).map(Self::within)
    }
}

impl SpecialSpd<Complex64> {
    /// Complex Hermitian matrices of order `n`, a manifold of dimension `n² − 1`.
    pub fn complex(n: usize) -> Result<Self> {
        Spd::complex(n).map(Self::within)
    }
}

fn log_determinant<T: Scalar>(frame: &SpdFrame<T>) -> f64 {
    (frame.factor().diag()).fold(0.0, |sum, pivot| sum + 2.0 * pivot.re().ln())
}

impl<T: Scalar> SpecialSpd<T> {
    fn within(cone: Spd<T>) -> Self {
        let (mut normal, n) = (vec![0.0; cone.dimension()], cone.n);
        let unit = matrix::scaled((n as f64).sqrt().recip(), &matrix::identity(n, n));
        cone.store(&unit, &mut normal);
        Self { cone, normal }
    }

    fn in_cone(at: At<'_, Self>) -> At<'_, Spd<T>> {
        At::new(at.point, at.frame)
    }

    /// The cone's coordinates of a tangent vector.
    fn widen(&self, coordinates: &[f64]) -> scratch::Vector<f64> {
        let mut wide = scratch::vector(self.normal.len());
        SphereFrame::new(&self.normal).embed(&self.normal, coordinates, &mut wide);
        wide
    }

    /// The tangent part of what `write` gives in the cone's coordinates.
    fn narrow<R>(&self, out: &mut [f64], write: impl FnOnce(&mut [f64]) -> R) -> R {
        let mut wide = scratch::vector(self.normal.len());
        let result = write(&mut wide);
        SphereFrame::new(&self.normal).coordinates(&self.normal, &wide, out);
        result
    }

    /// A step in the cone that also undoes the rounding of the determinant so far.
    fn corrected(&self, from: At<'_, Self>, step: &[f64]) -> scratch::Vector<f64> {
        let (mut wide, root) = (self.widen(step), (self.cone.n as f64).sqrt());
        axpy(-log_determinant(from.frame) / root, &self.normal, &mut wide);
        wide
    }

    /// Whether the determinant is 1, to the precision to which the entries fix it.
    fn has_unit_determinant(&self, x: &Array2<T>, frame: &SpdFrame<T>) -> bool {
        // Rounding X changes ln det X by about ε Σ xⱼⱼ(X⁻¹)ⱼⱼ.
        let sensitivity: f64 = (frame.inverse_factor().indexed_iter())
            .map(|((_, j), entry)| entry.abs_squared() * x[[j, j]].re())
            .sum();
        let rounding = 16.0 * f64::EPSILON * sensitivity;
        log_determinant(frame).abs() <= check::tolerance(self.cone.n).max(rounding)
    }

    fn rescaled(&self, x: Array2<T>, frame: &SpdFrame<T>) -> Array2<T> {
        x * T::from((-log_determinant(frame) / self.cone.n as f64).exp())
    }
}

impl<T: Scalar> Manifold for SpecialSpd<T> {
    type Point = Array2<T>;
    type Vector = Array2<T>;
    type Frame = SpdFrame<T>;

    fn dimension(&self) -> usize {
        self.normal.len() - 1
    }

    fn frame(&self, point: &Array2<T>) -> Result<SpdFrame<T>> {
        let frame = self.cone.frame(point)?;
        match self.has_unit_determinant(point, &frame) {
            true => Ok(frame),
            false => Err(check::off(
                "the positive definite matrices of determinant 1",
                format_args!("its determinant is {}", log_determinant(&frame).exp()),
            )),
        }
    }

    /// The nearest in the manifold's own metric, which is a multiple of the Hermitian part.
    fn nearest_point(&self, point: &Array2<T>) -> Result<Array2<T>> {
        let mended = self.cone.nearest_point(point)?;
        let frame = self.cone.frame(&mended)?;
        Ok(self.rescaled(mended, &frame))
    }

    fn random_point<R: Rng + ?Sized>(&self, rng: &mut R) -> Array2<T> {
        let point = self.cone.random_point(rng);
        self.nearest_point(&point).unwrap_or(point)
    }

    fn zero_vector(&self) -> Array2<T> {
        self.cone.zero_vector()
    }

    fn embed(&self, at: At<'_, Self>, coordinates: &[f64], out: &mut Array2<T>) {
        self.cone
            .embed(Self::in_cone(at), &self.widen(coordinates), out);
    }

    fn coordinates(&self, at: At<'_, Self>, vector: &Array2<T>, out: &mut [f64]) {
        self.narrow(out, |wide| {
            self.cone.coordinates(Self::in_cone(at), vector, wide)
        });
    }

    fn retract_into(
        &self,
        from: At<'_, Self>,
        step: &[f64],
        point: &mut Array2<T>,
        frame: &mut SpdFrame<T>,
    ) -> bool {
        let step = self.corrected(from, step);
        self.cone
            .retract_into(Self::in_cone(from), &step, point, frame)
            && self.has_unit_determinant(point, frame)
    }

    fn gradient_coordinates(&self, at: At<'_, Self>, gradient: &Array2<T>, out: &mut [f64]) {
        let at = Self::in_cone(at);
        self.narrow(out, |wide| {
            self.cone.gradient_coordinates(at, gradient, wide)
        });
    }

    fn hessian_coordinates(
        &self,
        at: At<'_, Self>,
        gradient: &Array2<T>,
        hessian: &Array2<T>,
        direction: &Array2<T>,
        out: &mut [f64],
    ) {
        self.narrow(out, |wide| {
            (self.cone).hessian_coordinates(Self::in_cone(at), gradient, hessian, direction, wide)
        });
    }

    fn add_connection(&self, at: At<'_, Self>, direction: &[f64], field: &[f64], out: &mut [f64]) {
        let [direction, field, sum] = [direction, field, out].map(|vector| self.widen(vector));
        self.narrow(out, |wide| {
            wide.copy_from_slice(&sum);
            (self.cone).add_connection(Self::in_cone(at), &direction, &field, wide);
        });
    }

    fn velocity(&self, segment: Segment<'_, Self>, out: &mut [f64]) {
        let segment = Segment {
            from: Self::in_cone(segment.from),
            step: &self.widen(segment.step),
            to: Self::in_cone(segment.to),
        };
        self.narrow(out, |wide| self.cone.velocity(segment, wide));
    }
}

impl<T: Scalar> Exponential for SpecialSpd<T> {
    fn exp_into(&self, from: At<'_, Self>, step: &[f64], out: &mut Array2<T>) -> Result<()> {
        (self.cone).exp_into(Self::in_cone(from), &self.corrected(from, step), out)
    }
}

impl<T: Scalar> Logarithm for SpecialSpd<T> {
    fn log_into(&self, from: At<'_, Self>, to: &Array2<T>, out: &mut [f64]) -> Result<()> {
        self.narrow(out, |wide| {
            self.cone.log_into(Self::in_cone(from), to, wide)
        })
    }
}

impl<T: Scalar> Distance for SpecialSpd<T> {
    fn distance_from(&self, from: At<'_, Self>, to: &Array2<T>) -> Result<f64> {
        self.cone.distance_from(Self::in_cone(from), to)
    }
}
