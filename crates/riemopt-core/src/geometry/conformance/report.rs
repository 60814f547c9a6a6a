//! The verdicts, and the arithmetic on coordinates that does not depend on the manifold.

use std::cell::{Cell, RefCell};
use std::fmt;

use riemopt_linalg::vector::{axpy, norm};

use crate::Result;

/// The relative error allowed in an identity that holds to rounding.
pub(super) const EXACT: f64 = 1e-9;
/// The relative error allowed against finite differences.
pub(super) const DIFFERENCED: f64 = 1e-6;

/// What [`Conformance::run`](crate::Conformance::run) found. It prints a line for each fault.
#[derive(Debug, Clone, PartialEq)]
#[must_use]
pub struct ConformanceReport {
    comparisons: usize,
    faults: Vec<Fault>,
}

/// One way in which a manifold breaks its contract.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Fault {
    /// What was under test, such as "the retraction".
    pub subject: &'static str,
    /// What is wrong, with the method to look at.
    pub verdict: String,
    /// The largest relative error, or `None` if an operation returned an error.
    pub error: Option<f64>,
}

impl ConformanceReport {
    /// Whether there is no fault.
    pub fn passed(&self) -> bool {
        self.faults.is_empty()
    }

    /// The faults. Later checks rely on earlier ones, so the first is the one to mend first.
    pub fn faults(&self) -> &[Fault] {
        &self.faults
    }
}

impl fmt::Display for ConformanceReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.passed() {
            return write!(
                f,
                "the manifold conforms in all {} comparisons",
                self.comparisons
            );
        }
        write!(f, "the manifold does not conform:")?;
        self.faults
            .iter()
            .try_for_each(|fault| write!(f, "\n- {fault}"))
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.subject, self.verdict)?;
        (self.error).map_or(Ok(()), |error| write!(f, " (relative error {error:.1e})"))
    }
}

#[derive(Default)]
pub(super) struct Judge {
    subject: Cell<&'static str>,
    comparisons: Cell<usize>,
    faults: RefCell<Vec<Fault>>,
}

impl Judge {
    /// Runs the checks of one subject. An error that ends them is a fault.
    pub(super) fn attempt<T>(
        &self,
        subject: &'static str,
        run: impl FnOnce() -> Result<T>,
    ) -> Option<T> {
        self.subject.set(subject);
        run()
            .inspect_err(|error| self.record(&error.to_string(), None))
            .ok()
    }

    /// Records the verdict unless `error ≤ tolerance`.
    pub(super) fn within(&self, error: f64, tolerance: f64, verdict: &str) {
        self.comparisons.set(self.comparisons.get() + 1);
        if error.is_nan() || error > tolerance {
            self.record(verdict, Some(error));
        }
    }

    /// Compares coordinates that are of about unit size, or larger.
    pub(super) fn equal(&self, found: &[f64], expected: &[f64], tolerance: f64, verdict: &str) {
        let error = norm(&combine(found, -1.0, expected)) / norm(expected).max(1.0);
        self.within(error, tolerance, verdict);
    }

    fn record(&self, verdict: &str, error: Option<f64>) {
        let (subject, mut faults) = (self.subject.get(), self.faults.borrow_mut());
        // The messages of errors hold figures that differ from point to point.
        let same = |fault: &&mut Fault| {
            fault.subject == subject
                && (fault.verdict == verdict || fault.error.or(error).is_none())
        };
        match faults.iter_mut().find(same) {
            Some(fault) if error > fault.error => fault.error = error,
            Some(_) => {}
            None => faults.push(Fault {
                subject,
                verdict: verdict.into(),
                error,
            }),
        }
    }

    pub(super) fn into_report(self) -> ConformanceReport {
        ConformanceReport {
            comparisons: self.comparisons.get(),
            faults: self.faults.into_inner(),
        }
    }
}

/// `x + αy`.
pub(super) fn combine(x: &[f64], alpha: f64, y: &[f64]) -> Vec<f64> {
    let mut sum = x.to_vec();
    axpy(alpha, y, &mut sum);
    sum
}

/// `αx`.
pub(super) fn times(alpha: f64, x: &[f64]) -> Vec<f64> {
    x.iter().map(|x| alpha * x).collect()
}

pub(super) type Curve<'a> = &'a dyn Fn(f64) -> Result<Vec<f64>>;

/// The derivative at 0, to fourth order.
pub(super) fn derivative(curve: Curve<'_>) -> Result<Vec<f64>> {
    const H: f64 = 2e-4;
    let odd = |t: f64| Ok::<_, crate::Error>(combine(&curve(t)?, -1.0, &curve(-t)?));
    Ok(times(
        2.0 / (3.0 * H),
        &combine(&odd(H)?, -0.125, &odd(2.0 * H)?),
    ))
}

/// The second derivative at 0, to fourth order.
pub(super) fn second_derivative(curve: Curve<'_>) -> Result<Vec<f64>> {
    const H: f64 = 5e-3;
    let middle = curve(0.0)?;
    let even = |t: f64| {
        Ok::<_, crate::Error>(combine(
            &combine(&curve(t)?, 1.0, &curve(-t)?),
            -2.0,
            &middle,
        ))
    };
    Ok(times(
        4.0 / (3.0 * H * H),
        &combine(&even(H)?, -0.0625, &even(2.0 * H)?),
    ))
}
