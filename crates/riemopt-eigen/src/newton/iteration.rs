//! The Newton step, as an algorithm of the shared loop.

use riemopt_core::{Algorithm, Iterate, Manifold, Options, Result, Solver, Step, StopReason};
use riemopt_linalg::dense;

use super::equation::{self, Connection};
use super::quotient::{Quotient, RitzBasis};

#[derive(Clone)]
pub(super) struct Iteration {
    pub(super) connection: Connection,
    pub(super) factors: bool,
    pub(super) options: Options,
}

impl Solver for Iteration {
    const NAME: &'static str = "GrassmannNewton";
}

impl<'a> Algorithm<Quotient<'a>> for Iteration {
    /// The residual before the latest step.
    type State = f64;

    fn initialize(&self, _: &mut Iterate<'_, Quotient<'a>>) -> Result<f64> {
        Ok(f64::MAX)
    }

    fn step(&self, before: &mut f64, at: &mut Iterate<'_, Quotient<'a>>) -> Result<Step> {
        let (system, y) = (&at.problem().system, at.at().point);
        let ritz = RitzBasis::new(system, y)?;
        let residual = dense::norm(&ritz.residual)
            / (system.size_at(dense::norm(&ritz.form)) * dense::norm(&ritz.vectors));
        let has_slowed = residual > 0.1 * std::mem::replace(before, residual);
        if residual <= f64::EPSILON / 4.0 || (residual <= 64.0 * f64::EPSILON && has_slowed) {
            return Ok(Step::Stop(StopReason::Stalled));
        }
        let Some(z) = equation::solve(system, &ritz, self.connection, self.factors)? else {
            return Ok(Step::Stop(StopReason::Singular));
        };

        // The next subspace is span(X + Z). Its basis of the form Y + step, with Yᵀstep = 0, is
        // (X + Z)N for N = (Yᵀ(X + Z))⁻¹, and the tangent part of that is the tangent part of ZN.
        let mut transposed = z.t().to_owned();
        if dense::solve(&dense::times(&(&ritz.vectors + &z).t(), y), &mut transposed).is_err() {
            return Ok(Step::Stop(StopReason::Singular));
        }
        let mut step = vec![0.0; at.dimension()];
        at.manifold()
            .coordinates(at.at(), &transposed.reversed_axes(), &mut step);
        at.counts_mut().newton_solves += 1;
        at.try_step(&step, 1.0)?;
        Ok(if at.accept()? {
            Step::Continue
        } else {
            Step::Stop(StopReason::NonFinite)
        })
    }

    fn ranks_by_cost(&self) -> bool {
        false
    }
}

riemopt_core::configure!(Iteration);
