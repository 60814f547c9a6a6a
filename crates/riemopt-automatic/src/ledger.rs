//! When a factor pays. All work is in operations.

use riemopt_core::{Iterate, Objective, Options};
use serde::{Deserialize, Serialize};

/// Before its price is known, a first factor is taken to cost as much as finding and planning second derivatives: so
/// many operations, within this range of iterations.
const FIRST_PRICE: (f64, [f64; 2]) = (2e8, [16.0, 250.0]);

/// The pairs and the frames of an iteration take as long as so many of those operations, for each coordinate.
const BESIDE_COST: f64 = 1000.0;

/// A factor may cost this many times the work since the last one.
const CREDIT: f64 = 2.0;

/// And at most this share of the work that the rate of convergence predicts without it.
const SHARE: f64 = 0.25;

/// The work so far, and the lowest norm of the gradient since the latest factor.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
struct Mark {
    work: f64,
    residual: f64,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Ledger {
    now: Mark,
    /// At the latest factor, and at two later times, of which the second is twice as far from it.
    bought: Mark,
    recent: [Mark; 2],
    /// What the next factor would cost, once that is known.
    price: Option<f64>,
    /// The factors in a row after which the gradient did not halve. Each doubles the price.
    fruitless: Option<i32>,
    /// Whether a test has found the solver wanting, whatever its rate.
    pub(crate) is_due: bool,
    /// Whether the problem has a preconditioner of its own.
    pub(crate) is_closed: bool,
}

impl Ledger {
    /// What may be spent on a factor now, if that reaches its price.
    ///
    /// The work spent bounds the loss, as in the ski-rental problem. The work that the rate of convergence predicts
    /// keeps a run that is about to end from buying. Stiff components vanish first, so the rate is a recent one.
    pub(crate) fn allowance<P: Objective>(
        &mut self,
        at: &Iterate<'_, P>,
        options: &Options,
    ) -> Option<f64> {
        let iteration = at.work() + BESIDE_COST * at.dimension() as f64;
        let first = (FIRST_PRICE.0 / iteration).clamp(FIRST_PRICE.1[0], FIRST_PRICE.1[1]);
        let price = self.price.unwrap_or(first * at.work());
        let (now, then) = (self.now, self.recent[0]);
        let to_go = (now.residual / options.target(at.first_gradient_norm()))
            .ln()
            .min(20.0);
        let expected = match now.residual < then.residual && !std::mem::take(&mut self.is_due) {
            true => (now.work - then.work) * to_go / (then.residual / now.residual).ln(),
            false => f64::INFINITY,
        };
        let worth = (CREDIT * (now.work - self.bought.work)).min(SHARE * expected);
        let is_worth = worth >= price * 2_f64.powi(self.fruitless.unwrap_or(0));
        is_worth.then_some(if self.fruitless.is_some() {
            CREDIT * now.work
        } else {
            worth
        })
    }

    /// Whether the latest factor has had its turn, after two that did not help. A stale one can do harm.
    pub(crate) fn has_lapsed(&self) -> bool {
        self.fruitless >= Some(2)
            && self.now.residual > 0.5 * self.bought.residual
            && Some(self.now.work - self.bought.work) > self.price
    }

    /// Notes the price of a factor that was not built.
    pub(crate) fn quote(&mut self, price: f64) {
        self.price = Some(price);
    }

    /// Notes the price that was paid for one.
    pub(crate) fn pay(&mut self, price: f64, residual: f64) {
        let has_helped = self.now.residual < 0.5 * self.bought.residual;
        self.fruitless = Some(
            self.fruitless
                .filter(|_| !has_helped)
                .map_or(0, |count| count + 1),
        );
        self.now.residual = residual;
        (self.price, self.bought, self.recent) = (Some(price), self.now, [self.now; 2]);
    }

    /// Adds an iteration that took this work, and left this norm of the gradient.
    pub(crate) fn note(&mut self, work: f64, residual: f64) {
        let lowest = if self.now.work == 0.0 {
            residual
        } else {
            self.now.residual.min(residual)
        };
        self.now = Mark {
            work: self.now.work + work,
            residual: lowest,
        };
        if self.now.work - self.bought.work >= 2.0 * (self.recent[1].work - self.bought.work) {
            self.recent = [self.recent[1], self.now];
        }
    }
}
