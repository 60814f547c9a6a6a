//! Piecewise linear reparameterizations.

use riemopt_core::{Error, Result};
use serde::Serialize;

/// An increasing, piecewise linear map γ from the parameter of one [`Curve`](crate::Curve) to that
/// of another, with `γ(t + 1) = γ(t) + 1`. Between open curves, `γ(0) = 0`.
///
/// ```
/// let warp = riemopt_shape::Warp::new(vec![(0.0, 0.25), (0.5, 0.5), (1.0, 1.25)])?;
/// assert_eq!((warp.shift(), warp.at(0.75)), (0.25, 0.875));
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(transparent)]
pub struct Warp {
    /// One lap, which inside this crate may start anywhere.
    knots: Vec<(f64, f64)>,
}

/// Knots nearer than this in either coordinate are one knot.
const RESOLUTION: f64 = 1e-14;

impl Warp {
    /// The map through these points `(t, γ(t))`. They must increase in both coordinates, from
    /// `(0, shift)` to `(1, shift + 1)` with a shift in `[0, 1)`.
    pub fn new(knots: Vec<(f64, f64)>) -> Result<Self> {
        let increases = (knots.windows(2)).all(|two| two[0].0 < two[1].0 && two[0].1 < two[1].1);
        let is_one_lap = matches!(knots[..], [(0.0, shift @ 0.0..1.0), .., (1.0, end)]
            if (end - shift - 1.0).abs() < 1e-12);
        let value = format_args!("a list of {} knots", knots.len());
        let requirement = "increasing from (0, shift) to (1, shift + 1), with a shift in [0, 1)";
        Error::require(increases && is_one_lap, "the warp", value, requirement)?;
        Ok(Self::through(knots[0], knots))
    }

    /// `γ(t) = t`.
    pub fn identity() -> Self {
        Self::through((0.0, 0.0), [])
    }

    /// One lap from `start` through those of `knots` that keep it increasing.
    pub(crate) fn through(start: (f64, f64), knots: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let precedes = |a: (f64, f64), b: (f64, f64)| (b.0 - a.0).min(b.1 - a.1) > RESOLUTION;
        let end = (start.0 + 1.0, start.1 + 1.0);
        let mut kept = vec![start];
        for knot in knots {
            if precedes(kept[kept.len() - 1], knot) && precedes(knot, end) {
                kept.push(knot);
            }
        }
        kept.push(end);
        Self { knots: kept }
    }

    /// The corners `(t, γ(t))` of the graph, from `t = 0` to `t = 1`.
    pub fn knots(&self) -> &[(f64, f64)] {
        &self.knots
    }

    /// `γ(0)`, in `[0, 1)`: where the first point of one closed curve lies on the other.
    pub fn shift(&self) -> f64 {
        self.knots[0].1
    }

    /// `γ(t)`.
    pub fn at(&self, t: f64) -> f64 {
        let laps = (t - self.knots[0].0).floor();
        let t = t - laps;
        let next = self.knots.partition_point(|knot| knot.0 <= t);
        let next = next.clamp(1, self.knots.len() - 1);
        let (from, to) = (self.knots[next - 1], self.knots[next]);
        laps + from.1 + (to.1 - from.1) * ((t - from.0) / (to.0 - from.0))
    }

    /// γ at increasing parameters, in one walk along the knots.
    pub(crate) fn at_increasing(&self, parameters: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut parameters = parameters.peekable();
        let mut laps = parameters
            .peek()
            .map_or(0.0, |t| (t - self.knots[0].0).floor());
        let mut next = 1;
        let image = |t: f64| {
            while self.knots[next].0 < t - laps {
                next += 1;
                if next == self.knots.len() {
                    (next, laps) = (1, laps + 1.0);
                }
            }
            let (from, to) = (self.knots[next - 1], self.knots[next]);
            laps + from.1 + (to.1 - from.1) * ((t - laps - from.0) / (to.0 - from.0))
        };
        parameters.map(image).collect()
    }

    /// `γ⁻¹`.
    pub fn inverse(&self) -> Self {
        let knots = self.knots.iter().map(|&(t, s)| (s, t)).collect();
        Self { knots }.starting_at(0.0)
    }

    /// The same correspondence between the two curves traced backwards.
    pub(crate) fn reversed(&self) -> Self {
        let knots = self.knots.iter().rev().map(|(t, s)| (1.0 - t, 1.0 - s));
        let knots = knots.collect();
        Self { knots }.starting_at(0.0)
    }

    /// The same map up to whole laps, with its first knot at `t` and its shift in `[0, 1)`.
    pub(crate) fn starting_at(&self, t: f64) -> Self {
        let (s, laps) = (self.at(t), (t - self.knots[0].0).floor());
        let drop = (s + RESOLUTION).floor();
        let lap = |by: f64| self.knots.iter().map(move |k| (k.0 + by, k.1 + by - drop));
        Self::through((t, (s - drop).max(0.0)), lap(laps).chain(lap(laps + 1.0)))
    }
}
