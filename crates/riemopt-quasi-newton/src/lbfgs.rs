//! Limited-memory BFGS.

use riemopt_core::{
    Algorithm, Configure, Error, Iterate, Manifold, Objective, Options, Result, Solver, Step,
    StopReason,
};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::{dot, norm, scale, scale_add, scaled_copy};
use riemopt_step::{LineSearch, Wolfe};
use serde::{Deserialize, Serialize};

use crate::pairs::Pairs;

/// Limited-memory BFGS: steps along `−H grad f`, where H is the BFGS update of `γP` by the latest
/// pairs (s, y), P is the problem's preconditioner or the identity, and `γ = sᵀy / yᵀPy`.
///
/// Huang, *Optimization Algorithms on Riemannian Manifolds with Applications*, Algorithm 4
/// (LRBFGS). A pair without positive curvature is skipped, so the locking condition is not needed.
///
/// ```
/// use riemopt_core::{Configure, Problem, Solver, ndarray::array};
/// use riemopt_manifolds::Sphere;
/// use riemopt_quasi_newton::Lbfgs;
///
/// let a = array![[2.0, 1.0], [1.0, 2.0]];
/// let circle = Sphere::new(2)?;
/// let problem = Problem::new(&circle, |x| x.dot(&a.dot(x))).euclidean_gradient(|x| 2.0 * a.dot(x));
/// let solution = Lbfgs::new().memory(8).tolerance(1e-10).minimize(&problem, array![1.0, 0.0])?;
/// assert!((solution.cost - 1.0).abs() < 1e-14);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Lbfgs<L = Wolfe> {
    options: Options,
    memory: usize,
    line_search: L,
}

impl Default for Lbfgs {
    fn default() -> Self {
        Self {
            options: Options::new(),
            memory: 8,
            line_search: Wolfe::weak(),
        }
    }
}

impl Lbfgs {
    /// Eight pairs and a weak Wolfe search.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<L> Lbfgs<L> {
    /// The number of pairs to keep, from 1 to 10,000.
    pub fn memory(mut self, pairs: usize) -> Self {
        self.memory = pairs;
        self
    }

    /// Another line search.
    pub fn line_search<N: LineSearch>(self, line_search: N) -> Lbfgs<N> {
        Lbfgs {
            options: self.options,
            memory: self.memory,
            line_search,
        }
    }
}

impl<L> Configure for Lbfgs<L> {
    fn options(&self) -> &Options {
        &self.options
    }

    fn options_mut(&mut self) -> &mut Options {
        &mut self.options
    }
}

impl<L: Clone> Solver for Lbfgs<L> {
    const NAME: &'static str = "Lbfgs";
}

/// What [`Lbfgs`] remembers.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct LbfgsState<Memory> {
    pairs: Pairs,
    line_search: Memory,
}

impl<P: Objective, L: LineSearch> Algorithm<P> for Lbfgs<L> {
    type State = LbfgsState<L::Memory>;

    fn initialize(&self, at: &mut Iterate<'_, P>) -> Result<Self::State> {
        let in_range = (1..=10_000).contains(&self.memory);
        Error::require(in_range, "the memory", self.memory, "from 1 to 10000")?;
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
        pairs.next().change.copy_from_slice(at.gradient());

        if (self.line_search.advance(line_search, at, &direction, 1.0)?).is_some() {
            remember_step(pairs, at);
        } else if pairs.kept().is_empty() {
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
    let mut work = scratch::vector(direction.len());
    let mut weights = scratch::vector(pairs.kept().len());
    scaled_copy(-1.0, at.gradient(), &mut work);
    pairs.project(&mut work, &mut weights);

    let is_preconditioned = at.precondition(&work, direction)?;
    let gamma = match pairs.kept().last() {
        Some(newest) => {
            at.precondition(&newest.change, &mut work)?;
            newest.curvature / dot(&newest.change, &work)
        }
        None if is_preconditioned => 1.0,
        // Nothing is known of the curvature, so the step takes its length from the manifold.
        None => at.length_scale() / norm(direction),
    };
    scale(gamma, direction);
    pairs.correct(direction, &weights);
    Ok(())
}

/// Moves the pairs to the new point and adds the step just taken, whose slot holds the old gradient.
fn remember_step<P: Objective>(pairs: &mut Pairs, at: &mut Iterate<'_, P>) {
    if at.manifold().transport_is_identity(at.segment()) {
        at.counts_mut().transports += 2 * pairs.kept().len();
    } else {
        for pair in pairs.kept_mut() {
            at.transport(&mut pair.step);
            at.transport(&mut pair.change);
        }
    }
    let newest = pairs.next();
    newest.step.copy_from_slice(at.segment().step);
    at.transport(&mut newest.step);
    at.transport(&mut newest.change);
    scale_add(-1.0, &mut newest.change, 1.0, at.gradient());
    pairs.keep_next();
}
