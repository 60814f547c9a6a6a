//! The second-order test of a point at which the steps have become negligible.
//!
//! The step size follows the stiffest direction, so a short step says nothing of the soft ones. A Newton
//! step on the entries that the proximal map leaves free does.

use riemopt_core::{Iterate, Objective, Result};
use riemopt_linalg::vector::{axpy, dot, norm, scale};
use riemopt_linalg::{krylov, scratch};

use crate::entries::{Entries, OfArrays, copy, difference};
use crate::penalty::Term;
use crate::stationarity::{NEGLIGIBLE, ROUNDING};

/// Conjugate gradients take a step or two for each scale of curvature.
const CG_STEPS: usize = 30;

/// A gain counts from this many times the rounding error of the cost.
const MATERIAL: f64 = 100.0;

/// The model knows no kink, so its step is cut by four at most so often.
const CUTS: i32 = 12;

pub(super) struct Probe<'a> {
    pub(super) term: &'a Term<'a>,
    /// The last call of the proximal map, and the subgradient that it gave.
    pub(super) step_size: f64,
    pub(super) argument: &'a [f64],
    pub(super) subgradient: &'a [f64],
}

impl Probe<'_> {
    /// Moves if the Newton step lowers `f + h` materially, and then returns the new `h`.
    pub(super) fn run<P: Objective<Manifold: OfArrays>>(
        &self,
        at: &mut Iterate<'_, P>,
        entries: &mut Entries<'_, P::Manifold>,
        penalty: f64,
    ) -> Result<Option<f64>> {
        let free = |vector: &mut [f64]| {
            self.term
                .prox_derivative(self.step_size, self.argument, vector)
        };
        let (point, mut descent) = (
            entries.of(at.at().point),
            entries.coordinates(at.at(), self.subgradient),
        );
        axpy(1.0, at.gradient(), &mut descent);
        scale(-1.0, &mut descent);
        let mut descent = entries.embed(at.at(), &descent);
        free(&mut descent)?;

        let hessian = |direction: &[f64], out: &mut [f64]| {
            let (mut inner, mut image) = (copy(direction), scratch::vector(at.dimension()));
            free(&mut inner)?;
            at.hessian(&entries.coordinates(at.at(), &inner), &mut image)?;
            out.copy_from_slice(&entries.embed(at.at(), &image));
            free(out)
        };
        let options = krylov::Options::new()
            .tolerance(f64::EPSILON)
            .max_iterations(CG_STEPS.min(2 * point.len()));
        let mut step = scratch::vector(point.len());
        krylov::cg(hessian, None, &descent, &mut step, &options)?;
        let promise = dot(&descent, &step);
        free(&mut step)?;

        // The run's own estimate of the noise recalls the first cost, which a stiff direction inflates.
        let least_gain = MATERIAL * ROUNDING * (at.cost().abs() + penalty.abs());
        let shortest = NEGLIGIBLE * norm(&point).max(at.extent());
        let factors = (0..CUTS).map(|cuts| 0.25_f64.powi(cuts));
        for factor in factors
            .take_while(|factor| factor * promise > least_gain && factor * norm(&step) > shortest)
        {
            // Through the map, the step stops at a bound.
            let mut end = copy(self.argument);
            axpy(factor, &step, &mut end);
            self.term.prox(self.step_size, &mut end)?;
            let cost = at.try_step(
                &entries.coordinates(at.at(), &difference(&end, &point)),
                1.0,
            )?;
            if cost.is_finite() {
                let reached = self.term.value(&entries.of(at.segment().to.point))?;
                if cost + reached < at.cost() + penalty - least_gain && at.accept()? {
                    return Ok(Some(reached));
                }
            }
        }
        Ok(None)
    }
}
