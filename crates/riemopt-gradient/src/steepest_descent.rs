//! Steepest descent.

use riemopt_core::{Algorithm, Iterate, Objective, Options, Result, Solver, Step, StopReason};
use riemopt_linalg::scratch;
use riemopt_step::{Armijo, LineSearch};
use serde::{Deserialize, Serialize};

use crate::descent::{steepest, usable};

/// Steepest descent: `x ← retract(x, −t P grad f)`, where the search for t starts from twice the
/// one before.
///
/// Absil, Mahony and Sepulchre, *Optimization Algorithms on Matrix Manifolds*, Algorithm 1. The
/// iterations grow like the condition number of the Hessian, so it is mainly a baseline.
///
/// ```
/// use riemopt_core::{Problem, Solver, ndarray::array};
/// use riemopt_manifolds::Sphere;
/// use riemopt_gradient::SteepestDescent;
///
/// let a = array![[2.0, 1.0], [1.0, 2.0]];
/// let circle = Sphere::new(2)?;
/// let problem = Problem::new(&circle, |x| x.dot(&a.dot(x))).euclidean_gradient(|x| 2.0 * a.dot(x));
/// let solver = SteepestDescent::new();
/// let solution = solver.minimize(&problem, array![1.0, 0.0])?;
/// assert!((solution.cost - 1.0).abs() < 1e-14);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct SteepestDescent<L = Armijo> {
    options: Options,
    line_search: L,
    #[serde(default)]
    unit_steps: bool,
}

impl Default for SteepestDescent {
    fn default() -> Self {
        Self {
            options: Options::new(),
            line_search: Armijo::new(),
            unit_steps: false,
        }
    }
}

impl SteepestDescent {
    /// The method with an Armijo search.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<L> SteepestDescent<L> {
    /// Another line search.
    #[must_use]
    pub fn line_search<N: LineSearch>(self, line_search: N) -> SteepestDescent<N> {
        SteepestDescent {
            options: self.options,
            line_search,
            unit_steps: self.unit_steps,
        }
    }

    /// Whether every search starts from t = 1, for a preconditioner that is near the inverse
    /// Hessian. The default is `false`.
    #[must_use]
    pub fn unit_steps(self, unit_steps: bool) -> Self {
        Self { unit_steps, ..self }
    }
}

riemopt_core::configure!(SteepestDescent<L>);

impl<L: Clone> Solver for SteepestDescent<L> {
    const NAME: &'static str = "SteepestDescent";
}

/// What [`SteepestDescent`] remembers.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct SteepestDescentState<Memory> {
    next_length: Option<f64>,
    line_search: Memory,
}

impl<P: Objective, L: LineSearch> Algorithm<P> for SteepestDescent<L> {
    type State = SteepestDescentState<L::Memory>;

    fn initialize(&self, _: &mut Iterate<'_, P>) -> Result<Self::State> {
        self.line_search.validate()?;
        Ok(SteepestDescentState {
            next_length: None,
            line_search: L::Memory::default(),
        })
    }

    fn step(&self, state: &mut Self::State, at: &mut Iterate<'_, P>) -> Result<Step> {
        let mut direction = scratch::vector(at.dimension());
        let blind = steepest(at, &mut direction)?;
        let guess = state.next_length.take();
        match (self.line_search).advance(
            &mut state.line_search,
            at,
            &direction,
            guess.unwrap_or(if self.unit_steps { 1.0 } else { blind }),
        )? {
            Some(_) if self.unit_steps => {}
            Some(t) => state.next_length = usable(2.0 * t),
            None if guess.is_none() => return Ok(Step::Stop(StopReason::Stalled)),
            // The guess may have been lost in rounding; the next search does without.
            None => {}
        }
        Ok(Step::Continue)
    }
}
