//! Nonlinear conjugate gradients.

use riemopt_core::transport::Parallelization;
use riemopt_core::{
    Algorithm, Error, Iterate, Objective, Options, Result, Solver, Step, StopReason, Transport,
};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::{dot, scale_add};
use riemopt_step::{LineSearch, Wolfe};
use serde::{Deserialize, Serialize};

use crate::ConjugateRule;
use crate::conjugate_rule::Products;
use crate::descent::{steepest, usable};

/// Conjugate gradients: searches along `d ← −P grad f + β T d`, where T is the transport and a
/// [`ConjugateRule`] gives β.
///
/// Absil, Mahony and Sepulchre, *Optimization Algorithms on Matrix Manifolds*, Algorithm 13. With
/// Polak-Ribière+, an [`Exact`](riemopt_step::Exact) search, geodesics, parallel translation and a
/// restart every `dimension` steps, it is Algorithm 11 of Huang, *Optimization Algorithms on
/// Riemannian Manifolds with Applications*.
///
/// ```
/// use riemopt_core::{Problem, Solver, ndarray::array};
/// use riemopt_manifolds::Sphere;
/// use riemopt_gradient::{ConjugateGradient, ConjugateRule};
///
/// let a = array![[2.0, 1.0], [1.0, 2.0]];
/// let circle = Sphere::new(2)?;
/// let problem = Problem::new(&circle, |x| x.dot(&a.dot(x))).euclidean_gradient(|x| 2.0 * a.dot(x));
/// let solver = ConjugateGradient::new().rule(ConjugateRule::PolakRibierePlus);
/// let solution = solver.minimize(&problem, array![1.0, 0.0])?;
/// assert!((solution.cost - 1.0).abs() < 1e-14);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ConjugateGradient<L = Wolfe, T = Parallelization> {
    options: Options,
    rule: ConjugateRule,
    period: Option<usize>,
    line_search: L,
    transport: T,
}

impl Default for ConjugateGradient {
    fn default() -> Self {
        Self {
            options: Options::new(),
            rule: ConjugateRule::default(),
            period: None,
            line_search: Wolfe::strong().curvature(0.1),
            transport: Parallelization::new(),
        }
    }
}

impl ConjugateGradient {
    /// The rule of Dai and Yuan, and a strong Wolfe search with c₂ = 0.1.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<L, T> ConjugateGradient<L, T> {
    /// Another rule for β.
    #[must_use]
    pub fn rule(mut self, rule: ConjugateRule) -> Self {
        self.rule = rule;
        self
    }

    /// Starts afresh from the gradient after this many steps. By default only the rule restarts.
    #[must_use]
    pub fn restart_every(mut self, steps: usize) -> Self {
        self.period = Some(steps);
        self
    }

    /// Another line search.
    #[must_use]
    pub fn line_search<N: LineSearch>(self, line_search: N) -> ConjugateGradient<N, T> {
        let Self {
            options,
            rule,
            period,
            transport,
            ..
        } = self;
        ConjugateGradient {
            options,
            rule,
            period,
            line_search,
            transport,
        }
    }

    /// Another [`Transport`] than the manifold's own.
    #[must_use]
    pub fn transport<N>(self, transport: N) -> ConjugateGradient<L, N> {
        let Self {
            options,
            rule,
            period,
            line_search,
            ..
        } = self;
        ConjugateGradient {
            options,
            rule,
            period,
            line_search,
            transport,
        }
    }
}

riemopt_core::configure!(ConjugateGradient<L, T>);

impl<L: Clone, T: Clone> Solver for ConjugateGradient<L, T> {
    const NAME: &'static str = "ConjugateGradient";
}

/// What [`ConjugateGradient`] remembers.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ConjugateGradientState<Memory> {
    /// The direction and then the gradient of the step before, transported here.
    carried: Vec<f64>,
    before: Option<Search>,
    steps: usize,
    line_search: Memory,
}

/// A search along d from a point with gradient g.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Search {
    /// gᵀPg.
    fit: f64,
    /// dᵀg.
    slope: f64,
    /// dᵀP⁻¹d.
    size: f64,
    /// The multiple of d to try first; afterwards, the one that was taken.
    length: f64,
}

impl<P: Objective, L: LineSearch, T: Transport<P::Manifold> + Clone> Algorithm<P>
    for ConjugateGradient<L, T>
{
    type State = ConjugateGradientState<L::Memory>;

    fn initialize(&self, at: &mut Iterate<'_, P>) -> Result<Self::State> {
        Error::require(
            self.period != Some(0),
            "the restart period",
            0,
            "at least 1",
        )?;
        self.line_search.validate()?;
        Ok(ConjugateGradientState {
            carried: vec![0.0; 2 * at.dimension()],
            before: None,
            steps: 0,
            line_search: L::Memory::default(),
        })
    }

    fn step(&self, state: &mut Self::State, at: &mut Iterate<'_, P>) -> Result<Step> {
        let (direction, gradient) = state.carried.split_at_mut(at.dimension());
        let before = state.before.take();
        let restarts = self.period.is_some_and(|period| state.steps % period == 0);
        let rule = (!restarts).then_some(self.rule);
        let search = turn(direction, gradient, before, rule, at)?;
        gradient.copy_from_slice(at.gradient());

        match (self.line_search).advance(&mut state.line_search, at, direction, search.length)? {
            Some(length) => {
                let arrived = at.transport_by(&self.transport, &mut state.carried);
                state.before = arrived.then_some(Search { length, ..search });
                state.steps += 1;
            }
            None if before.is_none() => return Ok(Step::Stop(StopReason::Stalled)),
            // The gradient gets its own chance.
            None => {}
        }
        Ok(Step::Continue)
    }
}

/// Turns the direction before into the next one; without a rule, into `−P grad f`.
fn turn<P: Objective>(
    direction: &mut [f64],
    gradient_before: &[f64],
    before: Option<Search>,
    rule: Option<ConjugateRule>,
    at: &mut Iterate<'_, P>,
) -> Result<Search> {
    let mut downhill = scratch::vector(direction.len());
    let blind = steepest(at, &mut downhill)?;
    let fit = -dot(at.gradient(), &downhill);
    let Some(before) = before else {
        direction.copy_from_slice(&downhill);
        return Ok(Search {
            fit,
            slope: -fit,
            size: fit,
            length: blind,
        });
    };

    let products = Products {
        fit,
        fit_before: before.fit,
        slope: dot(at.gradient(), direction),
        slope_before: before.slope,
        change_fit: fit + dot(gradient_before, &downhill),
        size: before.size,
    };
    let weight = rule.map_or(0.0, |rule| rule.weight(&products));
    scale_add(weight, direction, 1.0, &downhill);
    let slope = weight * products.slope - fit;
    let size = fit + weight * (weight * before.size - 2.0 * products.slope);

    // The minimizer along the new direction, if its curvature is that of the one before.
    let curvature = (products.slope - before.slope) / (before.length * before.size);
    let length = usable(-slope / (size * curvature)).unwrap_or(before.length);
    Ok(Search {
        fit,
        slope,
        size,
        length,
    })
}
