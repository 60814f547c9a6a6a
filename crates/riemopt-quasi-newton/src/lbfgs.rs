//! Limited-memory BFGS.

use riemopt_core::transport::Parallelization;
use riemopt_core::{
    Algorithm, Error, Iterate, Objective, Options, Result, Solver, Step, StopReason, Transport,
};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::{dot, norm, scale, scale_add, scaled_copy};
use riemopt_step::{LineSearch, Wolfe};
use serde::{Deserialize, Serialize};

use crate::pairs::Pairs;
use crate::secant::{curvature, least_curvature, stretch, validate_caution};

/// Limited-memory BFGS: steps along `−H grad f`, where H is the BFGS update of `γP` by the latest
/// pairs (s, y), P is the problem's preconditioner or the identity, and `γ = sᵀy / yᵀPy`.
///
/// Huang, *Optimization Algorithms on Riemannian Manifolds with Applications*, Algorithm 4
/// (LRBFGS). A pair without positive curvature is skipped, so the locking condition is not needed.
///
/// ```
/// use riemopt_core::{Problem, Solver, ndarray::array};
/// use riemopt_manifolds::Sphere;
/// use riemopt_quasi_newton::Lbfgs;
///
/// let a = array![[2.0, 1.0], [1.0, 2.0]];
/// let circle = Sphere::new(2)?;
/// let problem = Problem::new(&circle, |x| x.dot(&a.dot(x))).euclidean_gradient(|x| 2.0 * a.dot(x));
/// let solver = Lbfgs::new().memory(8);
/// let solution = solver.minimize(&problem, array![1.0, 0.0])?;
/// assert!((solution.cost - 1.0).abs() < 1e-14);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Lbfgs<L = Wolfe, T = Parallelization> {
    options: Options,
    memory: usize,
    caution: f64,
    line_search: L,
    transport: T,
}

impl Default for Lbfgs {
    fn default() -> Self {
        Self {
            options: Options::new(),
            memory: 8,
            caution: 0.0,
            line_search: Wolfe::weak(),
            transport: Parallelization::new(),
        }
    }
}

impl Lbfgs {
    /// Eight pairs and a weak Wolfe search.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<L, T> Lbfgs<L, T> {
    /// The number of pairs to keep, from 1 to 1000.
    #[must_use]
    pub fn memory(mut self, pairs: usize) -> Self {
        self.memory = pairs;
        self
    }

    /// The cautious update; see [`Broyden::cautious`](crate::Broyden::cautious).
    #[must_use]
    pub fn cautious(mut self, threshold: f64) -> Self {
        self.caution = threshold;
        self
    }

    /// Another line search.
    #[must_use]
    pub fn line_search<N: LineSearch>(self, line_search: N) -> Lbfgs<N, T> {
        let Self {
            options,
            memory,
            caution,
            transport,
            ..
        } = self;
        Lbfgs {
            options,
            memory,
            caution,
            line_search,
            transport,
        }
    }

    /// Another [`Transport`] than the manifold's own.
    #[must_use]
    pub fn transport<N>(self, transport: N) -> Lbfgs<L, N> {
        let Self {
            options,
            memory,
            caution,
            line_search,
            ..
        } = self;
        Lbfgs {
            options,
            memory,
            caution,
            line_search,
            transport,
        }
    }
}

riemopt_core::configure!(Lbfgs<L, T>);

impl<L: Clone, T: Clone> Solver for Lbfgs<L, T> {
    const NAME: &'static str = "Lbfgs";
}

/// What [`Lbfgs`] remembers.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct LbfgsState<Memory> {
    pairs: Pairs,
    line_search: Memory,
}

impl<P: Objective, L: LineSearch, T: Transport<P::Manifold> + Clone> Algorithm<P> for Lbfgs<L, T> {
    type State = LbfgsState<L::Memory>;

    fn initialize(&self, at: &mut Iterate<'_, P>) -> Result<Self::State> {
        let in_range = (1..=1000).contains(&self.memory);
        Error::require(in_range, "the memory", self.memory, "from 1 to 1000")?;
        validate_caution(self.caution)?;
        self.line_search.validate()?;
        Ok(LbfgsState {
            pairs: Pairs::new(self.memory, at.dimension()),
            line_search: L::Memory::default(),
        })
    }

    fn step(&self, state: &mut Self::State, at: &mut Iterate<'_, P>) -> Result<Step> {
        let LbfgsState { pairs, line_search } = state;
        let mut direction = scratch::vector(at.dimension());
        descent_direction(pairs, at, &mut direction)?;
        pairs.next().1.copy_from_slice(at.gradient());
        let least = least_curvature(self.caution, at);

        if (self.line_search.advance(line_search, at, &direction, 1.0)?).is_some() {
            remember_step(pairs, &self.transport, least, at);
        } else if pairs.len() == 0 {
            return Ok(Step::Stop(StopReason::Stalled));
        } else {
            // Stale curvature can spoil the direction; the gradient gets its own chance.
            pairs.clear();
        }
        Ok(Step::Continue)
    }
}

/// `−H grad f`, by the two-loop recursion.
fn descent_direction<P: Objective>(
    pairs: &Pairs,
    at: &mut Iterate<'_, P>,
    direction: &mut [f64],
) -> Result<()> {
    let mut room = scratch::vector(direction.len() + pairs.len());
    let (work, weights) = room.split_at_mut(direction.len());
    scaled_copy(-1.0, at.gradient(), work);
    pairs.project(work, weights);

    let is_preconditioned = at.precondition(work, direction)?;
    let gamma = match pairs.newest() {
        Some(newest) if is_preconditioned => {
            at.precondition(newest.change, work)?;
            newest.curvature / dot(newest.change, work)
        }
        Some(newest) => newest.curvature / dot(newest.change, newest.change),
        None if is_preconditioned && dot(work, direction) > 0.0 => 1.0,
        None => {
            // Nothing is known of the curvature, so the step takes its length from the manifold.
            direction.copy_from_slice(work);
            at.length_scale() / norm(work)
        }
    };
    scale(gamma, direction);
    pairs.correct(direction, weights);
    Ok(())
}

/// Moves the pairs to the new point and adds the step just taken, whose slot holds the old gradient.
fn remember_step<P: Objective, T: Transport<P::Manifold>>(
    pairs: &mut Pairs,
    transport: &T,
    least_curvature: f64,
    at: &mut Iterate<'_, P>,
) {
    pairs.next().0.copy_from_slice(at.segment().step);
    if !at.transport_by(transport, pairs.in_use()) {
        return pairs.clear();
    }
    // Under the locking condition, this factor turns Wolfe's second condition into sᵀy > 0.
    let factor = if transport.is_locked() {
        stretch(at)
    } else {
        1.0
    };
    let (step, change) = pairs.next();
    scale_add(-1.0, change, factor, at.gradient());
    if let Some(curvature) = curvature(step, change, least_curvature) {
        pairs.keep_next(curvature);
    }
}
