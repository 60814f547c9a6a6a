//! An epoch: steps by batches from the current point, and the judgement of where they lead.

use ndarray::aview_mut1;
use rand::RngExt;
use riemopt_core::{At, Error, Iterate, Manifold, PointOf, Result, Walker};
use riemopt_linalg::vector::{axpy, dot, norm, scale, scaled_copy};
use riemopt_linalg::{dense, scratch};
use serde::{Deserialize, Serialize};

use crate::batches::Batches;
use crate::{FiniteSum, Schedule};

/// The factors of the step size after an epoch that is undone, too long and too short. One failure
/// outweighs one growth, so an unstable step size is not tried again at once.
const UNDONE: f64 = 0.5;
const SHRINKAGE: f64 = 0.7;
const GROWTH: f64 = 1.5;

/// At the best length, the slope along an epoch's displacement has changed by its own size. One that has
/// changed it by less than this share is too short.
const SHORT: f64 = 0.8;

/// A rise that the first slope predicts to within the first share comes from an epoch below that length.
/// Beyond the second share of the run's fall, it is more likely a zigzag across a valley with straight sides.
const LINEAR: f64 = 0.5;
const SLIGHT: f64 = 1e-4;

/// So many power iterations find the largest curvature to within a small factor.
const POWER_ITERATIONS: usize = 8;

/// Their spacing, as a share of a typical step: above the error of any gradient, and still local.
const SPACING: f64 = 1e-4;

/// An epoch of m steps of size α leaves about `1 / αμm` of the error and adds noise of about `αL`, where
/// μ and L bound the curvature. The two are equal at `αL = √(L/μm)`, and this stands for `√(L/μ)`.
const ROOT_OF_CONDITION: f64 = 5.0;

/// The parameters that the methods share.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Plan {
    pub(crate) step_size: Option<f64>,
    pub(crate) schedule: Schedule,
    pub(crate) steps: Option<usize>,
    pub(crate) seed: u64,
}

/// The builders of the [`Plan`] in a solver's field `plan`.
macro_rules! plan_builders {
    () => {
        /// The first step size α. By default it is estimated at the start, whatever the scale of the cost.
        #[must_use]
        pub fn step_size(mut self, size: f64) -> Self {
            self.plan.step_size = Some(size);
            self
        }

        /// How the step size changes. The default is [`Adaptive`](crate::Schedule::Adaptive).
        #[must_use]
        pub fn schedule(mut self, schedule: crate::Schedule) -> Self {
            self.plan.schedule = schedule;
            self
        }

        /// The steps in an epoch. By default they make one pass over the terms.
        #[must_use]
        pub fn steps_per_epoch(mut self, steps: usize) -> Self {
            self.plan.steps = Some(steps);
            self
        }

        /// The seed of the batches. The default is 0.
        #[must_use]
        pub fn seed(mut self, seed: u64) -> Self {
            self.plan.seed = seed;
            self
        }
    };
}
pub(crate) use plan_builders;

/// What every stochastic solver remembers.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Course {
    step_size: f64,
    /// The steps in an epoch, and the epochs so far.
    steps: usize,
    epochs: usize,
    batch_size: usize,
    first_cost: f64,
    /// The seed of the next epoch.
    seed: u64,
}

impl Course {
    /// `unit` is the step size that would suit the whole gradient, if the plan names none.
    pub(crate) fn new<P: FiniteSum>(
        plan: &Plan,
        at: &mut Iterate<'_, P>,
        unit: impl FnOnce(&mut Iterate<'_, P>) -> Result<f64>,
    ) -> Result<Self> {
        let (terms, batch_size) = (at.problem().terms(), at.problem().batch_size());
        require_batch(batch_size, terms)?;
        plan.schedule.validate()?;
        let steps = plan.steps.unwrap_or(terms / batch_size);
        Error::require(steps > 0, "the steps in an epoch", steps, "at least 1")?;
        let step_size = match plan.step_size {
            Some(size) => {
                let in_range = size > 0.0 && size.is_finite();
                Error::require(in_range, "the step size", size, "finite and above 0")?;
                size
            }
            None => unit(at)? * (ROOT_OF_CONDITION / (steps as f64).sqrt()).min(0.5),
        };
        Ok(Self {
            step_size,
            steps,
            epochs: 0,
            batch_size,
            first_cost: at.cost(),
            seed: plan.seed,
        })
    }

    /// The loop compares the whole cost, which does not show the batches.
    pub(crate) fn check_resumed(&self, problem: &impl FiniteSum) -> Result<()> {
        let size = problem.batch_size();
        Error::require(
            size == self.batch_size,
            "the batch size",
            size,
            self.batch_size,
        )?;
        require_batch(size, problem.terms())
    }
}

pub(crate) fn require_batch(size: usize, terms: usize) -> Result<()> {
    Error::require(terms > 0, "the number of terms", terms, "at least 1")?;
    let range = format_args!("from 1 to the number of terms, {terms}");
    Error::require((1..=terms).contains(&size), "the batch size", size, range)
}

/// `1 / L`, where L is the largest curvature of one batch's cost, by power iteration on differences of
/// its gradient. Where there is little curvature, a typical step bounds the result.
pub(crate) fn inverse_curvature<P: FiniteSum>(at: &mut Iterate<'_, P>, seed: u64) -> Result<f64> {
    let (problem, length) = (at.problem(), at.length_scale());
    let mut batches = Batches::new(problem.terms(), problem.batch_size(), seed);
    let [mut here, mut step, mut change] = [(); 3].map(|()| scratch::vector(at.dimension()));
    let mut cache = problem.cache();
    batches.draw();
    problem.batch_gradient(at.at(), &mut cache, batches.current(), &mut here)?;
    at.counts_mut().batches += 1;
    dense::fill_gaussian(&mut aview_mut1(&mut change), &mut batches.rng);

    let mut curvature = at.gradient_norm().max(norm(&here)) / length;
    for _ in 0..POWER_ITERATIONS {
        scaled_copy(SPACING * length / norm(&change), &change, &mut step);
        let mut near = Walker::new(at.at());
        if step.is_empty() || !near.advance(at.manifold(), &step) {
            break;
        }
        problem.batch_gradient(near.at(), &mut cache, batches.current(), &mut change)?;
        at.counts_mut().batches += 1;
        at.manifold()
            .transport_back(near.segment(&step), &mut change);
        axpy(-1.0, &here, &mut change);
        curvature = curvature.max(norm(&change) / (SPACING * length));
    }
    Ok(1.0 / curvature.clamp(f64::MIN_POSITIVE, f64::MAX))
}

/// The steps of one epoch. The iterate stays at its start until [`finish`](Self::finish).
pub(crate) struct Epoch<'a, 'p, P: FiniteSum> {
    start: &'a mut Iterate<'p, P>,
    course: &'a mut Course,
    schedule: Schedule,
    walker: Walker<PointOf<P>, <P::Manifold as Manifold>::Frame>,
    batches: Batches,
    cache: P::Cache,
    taken: usize,
    has_failed: bool,
    /// The latest step, the sum of the steps, and the gradient at the start, carried along.
    step: scratch::Vector<f64>,
    displacement: scratch::Vector<f64>,
    first_gradient: scratch::Vector<f64>,
}

impl<'a, 'p, P: FiniteSum> Epoch<'a, 'p, P> {
    pub(crate) fn new(plan: &Plan, course: &'a mut Course, start: &'a mut Iterate<'p, P>) -> Self {
        let [step, displacement, mut first_gradient] =
            [(); 3].map(|()| scratch::vector(start.dimension()));
        first_gradient.copy_from_slice(start.gradient());
        Self {
            schedule: plan.schedule,
            walker: Walker::new(start.at()),
            batches: Batches::new(start.problem().terms(), course.batch_size, course.seed),
            cache: start.problem().cache(),
            taken: 0,
            has_failed: false,
            step,
            displacement,
            first_gradient,
            start,
            course,
        }
    }

    /// Draws a batch and writes its gradient here. Returns `false` if the epoch is over.
    pub(crate) fn next_gradient(&mut self, out: &mut [f64]) -> Result<bool> {
        if self.has_failed || self.taken == self.course.steps {
            return Ok(false);
        }
        self.batches.draw();
        self.start.counts_mut().batches += 1;
        let (problem, batch) = (self.start.problem(), self.batches.current());
        problem.batch_gradient(self.walker.at(), &mut self.cache, batch, out)?;
        Ok(true)
    }

    /// By how much the gradient of the same batch exceeds the whole one, at the start of the epoch.
    pub(crate) fn error_at_start(&mut self, out: &mut [f64]) -> Result<()> {
        self.start.counts_mut().batches += 1;
        let (problem, batch) = (self.start.problem(), self.batches.current());
        problem.batch_gradient(self.start.at(), &mut self.cache, batch, out)?;
        axpy(-1.0, self.start.gradient(), out);
        Ok(())
    }

    /// The start of the epoch, and the point that it has reached.
    pub(crate) fn ends(&self) -> [At<'_, P::Manifold>; 2] {
        [self.start.at(), self.walker.at()]
    }

    /// Steps against `direction`, and transports `memory` along. Returns whether the frame has jumped.
    pub(crate) fn descend(&mut self, direction: &[f64], memory: &mut [f64]) -> bool {
        let time = self.course.epochs as f64 + self.taken as f64 / self.course.steps as f64;
        let size = self.course.step_size * self.schedule.factor(time);
        let manifold = self.start.manifold();
        scaled_copy(-size, direction, &mut self.step);
        let excess = norm(&self.step) / manifold.longest_step();
        if excess > 1.0 {
            scale(1.0 / excess, &mut self.step);
        }
        self.taken += 1;
        self.start.counts_mut().retractions += 1;
        self.has_failed = !self.walker.advance(manifold, &self.step);
        axpy(1.0, &self.step, &mut self.displacement);

        let segment = self.walker.segment(&self.step);
        let has_jumped = !self.has_failed && !manifold.transport_is_identity(segment);
        if has_jumped {
            let vectors = [&mut self.displacement[..], &mut self.first_gradient, memory];
            for vector in vectors.into_iter().filter(|vector| !vector.is_empty()) {
                self.start.counts_mut().transports += 1;
                manifold.transport(segment, vector);
            }
        }
        has_jumped
    }

    /// Moves the iterate to the end, and returns `true`; or undoes the epoch.
    pub(crate) fn finish(mut self) -> Result<bool> {
        let (at, is_adaptive) = (self.start, self.schedule == Schedule::Adaptive);
        self.course.seed = self.batches.rng.random();
        self.course.epochs += 1;
        let (from, slope) = (
            self.walker.segment(&self.step).from,
            dot(&self.first_gradient, &self.displacement),
        );
        let rise = match self.has_failed {
            true => f64::INFINITY,
            false => at.try_near(from, &self.step, None)? - at.cost(),
        };
        // Noise can point a short epoch uphill. Shorter steps would not mend that, but freeze the run.
        let is_noise = (rise - slope).abs() <= LINEAR * slope
            && rise <= SLIGHT * (self.course.first_cost - at.cost());
        let is_tolerable = is_noise || rise <= at.cost_noise();
        let is_kept = !self.has_failed && (is_tolerable || !is_adaptive) && at.accept_near()?;
        let bend = dot(at.gradient(), &self.displacement) - slope;
        self.course.step_size *= match is_kept {
            false => UNDONE,
            true if is_adaptive && bend > slope.abs() => SHRINKAGE,
            true if is_adaptive && bend < SHORT * slope.abs() => GROWTH,
            true => 1.0,
        };
        Ok(is_kept)
    }
}

/// Checks the share of a moving average that each step keeps.
pub(crate) fn require_decay(name: &'static str, decay: f64) -> Result<()> {
    Error::require(
        (0.0..1.0).contains(&decay),
        name,
        decay,
        "at least 0 and below 1",
    )
}
