//! What a check of a derivative finds.

use std::fmt;

use riemopt_linalg::vector::norm;

use crate::Callback;

/// What is wrong with a derivative, if anything.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum DerivativeVerdict {
    /// It agrees with finite differences to a relative 1e-6, or to their own error if that is larger.
    Correct,
    /// The problem does not supply it.
    Missing,
    /// Finite differences are too inexact here to tell, as they are where the derivative is zero.
    Inconclusive,
    /// It was given as Riemannian, but has a normal part of this norm.
    NotTangent(f64),
    /// It is the true derivative times this factor.
    WrongFactor(f64),
    /// It is not linear in the direction.
    NotLinear,
    /// It is a Hessian, or a Jacobian declared self-adjoint, and is not symmetric.
    NotSymmetric,
    /// The Jacobian is right, and its adjoint is not.
    WrongAdjoint,
    /// It disagrees with finite differences in some other way.
    Wrong,
}

impl DerivativeVerdict {
    pub(super) fn is_a_fault(self) -> bool {
        !matches!(self, Self::Correct | Self::Missing | Self::Inconclusive)
    }
}

/// The result of [`check_gradient`](crate::check_gradient), [`check_hessian`](crate::check_hessian)
/// or [`check_jacobian`](crate::check_jacobian). Printed, it says what to look for.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct DerivativeCheck {
    /// The derivative that the verdict is about.
    pub subject: Callback,
    /// What was found.
    pub verdict: DerivativeVerdict,
    /// The difference from finite differences, as a fraction of the larger of the two.
    pub relative_error: f64,
    /// Step lengths with the error of the cost's Taylor model, where that is above rounding.
    pub taylor_errors: Vec<(f64, f64)>,
    /// Their slope on logarithmic axes: 2 for a right gradient and 3 for a right Hessian. `None`
    /// where the model is exact, and for a Jacobian.
    pub taylor_slope: Option<f64>,
}

impl DerivativeCheck {
    /// Whether the verdict is [`DerivativeVerdict::Correct`].
    pub fn is_correct(&self) -> bool {
        self.verdict == DerivativeVerdict::Correct
    }

    pub(super) fn new(subject: Callback, (verdict, error): (DerivativeVerdict, f64)) -> Self {
        Self {
            subject,
            verdict,
            relative_error: error,
            taylor_errors: Vec::new(),
            taylor_slope: None,
        }
    }

    pub(super) fn missing(subject: Callback) -> Self {
        Self::new(subject, (DerivativeVerdict::Missing, 0.0))
    }

    /// Flags a normal part that is more than the rounding of the tangent part or of terms of size `typical`.
    pub(super) fn note_normal_part(&mut self, normal: f64, tangent: &[f64], typical: f64) {
        if normal > 1e-6 * norm(tangent) + 1e-10 * typical.abs() {
            self.verdict = DerivativeVerdict::NotTangent(normal);
        }
    }

    /// Takes the slope from the shortest steps, where the leading term rules.
    pub(super) fn fit(&mut self, errors: Vec<(f64, f64)>) {
        if let [(t, error), _, _, (longer, larger), ..] = errors[..] {
            self.taylor_slope = Some((larger / error).ln() / (longer / t).ln());
        }
        self.taylor_errors = errors;
    }
}

impl fmt::Display for DerivativeCheck {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use DerivativeVerdict as Verdict;
        let error = self.relative_error;
        write!(f, "the {} ", self.subject)?;
        match self.verdict {
            Verdict::Correct => write!(f, "is correct (relative error {error:.1e})"),
            Verdict::Missing => write!(f, "is missing, so solvers use finite differences"),
            Verdict::Inconclusive => write!(
                f,
                "cannot be checked here, where differences drown in rounding or are not finite; \
                 try a random point"
            ),
            Verdict::NotTangent(normal) => write!(
                f,
                "is given as Riemannian, but has a normal part of norm {normal:.3e}; \
                 if it is the Euclidean one, give it as such"
            ),
            Verdict::WrongFactor(0.0) => write!(f, "is zero, and the true one is not"),
            Verdict::WrongFactor(factor) if (factor + 1.0).abs() < 1e-4 => {
                write!(f, "has the wrong sign")
            }
            Verdict::WrongFactor(factor) => write!(f, "is {factor:.5} times the true one"),
            Verdict::NotLinear => write!(f, "is not linear in the direction"),
            Verdict::NotSymmetric => write!(f, "is not symmetric; look for a missing transpose"),
            Verdict::WrongAdjoint => write!(f, "is correct, but its adjoint is wrong"),
            Verdict::Wrong if self.subject == Callback::Gradient => {
                write!(f, "is wrong (relative error {error:.1e})")
            }
            Verdict::Wrong => write!(
                f,
                "is wrong (relative error {error:.1e}); a Riemannian one needs the curvature \
                 term, and a Euclidean one must not have it"
            ),
        }
    }
}
