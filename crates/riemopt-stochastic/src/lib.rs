//! Stochastic gradient methods on Riemannian manifolds, for a cost that is the mean of many terms.
//!
//! State the cost as a [`TracedSum`], or implement [`FiniteSum`]. Solve it with [`Svrg`], [`Sgd`] or
//! [`Adam`], whose steps look at one batch of the terms each.
//!
//! An iteration is an epoch of such steps, after which the whole cost and gradient are evaluated once.
//! So results, tolerances and stop reasons mean what they do for every other solver. Batches are drawn
//! without replacement from a seed, and a run that is resumed draws the same ones.

mod adam;
mod batches;
mod epoch;
mod finite_sum;
mod schedule;
mod sgd;
mod svrg;
mod traced;

pub use adam::Adam;
pub use finite_sum::FiniteSum;
pub use schedule::Schedule;
pub use sgd::Sgd;
pub use svrg::Svrg;
pub use traced::TracedSum;
