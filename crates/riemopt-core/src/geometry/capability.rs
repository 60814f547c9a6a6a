//! What only some manifolds can do.

use super::convenience::{checked_coordinates, embedded};
use super::{At, Manifold};
use crate::Result;

/// A manifold whose geodesics are known.
pub trait Exponential: Manifold {
    /// Follows the geodesic with initial velocity `step`, in coordinates, for unit time.
    fn exp_into(&self, from: At<'_, Self>, step: &[f64], out: &mut Self::Point) -> Result<()>;

    /// The exponential map, on plain values.
    fn exp(&self, from: &Self::Point, step: &Self::Vector) -> Result<Self::Point> {
        let frame = self.frame(from)?;
        let at = At::new(from, &frame);
        let mut end = from.clone();
        self.exp_into(at, &checked_coordinates(self, at, step)?, &mut end)?;
        Ok(end)
    }
}

/// A manifold whose exponential map can be inverted.
pub trait Logarithm: Manifold {
    /// The coordinates of the initial velocity of a shortest geodesic to `to`, a valid point.
    ///
    /// At the cut locus it is one of the shortest geodesics, or an error.
    fn log_into(&self, from: At<'_, Self>, to: &Self::Point, out: &mut [f64]) -> Result<()>;

    /// The logarithm, on plain values.
    fn log(&self, from: &Self::Point, to: &Self::Point) -> Result<Self::Vector> {
        let frame = self.frame(from)?;
        self.frame(to)?;
        let at = At::new(from, &frame);
        let mut coordinates = vec![0.0; self.dimension()];
        self.log_into(at, to, &mut coordinates)?;
        Ok(embedded(self, at, &coordinates))
    }
}

/// A manifold whose geodesic distance is known.
pub trait Distance: Manifold {
    /// The distance to `to`, a valid point.
    fn distance_from(&self, from: At<'_, Self>, to: &Self::Point) -> Result<f64>;

    /// The distance between two plain points.
    fn distance(&self, from: &Self::Point, to: &Self::Point) -> Result<f64> {
        let frame = self.frame(from)?;
        self.frame(to)?;
        self.distance_from(At::new(from, &frame), to)
    }
}
