//! The step of the manifold proximal gradient method, by a semismooth Newton method.
//!
//! Chen, Ma, So and Zhang, *Proximal gradient method for nonsmooth optimization over the Stiefel
//! manifold*, section 4.2. The tangent `v` that minimizes `⟨g, v⟩ + ‖v‖²/2t + h(x + v)` is
//! `v(λ) = prox(x − tg + λ) − x`, for the normal `λ` at which it has no normal part. That part is the
//! gradient of a convex function of `λ`. Here `λ` is an ambient vector, so the manifold need only project.

use riemopt_core::Result;
use riemopt_linalg::vector::{axpy, dot, norm};
use riemopt_linalg::{krylov, scratch};

use crate::entries::{copy, difference};
use crate::penalty::Term;

/// The share of a step's decrease that its remaining normal part may cost.
const INEXACTNESS: f64 = 0.1;

/// Each Newton step finds a new piece of the proximal map; a warm start needs one or two.
const NEWTON_STEPS: usize = 30;

/// Bounds the work of a step where the normal space is large.
const CG_STEPS: usize = 100;

/// The Jacobian has eigenvalues from 0 to 1, and is singular where zeros satisfy a constraint by
/// themselves. This least shift keeps rounding from growing in those directions.
const LEAST_SHIFT: f64 = 1e-10;

/// A larger shift would slow the steps where the Jacobian is regular.
const LARGEST_SHIFT: f64 = 1e-2;

/// A search along a Newton step ends when the slope has fallen to this share.
const FLAT_SLOPE: f64 = 0.2;

/// Enough to grow a step by the inverse of the least shift, and then to bisect it.
const TRIALS: usize = 60;

pub(super) struct Subproblem<'a> {
    pub(super) term: &'a Term<'a>,
    pub(super) point: &'a [f64],
    pub(super) step_size: f64,
    /// Removes the tangent part of a vector.
    pub(super) keep_normal: &'a mut dyn FnMut(&mut [f64]),
}

impl Subproblem<'_> {
    /// Moves `argument`, which is `x − tg + λ`, to the solution, and returns `x + v`.
    pub(super) fn solve(&mut self, argument: &mut [f64]) -> Result<scratch::Vector<f64>> {
        let mut end = self.prox(argument)?;
        for _ in 0..NEWTON_STEPS {
            let mut residual = difference(self.point, &end);
            let length = norm(&residual);
            (self.keep_normal)(&mut residual);
            // A normal part δ changes h by δ times its slope, and the step gains about ‖v‖²/t.
            let pull = norm(&difference(argument, &end)).max(length);
            let target =
                (INEXACTNESS * length * (length / pull)).max(2.0 * f64::EPSILON * norm(argument));
            if norm(&residual) <= target {
                break;
            }
            let direction = self.newton_step(argument, &residual, target)?;
            match self.search(argument, &direction, -dot(&residual, &direction))? {
                Some(reached) => end = reached,
                None => break,
            }
        }
        Ok(end)
    }

    fn prox(&self, argument: &[f64]) -> Result<scratch::Vector<f64>> {
        let mut end = copy(argument);
        self.term.prox(self.step_size, &mut end)?;
        Ok(end)
    }

    /// Solves `(P J P + ηI) d = −P v`, for the normal projection `P` and the map's Jacobian `J`.
    fn newton_step(
        &mut self,
        argument: &[f64],
        residual: &[f64],
        target: f64,
    ) -> Result<scratch::Vector<f64>> {
        let size = norm(residual);
        let shift = (size / norm(argument)).clamp(LEAST_SHIFT, LARGEST_SHIFT);
        let operator = |d: &[f64], out: &mut [f64]| -> Result<()> {
            out.copy_from_slice(d);
            self.term.prox_derivative(self.step_size, argument, out)?;
            (self.keep_normal)(out);
            axpy(shift, d, out);
            Ok(())
        };
        // The shift leaves an error of its own size, so more digits than that are wasted.
        let options = krylov::Options::new().tolerance((0.5 * target / size).max(shift));
        let mut direction = scratch::vector(residual.len());
        krylov::cg(
            operator,
            None,
            residual,
            &mut direction,
            &options.max_iterations(CG_STEPS),
        )?;
        if dot(residual, &direction) <= 0.0 {
            direction.copy_from_slice(residual);
        }
        Ok(direction)
    }

    /// Moves `argument` along the normal `direction` until the slope `⟨v, direction⟩`, which rises
    /// from `first_slope`, is nearly flat. Returns `x + v` there.
    fn search(
        &self,
        argument: &mut [f64],
        direction: &[f64],
        first_slope: f64,
    ) -> Result<Option<scratch::Vector<f64>>> {
        let (mut short, mut long, mut factor) = (0.0, f64::INFINITY, 1.0);
        for _ in 0..TRIALS {
            let mut trial = copy(argument);
            axpy(factor, direction, &mut trial);
            let end = self.prox(&trial)?;
            let slope = dot(&difference(&end, self.point), direction);
            if slope.abs() <= -FLAT_SLOPE * first_slope {
                argument.copy_from_slice(&trial);
                return Ok(Some(end));
            }
            *(if slope < 0.0 { &mut short } else { &mut long }) = factor;
            factor = (2.0 * factor).min(0.5 * (short + long));
        }
        Ok(None)
    }
}
