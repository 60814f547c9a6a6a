//! Every minimizer on every manifold and on the hard inputs, with bounds on the work.

mod allocations;
mod cases;
mod erased;
mod fit;
mod hard_cases;
mod manifolds;
mod rates;
mod sampling;
mod solvers;
mod transports;
mod verdicts;

/// Lets a problem borrow a value for as long as it is erased.
fn leak<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}
