//! A manifold's operations on arrays of any ownership.

use ndarray::{Array, ArrayRef, Dimension};

use super::{Distance, Exponential, Geometry, Logarithm, Manifold};
use crate::Result;

/// The operations on plain values, for views such as the slices of a stack. See
/// [`Geometry::on_views`].
#[derive(Debug)]
pub struct OnViews<'a, M>(pub(super) &'a M);

macro_rules! forward {
    ($($trait:ident::$method:ident($($argument:ident),+) -> $output:ty;)*) => {$(
        #[doc = concat!("[`", stringify!($trait), "::", stringify!($method), "`].")]
        pub fn $method(&self, $($argument: &ArrayRef<T, D>),+) -> Result<$output>
        where
            M: $trait,
        {
            self.0.$method($(&$argument.to_owned()),+)
        }
    )*};
}

impl<T: Clone, D: Dimension, M: Manifold<Point = Array<T, D>, Vector = Array<T, D>>>
    OnViews<'_, M>
{
    forward! {
        Distance::distance(from, to) -> f64;
        Logarithm::log(from, to) -> Array<T, D>;
        Exponential::exp(from, step) -> Array<T, D>;
        Manifold::nearest_point(point) -> Array<T, D>;
        Geometry::check_point(point) -> ();
        Geometry::project(point, vector) -> Array<T, D>;
        Geometry::inner_product(point, first, second) -> f64;
        Geometry::norm(point, vector) -> f64;
        Geometry::riemannian_gradient(point, euclidean_gradient) -> Array<T, D>;
        Geometry::retract(point, step) -> Array<T, D>;
        Geometry::transport_along(point, step, vector) -> Array<T, D>;
    }
}
