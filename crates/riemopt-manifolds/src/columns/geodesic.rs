//! Geodesics, their differentials and parallel translation, all on stacks.
//!
//! With `M = [2αΩ −Kᴴ; K 0]`, the geodesic is `[X X⊥] exp(tM) [I; 0] exp(t(1 − 2α)Ω)`, where `α` is
//! 1 for the embedded metric and ½ for the others (Hüper, Markina and Silva Leite, "A Lagrangian
//! approach to extremal curves on Stiefel manifolds"). `M` moves only the span of `X` and `X⊥K`,
//! so every exponential is of order at most `2p`.
//!
//! A *moving* stack `Z` stands for the vector `[X X⊥] exp(M) Z exp((1 − 2α)Ω)` at the end. The
//! velocity is the moving stack `[Ω; K]` all the way.

use ndarray::{ArrayRef2, Axis, s};
use riemopt_linalg::dense::{self, Op};
use riemopt_linalg::{Scalar, functions, scratch};

use crate::flat;
use crate::matrix::{self, Matrix, Outcome, halves, halves_mut};

pub(super) struct Geodesic<T: Scalar> {
    velocity: Matrix<T>,
    /// Orthonormal columns whose span holds those of `K`.
    span: Matrix<T>,
    /// `exp(M)` within that span.
    rotation: Matrix<T>,
    /// `exp(−Ω)` if `α` is 1.
    twist: Option<Matrix<T>>,
}

impl<T: Scalar> Geodesic<T> {
    /// `α` is 1 if `twisted`, unless the point is square, when `α` makes no difference.
    pub(super) fn new(velocity: Matrix<T>, twisted: bool) -> Outcome<Self> {
        let (n, p) = velocity.dim();
        let (omega, k) = halves(&velocity, p);
        let twist = (twisted && n > p)
            .then(|| exp(&matrix::scaled(-1.0, &omega)))
            .transpose()?;
        let span = span(&k)?;
        let spin = if twist.is_some() { 2.0 } else { 1.0 };
        let rotation = exp(&generator(&reduce(&span, &velocity, p), spin, 1.0))?;
        Ok(Self {
            velocity,
            span,
            rotation,
            twist,
        })
    }

    fn p(&self) -> usize {
        self.velocity.ncols()
    }

    fn alpha(&self) -> f64 {
        if self.twist.is_some() { 1.0 } else { 0.5 }
    }

    /// `stack ← op(exp(M)) stack`.
    pub(super) fn rotate(&self, op: Op, stack: &mut ArrayRef2<T>) {
        let old = reduce(&self.span, stack, self.p());
        let new = matrix::product((&self.rotation, op), (&old, Op::Plain));
        replace(&self.span, &old, new, stack);
    }

    /// The stack of the vector that a moving stack stands for, or with `Op::Adjoint` the reverse.
    pub(super) fn settle(&self, op: Op, mut stack: Matrix<T>) -> Matrix<T> {
        self.rotate(op, &mut stack);
        match &self.twist {
            Some(twist) => matrix::product((&stack, Op::Plain), (twist, op)),
            None => stack,
        }
    }

    /// The stack of the end point.
    pub(super) fn end(&self) -> Matrix<T> {
        self.settle(Op::Plain, matrix::identity(self.velocity.nrows(), self.p()))
    }

    /// Overwrites a change of the velocity with the moving stack of the change of the end, Huang's
    /// (10.2.17); or, with `Op::Adjoint`, applies the adjoint in the Frobenius inner product.
    pub(super) fn differentiate(&self, op: Op, stack: &mut ArrayRef2<T>) -> Outcome<()> {
        let (n, p) = stack.dim();
        let mut both = scratch::matrix(n - p, 2 * p);
        both.slice_mut(s![.., ..p])
            .assign(&halves(&self.velocity, p).1);
        both.slice_mut(s![.., p..]).assign(&halves(stack, p).1);
        let span = span(&both)?;
        let spin = 2.0 * self.alpha();
        // The weights of A and B on the way into the generator; the adjoint moves them to the way out.
        let (sign, before, after) = match op {
            Op::Plain => (1.0, (spin, 1.0), (1.0, 1.0)),
            _ => (-1.0, (1.0, 0.5), (spin, 2.0)),
        };

        let old = reduce(&span, stack, p);
        let m = generator(&reduce(&span, &self.velocity, p), sign * spin, sign);
        let mean = mean_conjugate(&m, &generator(&old, before.0, before.1))?;
        let mut new = matrix::copy(&mean.slice(s![.., ..p]));
        let (mut top, mut bottom) = halves_mut(&mut new, p);
        top.map_inplace(|entry| *entry *= after.0);
        bottom.map_inplace(|entry| *entry *= after.1);
        if self.twist.is_some() {
            let omega = matrix::scaled(sign, &halves(&self.velocity, p).0);
            top -= &*mean_conjugate(&omega, &halves(&old, p).0)?;
        }
        replace(&span, &old, new, stack);
        Ok(())
    }

    /// Parallel translation from the start to a moving stack, or with `Op::Adjoint` back.
    ///
    /// In moving stacks, Huang's (10.2.11) and (10.3.3) have constant coefficients:
    /// `A' = skew(KᴴB − (4α − 1)ΩA)` and `B' = α(BΩ − KA)`. Their Taylor series is summed over
    /// stages so short that no term is large.
    pub(super) fn translate(&self, op: Op, stack: &mut ArrayRef2<T>) -> Outcome<()> {
        const TERMS: usize = 30;
        let (p, alpha) = (self.p(), self.alpha());
        let (omega, k) = halves(&self.velocity, p);
        let stages = (2.0 * alpha * dense::norm(&self.velocity)).ceil();
        if stages > 1e4 {
            return Err(riemopt_linalg::Error::NoConvergence {
                operation: "parallel translation",
            });
        }
        let span = if op == Op::Plain { 1.0 } else { -1.0 } / stages;
        let negligible = 0.1 * f64::EPSILON * dense::norm(stack);
        for _ in 0..stages as usize {
            let (mut term, mut next) = (matrix::copy(stack), matrix::copy(stack));
            for order in 1..=TERMS {
                let h = span / order as f64;
                let ((a, b), (mut top, mut bottom)) = (halves(&term, p), halves_mut(&mut next, p));
                matrix::gemm(h, (&k, Op::Adjoint), (&b, Op::Plain), 0.0, &mut top);
                matrix::update(h * (1.0 - 4.0 * alpha), &omega, &a, 1.0, &mut top);
                matrix::update(h * alpha, &b, &omega, 0.0, &mut bottom);
                matrix::update(-h * alpha, &k, &a, 1.0, &mut bottom);
                matrix::keep_part(-1.0, flat::write(&mut next), p);
                std::mem::swap(&mut term, &mut next);
                stack.scaled_add(T::ONE, &term);
                if dense::norm(&term) <= negligible {
                    break;
                }
            }
        }
        Ok(())
    }
}

fn exp<T: Scalar>(skew: &ArrayRef2<T>) -> Outcome<Matrix<T>> {
    let mut unitary = scratch::array(skew.dim());
    functions::exp_skew(skew, &mut unitary)?;
    Ok(unitary)
}

/// Orthonormal columns whose span holds the given ones, whatever their rank.
pub(super) fn span<T: Scalar>(columns: &ArrayRef2<T>) -> Outcome<Matrix<T>> {
    let (rows, count) = columns.dim();
    if rows <= count {
        return Ok(matrix::identity(rows, rows));
    }
    let mut q = scratch::matrix(rows, count);
    dense::qr(columns, &mut q, &mut scratch::matrix(count, count))?;
    Ok(q)
}

/// `[A; QᴴB]` for the stack `[A; B]`.
pub(super) fn reduce<T: Scalar>(q: &ArrayRef2<T>, stack: &ArrayRef2<T>, p: usize) -> Matrix<T> {
    let mut small = scratch::matrix(p + q.ncols(), stack.ncols());
    let ((a, b), (mut top, mut bottom)) = (halves(stack, p), halves_mut(&mut small, p));
    top.assign(&a);
    matrix::gemm(1.0, (q, Op::Adjoint), (&b, Op::Plain), 0.0, &mut bottom);
    small
}

/// Changes the stack's part within the span from `old` to `new`.
pub(super) fn replace<T: Scalar>(
    q: &ArrayRef2<T>,
    old: &ArrayRef2<T>,
    mut new: Matrix<T>,
    stack: &mut ArrayRef2<T>,
) {
    let p = old.nrows() - q.ncols();
    let ((a, mut b), (mut top, mut bottom)) = (halves_mut(&mut new, p), halves_mut(stack, p));
    top.assign(&a);
    b -= &halves(old, p).1;
    matrix::update(1.0, q, &b, 1.0, &mut bottom);
}

/// `[spin·A −weight·Bᴴ; weight·B 0]` for the stack `[A; B]`.
fn generator<T: Scalar>(stack: &ArrayRef2<T>, spin: f64, weight: f64) -> Matrix<T> {
    let (order, p) = stack.dim();
    let mut m = scratch::matrix(order, order);
    for ((i, j), entry) in stack.indexed_iter() {
        m[[i, j]] = *entry * if i < p { spin } else { weight };
        if i >= p {
            m[[j, i]] = entry.conj() * -weight;
        }
    }
    m
}

/// `∫₀¹ exp(−tM) D exp(tM) dt`, from the corner of `exp([M D; 0 M])`, which needs no eigenvalues to
/// be distinct (Higham, "Functions of Matrices", (3.16)).
fn mean_conjugate<T: Scalar>(m: &ArrayRef2<T>, d: &ArrayRef2<T>) -> Outcome<Matrix<T>> {
    let order = m.nrows();
    // D enters at unit norm, so that the corner has full relative accuracy.
    let size = dense::norm(d).max(f64::MIN_POSITIVE);
    let [mut block, mut image] = [(); 2].map(|()| scratch::matrix(2 * order, 2 * order));
    block.slice_mut(s![..order, ..order]).assign(m);
    block.slice_mut(s![order.., order..]).assign(m);
    (block.slice_mut(s![..order, order..])).zip_mut_with(d, |to, from| *to = *from / size);
    functions::exp(&block, &mut image)?;
    let (rotation, corner) = halves(&image, order).0.split_at(Axis(1), order);
    let mut mean = scratch::matrix(order, order);
    matrix::gemm(
        size,
        (&rotation, Op::Adjoint),
        (&corner, Op::Plain),
        0.0,
        &mut mean,
    );
    Ok(mean)
}
