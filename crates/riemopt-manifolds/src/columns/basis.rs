//! The unitary matrix `[X X⊥]` that completes orthonormal columns `X`.
//!
//! A *stack* is an `n × p` matrix in that basis: `[Ω; K]` stands for `XΩ + X⊥K`.

use ndarray::{Array2, ArrayRef2, Axis, s};
use riemopt_linalg::dense::{self, Op};
use riemopt_linalg::{Scalar, scratch};
use serde::{Deserialize, Serialize};

use super::orthonormal::try_orthonormalize;
use crate::matrix::{self, Matrix, Outcome, halves, halves_mut};

/// How `X⊥` is held.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) enum Complement<T: Scalar> {
    /// `X` is square.
    Empty,
    /// All of `[X X⊥]`, where that takes only a few times the room of `X`. It is carried from
    /// point to point, so it never jumps, and one product applies it.
    Carried(Array2<T>),
    /// The last columns of the block Householder reflector `I − UMUᴴ`, `U = X − [S; 0]`, which
    /// takes `[S; 0]` to `X`. Here `M = (I − X₁ᴴS)⁻¹`, for the top square `X₁` of `X` (Sun and
    /// Bischof, "A basis-kernel representation of orthogonal matrices").
    ///
    /// The unitary pole `S` generalizes the signs of Householder QR. It is kept from point to
    /// point, which makes `X⊥` smooth, until `X` comes near it.
    Reflected { pole: Array2<T>, kernel: Array2<T> },
}

impl<T: Scalar> Complement<T> {
    pub(crate) fn new(x: &ArrayRef2<T>) -> Outcome<Self> {
        let (n, p) = x.dim();
        if n == p {
            return Ok(Self::Empty);
        }
        if n <= (3 * p).max(16) {
            let mut all = Array2::zeros((n, n));
            complete(x, &mut all)?;
            return Ok(Self::Carried(all));
        }
        let [mut pole, mut kernel] = [(); 2].map(|()| Array2::zeros((p, p)));
        choose_pole(x, &mut pole, &mut kernel)?;
        Ok(Self::Reflected { pole, kernel })
    }

    /// Becomes the complement of `y` that continues `old`.
    pub(crate) fn follow(&mut self, old: &Self, y: &ArrayRef2<T>) -> Outcome<()> {
        match (&mut *self, old) {
            (Self::Empty, Self::Empty) => Ok(()),
            (Self::Carried(all), Self::Carried(old)) => {
                carry(&old.view().split_at(Axis(1), y.ncols()).1, y, all)
            }
            (Self::Reflected { pole, kernel }, Self::Reflected { pole: old, .. }) => {
                pole.assign(old);
                // The basis turns at a rate of about ‖M‖, and ‖M‖² averages 1 far from the pole.
                let limit = 2.0 * y.ncols() as f64 + 6.0;
                match fit_kernel(y, pole, kernel) {
                    Ok(()) if dense::norm(kernel).powi(2) <= limit => Ok(()),
                    _ => choose_pole(y, pole, kernel),
                }
            }
            _ => {
                self.clone_from(old);
                self.follow(old, y)
            }
        }
    }

    /// Whether the pole has changed between the two.
    pub(crate) fn jumps_to(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Reflected { pole, .. }, Self::Reflected { pole: other, .. }) => pole != other,
            _ => false,
        }
    }
}

/// The farthest pole, which makes `M⁻¹` Hermitian with eigenvalues from 1 to 2.
fn choose_pole<T: Scalar>(
    x: &ArrayRef2<T>,
    pole: &mut Array2<T>,
    kernel: &mut Array2<T>,
) -> Outcome<()> {
    dense::polar(&matrix::scaled(-1.0, &halves(x, x.ncols()).0), pole)?;
    fit_kernel(x, pole, kernel)
}

fn fit_kernel<T: Scalar>(
    x: &ArrayRef2<T>,
    pole: &Array2<T>,
    kernel: &mut Array2<T>,
) -> Outcome<()> {
    let p = x.ncols();
    let mut gap = matrix::identity(p, p);
    matrix::gemm(
        -1.0,
        (&halves(x, p).0, Op::Adjoint),
        (pole, Op::Plain),
        1.0,
        &mut gap,
    );
    dense::invert(&gap, kernel)
}

/// Overwrites `all` with `[Y Y⊥]`, where `Y⊥` comes from its last columns by Householder QR.
fn complete<T: Scalar>(y: &ArrayRef2<T>, all: &mut ArrayRef2<T>) -> Outcome<()> {
    let mut r = scratch::array(all.dim());
    all.slice_mut(s![.., ..y.ncols()]).assign(y);
    dense::qr(&matrix::copy(all), all, &mut r)?;
    all.slice_mut(s![.., ..y.ncols()]).assign(y);
    Ok(())
}

/// `[Y Y⊥]` with `Y⊥ = qf((I − YYᴴ) guess)`.
pub(super) fn carry<T: Scalar>(
    guess: &ArrayRef2<T>,
    y: &ArrayRef2<T>,
    all: &mut ArrayRef2<T>,
) -> Outcome<()> {
    let mut rest = matrix::copy(guess);
    let overlap = matrix::adjoint_mul(y, &rest);
    matrix::update(-1.0, y, &overlap, 1.0, &mut rest);
    let (mut left, mut right) = all.view_mut().split_at(Axis(1), y.ncols());
    if try_orthonormalize(&rest, &mut right) {
        left.assign(y);
        return Ok(());
    }
    right.assign(guess);
    complete(y, all)
}

/// A point with its complement.
#[derive(Clone, Copy)]
pub(crate) struct Basis<'a, T: Scalar> {
    pub(crate) x: &'a Array2<T>,
    pub(crate) complement: &'a Complement<T>,
}

impl<T: Scalar> Basis<'_, T> {
    /// `out ← [X X⊥] stack`.
    #[inline]
    pub(crate) fn expand_into(self, stack: &ArrayRef2<T>, out: &mut ArrayRef2<T>) {
        let (pole, kernel) = match self.complement {
            Complement::Empty => return matrix::update(1.0, self.x, stack, 0.0, out),
            Complement::Carried(all) => return matrix::update(1.0, all, stack, 0.0, out),
            Complement::Reflected { pole, kernel } => (pole, kernel),
        };
        // With G = MX₂ᴴK, it is [SG; K] + X(Ω − G).
        let p = self.x.ncols();
        let (top, bottom) = halves(stack, p);
        let overlap = matrix::adjoint_mul(&halves(self.x, p).1, &bottom);
        let mut g = matrix::mul(kernel, &overlap);
        let (mut out_top, mut out_bottom) = halves_mut(out, p);
        matrix::update(1.0, pole, &g, 0.0, &mut out_top);
        out_bottom.assign(&bottom);
        *g -= &top;
        matrix::update(-1.0, self.x, &g, 1.0, out);
    }

    #[inline]
    pub(crate) fn expand(self, stack: &ArrayRef2<T>) -> Matrix<T> {
        let mut out = scratch::array(stack.dim());
        self.expand_into(stack, &mut out);
        out
    }

    /// `[X X⊥]ᴴ vector`.
    #[inline]
    pub(crate) fn contract(self, vector: &ArrayRef2<T>) -> Matrix<T> {
        let (pole, kernel) = match self.complement {
            Complement::Empty => return matrix::adjoint_mul(self.x, vector),
            Complement::Carried(all) => return matrix::adjoint_mul(all, vector),
            Complement::Reflected { pole, kernel } => (pole, kernel),
        };
        // It is [XᴴV; V₂ − X₂Mᴴ(XᴴV − SᴴV₁)].
        let p = self.x.ncols();
        let mut stack = matrix::copy(vector);
        let (mut top, mut bottom) = halves_mut(&mut stack, p);
        let mut along = matrix::adjoint_mul(pole, &top);
        matrix::gemm(
            1.0,
            (self.x, Op::Adjoint),
            (vector, Op::Plain),
            0.0,
            &mut top,
        );
        *along -= &top;
        let g = matrix::adjoint_mul(kernel, &along);
        matrix::update(1.0, &halves(self.x, p).1, &g, 1.0, &mut bottom);
        stack
    }

    /// Rewrites a stack in another basis.
    pub(crate) fn cross(self, to: Self, stack: &ArrayRef2<T>) -> Matrix<T> {
        to.contract(&self.expand(stack))
    }

    /// Applies to `X⊥K` the smallest rotation that takes the span of `X` to that of `Y`, or its
    /// inverse: `v − (X + Ỹ)(I + XᴴỸ)⁻¹Ỹᴴv` with `Ỹ = Y polar(YᴴX)`.
    pub(crate) fn turn(self, to: Self, op: Op, k: &mut ArrayRef2<T>) -> Outcome<()> {
        let (n, p) = self.x.dim();
        let [mut u, mut v] = [(); 2].map(|()| scratch::matrix(p, p));
        let mut cosines = scratch::vector(p);
        // Both ways use one decomposition, which at a right angle is not unique.
        dense::svd(
            &matrix::adjoint_mul(self.x, to.x),
            &mut u,
            &mut cosines,
            &mut v,
        )?;
        for (mut column, cosine) in u.columns_mut().into_iter().zip(cosines.iter()) {
            column.map_inplace(|entry| *entry = *entry / (1.0 + cosine));
        }
        let kernel = matrix::mul_adjoint(&u, &v);
        let (from, to) = if op == Op::Plain {
            (self, to)
        } else {
            (to, self)
        };
        let mut stack = scratch::matrix(n, k.ncols());
        halves_mut(&mut stack, p).1.assign(k);
        let normal = matrix::adjoint_mul(to.x, &from.expand(&stack));
        matrix::gemm(
            -1.0,
            (&kernel, op),
            (&normal, Op::Plain),
            0.0,
            &mut halves_mut(&mut stack, p).0,
        );
        k.assign(&halves(&from.cross(to, &stack), p).1);
        Ok(())
    }
}
