//! What a case prints.

use riemopt_core::Solution;
use serde::Serialize;
use serde_json::{Map, Value, json};

/// The best times of several runs.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Timing {
    pub(crate) seconds: f64,
    pub(crate) cpu_seconds: f64,
    pub(crate) repeats: u32,
}

impl Timing {
    /// The times for each of `count` like items that one run solves.
    #[must_use]
    pub fn per(self, count: usize) -> Self {
        let count = count as f64;
        Self {
            seconds: self.seconds / count,
            cpu_seconds: self.cpu_seconds / count,
            ..self
        }
    }
}

/// The JSON object of one case.
#[derive(Debug, Serialize)]
pub struct Measurement {
    #[serde(flatten)]
    timing: Timing,
    cost: f64,
    relative_gradient: f64,
    #[serde(flatten)]
    more: Map<String, Value>,
}

impl Measurement {
    /// From the final cost, and the final gradient norm over the first.
    pub fn new(timing: Timing, cost: f64, relative_gradient: f64) -> Self {
        Self {
            timing,
            cost,
            relative_gradient,
            more: Map::new(),
        }
    }

    /// From a solver's result, with its stop reason and its counts.
    pub fn of<X>(timing: Timing, solution: &Solution<X>) -> Self {
        Self::new(timing, solution.cost, solution.relative_residual())
            .with("stop_reason", solution.stop_reason)
            .with("iterations", solution.iterations)
            .with("counts", solution.counts)
    }

    /// Adds a field.
    #[must_use]
    pub fn with(mut self, name: &str, value: impl Serialize) -> Self {
        self.more.insert(name.into(), json!(value));
        self
    }
}
