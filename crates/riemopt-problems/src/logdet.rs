//! The logarithm of the determinant, plus a trace.

use ndarray::Array2;
use riemopt_core::{Algorithm, At, Error, Objective, Result};
use riemopt_gradient::SteepestDescent;
use riemopt_linalg::dense::{self, Op};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::{all_finite, scale, scaled_copy};
use riemopt_manifolds::Spd;

/// `a ln det X + b tr X⁻¹` or `a ln det X + b tr X` on the positive definite matrices (Bortoloti,
/// Fernandes, Ferreira and Yuan, *Damped Newton's Method on Riemannian Manifolds*, (25)).
///
/// It has its own Newton solve, a Lyapunov equation. Far from the minimizer Newton steps overshoot
/// or crawl, so the preconditioner inverts the mean of the Hessian here and the Hessian there.
///
/// ```
/// use riemopt_core::{Solver, ndarray::array};
/// use riemopt_manifolds::Spd;
/// use riemopt_problems::LogDet;
///
/// let problem = LogDet::inverse_trace(Spd::new(2)?, 5.0, 1.0)?;
/// let solution = problem.solver().minimize(&problem, array![[2.0, 1.0], [1.0, 3.0]])?;
/// assert!((solution.point[[0, 0]] - 0.2).abs() < 1e-7);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct LogDet {
    spd: Spd,
    a: f64,
    b: f64,
    inverts: bool,
}

impl LogDet {
    /// `a ln det X + b tr X⁻¹`. For positive `a` and `b` its minimizer is `(b/a) I`.
    pub fn inverse_trace(spd: Spd, a: f64, b: f64) -> Result<Self> {
        Error::require(a.is_finite(), "a", a, "finite")?;
        Error::require(b.is_finite(), "b", b, "finite")?;
        Ok(Self {
            spd,
            a,
            b,
            inverts: true,
        })
    }

    /// `a ln det X + b tr X`. Its critical point `−(a/b) I` is the minimizer if `a < 0 < b`, and
    /// the maximizer if `b < 0 < a`.
    pub fn trace(spd: Spd, a: f64, b: f64) -> Result<Self> {
        Ok(Self {
            inverts: false,
            ..Self::inverse_trace(spd, a, b)?
        })
    }

    /// The solver that suits this cost: preconditioned gradient steps, which converge cubically on
    /// the exponential map and change no eigenvalue by more than a factor `e²`.
    pub fn solver(&self) -> impl Algorithm<Self> + use<> {
        SteepestDescent::new().unit_steps(true)
    }
}

/// What [`LogDet`] keeps at a point.
#[derive(Debug)]
pub struct LogDetCache {
    /// With `X = LLᵀ`, `S = L⁻¹L⁻ᵀ` or `LᵀL`. In coordinates the gradient is `aI ∓ bS`, and the
    /// Hessian maps `W` to `b (SW + WS)/2`.
    s: Array2<f64>,
    values: Vec<f64>,
    vectors: Array2<f64>,
    is_decomposed: bool,
}

impl Objective for LogDet {
    type Manifold = Spd;
    type Cache = LogDetCache;

    fn manifold(&self) -> &Spd {
        &self.spd
    }

    fn cache(&self) -> LogDetCache {
        let n = self.spd.order();
        LogDetCache {
            s: Array2::zeros((n, n)),
            values: vec![0.0; n],
            vectors: Array2::zeros((n, n)),
            is_decomposed: false,
        }
    }

    fn cost(&self, at: At<'_, Spd>, cache: &mut LogDetCache) -> Result<f64> {
        cache.is_decomposed = false;
        let logs: f64 = at
            .frame
            .factor()
            .diag()
            .iter()
            .map(|pivot| pivot.ln())
            .sum();
        let trace = match self.inverts {
            true => dense::norm(at.frame.inverse_factor()).powi(2),
            false => at.point.diag().sum(),
        };
        Ok(2.0 * self.a * logs + self.b * trace)
    }

    fn gradient(&self, at: At<'_, Spd>, cache: &mut LogDetCache, out: &mut [f64]) -> Result<()> {
        let (root, op, b) = match self.inverts {
            true => (at.frame.inverse_factor(), Op::Plain, -self.b),
            false => (at.frame.factor(), Op::Adjoint, self.b),
        };
        dense::rank_update(1.0, root, op, 0.0, &mut cache.s)?;
        self.spd.pack(&cache.s, out)?;
        scale(b, out);
        (0..self.spd.order()).for_each(|i| out[i * (i + 3) / 2] += self.a);
        Ok(())
    }

    fn hessian(
        &self,
        _: At<'_, Spd>,
        cache: &mut LogDetCache,
        direction: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let n = self.spd.order();
        let (mut w, mut image) = (scratch::matrix(n, n), scratch::matrix(n, n));
        self.spd.unpack(direction, &mut w)?;
        dense::gemm(self.b, &cache.s, Op::Plain, &w, Op::Plain, 0.0, &mut image)?;
        self.spd.pack(&image, out)?;
        Ok(())
    }

    /// `W ↦ T⁻¹W + WT⁻¹` for `T = |a|I + |b|S`.
    fn precondition(
        &self,
        _: At<'_, Spd>,
        cache: &mut LogDetCache,
        vector: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let n = self.spd.order();
        let (mut w, mut factor) = (scratch::matrix(n, n), scratch::matrix(n, n));
        w.scaled_add(self.b.abs(), &cache.s);
        w.diag_mut().mapv_inplace(|entry| entry + self.a.abs());
        if dense::cholesky(&w, &mut factor).is_err() {
            // Rounding has lost the small eigenvalues of T, so its size stands for all.
            scaled_copy(2.0 / dense::norm(&w).max(f64::MIN_POSITIVE), vector, out);
            return Ok(());
        }
        self.spd.unpack(vector, &mut w)?;
        dense::cholesky_solve(&factor, &mut w)?;
        self.spd.pack(&w, out)?;
        scale(2.0, out);
        Ok(())
    }

    fn solve_newton(
        &self,
        _: At<'_, Spd>,
        cache: &mut LogDetCache,
        right_side: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let LogDetCache {
            s,
            values,
            vectors,
            is_decomposed,
        } = cache;
        if !*is_decomposed {
            dense::eigh(s, values, vectors)?;
            *is_decomposed = true;
        }
        let n = self.spd.order();
        let (mut w, mut half) = (scratch::matrix(n, n), scratch::matrix(n, n));
        self.spd.unpack(right_side, &mut w)?;
        dense::adjoint_mul(vectors, &w, &mut half)?;
        dense::gemm_hermitian(1.0, &half, Op::Plain, vectors, Op::Plain, 0.0, &mut w)?;
        for ((i, j), entry) in w.indexed_iter_mut() {
            *entry /= 0.5 * self.b * (values[i] + values[j]);
        }
        dense::mul(vectors, &w, &mut half)?;
        dense::gemm_hermitian(1.0, &half, Op::Plain, vectors, Op::Adjoint, 0.0, &mut w)?;
        self.spd.pack(&w, out)?;
        if !all_finite(out) {
            out.fill(f64::NAN);
        }
        Ok(())
    }
}
