//! The default minimizer: L-BFGS that builds its own preconditioner once that pays.

mod creep;
mod damping;
mod ledger;
mod tether;

use riemopt_core::curvature::{Offer, Request};
use riemopt_core::{
    Algorithm, Configure, Iterate, Manifold, Objective, Options, Preconditioner, Result, Scrutiny,
    Solver, Step, StopReason, Structure,
};
use riemopt_nonsmooth::{NonsmoothBfgs, NonsmoothBfgsState};
use riemopt_quasi_newton::{Lbfgs, Pairs};
use serde::{Deserialize, Serialize};

use creep::{Creep, Symptom};
use damping::Damping;
use ledger::Ledger;
use tether::Tether;

/// Once a step gains less than this share of the cost, what remains is large residuals, whose curvature a
/// Gauss-Newton matrix lacks. The Hessian is tried then, and if it is indefinite, again after so many factors.
const SETTLED: (f64, usize) = (1e-3, 5);

/// Up to this many unknowns, the whole matrix costs less than the steps in which L-BFGS would learn it.
const FEW: usize = 12;

/// But from so many operations in a gradient, all such matrices after the first must pay for themselves.
const COSTLY: f64 = 2e7;

/// Scales that differ by less than this are no more than the error of their estimate.
const UNEVEN: f64 = 100.0;

/// The method for kinks keeps two dense matrices of this order at most.
const MOST_WITH_KINKS: usize = 2000;

/// L-BFGS that finds the second-order structure of its cost, and factors that as a preconditioner once it pays.
///
/// It begins as [`Lbfgs`], and builds or renews a factor when the work that it has spent, and the work that it
/// expects, exceed the price. So an easy cost never pays, and with up to 12 unknowns of which some are unbounded it is a
/// damped Newton or Gauss-Newton method. [`Solution::structure`](riemopt_core::Solution::structure) says what it used:
///
/// | the problem | the matrix |
/// |---|---|
/// | recorded, with terms that each touch a few variables | the sparse Hessian, without couplings of low rank |
/// | recorded, with squares | the Gauss-Newton matrix in its place |
/// | recorded, with a large constant in a quadratic form | that constant |
/// | any with few enough unknowns | the whole Hessian |
/// | any other | a scale for each variable |
///
/// Where it stalls on a kink, it goes on as [`NonsmoothBfgs`]. Near the rim of hyperbolic space it turns back once, under a
/// pull to the centre that it then lets fade. A problem's own preconditioner replaces the factor.
/// Work is counted in operations, so a run is repeatable. A factor takes at most a quarter of the memory that the
/// process may have, and at most 2 GiB.
///
/// ```
/// use riemopt_autodiff::Traced;
/// use riemopt_automatic::Automatic;
/// use riemopt_core::{Solver, Structure, ndarray::{Array1, s}};
/// use riemopt_manifolds::Euclidean;
///
/// // A stiff smoothing spline.
/// let (space, seen) = (Euclidean::new(2000)?, Array1::linspace(0.0_f64, 60.0, 2000).sin());
/// let spline = Traced::new(&space, |x| {
///     let bends = x.slice(s![2..]) - 2.0 * x.slice(s![1..-1]) + x.slice(s![..-2]);
///     (x - &seen).pow2().sum() + 1e7 * bends.pow2().sum()
/// })?;
/// let solution = Automatic::new().minimize(&spline, seen.clone())?;
/// assert!(solution.converged() && solution.iterations < 100);
/// assert_eq!(solution.structure, Some(Structure::SparseGaussNewton));
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Automatic(Lbfgs);

impl Automatic {
    /// The method. It has no parameters but the shared options.
    pub fn new() -> Self {
        Self::default()
    }
}

impl Configure for Automatic {
    fn options(&self) -> &Options {
        self.0.options()
    }

    fn options_mut(&mut self) -> &mut Options {
        self.0.options_mut()
    }
}

impl Solver for Automatic {
    const NAME: &'static str = "Automatic";
    const SUCCEEDS: Option<&'static str> = Some(Lbfgs::<(), ()>::NAME);
}

/// What [`Automatic`] remembers.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct AutomaticState {
    pairs: Pairs,
    #[serde(default)]
    preconditioner: Option<Preconditioner>,
    #[serde(default)]
    damping: Damping,
    #[serde(default)]
    ledger: Ledger,
    #[serde(default)]
    creep: Creep,
    /// Whether the cost has levelled off along a kink, where a test would always find a slightly better point.
    #[serde(default)]
    has_given_up: bool,
    /// The factors to go before the Hessian is tried again.
    #[serde(default)]
    pause: usize,
    /// The method for kinks, once that has taken over.
    #[serde(default)]
    kinks: Option<NonsmoothBfgsState>,
    #[serde(default)]
    tether: Tether,
}

impl<P: Objective> Algorithm<P> for Automatic {
    type State = AutomaticState;

    fn initialize(&self, at: &mut Iterate<'_, P>) -> Result<AutomaticState> {
        Ok(AutomaticState {
            pairs: self.0.pairs(at.dimension())?,
            preconditioner: None,
            damping: Damping::default(),
            ledger: Ledger::default(),
            creep: Creep::default(),
            has_given_up: false,
            pause: 0,
            kinks: None,
            tether: Tether::new(at),
        })
    }

    fn step(&self, state: &mut AutomaticState, at: &mut Iterate<'_, P>) -> Result<Step> {
        if state.tether.is_leading() {
            // What was learnt near the rim is of no use.
            *state = AutomaticState {
                tether: state.tether,
                ..self.initialize(at)?
            };
            return state.tether.step(at);
        }
        let cost = at.cost();
        let step = match &mut state.kinks {
            Some(kinks) => NonsmoothBfgs::new().step(kinks, at)?,
            None => self.smooth_step(state, at)?,
        };
        state.tether.note(at);
        let symptom = state
            .creep
            .note(at, cost - at.cost(), state.kinks.is_some());
        if step == Step::Continue
            && symptom != Symptom::None
            && !self.fall_back(state, at)?
            && symptom == Symptom::LevelCost
        {
            state.has_given_up = true;
            return Ok(Step::Stop(StopReason::Stalled));
        }
        Ok(step)
    }

    fn residual(&self, state: &AutomaticState) -> Option<f64> {
        Algorithm::<P>::residual(&NonsmoothBfgs::new(), state.kinks.as_ref()?)
    }

    fn scrutiny(&self, state: &AutomaticState) -> Scrutiny {
        match (
            state.has_given_up || state.tether.is_leading(),
            &state.kinks,
        ) {
            (true, _) => Scrutiny::Withheld,
            (_, Some(_)) => Scrutiny::Kinked,
            (_, None) => Scrutiny::Smooth,
        }
    }

    fn preconditioner<'s>(&self, state: &'s AutomaticState) -> Option<&'s Preconditioner> {
        state.preconditioner.as_ref()
    }

    fn structure(&self, state: &AutomaticState) -> Option<Structure> {
        let factored = state
            .preconditioner
            .as_ref()
            .map(|preconditioner| preconditioner.curvature().structure());
        state.kinks.as_ref().map(|_| Structure::Kinks).or(factored)
    }

    fn restart(&self, state: &mut AutomaticState, at: &mut Iterate<'_, P>) -> Result<()> {
        if let Some(kinks) = &mut state.kinks
            && at.problem().kinks() == Some(true)
        {
            return NonsmoothBfgs::new().restart(kinks, at);
        }
        state.pairs.clear();
        (state.kinks, state.ledger.is_due) = (None, true);
        Ok(())
    }

    fn fall_back(&self, state: &mut AutomaticState, at: &mut Iterate<'_, P>) -> Result<bool> {
        let is_possible = state.kinks.is_none()
            && at.dimension() <= MOST_WITH_KINKS
            && at.problem().kinks() != Some(false);
        if is_possible {
            let mut kinks = NonsmoothBfgs::new().initialize(at)?;
            kinks.take_over(self.options().target(at.first_gradient_norm()), at)?;
            (state.kinks, state.preconditioner) = (Some(kinks), None);
        }
        Ok(is_possible)
    }
}

impl Automatic {
    fn smooth_step<P: Objective>(
        &self,
        state: &mut AutomaticState,
        at: &mut Iterate<'_, P>,
    ) -> Result<Step> {
        // Where steps are bounded, the coordinates share one unit, and L-BFGS needs few of them.
        let is_bounded = at.manifold().longest_step().is_finite();
        let is_free = |work: f64| work < COSTLY || state.preconditioner.is_none();
        let is_newton =
            at.dimension() <= FEW && !is_bounded && at.problem().work().is_some_and(is_free);
        let allowance = match is_newton {
            true => Some(f64::INFINITY),
            false => state.ledger.allowance(at, self.options()),
        };
        if let Some(allowance) = allowance.filter(|_| !state.ledger.is_closed) {
            state.renew(at, allowance)?;
        } else if state.ledger.has_lapsed() && state.preconditioner.take().is_some() {
            state.pairs.clear();
        }

        let (cost, gradients) = (at.cost(), at.counts().gradients);
        let step = self
            .0
            .advance(&mut state.pairs, &mut (), state.preconditioner.as_ref(), at)?;
        let [_, solve] = state
            .preconditioner
            .as_ref()
            .map_or(Ok([0.0; 2]), Preconditioner::work)?;
        state.ledger.note(
            (at.counts().gradients - gradients).max(1) as f64 * at.work() + solve,
            at.gradient_norm(),
        );
        state.damping.note(at, cost - at.cost());
        Ok(step)
    }
}

impl AutomaticState {
    /// Builds the best factor that `allowance` buys, if any, and notes the price of the next.
    fn renew<P: Objective>(&mut self, at: &mut Iterate<'_, P>, allowance: f64) -> Result<()> {
        if self.preconditioner.is_none() && at.has_preconditioner()? {
            self.ledger.is_closed = true;
            return Ok(());
        }
        self.pause = self.pause.saturating_sub(1);
        let has_settled = self
            .damping
            .decrease
            .is_some_and(|decrease| decrease < SETTLED.0 * at.cost().abs());
        let is_exact = has_settled && self.pause == 0 && at.dimension() <= FEW;
        let mut offer = self.try_factor(
            at,
            Request {
                allowance,
                is_exact,
            },
        )?;
        if is_exact && matches!(offer, Offer::Price(_)) {
            (self.pause, offer) = (
                SETTLED.1,
                self.try_factor(
                    at,
                    Request {
                        allowance,
                        is_exact: false,
                    },
                )?,
            );
        }
        match offer {
            Offer::Ready(paid) => self.ledger.pay(paid, at.gradient_norm()),
            Offer::Price(price) => {
                let price = price.min(self.try_scaling(at, allowance)?);
                self.ledger.quote(price);
            }
        }
        Ok(())
    }

    /// The price of the matrix with its factor: what was paid, or else what it would take.
    fn try_factor<P: Objective>(
        &mut self,
        at: &mut Iterate<'_, P>,
        request: Request,
    ) -> Result<Offer<f64>> {
        let curvature = match at.curvature(request)? {
            Offer::Ready(curvature) => curvature,
            Offer::Price(price) => return Ok(Offer::Price(price)),
        };
        let mut preconditioner = Preconditioner::new(curvature, self.preconditioner.as_ref());
        let (assembly, [factoring, _]) = (preconditioner.curvature().work, preconditioner.work()?);
        if factoring > request.allowance {
            return Ok(Offer::Price(assembly + factoring));
        }
        let Some(factorizations) =
            self.damping
                .factor(&mut preconditioner, at, request.is_exact)?
        else {
            return Ok(Offer::Price(4.0 * (assembly + factoring)));
        };
        self.preconditioner = Some(preconditioner);
        self.pairs.clear();
        Ok(Offer::Ready(assembly + factoring * factorizations as f64))
    }

    /// Scales the variables if they are uneven and nothing better is in use. Returns the price of the next try.
    fn try_scaling<P: Objective>(
        &mut self,
        at: &mut Iterate<'_, P>,
        allowance: f64,
    ) -> Result<f64> {
        if self
            .preconditioner
            .as_ref()
            .is_some_and(|own| own.curvature().structure() != Structure::Diagonal)
        {
            return Ok(f64::INFINITY);
        }
        let scales = match at.equilibration(allowance)? {
            Offer::Ready(scales) => scales,
            Offer::Price(price) => return Ok(price),
        };
        let diagonal = scales.matrix.diagonal();
        let [least, most] =
            [f64::min, f64::max].map(|pick| diagonal.iter().copied().reduce(pick).unwrap_or(1.0));
        let mut preconditioner = Preconditioner::new(scales, None);
        if most > UNEVEN * least && preconditioner.factor(0.0, &diagonal)? {
            self.preconditioner = Some(preconditioner);
            self.pairs.clear();
        }
        Ok(4.0 * allowance)
    }
}
