//! When a search ends, and whether it confirms the best point.

use riemopt_core::Result;
use riemopt_linalg::scratch;
use serde::{Deserialize, Serialize};

use crate::chart::Chart;

/// A confirming search starts at this share of the variables' size. A smooth cost varies there in
/// its sixth digit, far above its rounding error.
pub(crate) const NEARBY: f64 = 1e-3;

/// The steps of a poll, as shares of a variable's size.
const LADDER: [f64; 6] = [1.0, 0.75, 0.25, 0.05, 0.01, NEARBY];

/// A cost that tends to zero has no rounding error to reach. A search is flat at this share of its first
/// range: what eight digits of the point leave, in a valley of condition 1e6.
const FLAT: f64 = 1e-22;

/// Two searches agree if their costs differ by this many times the rounding error. Where a tolerance ends
/// them sooner, the last range takes its place: the lowest point is about that far from the minimum.
const RANGES: f64 = 10.0;

/// Or by this share of what `NEARBY` changes along the softest coordinate, which a stiff one does not
/// inflate. That is some tens of roundings of a smooth cost's terms, even if they cancel.
const SOFT: f64 = 1e-8;

/// A search stagnates after `120 + 30 n / λ` generations of λ points without a lower cost (Hansen,
/// *The CMA Evolution Strategy: A Tutorial*, appendix B.3).
const PATIENCE: [usize; 2] = [120, 30];

/// How far a search has contracted.
pub(crate) struct Spread {
    /// The distance over which its points lie.
    pub(crate) size: f64,
    /// Their lowest cost, and how much higher the others are.
    pub(crate) lowest: f64,
    pub(crate) range: f64,
    /// The points that an iteration tries.
    pub(crate) population: usize,
}

/// What a search has shown.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ending {
    /// It was exploring, or has found a lower cost than it was to confirm.
    Open,
    Confirmed,
    /// It ended higher, or saw no change of the cost.
    Failed,
}

/// The course of one search.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Search {
    /// For a confirming one, the cost that it is to find again, and the change along the softest coordinate.
    claim: Option<(f64, f64)>,
    /// The first finite range of its costs.
    variation: Option<f64>,
    /// Its lowest cost, and the iterations since that fell.
    lowest: Option<f64>,
    idle: usize,
}

impl Search {
    /// One that is to find `cost` again, after a [`poll`] has returned `softest`.
    pub(crate) fn confirming(cost: f64, softest: f64) -> Self {
        Self {
            claim: Some((cost, softest)),
            ..Self::default()
        }
    }

    /// Takes in an iteration, and returns `None` while the search goes on. It ends at the size `goal`,
    /// at the rounding of a variable of size `unit`, when it is flat, or when it stagnates.
    pub(crate) fn note(
        &mut self,
        spread: &Spread,
        [goal, unit]: [f64; 2],
        noise: f64,
        n: usize,
    ) -> Option<Ending> {
        if spread.range.is_finite() {
            self.variation.get_or_insert(spread.range);
        }
        let variation = self.variation.unwrap_or(0.0);
        let flat = noise.max(FLAT * self.claim.map_or(variation, |(_, softest)| softest));
        self.idle += 1;
        if self
            .lowest
            .is_none_or(|lowest| spread.lowest < lowest - flat)
        {
            (self.lowest, self.idle) = (Some(spread.lowest), 0);
        }
        let is_small = spread.size <= goal.max(f64::EPSILON * unit);
        let stagnates = self.idle > PATIENCE[0] + PATIENCE[1] * n / spread.population;
        if !(is_small || stagnates || spread.range <= flat) {
            return None;
        }
        let Some((claim, softest)) = self.claim else {
            return Some(Ending::Open);
        };
        let range = if spread.size <= goal && spread.range.is_finite() {
            spread.range
        } else {
            0.0
        };
        let gain = claim - self.lowest?.min(spread.lowest);
        let resolution = (RANGES * noise.max(range)).max(SOFT * softest);
        Some(if gain > resolution {
            Ending::Open
        } else if gain >= -resolution && variation > resolution {
            Ending::Confirmed
        } else {
            Ending::Failed
        })
    }
}

/// Tries long and short steps along each coordinate from the centre, where the cost is `cost`. The long
/// ones find the edge of a plateau. Returns the least change along a coordinate that the shortest show.
pub(crate) fn poll(chart: &mut dyn Chart, n: usize, size: f64, cost: f64) -> Result<f64> {
    let (mut points, mut costs) = (
        scratch::vector(2 * LADDER.len() * n),
        [0.0; 2 * LADDER.len()],
    );
    let mut softest = None::<f64>;
    for coordinate in 0..n {
        points.fill(0.0);
        let steps = LADDER
            .iter()
            .flat_map(|share| [share * size, -share * size]);
        (points.chunks_exact_mut(n).zip(steps)).for_each(|(point, step)| point[coordinate] = step);
        chart.evaluate(&points, &mut costs)?;
        let [.., forward, backward] = costs;
        let change = (forward - cost).abs().max((backward - cost).abs());
        if change.is_normal() {
            softest = Some(change.min(softest.unwrap_or(change)));
        }
    }
    Ok(softest.unwrap_or(0.0))
}
