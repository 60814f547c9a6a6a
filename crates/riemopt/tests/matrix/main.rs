//! Every minimizer on every manifold and on the hard inputs, with bounds on the work.

mod erased;
mod hard_cases;
mod solvers;

/// Lets a problem borrow a value for as long as it is erased.
fn leak<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}
