//! The geometry of the manifolds as operations on tensors.
//!
//! A recorded cost differentiates these formulas, and a stack of small points is evaluated by them, a tile at a
//! time. They need no frame, so each is one expression in the ambient arrays, with any leading axes.

mod catalogue;
mod columns;
mod definite;
mod derived;
mod smooth;
mod vectors;

use std::sync::Arc;

use ndarray::Axis;
use riemopt_autodiff::Tensor;

/// The formulas of one geometry. `x` and `y` are points, and `u` and `v` are tangent at `x`. A number for each
/// point has the leading axes alone. `None` says that there is no closed form.
#[allow(unreachable_pub)]
pub trait Formulas: Send + Sync {
    /// The tangent part of any vector.
    fn project(&self, x: Tensor, vector: Tensor) -> Tensor;

    fn inner_product(&self, x: Tensor, u: Tensor, v: Tensor) -> Tensor;

    /// The default is right when the metric is that of the ambient space.
    fn riemannian_gradient(&self, x: Tensor, gradient: Tensor) -> Option<Tensor> {
        Some(self.project(x, gradient))
    }

    fn exp(&self, x: Tensor, v: Tensor) -> Tensor;

    /// The same for the tangent part of any vector.
    fn exp_of_part(&self, x: Tensor, vector: Tensor) -> Tensor {
        self.exp(x, self.project(x, vector))
    }

    fn retract(&self, x: Tensor, v: Tensor) -> Option<Tensor> {
        Some(self.exp(x, v))
    }

    fn log(&self, x: Tensor, y: Tensor) -> Option<Tensor>;

    fn squared_distance(&self, x: Tensor, y: Tensor) -> Option<Tensor> {
        self.log(x, y).map(|v| self.inner_product(x, v, v))
    }

    /// A point that satisfies the manifold's equations to rounding if `x` does to single precision, and a number
    /// that is 0 where it is also well inside the manifold's domain.
    ///
    /// Stacks are evaluated by the formulas only if there is one, and if not by the manifold's own methods.
    fn mend(&self, x: Tensor) -> Option<(Tensor, Tensor)> {
        let _ = x;
        None
    }

    /// A number that is not 0 where the logarithm and the distance may lose digits that the manifold's own
    /// methods keep, as near the cut locus.
    fn is_ill_conditioned(&self, x: Tensor, y: Tensor) -> Option<Tensor> {
        let _ = (x, y);
        None
    }
}

/// A manifold of this crate whose geodesics have formulas on tensors.
#[allow(unreachable_pub)]
pub trait HasFormulas {
    /// Those of this manifold.
    fn formulas(&self) -> Arc<dyn Formulas>;
}

/// The axis that lies this far before the last.
fn from_end(x: Tensor, offset: usize) -> Axis {
    Axis(x.ndim().saturating_sub(offset + 1))
}

/// The sum over so many last axes.
pub(crate) fn sum_last(x: Tensor, axes: usize) -> Tensor {
    (0..axes).fold(x, |x, _| x.sum_axis(from_end(x, 0)))
}

/// The real inner product over so many last axes.
pub(crate) fn dot(u: Tensor, v: Tensor, axes: usize) -> Tensor {
    sum_last((u.conj() * v).re(), axes)
}

/// A number for each point, with so many axes of length 1, by which it multiplies points.
fn spread(number: Tensor, axes: usize) -> Tensor {
    number.reshape(&[number.shape(), vec![1; axes]].concat())
}

/// The number of entries in so many last axes that are not above `bound`. NaN is not.
fn count_not_above(x: Tensor, bound: f64, axes: usize) -> Tensor {
    sum_last(1.0 - x.greater(bound), axes)
}

/// Zero for each point with so many axes.
fn zeros(x: Tensor, axes: usize) -> Tensor {
    let shape = x.shape();
    Tensor::full(&shape[..shape.len().saturating_sub(axes)], 0.0)
}

/// The sum of `f` over the eigenvalues of each Hermitian matrix, with derivatives that hold where those repeat. The
/// real form of a complex matrix repeats each, which only the rules of a matrix function allow for.
fn spectral_sum(a: Tensor, f: fn(Tensor) -> Tensor) -> Tensor {
    match a.is_complex() {
        true => a.matrix_function(f).trace().re(),
        false => sum_last(f(a.eigvalsh()), 1),
    }
}

fn hermitian_part(a: Tensor) -> Tensor {
    0.5 * (a + a.adjoint())
}

fn skew_part(a: Tensor) -> Tensor {
    0.5 * (a - a.adjoint())
}

/// A range of the last axis, or with `offset` of an earlier one.
fn part(x: Tensor, offset: usize, range: std::ops::Range<usize>) -> Tensor {
    let mut info = vec![ndarray::SliceInfoElem::from(..); from_end(x, offset).0];
    info.push(range.into());
    x.slice(info)
}

/// The length of the last axis.
fn width(x: Tensor) -> usize {
    x.shape().last().copied().unwrap_or(1)
}

/// Joins tensors along the last axis, or with `offset` an earlier one. Their leading axes are broadcast.
fn join(parts: [Tensor; 2], offset: usize, axes: usize) -> Tensor {
    let leading = (zeros(parts[0], axes) + zeros(parts[1], axes)).shape();
    let parts = parts.map(|x| x.broadcast(&[&leading, &x.shape()[x.ndim() - axes..]].concat()));
    Tensor::concatenate(from_end(parts[0], offset), &parts)
}
