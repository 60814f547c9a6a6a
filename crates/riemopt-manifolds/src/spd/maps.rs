//! The linear maps along a step.
//!
//! The step `S` leads from `L` to the factor `LC`, where `CCᴴ` is `exp(S)` or `I + S + S²/2`. A
//! vector whitened at the start is whitened at the end by the congruence with `C⁻¹`.

use riemopt_core::{DifferentiatedRetraction, Parallel, Result, Segment, transport};
use riemopt_linalg::dense::{self, Op};
use riemopt_linalg::{Scalar, scratch};

use super::frame::{congruence, triangular_mul};
use super::{Spd, SpdRetraction};
use crate::matrix::{self, Matrix};

/// `C⁻¹`.
fn rewhitening<T: Scalar>(segment: Segment<'_, Spd<T>>) -> Matrix<T> {
    triangular_mul(
        segment.to.frame.inverse_factor(),
        segment.from.frame.factor(),
    )
}

/// `op(A) B op(A)ᴴ`.
fn sandwich<T: Scalar>(a: &Matrix<T>, op: Op, b: &Matrix<T>) -> Matrix<T> {
    match op {
        Op::Plain => matrix::mul_adjoint(&matrix::mul(a, b), a),
        _ => matrix::mul(&matrix::adjoint_mul(a, b), a),
    }
}

impl<T: Scalar> Spd<T> {
    /// A matrix whose Hermitian part is the velocity at the end.
    pub(super) fn whitened_velocity(&self, segment: Segment<'_, Self>) -> Matrix<T> {
        let (s, inverse) = (self.load(segment.step), rewhitening(segment));
        match self.retraction {
            // S commutes with CCᴴ, so C⁻¹(SCCᴴ)C⁻ᴴ is C⁻¹SC.
            SpdRetraction::Exponential => {
                let c = triangular_mul(
                    segment.from.frame.inverse_factor(),
                    segment.to.frame.factor(),
                );
                matrix::mul(&triangular_mul(&inverse, &s), &c)
            }
            SpdRetraction::Quadratic => {
                let mut rate = matrix::mul(&s, &s);
                *rate += &*s;
                congruence(&inverse, Op::Plain, &rate)
            }
        }
    }

    /// In the eigenvectors of `S`, the differential multiplies each entry by a divided difference
    /// (Higham, "Functions of Matrices", Corollary 3.12).
    fn differentiate(&self, segment: Segment<'_, Self>, op: Op, vectors: &mut [f64]) -> Result<()> {
        let (mut values, mut basis) = (scratch::vector(self.n), scratch::matrix(self.n, self.n));
        dense::eigh(&self.load(segment.step), &mut values, &mut basis)
            .map_err(matrix::undefined("the differential of the retraction"))?;
        let arrival = triangular_mul(&rewhitening(segment), &basis);
        let (first, last) = if op == Op::Plain {
            (&basis, &arrival)
        } else {
            (&arrival, &basis)
        };
        let difference = |a: f64, b: f64| match self.retraction {
            SpdRetraction::Quadratic => 1.0 + 0.5 * (a + b),
            SpdRetraction::Exponential if a == b => a.exp(),
            SpdRetraction::Exponential => {
                a.max(b).exp() * -(-(a - b).abs()).exp_m1() / (a - b).abs()
            }
        };
        for vector in transport::each(vectors, segment.step.len())? {
            let mut w = sandwich(first, Op::Adjoint, &self.load(vector));
            (w.indexed_iter_mut())
                .for_each(|((i, j), entry)| *entry *= difference(values[i], values[j]));
            self.store(&sandwich(last, Op::Plain, &w), vector);
        }
        Ok(())
    }

    /// Parallel translation is the congruence with `(CCᴴ)^(1/2)`, which leaves the polar factor of
    /// `C⁻¹` between the whitened vectors.
    fn turn(&self, segment: Segment<'_, Self>, op: Op, vectors: &mut [f64]) -> Result<()> {
        let mut rotation = scratch::matrix(self.n, self.n);
        dense::polar(&rewhitening(segment), &mut rotation)
            .map_err(matrix::undefined("parallel translation"))?;
        for vector in transport::each(vectors, segment.step.len())? {
            self.store(&sandwich(&rotation, op, &self.load(vector)), vector);
        }
        Ok(())
    }
}

impl<T: Scalar> DifferentiatedRetraction for Spd<T> {
    fn differential(&self, segment: Segment<'_, Self>, vectors: &mut [f64]) -> Result<()> {
        self.differentiate(segment, Op::Plain, vectors)
    }

    fn cotangent(&self, segment: Segment<'_, Self>, vectors: &mut [f64]) -> Result<()> {
        self.differentiate(segment, Op::Adjoint, vectors)
    }
}

impl<T: Scalar> Parallel for Spd<T> {
    fn translate(&self, segment: Segment<'_, Self>, vectors: &mut [f64]) -> Result<()> {
        self.turn(segment, Op::Plain, vectors)
    }

    fn translate_back(&self, segment: Segment<'_, Self>, vectors: &mut [f64]) -> Result<()> {
        self.turn(segment, Op::Adjoint, vectors)
    }
}
