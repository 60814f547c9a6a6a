//! Finding the few samples that lie far beyond all others.
//!
//! One such sample can outweigh the rest in the fourth moments, and a larger one in the covariance too.
//! The spikes of a true source, such as heartbeats, are many and of all sizes, so no gap sets them off.

use ndarray::{Array2, ArrayRef2};
use riemopt_core::Result;
use riemopt_linalg::vector::dot;

use crate::Whitening;

/// At most one sample in this many is an outlier, or one in all.
const RARITY: usize = 1000;

/// An outlier's squared length exceeds the usual one by at least this, or ten deviations.
const LEAST_EXCESS: f64 = 100.0;

/// Its excess is this many times that of any sample that is kept. An exponential tail leaves such a
/// gap in fewer than one source of a thousand.
const GAP: f64 = 3.0;

/// A huge outlier hides smaller ones, which show once it is gone.
const MOST_ROUNDS: usize = 4;

/// The most samples that a warning lists.
const MOST_NAMED: usize = 8;

/// The whitening in which the outliers count as the mean, and their ascending indices.
pub(crate) fn whiten_without(signals: &ArrayRef2<f64>) -> Result<(Whitening, Vec<usize>)> {
    let (mut whitening, mut outliers) = (Whitening::new(signals)?, Vec::new());
    for _ in 0..MOST_ROUNDS {
        let found = isolated(whitening.signals());
        if found.is_empty() {
            break;
        }
        outliers.extend(found);
        outliers.sort_unstable();
        // Freed first, so that only one copy of the whitened signals is held.
        drop(whitening);
        whitening = Whitening::without(signals, &outliers)?;
    }
    if !outliers.is_empty() {
        whitening.warnings.push(format!(
            "These samples, counted from 1, lie far beyond all others and were left out of the fit as outliers: {}.",
            named(&outliers)
        ));
    }
    Ok((whitening, outliers))
}

/// The first few indices, counted from 1.
pub(crate) fn named(indices: &[usize]) -> String {
    let names = indices.iter().take(MOST_NAMED).map(|k| (k + 1).to_string());
    let names = names.collect::<Vec<_>>().join(", ");
    match indices.len().saturating_sub(MOST_NAMED) {
        0 => names,
        more => format!("{names} and {more} more"),
    }
}

fn isolated(z: &Array2<f64>) -> Vec<usize> {
    let (samples, n) = z.dim();
    let rows = z.as_slice().unwrap_or_default().chunks_exact(n);
    let mut excesses: Vec<_> = rows.map(|z| dot(z, z) - n as f64).zip(0..).collect();
    let most = (samples / RARITY).max(1);
    let descending = |a: &(f64, usize), b: &(f64, usize)| b.0.total_cmp(&a.0);
    excesses.select_nth_unstable_by(most, descending);
    excesses[..most].sort_by(descending);
    // Below √samples, it adds less than 1 to any kurtosis.
    let least = LEAST_EXCESS.max((samples as f64).sqrt());
    let is_gap = |&k: &usize| excesses[k - 1].0 > least.max(GAP * excesses[k].0);
    let count = (1..=most).rev().find(is_gap).unwrap_or(0);
    excesses[..count].iter().map(|&(_, row)| row).collect()
}
