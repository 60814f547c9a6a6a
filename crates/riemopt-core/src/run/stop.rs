//! Stopping rules, which combine with [`and`](StopRule::and) and [`or`](StopRule::or).
//!
//! Give one to [`Run::stop_when`](crate::Run::stop_when). Any `FnMut(&Record) -> bool` is a rule.

use crate::Record;

/// A condition that is tested at the start and after every iteration.
pub trait StopRule: FnMut(&Record) -> bool + Sized {
    /// Met when both rules are. Both see every record.
    fn and(mut self, mut other: impl StopRule) -> impl StopRule {
        move |record: &Record| self(record) & other(record)
    }

    /// Met when either rule is. Both see every record.
    fn or(mut self, mut other: impl StopRule) -> impl StopRule {
        move |record: &Record| self(record) | other(record)
    }
}

impl<F: FnMut(&Record) -> bool> StopRule for F {}

/// A rule from a closure, which then needs no type annotation.
pub fn when(rule: impl FnMut(&Record) -> bool) -> impl StopRule {
    rule
}

/// Met from this many iterations on.
pub fn after_iterations(iterations: usize) -> impl StopRule {
    when(move |record| record.iteration >= iterations)
}

/// Met when the cost is at most `bound`.
pub fn cost_below(bound: f64) -> impl StopRule {
    when(move |record| record.cost <= bound)
}

/// Met when the residual is at most `bound`.
pub fn residual_below(bound: f64) -> impl StopRule {
    when(move |record| record.residual <= bound)
}

/// Met when the point moves by at most `bound`. A rejected step does not count.
pub fn step_below(bound: f64) -> impl StopRule {
    when(move |record| record.step_length > 0.0 && record.step_length <= bound)
}

/// Met when a step changes the cost by at most `bound`. A rejected step does not count.
pub fn cost_change_below(bound: f64) -> impl StopRule {
    let mut before = f64::NAN;
    when(move |record| {
        let change = (record.cost - std::mem::replace(&mut before, record.cost)).abs();
        record.step_length > 0.0 && change <= bound
    })
}
