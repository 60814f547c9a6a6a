//! The error type that every riemopt crate above the kernels shares.

use std::fmt;
use std::sync::Arc;

/// A result whose error is an [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Bad input, or a failure of a function that the caller supplied.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A size, option or other argument is out of range.
    #[error("{name} is {value}, but must be {requirement}")]
    InvalidArgument {
        /// The argument.
        name: &'static str,
        /// What was given.
        value: String,
        /// What is allowed.
        requirement: String,
    },
    /// An array has the wrong shape.
    #[error("{what} has shape {found:?}, but {expected:?} is needed")]
    Shape {
        /// The array.
        what: &'static str,
        /// The shape that is needed.
        expected: Vec<usize>,
        /// The shape that was given.
        found: Vec<usize>,
    },
    /// An operation in a recorded closure does not take these arrays.
    #[error("`{operation}` cannot take {}: {requirement}", name_shapes(shapes))]
    Operands {
        /// The operation.
        operation: &'static str,
        /// The shape of each operand.
        shapes: Vec<Vec<usize>>,
        /// What it needs.
        requirement: String,
    },
    /// A value is NaN or infinite.
    #[error("{what} is NaN or infinite")]
    NonFinite {
        /// The value.
        what: &'static str,
    },
    /// A point does not lie on the manifold.
    #[error("the point is not on {manifold}: {reason}")]
    NotOnManifold {
        /// The manifold.
        manifold: String,
        /// The condition that fails, and by how much.
        reason: String,
    },
    /// An operation has no value for these arguments, like a logarithm at the cut locus.
    #[error("{what} is undefined: {reason}")]
    Undefined {
        /// The operation.
        what: &'static str,
        /// Why it has no value.
        reason: String,
    },
    /// A graph that must be connected is not.
    #[error("the graph is disconnected: {}", name_parts(parts))]
    Disconnected {
        /// The ascending ids of the nodes in each part.
        parts: Vec<Vec<u64>>,
    },
    /// One of several items is at fault.
    #[error("{what} {index}: {cause}")]
    Item {
        /// The kind of item, such as "matrix" or "factor".
        what: &'static str,
        /// Its position, from 0.
        index: usize,
        /// What is wrong with it.
        cause: Box<Error>,
    },
    /// The problem does not supply this function.
    ///
    /// The provided methods of [`Objective`](crate::Objective) and
    /// [`VectorField`](crate::VectorField) return it, and solvers then do without.
    #[error("the problem supplies no {0}")]
    Missing(Callback),
    /// A function of the caller's returned its own error.
    #[error("the {callback} failed: {cause}")]
    Callback {
        /// The function.
        callback: Callback,
        /// Its error, which can be downcast.
        cause: Arc<dyn std::error::Error + Send + Sync>,
    },
    /// A limit of the run was reached within a long computation.
    #[error("the run {0}")]
    Interrupted(crate::StopReason),
    /// A factorization, matrix function or linear solver gave no result.
    #[error(transparent)]
    Linalg(#[from] riemopt_linalg::Error),
    /// A file cannot be read or written. The cause can be downcast to the error of `riemopt-io`.
    #[error(transparent)]
    File(Arc<dyn std::error::Error + Send + Sync>),
    /// A checkpoint cannot be written, read or resumed.
    #[cfg(feature = "checkpoint")]
    #[error("{}{cause}", path.iter().map(|path| format!("{}: ", path.display())).collect::<String>())]
    Checkpoint {
        /// Its file, if that is what failed.
        path: Option<std::path::PathBuf>,
        /// What is wrong.
        cause: crate::CheckpointError,
    },
}

impl Error {
    /// An [`Error::InvalidArgument`].
    pub fn invalid(
        name: &'static str,
        value: impl fmt::Display,
        requirement: impl fmt::Display,
    ) -> Self {
        Self::InvalidArgument {
            name,
            value: value.to_string(),
            requirement: requirement.to_string(),
        }
    }

    /// `Ok` if `holds`, and otherwise an [`Error::InvalidArgument`].
    pub fn require(
        holds: bool,
        name: &'static str,
        value: impl fmt::Display,
        requirement: impl fmt::Display,
    ) -> Result<()> {
        if holds {
            Ok(())
        } else {
            Err(Self::invalid(name, value, requirement))
        }
    }

    /// `Ok` if the shapes agree, and otherwise an [`Error::Shape`].
    pub fn require_shape(what: &'static str, found: &[usize], expected: &[usize]) -> Result<()> {
        if found == expected {
            return Ok(());
        }
        Err(Self::Shape {
            what,
            expected: expected.to_vec(),
            found: found.to_vec(),
        })
    }

    /// `Ok` if a function has the same `values`, to within `slack`, at two representatives of a point on a quotient.
    pub fn require_invariant(what: &'static str, values: [f64; 2], slack: f64) -> Result<()> {
        let [first, other] = values;
        Self::require(
            !(first - other).abs().gt(&slack),
            what,
            format_args!(
                "{first:e} at the start and {other:e} at another representative of the same point"
            ),
            "the same at both, on a quotient; use a manifold that tells them apart, such as Stiefel for Grassmann",
        )
    }

    /// An [`Error::NotOnManifold`].
    pub fn not_on(manifold: impl fmt::Display, reason: impl fmt::Display) -> Self {
        Self::NotOnManifold {
            manifold: manifold.to_string(),
            reason: reason.to_string(),
        }
    }

    /// An [`Error::Callback`].
    pub fn callback(
        callback: Callback,
        cause: impl Into<Box<dyn std::error::Error + Send + Sync>>,
    ) -> Self {
        Self::Callback {
            callback,
            cause: cause.into().into(),
        }
    }

    /// Blames this error on one of several items.
    #[must_use]
    pub fn in_item(self, what: &'static str, index: usize) -> Self {
        Self::Item {
            what,
            index,
            cause: Box::new(self),
        }
    }
}

fn name_shapes(shapes: &[Vec<usize>]) -> String {
    match shapes {
        [shape] => format!("the shape {shape:?}"),
        _ => format!(
            "the shapes {}",
            shapes
                .iter()
                .map(|shape| format!("{shape:?}"))
                .collect::<Vec<_>>()
                .join(" and ")
        ),
    }
}

/// The first few ids of the first few parts.
fn name_parts(parts: &[Vec<u64>]) -> String {
    fn listed(names: impl ExactSizeIterator<Item = String>) -> String {
        const SHOWN: usize = 6;
        let hidden = names.len().saturating_sub(SHOWN);
        let shown = names.take(SHOWN).collect::<Vec<_>>().join(", ");
        match hidden {
            0 => shown,
            _ => format!("{shown} and {hidden} more"),
        }
    }
    let part = |ids: &Vec<u64>| format!("{{{}}}", listed(ids.iter().map(u64::to_string)));
    format!(
        "its {} parts are {}",
        parts.len(),
        listed(parts.iter().map(part))
    )
}

/// One of the functions that make up a problem.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Callback {
    /// The cost.
    Cost,
    /// The gradient of the cost.
    Gradient,
    /// The Hessian of the cost.
    Hessian,
    /// A vector field.
    Field,
    /// The derivative of a vector field or of residuals.
    Jacobian,
    /// The adjoint of that derivative.
    Adjoint,
    /// The preconditioner.
    Preconditioner,
    /// The problem's own solver for the Newton equation.
    NewtonSolve,
    /// The residuals of a least-squares problem.
    Residuals,
    /// A constraint.
    Constraint,
}

impl Callback {
    /// Its name in a sentence.
    pub fn name(self) -> &'static str {
        match self {
            Self::Cost => "cost",
            Self::Gradient => "gradient",
            Self::Hessian => "Hessian",
            Self::Field => "vector field",
            Self::Jacobian => "Jacobian",
            Self::Adjoint => "adjoint Jacobian",
            Self::Preconditioner => "preconditioner",
            Self::NewtonSolve => "Newton solve",
            Self::Residuals => "residual function",
            Self::Constraint => "constraint",
        }
    }
}

impl fmt::Display for Callback {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
