//! A closure that returns NaN, infinity, a wrong shape or its own error, once or from then on.

use riemopt::prelude::*;

use crate::case::{Case, Fault, MESSAGE};
use crate::solvers::{self, Entry};

/// What is wrong with how the solver took the fault, if anything.
fn complaint(solver: &Entry, fault: Fault, calls: std::ops::Range<usize>) -> Option<String> {
    let first = calls.start;
    let case = Case {
        fault: Some((fault, calls)),
        ..Case::new(4)
    };
    let solution = match (solver.run)(
        &case,
        Options::new().history(true).max_iterations(300),
        None,
    ) {
        Ok((solution, _)) => solution,
        Err(error) => {
            let is_named = fault != Fault::Error || error.to_string().contains(MESSAGE);
            return (!is_named).then(|| error.to_string());
        }
    };
    let start = &solution.history[0];
    let struck = case.calls.load(std::sync::atomic::Ordering::Relaxed) > first;
    let says_why =
        (solution.error.as_ref()).is_some_and(|error| error.to_string().contains(MESSAGE));
    let checks = [
        (
            case.sphere.check_point(&solution.point).is_ok(),
            "the point is not on the sphere",
        ),
        (
            solution.cost.is_finite() && solution.residual.is_finite(),
            "a figure is not finite",
        ),
        (
            solution.cost <= start.cost + 1e-12 || solution.residual <= start.residual,
            "it is worse than the start",
        ),
        (
            !solution.converged() || case.error(&solution.point) <= solver.accuracy(),
            "it claims a wrong point",
        ),
        (
            solution.error.is_some() == (solution.stop_reason == StopReason::Failed),
            "the error and the reason disagree",
        ),
        (
            fault != Fault::Error || !struck || says_why,
            "the closure's error is lost",
        ),
    ];
    let failed = checks.iter().find(|(holds, _)| !holds);
    failed.map(|(_, what)| format!("{what}: {solution}"))
}

#[test]
fn a_fault_in_any_call_gives_an_error_or_an_honest_result() {
    let values = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY].map(Fault::Value);
    let mut complaints = Vec::new();
    for solver in solvers::all() {
        let clean = Case::new(4);
        solver.solve(&clean);
        let calls = clean.calls.into_inner();
        // Every early call, every late one, and a sample of those between.
        let firsts =
            (0..calls).filter(|call| *call < 25 || calls - call < 6 || call % (calls / 12) == 0);
        let spans: Vec<_> = firsts
            .flat_map(|first| [first..first + 1, first..usize::MAX])
            .collect();
        for fault in values.into_iter().chain([Fault::Shape, Fault::Error]) {
            complaints.extend(spans.iter().find_map(|span| {
                let what = complaint(&solver, fault, span.clone())?;
                Some(format!(
                    "{}, {fault:?} in calls {span:?}: {what}",
                    solver.name
                ))
            }));
        }
    }
    assert!(complaints.is_empty(), "{}", complaints.join("\n"));
}
