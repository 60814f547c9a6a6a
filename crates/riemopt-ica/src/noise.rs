//! Telling a channel of rounding noise from a true one in small units.
//!
//! Size alone cannot: tesla and volts may differ as much as rounding and its cause. But a true channel
//! shares sources with the others, and noise shares none.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayRef2, ArrayView1, s};

/// The deviation of rounding noise, relative to the numbers that were rounded.
const ROUNDING: Range<f64> = 1e-19..1e-12;

/// The same for numbers in single precision.
const SINGLE_ROUNDING: Range<f64> = 1e-19..5e-7;

/// So many numbers in double precision are not all of single precision by chance.
const PRECISION_SAMPLES: usize = 64;

/// Chance correlations of `n` samples stay below this many times `1/√n`.
const CHANCE: f64 = 5.0;

/// So many samples show any dependence that matters.
const MOST_SAMPLES: usize = 20_000;

/// Whether the signals seem to have been stored in single precision. Whole numbers are exact.
pub(crate) fn is_single(signals: &ArrayRef2<f64>) -> bool {
    let step = signals.nrows().div_ceil(PRECISION_SAMPLES);
    let some = signals.slice(s![..;step, ..]);
    some.iter().all(|&x| f64::from(x as f32) == x) && some.iter().any(|x| x.fract() != 0.0)
}

/// The channels that are as small as rounding and independent of all others.
pub(crate) fn channels(
    standard: &Array2<f64>,
    mean: &Array1<f64>,
    deviation: &Array1<f64>,
    is_single: bool,
) -> Vec<usize> {
    let rounding = if is_single { SINGLE_ROUNDING } else { ROUNDING };
    let is_tiny = |&j: &usize| {
        (mean.iter().zip(deviation))
            .any(|(mean, other)| rounding.contains(&(deviation[j] / mean.hypot(*other))))
    };
    let head = standard.slice(s![..standard.nrows().min(MOST_SAMPLES), ..]);
    let is_alone = |&j: &usize| {
        !(0..mean.len()).any(|k| k != j && are_dependent(head.column(j), head.column(k)))
    };
    (0..mean.len()).filter(is_tiny).filter(is_alone).collect()
}

/// Compares the increments, as slow drifts correlate by chance, and then their sizes, as an orthogonal
/// mixture leaves no correlation.
fn are_dependent(a: ArrayView1<'_, f64>, b: ArrayView1<'_, f64>) -> bool {
    [|x| x, f64::abs]
        .into_iter()
        .any(|feature: fn(f64) -> f64| {
            let [a, b] = [a, b].map(|x| {
                let features = (&x.slice(s![1..]) - &x.slice(s![..-1])).mapv(feature);
                &features - features.mean().unwrap_or(0.0)
            });
            let sum = |x: &Array1<f64>, y: &Array1<f64>| (x * y).sum();
            sum(&a, &b).abs() * (a.len() as f64).sqrt()
                > CHANCE * (sum(&a, &a) * sum(&b, &b)).sqrt()
        })
}
