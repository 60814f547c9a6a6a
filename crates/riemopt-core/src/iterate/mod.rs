//! The iterate: a solver's view of its problem, with caching, counting and finite differences.

mod cost;
mod counts;
pub(crate) mod differences;
mod field;
mod jumps;
mod local;
mod moves;
mod operators;
mod sample;
mod source;
mod transports;

pub use counts::{Approximated, Counts};
pub use jumps::Walker;
pub(crate) use local::View;
pub(crate) use moves::{COST_ROUNDING, Scales};
pub use source::{Minimum, Source, Zero};

use crate::{Algorithm, At, Budget, Error, Manifold, Meter, Result, Solution};
use differences::OperatorProbe;
use riemopt_linalg::vector::norm;
use sample::Sample;

/// Two costs that should be equal may differ by this share of their terms, as they do in single precision.
const INVARIANCE: f64 = 1e-5;

/// The current point of a run and one trial point, each evaluated once.
///
/// A solver proposes a step with [`try_step`](Self::try_step), looks at the trial, and may
/// [`accept`](Self::accept) it. All vectors are coordinates. Every evaluation is counted, and a
/// derivative that the problem lacks comes from finite differences.
pub struct Iterate<'a, P: Source<K>, K = Minimum> {
    problem: &'a P,
    current: Sample<P, K>,
    /// The trial point; after `accept`, the point before.
    other: Sample<P, K>,
    /// The step of the latest trial, and the multiple of the caller's direction that it is.
    step: Vec<f64>,
    step_factor: f64,
    accepted: bool,
    /// The length of a step that this iteration accepted from another point than the current one.
    jump: f64,
    /// See [`Algorithm::uses_gradient`](crate::Algorithm::uses_gradient).
    pub(crate) uses_gradient: bool,
    /// Room for differences of the gradient, once they are needed.
    spare: Option<Sample<P, K>>,
    ambient: Option<<P::Space as Manifold>::Vector>,
    pub(crate) meter: Meter,
    pub(crate) scales: Scales,
}

/// The iterate of a search for a zero. Its cost is the merit ½‖X‖².
pub type FieldIterate<'a, F> = Iterate<'a, F, Zero>;

impl<'a, P: Source<K>, K> Iterate<'a, P, K> {
    /// Evaluates `problem` at `point`, which must lie on the manifold and give finite values.
    pub fn new(problem: &'a P, point: <P::Space as Manifold>::Point) -> Result<Self> {
        let frame = problem.space().frame(&point)?;
        let mut iterate = Self::with_frame(problem, point, frame, Budget::default())?;
        iterate.begin(true).map(|()| iterate)
    }

    /// Evaluates the cost alone.
    pub(crate) fn with_frame(
        problem: &'a P,
        point: <P::Space as Manifold>::Point,
        frame: <P::Space as Manifold>::Frame,
        budget: Budget,
    ) -> Result<Self> {
        let other = Sample::new(problem, point.clone(), frame.clone());
        let mut current = Sample::new(problem, point, frame);
        let mut meter = Meter {
            budget,
            ..Meter::default()
        };
        current.evaluate(problem, &mut meter)?;
        if !current.cost.is_finite() {
            let what = P::START_VALUE;
            return Err(Error::NonFinite { what });
        }
        Ok(Self {
            problem,
            step: vec![0.0; current.vector.len()],
            step_factor: 0.0,
            accepted: true,
            jump: 0.0,
            uses_gradient: false,
            spare: None,
            ambient: None,
            scales: Scales::new(
                current.cost,
                norm(&current.vector),
                problem.space().magnitude(current.at()),
            ),
            current,
            other,
            meter,
        })
    }

    pub(crate) fn begin(&mut self, uses_gradient: bool) -> Result<()> {
        (self.uses_gradient, self.meter.takes_costs_only) = (uses_gradient, !uses_gradient);
        if uses_gradient && !self.current.complete(self.problem, &mut self.meter)? {
            return Err(Error::NonFinite {
                what: "the gradient at the start",
            });
        }
        self.scales.first_vector_norm = norm(&self.current.vector);
        Ok(())
    }

    /// Refuses a cost that tells two representatives of the point apart, on a quotient. Its gradient would lack the
    /// part along the symmetry, and vanish where the cost has no minimum.
    pub(crate) fn require_invariant(&mut self) -> Result<()> {
        let Some(point) = self.manifold().equivalent_point(self.at()) else {
            return Ok(());
        };
        let Ok(frame) = self.manifold().frame(&point) else {
            return Ok(());
        };
        (self.other.point, self.other.frame) = (point, frame);
        self.other.evaluate(self.problem, &mut self.meter)?;
        let (cost, other) = (self.cost(), self.other.cost);
        let mut slack = INVARIANCE * (cost.abs() + self.vector_norm() * self.length_scale());
        if (cost - other).abs() > slack {
            // At a minimum of zero, only the curvature tells the size of the terms.
            slack += INVARIANCE * self.gradient_scale()? * self.length_scale();
        }
        Error::require_invariant("the cost", [cost, other], slack)
    }

    /// The problem.
    pub fn problem(&self) -> &'a P {
        self.problem
    }

    /// The manifold.
    pub fn manifold(&self) -> &'a P::Space {
        self.problem.space()
    }

    /// The number of coordinates.
    pub fn dimension(&self) -> usize {
        self.step.len()
    }

    /// The current point with its frame.
    pub fn at(&self) -> At<'_, P::Space> {
        self.current.at()
    }

    /// The current cost, or the merit ½‖X‖² of a vector field.
    pub fn cost(&self) -> f64 {
        self.current.cost
    }

    /// The length of a typical step: the point's magnitude or 1, whichever is larger.
    pub fn length_scale(&self) -> f64 {
        self.manifold().magnitude(self.at()).max(1.0)
    }

    /// The size of the region that the run has seen: the [`length_scale`](Self::length_scale), or
    /// the largest magnitude so far where that is smaller. It is at least 1e-9, so that a start at
    /// the origin has one.
    pub fn extent(&self) -> f64 {
        self.length_scale()
            .min(self.scales.largest_magnitude)
            .max(1e-9)
    }

    /// The work done so far.
    pub fn counts(&self) -> Counts {
        self.meter.counts
    }

    /// The counts, for a solver to add the work that it does itself.
    pub fn counts_mut(&mut self) -> &mut Counts {
        &mut self.meter.counts
    }

    /// The derivatives that have come from finite differences so far.
    pub fn approximated(&self) -> Approximated {
        self.meter.approximated
    }

    /// The same, for a solver that takes differences itself.
    pub fn approximated_mut(&mut self) -> &mut Approximated {
        &mut self.meter.approximated
    }

    /// The limits of the run.
    pub fn budget(&self) -> &Budget {
        &self.meter.budget
    }

    /// The work against those limits.
    pub fn meter(&mut self) -> &mut Meter {
        &mut self.meter
    }

    /// Solves a subproblem within what is left of this run's limits, and counts the work. An error that ends the
    /// inner run is in its solution.
    pub fn run_inner<S: Algorithm<Q>, Q: crate::Objective>(
        &mut self,
        solver: S,
        problem: &Q,
        start: crate::PointOf<Q>,
    ) -> Result<Solution<crate::PointOf<Q>>> {
        let found = self
            .budget()
            .share(self.counts(), solver)
            .minimize(problem, start)?;
        self.meter.add(&found);
        Ok(found)
    }

    /// The gradient or the field; empty for a solver that does without it.
    pub(crate) fn vector(&self) -> &[f64] {
        match self.uses_gradient {
            true => &self.current.vector,
            false => &[],
        }
    }

    pub(crate) fn vector_norm(&self) -> f64 {
        norm(self.vector())
    }
}
