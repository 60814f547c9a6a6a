//! The statement of an eigenproblem.

use std::fmt;

use riemopt_core::{Error, Result};
use riemopt_linalg::Scalar;

use crate::Operator;

pub(crate) type AnyOperator<'a, T> = &'a (dyn Operator<Scalar = T> + 'a);

/// The eigenproblem `Ax = λBx`. A reference to an [`Operator`] converts to the one with `B = I`.
///
/// ```
/// use ndarray::array;
/// use riemopt_eigen::{Eigs, Pencil};
///
/// let (stiffness, mass) = (array![[2.0, 0.0], [0.0, 3.0]], array![[1.0, 0.0], [0.0, 6.0]]);
/// let pairs = Eigs::new(1).solve(Pencil::new(&stiffness).mass(&mass))?;
/// assert!((pairs.values[0] - 0.5).abs() < 1e-14);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct Pencil<'a, T: Scalar = f64> {
    pub(crate) matrix: AnyOperator<'a, T>,
    pub(crate) mass: Option<AnyOperator<'a, T>>,
    pub(crate) preconditioner: Option<AnyOperator<'a, T>>,
}

impl<'a, T: Scalar> Pencil<'a, T> {
    /// The problem `Ax = λx`.
    pub fn new(matrix: &'a impl Operator<Scalar = T>) -> Self {
        Self {
            matrix,
            mass: None,
            preconditioner: None,
        }
    }

    /// Sets `B`, which must be Hermitian and positive definite.
    #[must_use]
    pub fn mass(mut self, mass: &'a impl Operator<Scalar = T>) -> Self {
        self.mass = Some(mass);
        self
    }

    /// Sets an approximation of `(A − σB)⁻¹` for some σ near the wanted eigenvalues, with which
    /// Newton equations are solved. Jacobi-Davidson needs it Hermitian and definite.
    #[must_use]
    pub fn preconditioner(mut self, inverse: &'a impl Operator<Scalar = T>) -> Self {
        self.preconditioner = Some(inverse);
        self
    }

    /// The order of the operators, once their shapes are checked.
    pub(crate) fn order(&self) -> Result<usize> {
        let (n, columns) = self.matrix.shape();
        let shape = format_args!("{n} × {columns}");
        Error::require(n == columns, "the shape of the matrix", shape, "square")?;
        let others = [
            ("the mass matrix", self.mass),
            ("the preconditioner", self.preconditioner),
        ];
        for (what, operator) in others {
            let (rows, columns) = operator.map_or((n, n), Operator::shape);
            Error::require_shape(what, &[rows, columns], &[n, n])?;
        }
        Ok(n)
    }
}

impl<'a, O: Operator> From<&'a O> for Pencil<'a, O::Scalar> {
    fn from(matrix: &'a O) -> Self {
        Self::new(matrix)
    }
}

impl<T: Scalar> fmt::Debug for Pencil<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Pencil"))
            .field("shape", &self.matrix.shape())
            .field("has_mass", &self.mass.is_some())
            .field("has_preconditioner", &self.preconditioner.is_some())
            .finish()
    }
}
