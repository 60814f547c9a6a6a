//! The trait of a cost that is a mean.

use riemopt_core::{At, Objective, Result};

/// A cost `f = (f₁ + … + f_N) / N`, whose terms can be differentiated a few at a time.
///
/// As an [`Objective`] it is the whole mean, so every other solver takes it too.
pub trait FiniteSum: Objective {
    /// N, which is at least 1.
    fn terms(&self) -> usize;

    /// The number of terms in a batch, from 1 to N.
    fn batch_size(&self) -> usize;

    /// The Riemannian gradient of the mean of the terms in `batch`, in coordinates.
    ///
    /// `batch` holds [`batch_size`](Self::batch_size) different indices below N. The `cache` is only room
    /// to work in: no call of [`cost`](Objective::cost) has filled it. NaN in `out` marks a point
    /// outside the domain.
    fn batch_gradient(
        &self,
        at: At<'_, Self::Manifold>,
        cache: &mut Self::Cache,
        batch: &[usize],
        out: &mut [f64],
    ) -> Result<()>;
}
