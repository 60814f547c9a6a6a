//! What every method of alignment offers.

use riemopt_core::{Configure, Result, StopReason};

use crate::{Alignment, Curve, Distances, MeanShape, PairDistance, distances, mean};

/// A method that aligns curves: [`Elastic`](crate::Elastic), or the baseline
/// [`CoordinateRelaxation`](crate::CoordinateRelaxation).
///
/// The methods on many curves use all threads, and their results do not depend on how many there
/// are. They heed [`Configure::cancel_on`] and [`Configure::max_seconds`] between pairs.
pub trait Align: Configure + Sync {
    /// Lays the second curve on the first. Both must be open, or both closed, in one dimension.
    fn align(&self, first: &Curve, second: &Curve) -> Result<Alignment>;

    /// The distance between every two curves.
    ///
    /// ```
    /// use riemopt_core::ndarray::array;
    /// use riemopt_shape::{Align, Curve, Elastic};
    ///
    /// let roof = |height| Curve::open(&array![[-1.0, 0.0], [0.0, height], [1.0, 0.0]]);
    /// let distances = Elastic::new().distances(&[roof(0.1)?, roof(0.2)?, roof(0.9)?, roof(1.0)?])?;
    /// assert_eq!(distances.nearest_neighbours(), [Some(1), Some(0), Some(3), Some(2)]);
    /// assert_eq!(distances.accuracy(&["flat", "flat", "steep", "steep"])?, 1.0);
    /// # Ok::<(), riemopt_core::Error>(())
    /// ```
    fn distances(&self, curves: &[Curve]) -> Result<Distances> {
        distances::all(self, curves)
    }

    /// Computes the pairs `first < second` that are `wanted`, and hands each to `found` as soon as
    /// it is done, in no fixed order. This is for runs that are resumed or shared out.
    ///
    /// An error from `found` ends the run. The result is [`StopReason::Converged`] if every pair
    /// was handed over, and otherwise says why not.
    fn for_each_distance<E: From<riemopt_core::Error> + Send>(
        &self,
        curves: &[Curve],
        wanted: impl Fn(usize, usize) -> bool + Sync,
        found: impl Fn(PairDistance) -> Result<(), E> + Sync,
    ) -> Result<StopReason, E> {
        distances::for_each(self, curves, wanted, found)
    }

    /// The Karcher mean: a shape at which the mean squared distance to the curves has a local
    /// minimum. It has converged when an iteration lowers that by no more than the tolerance, 1e-3
    /// by default, of its value. The default limit is 100 iterations.
    ///
    /// ```
    /// use riemopt_core::ndarray::array;
    /// use riemopt_shape::{Align, Curve, Elastic};
    ///
    /// let roof = |slope: f64| Curve::open(&array![[-1.0, 0.0], [0.0, slope.tan()], [1.0, 0.0]]);
    /// let mean = Elastic::new().mean(&[roof(0.2)?, roof(0.6)?])?;
    /// assert!(Elastic::new().align(&mean.curve, &roof(0.4)?)?.distance < 0.01);
    /// # Ok::<(), riemopt_core::Error>(())
    /// ```
    fn mean(&self, curves: &[Curve]) -> Result<MeanShape> {
        mean::karcher(self, curves)
    }
}
