//! The Poincaré ball.

use ndarray::Array1;
use rand::Rng;
use riemopt_core::{
    At, Distance, Error, Exponential, Logarithm, Manifold, ModelPoint, ModelSpace, Result, Segment,
};
use riemopt_linalg::vector::{axpy, dot, norm, scale, scale_add, scaled_copy};
use riemopt_linalg::{dense, scratch};

use super::hyperboloid::over_argument;
use super::{FARTHEST, TYPICAL};
use crate::{check, flat};

/// Hyperbolic space as the open unit ball of `Rⁿ`, with the metric `4uᵀv/(1 − ‖x‖²)²`.
///
/// The retraction is the exponential map. At distance `r` from the centre, rounding errors are
/// about `eʳ` times machine epsilon, and no step goes beyond `r` = 36.
///
/// ```
/// use riemopt_core::{Distance, ndarray::array};
/// use riemopt_manifolds::PoincareBall;
///
/// let distance = PoincareBall::new(2)?.distance(&array![0.0, 0.0], &array![0.5, 0.0])?;
/// assert!((distance - 3_f64.ln()).abs() < 1e-15);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct PoincareBall {
    n: usize,
}

impl PoincareBall {
    /// The space of dimension `n`.
    pub fn new(n: usize) -> Result<Self> {
        check::size(&[n]).map(|()| Self { n })
    }
}

/// `1 − ‖x‖²`. The frame is the axes times half of it.
fn gap(x: &[f64]) -> f64 {
    1.0 - dot(x, x)
}

/// The end of the geodesic from the centre with velocity `step`, as a multiple of `step`.
fn reach(step: &[f64]) -> f64 {
    0.5 * over_argument(f64::tanh, 0.5 * norm(step))
}

/// Writes `x + w`, for `w` the end of the geodesic from the centre, and returns the denominator of
/// the Möbius sum `x ⊕ w = (gap(x)(x + w) + ‖x + w‖²x) / (gap(x) gap(w) + ‖x + w‖²)`.
fn mobius_parts(x: &[f64], step: &[f64], sum: &mut [f64]) -> f64 {
    scaled_copy(reach(step), step, sum);
    axpy(1.0, x, sum);
    gap(x) / (0.5 * norm(step)).cosh().powi(2) + dot(sum, sum)
}

/// Adds `(xᵀa)b + (aᵀb)x·last − (xᵀb)a·last`, times `factor`: the Christoffel symbols of a
/// conformal metric for `last` = −1, and their adjoint in `b` for `last` = 1.
fn add_christoffel(factor: f64, x: &[f64], [a, b]: [&[f64]; 2], last: f64, out: &mut [f64]) {
    axpy(factor * dot(x, a), b, out);
    axpy(factor * last * dot(a, b), x, out);
    axpy(-factor * last * dot(x, b), a, out);
}

impl Manifold for PoincareBall {
    type Point = Array1<f64>;
    type Vector = Array1<f64>;
    type Frame = ();

    fn dimension(&self) -> usize {
        self.n
    }

    fn frame(&self, point: &Array1<f64>) -> Result<()> {
        check::point(point, &[self.n])?;
        let x = flat::read(point);
        match gap(&x) > 0.0 {
            true => Ok(()),
            false => Err(Error::not_on(
                "the open unit ball",
                format_args!("its norm is {}", norm(&x)),
            )),
        }
    }

    fn random_point<R: Rng + ?Sized>(&self, rng: &mut R) -> Array1<f64> {
        // The stereographic image of a random point of the hyperboloid.
        let space: Array1<f64> = dense::gaussian(self.n, rng);
        &space / (1.0 + (1.0 + space.dot(&space)).sqrt())
    }

    fn zero_vector(&self) -> Array1<f64> {
        Array1::zeros(self.n)
    }

    fn embed(&self, at: At<'_, Self>, coordinates: &[f64], out: &mut Array1<f64>) {
        scaled_copy(
            0.5 * gap(&flat::read(at.point)),
            coordinates,
            flat::write(out),
        );
    }

    fn coordinates(&self, at: At<'_, Self>, vector: &Array1<f64>, out: &mut [f64]) {
        scaled_copy(2.0 / gap(&flat::read(at.point)), &flat::read(vector), out);
    }

    fn retract_into(
        &self,
        from: At<'_, Self>,
        step: &[f64],
        point: &mut Array1<f64>,
        _: &mut (),
    ) -> bool {
        let (x, y) = (flat::read(from.point), flat::write(point));
        let denominator = mobius_parts(&x, step, y);
        scale_add(gap(&x) / denominator, y, dot(y, y) / denominator, &x);
        gap(y) >= gap(&x).min(FARTHEST.cosh().powi(-2))
    }

    fn gradient_coordinates(&self, at: At<'_, Self>, gradient: &Array1<f64>, out: &mut [f64]) {
        scaled_copy(0.5 * gap(&flat::read(at.point)), &flat::read(gradient), out);
    }

    fn hessian_coordinates(
        &self,
        at: At<'_, Self>,
        gradient: &Array1<f64>,
        hessian: &Array1<f64>,
        direction: &Array1<f64>,
        out: &mut [f64],
    ) {
        self.gradient_coordinates(at, hessian, out);
        let vectors = [&*flat::read(direction), &*flat::read(gradient)];
        add_christoffel(-1.0, &flat::read(at.point), vectors, 1.0, out);
    }

    fn add_connection(&self, at: At<'_, Self>, direction: &[f64], field: &[f64], out: &mut [f64]) {
        add_christoffel(1.0, &flat::read(at.point), [direction, field], -1.0, out);
    }

    fn velocity(&self, segment: Segment<'_, Self>, out: &mut [f64]) {
        // The quotient rule on the Möbius sum gives the direction, and a geodesic keeps its speed.
        let (x, step) = (flat::read(segment.from.point), segment.step);
        mobius_parts(&x, step, out);
        scale_add(0.0, out, 2.0 * dot(out, step), &x);
        axpy(gap(&x), step, out);
        let growth = 2.0 * (dot(&x, step) + dot(&x, &x) * reach(step) * dot(step, step));
        axpy(-growth, &flat::read(segment.to.point), out);
        if norm(out) > 0.0 {
            scale(norm(step) / norm(out), out);
        }
    }

    fn inward(&self, at: At<'_, Self>, out: &mut [f64]) -> f64 {
        let x = flat::read(at.point);
        scaled_copy(-2.0 * over_argument(f64::atanh, norm(&x)), &x, out);
        norm(out)
    }

    fn typical_length(&self, _: At<'_, Self>, _: &[f64]) -> f64 {
        TYPICAL
    }

    fn longest_step(&self) -> f64 {
        FARTHEST
    }
}

impl Exponential for PoincareBall {
    fn exp_into(&self, from: At<'_, Self>, step: &[f64], out: &mut Array1<f64>) -> Result<()> {
        check::reached(self.retract_into(from, step, out, &mut ()))
    }
}

/// Writes `y − x`, and returns the distance.
fn separation(x: &[f64], y: &[f64], difference: &mut [f64]) -> f64 {
    difference.copy_from_slice(y);
    axpy(-1.0, x, difference);
    2.0 * (norm(difference) / (gap(x) * gap(y)).sqrt()).asinh()
}

impl Logarithm for PoincareBall {
    fn log_into(&self, from: At<'_, Self>, to: &Array1<f64>, out: &mut [f64]) -> Result<()> {
        let x = flat::read(from.point);
        let distance = separation(&x, &flat::read(to), out);
        if distance > 0.0 {
            // The numerator of (−x) ⊕ y.
            scale_add(gap(&x), out, -dot(out, out), &x);
            scale(distance / norm(out), out);
        }
        Ok(())
    }

    fn to_model(&self, at: At<'_, Self>, out: &mut ModelPoint) -> bool {
        let x = flat::read(at.point);
        out.push(
            ModelSpace::Hyperbolic,
            x.iter().copied().chain([gap(&x).recip()]),
        );
        true
    }
}

impl Distance for PoincareBall {
    fn distance_from(&self, from: At<'_, Self>, to: &Array1<f64>) -> Result<f64> {
        Ok(separation(
            &flat::read(from.point),
            &flat::read(to),
            &mut scratch::vector(self.n),
        ))
    }
}
