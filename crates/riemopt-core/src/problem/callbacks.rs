//! A caller's closures, boxed, with their errors and shapes checked.

use crate::{Ambient, At, Callback, Error, Manifold, Result};

/// What a closure may return in place of a `T`: the value, or a `Result` with its own error.
pub trait Returned<T> {
    /// The value, or the error as an [`Error::Callback`].
    fn into_result(self, callback: Callback) -> Result<T>;
}

impl<T> Returned<T> for T {
    fn into_result(self, _: Callback) -> Result<T> {
        Ok(self)
    }
}

impl<T, E: Into<Box<dyn std::error::Error + Send + Sync>>> Returned<T> for Result<T, E> {
    fn into_result(self, callback: Callback) -> Result<T> {
        self.map_err(|cause| Error::callback(callback, cause))
    }
}

type PointFn<'a, X, T> = dyn Fn(&X) -> Result<T> + Send + Sync + 'a;
type LinearFn<'a, X, V> = dyn Fn(&X, &V) -> Result<V> + Send + Sync + 'a;

/// A function of a point.
pub(super) type AtPoint<'a, M, T> = Box<PointFn<'a, <M as Manifold>::Point, T>>;

/// Boxes a closure that gives a vector at each point.
pub(super) fn vector_valued<'a, M: Manifold, R: Returned<M::Vector>>(
    manifold: &'a M,
    callback: Callback,
    closure: impl Fn(&M::Point) -> R + Send + Sync + 'a,
) -> AtPoint<'a, M, M::Vector> {
    let like = manifold.zero_vector();
    Box::new(move |point| checked(closure(point).into_result(callback)?, &like, callback))
}

pub(super) fn checked<V: Ambient>(vector: V, like: &V, callback: Callback) -> Result<V> {
    let what = match callback {
        Callback::Gradient => "the gradient",
        Callback::Hessian => "the result of the Hessian",
        Callback::Field => "the vector field",
        Callback::Jacobian => "the result of the Jacobian",
        Callback::Adjoint => "the result of the adjoint Jacobian",
        Callback::Preconditioner => "the result of the preconditioner",
        _ => "the result of the Newton solve",
    };
    vector.check_shape(like, what)?;
    Ok(vector)
}

/// A linear map of tangent vectors at each point, which the caller may have left out.
pub(super) struct Operator<'a, M: Manifold> {
    callback: Callback,
    closure: Option<Box<LinearFn<'a, M::Point, M::Vector>>>,
}

impl<'a, M: Manifold> Operator<'a, M> {
    pub(super) fn missing(callback: Callback) -> Self {
        Self {
            callback,
            closure: None,
        }
    }

    pub(super) fn set<R: Returned<M::Vector>>(
        &mut self,
        closure: impl Fn(&M::Point, &M::Vector) -> R + Send + Sync + 'a,
    ) {
        let callback = self.callback;
        self.closure = Some(Box::new(move |point, vector| {
            let image = closure(point, vector).into_result(callback)?;
            checked(image, vector, callback)
        }));
    }

    /// The ambient image of `input`, whose ambient form is left in `tangent`.
    pub(super) fn image(
        &self,
        manifold: &M,
        at: At<'_, M>,
        input: &[f64],
        tangent: &mut M::Vector,
    ) -> Result<M::Vector> {
        let closure = self.closure.as_ref();
        let closure = closure.ok_or(Error::Missing(self.callback))?;
        manifold.embed(at, input, tangent);
        closure(at.point, tangent)
    }

    /// The map from coordinates to coordinates.
    pub(super) fn apply(
        &self,
        manifold: &M,
        at: At<'_, M>,
        input: &[f64],
        tangent: &mut M::Vector,
        out: &mut [f64],
    ) -> Result<()> {
        let image = self.image(manifold, at, input, tangent)?;
        manifold.coordinates(at, &image, out);
        Ok(())
    }
}
