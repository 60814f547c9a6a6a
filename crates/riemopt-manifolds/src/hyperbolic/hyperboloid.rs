//! The hyperboloid model.

use ndarray::Array1;
use rand::Rng;
use riemopt_core::{
    At, Distance, Exponential, Logarithm, Manifold, ModelPoint, ModelSpace, Result, Segment,
};
use riemopt_linalg::vector::{axpy, dot, norm, scale, scale_add, scaled_copy};
use riemopt_linalg::{dense, scratch};

use super::{FARTHEST, TYPICAL};
use crate::{check, flat};

/// Hyperbolic space as the points of `Rⁿ⁺¹` with `x₀ = √(1 + x₁² + … + xₙ²)`, under the metric
/// `−u₀v₀ + u₁v₁ + … + uₙvₙ`.
///
/// The retraction is the exponential map. At distance `r` from `(1, 0, …, 0)`, rounding errors are
/// about `e²ʳ` times machine epsilon, and no step goes beyond `r` = 18. A Euclidean gradient is the
/// plain vector of partial derivatives.
///
/// ```
/// use riemopt_core::{Distance, ndarray::array};
/// use riemopt_manifolds::Hyperboloid;
///
/// let (origin, point) = (array![1.0, 0.0], array![2_f64.cosh(), 2_f64.sinh()]);
/// assert!((Hyperboloid::new(1)?.distance(&origin, &point)? - 2.0).abs() < 1e-15);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Hyperboloid {
    n: usize,
}

impl Hyperboloid {
    /// The space of dimension `n`, whose points have `n + 1` entries.
    pub fn new(n: usize) -> Result<Self> {
        check::size(&[n]).map(|()| Self { n })
    }
}

// The frame is the image of the axes under the boost that takes the origin to x.

fn embed(x: &[f64], coordinates: &[f64], out: &mut [f64]) {
    out[0] = dot(&x[1..], coordinates);
    out[1..].copy_from_slice(coordinates);
    axpy(out[0] / (1.0 + x[0]), &x[1..], &mut out[1..]);
}

/// The products of the frame with a vector whose time entry counts `time_sign` times.
fn products(x: &[f64], vector: &[f64], time_sign: f64, out: &mut [f64]) {
    out.copy_from_slice(&vector[1..]);
    axpy(
        time_sign * vector[0] + dot(&x[1..], out) / (1.0 + x[0]),
        &x[1..],
        out,
    );
}

fn height(x: &[f64]) -> f64 {
    norm(&x[1..]).hypot(1.0)
}

/// `f(t)/t`, for an odd function of slope 1 at 0.
pub(super) fn over_argument(f: fn(f64) -> f64, t: f64) -> f64 {
    if t == 0.0 { 1.0 } else { f(t) / t }
}

impl Manifold for Hyperboloid {
    type Point = Array1<f64>;
    type Vector = Array1<f64>;
    type Frame = ();

    fn dimension(&self) -> usize {
        self.n
    }

    fn frame(&self, point: &Array1<f64>) -> Result<()> {
        check::point(point, &[self.n + 1])?;
        let (found, needed) = (point[0], height(&flat::read(point)));
        if (found / needed - 1.0).abs() > check::tolerance(self.n.isqrt()) {
            let reason =
                format_args!("its first entry is {found}, and the others call for {needed}");
            return Err(check::off("the hyperboloid", reason));
        }
        Ok(())
    }

    fn nearest_point(&self, point: &Array1<f64>) -> Result<Array1<f64>> {
        crate::nearest::by(self, point, |x| {
            // The point above the same spatial part.
            x[0] = height(&flat::read(x));
            Ok(())
        })
    }

    fn random_point<R: Rng + ?Sized>(&self, rng: &mut R) -> Array1<f64> {
        let mut point = dense::gaussian(self.n + 1, rng);
        point[0] = height(&flat::read(&point));
        point
    }

    fn zero_vector(&self) -> Array1<f64> {
        Array1::zeros(self.n + 1)
    }

    fn embed(&self, at: At<'_, Self>, coordinates: &[f64], out: &mut Array1<f64>) {
        embed(&flat::read(at.point), coordinates, flat::write(out));
    }

    fn coordinates(&self, at: At<'_, Self>, vector: &Array1<f64>, out: &mut [f64]) {
        products(&flat::read(at.point), &flat::read(vector), -1.0, out);
    }

    fn retract_into(
        &self,
        from: At<'_, Self>,
        step: &[f64],
        point: &mut Array1<f64>,
        _: &mut (),
    ) -> bool {
        let (x, y, length) = (flat::read(from.point), flat::write(point), norm(step));
        embed(&x, step, y);
        scale_add(over_argument(f64::sinh, length), y, length.cosh(), &x);
        y[0] = height(y);
        y[0] <= FARTHEST.cosh().max(x[0])
    }

    fn gradient_coordinates(&self, at: At<'_, Self>, gradient: &Array1<f64>, out: &mut [f64]) {
        products(&flat::read(at.point), &flat::read(gradient), 1.0, out);
    }

    fn hessian_coordinates(
        &self,
        at: At<'_, Self>,
        gradient: &Array1<f64>,
        hessian: &Array1<f64>,
        direction: &Array1<f64>,
        out: &mut [f64],
    ) {
        // A geodesic accelerates by ⟨v, v⟩x.
        let mut along = scratch::vector(self.n);
        self.coordinates(at, direction, &mut along);
        self.gradient_coordinates(at, hessian, out);
        axpy(gradient.dot(at.point), &along, out);
    }

    fn velocity(&self, segment: Segment<'_, Self>, out: &mut [f64]) {
        let (x, length) = (flat::read(segment.from.point), norm(segment.step));
        let mut tangent = scratch::vector(self.n + 1);
        embed(&x, segment.step, &mut tangent);
        scale_add(length.cosh(), &mut tangent, length * length.sinh(), &x);
        products(&flat::read(segment.to.point), &tangent, -1.0, out);
    }

    fn inward(&self, at: At<'_, Self>, out: &mut [f64]) -> f64 {
        let space = &flat::read(at.point)[1..];
        scaled_copy(-over_argument(f64::asinh, norm(space)), space, out);
        norm(out)
    }

    fn typical_length(&self, _: At<'_, Self>, _: &[f64]) -> f64 {
        TYPICAL
    }

    fn longest_step(&self) -> f64 {
        FARTHEST
    }
}

impl Exponential for Hyperboloid {
    fn exp_into(&self, from: At<'_, Self>, step: &[f64], out: &mut Array1<f64>) -> Result<()> {
        check::reached(self.retract_into(from, step, out, &mut ()))
    }
}

impl Logarithm for Hyperboloid {
    fn log_into(&self, from: At<'_, Self>, to: &Array1<f64>, out: &mut [f64]) -> Result<()> {
        // The tangent part of y − x has length sinh d, which unlike cosh d resolves a small d.
        let x = flat::read(from.point);
        let mut difference = scratch::vector(self.n + 1);
        difference.copy_from_slice(&flat::read(to));
        axpy(-1.0, &x, &mut difference);
        products(&x, &difference, -1.0, out);
        scale(over_argument(f64::asinh, norm(out)), out);
        check::reached(norm(out).is_finite())
    }

    fn to_model(&self, at: At<'_, Self>, out: &mut ModelPoint) -> bool {
        let x = flat::read(at.point);
        let scale = 1.0 + height(&x);
        let in_ball = x[1..].iter().map(|entry| entry / scale);
        out.push(ModelSpace::Hyperbolic, in_ball.chain([0.5 * scale]));
        true
    }
}

impl Distance for Hyperboloid {
    fn distance_from(&self, from: At<'_, Self>, to: &Array1<f64>) -> Result<f64> {
        // By way of the ball, since the Minkowski product of two far points cancels.
        let (x, y) = (flat::read(from.point), flat::read(to));
        let (mut chord, [a, b]) = (scratch::vector(self.n), [1.0 + x[0], 1.0 + y[0]]);
        scaled_copy(a.recip(), &x[1..], &mut chord);
        axpy(-b.recip(), &y[1..], &mut chord);
        Ok(2.0 * (0.5 * (a * b).sqrt() * norm(&chord)).asinh())
    }
}
