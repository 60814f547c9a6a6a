//! Gradient steps whose length comes from the secant equation.

use riemopt_core::transport::Parallelization;
use riemopt_core::{
    Algorithm, Iterate, Objective, Options, Result, Solver, Step, StopReason, Transport,
};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::{dot, scale_add};
use riemopt_step::{LineSearch, Nonmonotone};
use serde::{Deserialize, Serialize};

use crate::descent::{steepest, usable};

/// The Barzilai-Borwein method: `x ← retract(x, −t P grad f)`, where `tP` fits the secant equation
/// of the step s before, along which the gradient changed by y.
///
/// Iannazzo and Porcelli, *The Riemannian Barzilai-Borwein method with nonmonotone line search and
/// the matrix geometric mean computation*. The cost does not fall at every step.
///
/// ```
/// use riemopt_core::{Problem, Solver, ndarray::array};
/// use riemopt_manifolds::Sphere;
/// use riemopt_gradient::BarzilaiBorwein;
///
/// let a = array![[2.0, 1.0], [1.0, 2.0]];
/// let circle = Sphere::new(2)?;
/// let problem = Problem::new(&circle, |x| x.dot(&a.dot(x))).euclidean_gradient(|x| 2.0 * a.dot(x));
/// let solver = BarzilaiBorwein::new();
/// let solution = solver.minimize(&problem, array![1.0, 0.0])?;
/// assert!((solution.cost - 1.0).abs() < 1e-14);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct BarzilaiBorwein<L = Nonmonotone, T = Parallelization> {
    options: Options,
    rule: BarzilaiBorweinRule,
    line_search: L,
    transport: T,
}

/// The length t of a [`BarzilaiBorwein`] step.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum BarzilaiBorweinRule {
    /// `sᵀP⁻¹s / sᵀy`.
    Long,
    /// `sᵀy / yᵀPy`.
    Short,
    /// The long step, unless the short one is under 0.8 of it; then the least of the latest five
    /// short ones. These damp the stiff components, so that the next long step goes far.
    #[default]
    Adaptive,
}

impl Default for BarzilaiBorwein {
    fn default() -> Self {
        Self {
            options: Options::new(),
            rule: BarzilaiBorweinRule::default(),
            line_search: Nonmonotone::new(),
            transport: Parallelization::new(),
        }
    }
}

impl BarzilaiBorwein {
    /// The adaptive rule with a nonmonotone search.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<L, T> BarzilaiBorwein<L, T> {
    /// Another rule for the length of the step.
    #[must_use]
    pub fn rule(mut self, rule: BarzilaiBorweinRule) -> Self {
        self.rule = rule;
        self
    }

    /// Another line search.
    #[must_use]
    pub fn line_search<N: LineSearch>(self, line_search: N) -> BarzilaiBorwein<N, T> {
        let Self {
            options,
            rule,
            transport,
            ..
        } = self;
        BarzilaiBorwein {
            options,
            rule,
            line_search,
            transport,
        }
    }

    /// Another [`Transport`] than the manifold's own.
    #[must_use]
    pub fn transport<N>(self, transport: N) -> BarzilaiBorwein<L, N> {
        let Self {
            options,
            rule,
            line_search,
            ..
        } = self;
        BarzilaiBorwein {
            options,
            rule,
            line_search,
            transport,
        }
    }
}

riemopt_core::configure!(BarzilaiBorwein<L, T>);

impl<L: Clone, T: Clone> Solver for BarzilaiBorwein<L, T> {
    const NAME: &'static str = "BarzilaiBorwein";
}

/// What [`BarzilaiBorwein`] remembers.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct BarzilaiBorweinState<Memory> {
    next_length: Option<f64>,
    /// The latest short steps, newest first.
    short_lengths: [Option<f64>; 5],
    line_search: Memory,
}

impl<Memory> BarzilaiBorweinState<Memory> {
    fn choose(&mut self, rule: BarzilaiBorweinRule, long: f64, short: f64) -> f64 {
        self.short_lengths.rotate_right(1);
        self.short_lengths[0] = usable(short);
        match rule {
            BarzilaiBorweinRule::Short => short,
            BarzilaiBorweinRule::Adaptive if short < 0.8 * long => self
                .short_lengths
                .into_iter()
                .flatten()
                .fold(long, f64::min),
            _ => long,
        }
    }
}

impl<P: Objective, L: LineSearch, T: Transport<P::Manifold> + Clone> Algorithm<P>
    for BarzilaiBorwein<L, T>
{
    type State = BarzilaiBorweinState<L::Memory>;

    fn initialize(&self, _: &mut Iterate<'_, P>) -> Result<Self::State> {
        self.line_search.validate()?;
        Ok(BarzilaiBorweinState {
            next_length: None,
            short_lengths: [None; 5],
            line_search: L::Memory::default(),
        })
    }

    fn step(&self, state: &mut Self::State, at: &mut Iterate<'_, P>) -> Result<Step> {
        let mut carried = scratch::vector(2 * at.dimension());
        let (direction, gradient) = carried.split_at_mut(at.dimension());
        let blind = steepest(at, direction)?;
        gradient.copy_from_slice(at.gradient());
        let slope = dot(gradient, direction);

        let guess = state.next_length.take();
        let first = guess.unwrap_or(blind);
        let Some(t) = (self.line_search).advance(&mut state.line_search, at, direction, first)?
        else {
            return Ok(guess.map_or(Step::Stop(StopReason::Stalled), |_| Step::Continue));
        };

        if !at.transport_by(&self.transport, &mut carried) {
            return Ok(Step::Continue);
        }
        let (direction, change) = carried.split_at_mut(at.dimension());
        scale_add(-1.0, change, 1.0, at.gradient());
        let rise = dot(direction, change);
        state.next_length = usable(if rise > 0.0 {
            at.precondition(change, direction)?;
            state.choose(
                self.rule,
                t * (-slope / rise),
                t * (rise / dot(change, direction)),
            )
        } else {
            // Without positive curvature the secant equation sets no limit.
            4.0 * t
        });
        Ok(Step::Continue)
    }
}
