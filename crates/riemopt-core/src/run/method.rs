//! The choice of solver in a routine.

use serde::{Deserialize, Serialize};

/// The solver that a routine runs. Its cost is public, so any other solver can run on that.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// The trust-region method with the exact Hessian.
    #[default]
    TrustRegion,
    /// Limited-memory BFGS.
    Lbfgs,
}
