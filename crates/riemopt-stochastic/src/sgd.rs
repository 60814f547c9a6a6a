//! Stochastic gradient descent.

use riemopt_core::{Algorithm, Configure, Iterate, Options, Result, Solver, Step};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::scale_add;
use serde::{Deserialize, Serialize};

use crate::FiniteSum;
use crate::epoch::{self, Course, Epoch, Plan};

/// Stochastic gradient descent with momentum: `v ← βv + g` and `x ← R(−αv)`, where g is the gradient of a
/// random batch and v is transported along.
///
/// Bonnabel, *Stochastic gradient descent on Riemannian manifolds*, equation (3), with Polyak's heavy
/// ball. It gains the first digits quickly and the later ones slowly, so a run mostly ends at its limit of
/// epochs, with the best point that it has seen.
///
/// ```
/// use riemopt_core::{Solver, ndarray::{Array, array}};
/// use riemopt_manifolds::Euclidean;
/// use riemopt_stochastic::{Sgd, TracedSum};
///
/// // The mean of 0, …, 999.
/// let (line, values) = (Euclidean::new(1)?, Array::range(0.0, 1000.0, 1.0).into_dyn());
/// let problem = TracedSum::new(&line, &[values.view()], 10, |x, batch| (batch[0] - x).pow2())?;
/// let solution = Sgd::new().momentum(0.5).minimize(&problem, array![0.0])?;
/// assert!((solution.point[0] - 499.5).abs() < 0.01);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Sgd {
    options: Options,
    plan: Plan,
    momentum: f64,
}

impl Default for Sgd {
    fn default() -> Self {
        Self {
            options: Options::new().max_iterations(100),
            plan: Plan::default(),
            momentum: 0.9,
        }
    }
}

impl Sgd {
    /// A momentum of 0.9, and at most 100 epochs.
    pub fn new() -> Self {
        Self::default()
    }

    /// β, at least 0 and below 1.
    #[must_use]
    pub fn momentum(mut self, momentum: f64) -> Self {
        self.momentum = momentum;
        self
    }

    epoch::plan_builders!();
}

riemopt_core::configure!(Sgd);

impl Solver for Sgd {
    const NAME: &'static str = "Sgd";
}

/// What [`Sgd`] remembers.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct SgdState {
    course: Course,
    velocity: Vec<f64>,
}

impl<P: FiniteSum> Algorithm<P> for Sgd {
    type State = SgdState;

    fn initialize(&self, at: &mut Iterate<'_, P>) -> Result<SgdState> {
        epoch::require_decay("the momentum", self.momentum)?;
        // The velocity adds up to `1 / (1 − β)` gradients.
        let course = Course::new(&self.plan, at, |at| {
            Ok((1.0 - self.momentum) * epoch::inverse_curvature(at, self.plan.seed)?)
        })?;
        Ok(SgdState {
            course,
            velocity: vec![0.0; at.dimension()],
        })
    }

    fn step(&self, state: &mut SgdState, at: &mut Iterate<'_, P>) -> Result<Step> {
        let SgdState { course, velocity } = state;
        let mut direction = scratch::vector(at.dimension());
        let mut epoch = Epoch::new(&self.plan, course, at);
        while epoch.next_gradient(&mut direction)? {
            scale_add(self.momentum, velocity, 1.0, &direction);
            direction.copy_from_slice(velocity);
            epoch.descend(&direction, velocity);
        }
        if !epoch.finish()? {
            velocity.fill(0.0);
        }
        Ok(Step::Continue)
    }

    fn check_resumed(&self, state: &SgdState, at: &mut Iterate<'_, P>) -> Result<()> {
        state.course.check_resumed(at.problem())
    }
}
