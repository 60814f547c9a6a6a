//! The Hessian of a cost as an operator.

use riemopt_core::{Iterate, Objective, Result};

use crate::operator::Operator;

pub(crate) struct Hessian<'a, 'p, P: Objective>(pub(crate) &'a mut Iterate<'p, P>);

impl<P: Objective> Operator for Hessian<'_, '_, P> {
    fn apply(&mut self, vector: &[f64], out: &mut [f64]) -> Result<()> {
        self.0.hessian(vector, out)
    }

    fn precondition(&mut self, vector: &[f64], out: &mut [f64]) -> Result<()> {
        self.0.precondition(vector, out).map(drop)
    }

    fn solve(&mut self, right_side: &[f64], out: &mut [f64]) -> Result<bool> {
        self.0.solve_newton(right_side, out)
    }

    fn is_differenced(&self) -> bool {
        self.0.approximated().hessian
    }
}
