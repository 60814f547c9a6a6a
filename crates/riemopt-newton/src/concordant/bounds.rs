//! What self-concordance guarantees.

use serde::{Deserialize, Serialize};

/// What the Newton decrement λ at a solution implies for a self-concordant cost.
///
/// With `ω(t) = t − ln(1 + t)` and `k = M/2` for the constant M, these are (24), (28) and (29) of
/// Jiang, Moore and Ji, *Self-concordant functions for optimization on smooth manifolds*.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ConcordantBounds {
    /// `f − f*` is at least this: `ω(kλ)/k²`.
    pub least_gap: f64,
    /// `f − f*` is at most this: `ω(−kλ)/k²`, and the minimum exists and is unique. There is no
    /// bound unless `kλ < 1`, λ is accurate and there was no shortfall.
    pub greatest_gap: Option<f64>,
    /// The most steps that the method can need from this start to this tolerance. There is no
    /// bound without `greatest_gap`, or for a tolerance of 0.
    pub max_steps: Option<usize>,
    /// The steps that lowered the cost by less than the guaranteed `ω(kλ)/k²`. If there are any,
    /// M is too small, a derivative is wrong, or the retraction is not the exponential map.
    pub shortfalls: usize,
}

/// `ω(kλ)/k²`, for `kλ > −1`.
pub(super) fn omega(k: f64, lambda: f64) -> f64 {
    let t = k * lambda;
    // The difference cancels for small t, where the series is exact to rounding.
    match t.abs() < 1e-4 {
        true => lambda * lambda * (0.5 - t / 3.0 + t * t / 4.0 - t * t * t / 5.0),
        false => (t - t.ln_1p()) / k / k,
    }
}

/// The most steps to `λ ≤ target` from a start whose cost is `gap` above the minimum.
///
/// Each step gains `ω(kλ)/k²`, and from `kλ = ¼` on each step squares `2kλ`.
pub(super) fn max_steps(k: f64, gap: f64, target: f64) -> Option<usize> {
    let by_gain = |lambda: f64| (gap / omega(k, lambda)).floor();
    let squarings = (2.0 * k * target).recip().log2().max(1.0).log2().ceil();
    let steps = by_gain(target).min(by_gain(0.25 / k) + squarings);
    (target > 0.0 && steps < usize::MAX as f64).then_some(steps as usize)
}
