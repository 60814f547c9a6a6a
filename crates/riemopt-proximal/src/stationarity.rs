//! When a point counts as a solution.

use riemopt_core::Options;
use serde::{Deserialize, Serialize};

/// The rounding error of a sum, in units of its terms' size.
pub(crate) const ROUNDING: f64 = 64.0 * f64::EPSILON;

/// A step of this share of the point is the rounding error of the few operations that make it.
const LOST: f64 = 16.0 * f64::EPSILON;

/// A cost that tends to zero always promises more than its own rounding error. There a step of this
/// share of the point is negligible: it is about the accuracy of a differenced gradient.
pub(crate) const NEGLIGIBLE: f64 = 1e-10;

/// One step's curvature may be that of a stiff direction which is already solved. The next is measured
/// along what remains, so two steps in a row must be negligible.
const CONFIRMATIONS: usize = 2;

/// What the next step holds out.
pub(crate) struct Outlook {
    pub(crate) residual: f64,
    /// The first-order decrease of the cost, and the size of the cost's terms.
    pub(crate) promise: f64,
    pub(crate) cost_size: f64,
    /// The length of the step, and the size of the point.
    pub(crate) length: f64,
    pub(crate) point_size: f64,
    /// How many times longer the curvature would let the step be.
    pub(crate) headroom: f64,
}

/// How far the current point is from stationary.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Stationarity {
    initial: Option<f64>,
    pub(crate) residual: f64,
    /// How many steps in a row have been negligible.
    negligible_steps: usize,
    /// Whether the next step is within the rounding error of the point.
    pub(crate) is_exact: bool,
}

impl Stationarity {
    /// `extent` is the size of the region that the run has seen, for a point that tends to the origin.
    pub(crate) fn update(&mut self, next: &Outlook, extent: f64) {
        let is_negligible = next.headroom * next.promise <= ROUNDING * next.cost_size
            || next.headroom * next.length <= NEGLIGIBLE * next.point_size.max(extent);
        *self = Self {
            initial: self.initial.or(Some(next.residual)),
            residual: next.residual,
            negligible_steps: if is_negligible {
                self.negligible_steps + 1
            } else {
                0
            },
            is_exact: is_negligible && next.length <= LOST * next.point_size,
        };
    }

    /// Takes back the finding that the steps are negligible.
    pub(crate) fn unsettle(&mut self) {
        (self.negligible_steps, self.is_exact) = (0, false);
    }

    /// `residual` as a share of the first one.
    pub(crate) fn relative(&self, residual: f64) -> f64 {
        residual / self.initial.unwrap_or(residual)
    }

    fn target(&self, options: &Options) -> f64 {
        options.target(self.initial.unwrap_or(0.0))
    }

    /// The residual, or an upper bound on it. A relative tolerance alone can be met far from a
    /// solution, so the default one counts as met only once the point has settled.
    pub(crate) fn reported(&self, options: &Options) -> f64 {
        let is_settled = self.is_exact || self.negligible_steps >= CONFIRMATIONS;
        match options.has_default_tolerance() && !is_settled {
            true => self.residual.max(self.target(options).next_up()),
            false => self.residual,
        }
    }

    /// Whether the run ends here with a solution.
    pub(crate) fn is_final(&self, options: &Options) -> bool {
        self.is_exact || self.reported(options) <= self.target(options)
    }
}
