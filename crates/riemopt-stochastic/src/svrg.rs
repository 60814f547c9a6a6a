//! The stochastic variance-reduced gradient method.

use riemopt_core::{Algorithm, Iterate, Manifold, Options, Result, Solver, Step};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::axpy;
use serde::{Deserialize, Serialize};

use crate::FiniteSum;
use crate::epoch::{self, Course, Epoch, Plan};

/// SVRG: steps against `g(x) − T(g(x̃) − grad f(x̃))`, where g is the gradient of a random batch and x̃ is
/// the start of the epoch. The noise vanishes at a minimum, so it converges linearly.
///
/// Sato, Kasai and Mishra, *Riemannian stochastic variance reduced gradient algorithm with retraction and
/// vector transport*, Algorithm 1. T is the projection onto the tangent space at x. Any linear map leaves
/// the estimate unbiased, and this one needs no logarithm.
///
/// ```
/// use riemopt_core::{Solver, ndarray::{Array, array}};
/// use riemopt_manifolds::Euclidean;
/// use riemopt_stochastic::{Svrg, TracedSum};
///
/// // The line through points of y = 2t + 1.
/// let t = Array::linspace(-1.0, 1.0, 1000).into_dyn();
/// let (plane, y) = (Euclidean::new(2)?, 2.0 * &t + 1.0);
/// let problem = TracedSum::new(&plane, &[t.view(), y.view()], 10, |x, batch| {
///     (x.at(0) * batch[0] + x.at(1) - batch[1]).pow2()
/// })?;
/// let solution = Svrg::new().minimize(&problem, array![0.0, 0.0])?;
/// assert!(solution.converged() && (solution.point[0] - 2.0).abs() < 1e-8);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Svrg {
    options: Options,
    plan: Plan,
}

impl Svrg {
    /// The method with its defaults.
    pub fn new() -> Self {
        Self::default()
    }

    epoch::plan_builders!();
}

riemopt_core::configure!(Svrg);

impl Solver for Svrg {
    const NAME: &'static str = "Svrg";
}

impl<P: FiniteSum> Algorithm<P> for Svrg {
    type State = Course;

    fn initialize(&self, at: &mut Iterate<'_, P>) -> Result<Course> {
        Course::new(&self.plan, at, |at| {
            epoch::inverse_curvature(at, self.plan.seed)
        })
    }

    fn step(&self, course: &mut Course, at: &mut Iterate<'_, P>) -> Result<Step> {
        let [mut direction, mut error] = [(); 2].map(|()| scratch::vector(at.dimension()));
        let (manifold, mut ambient) = (at.manifold(), at.manifold().zero_vector());
        let mut epoch = Epoch::new(&self.plan, course, at);
        while epoch.next_gradient(&mut direction)? {
            epoch.error_at_start(&mut error)?;
            let [start, here] = epoch.ends();
            manifold.embed(start, &error, &mut ambient);
            manifold.coordinates(here, &ambient, &mut error);
            axpy(-1.0, &error, &mut direction);
            epoch.descend(&direction, &mut []);
        }
        epoch.finish()?;
        Ok(Step::Continue)
    }

    fn check_resumed(&self, course: &Course, at: &mut Iterate<'_, P>) -> Result<()> {
        course.check_resumed(at.problem())
    }
}
