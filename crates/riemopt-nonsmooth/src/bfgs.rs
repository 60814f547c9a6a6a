//! BFGS for partly smooth costs.

use riemopt_core::transport::Parallelization;
use riemopt_core::{
    Algorithm, Configure, Error, Iterate, Objective, Options, Result, Scrutiny, Solver, Step,
    StopReason, Transport,
};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::norm;
use riemopt_quasi_newton::{Bfgs, Broyden, BroydenState};
use riemopt_step::Bisection;
use serde::{Deserialize, Serialize};

use crate::bundle::{self, Bundle};

/// Slopes that differ by less than this may do so by chance.
const UNEVEN: f64 = 300.0;

/// The factor on the radius each time that it has let a wrong point pass.
const NARROWER: f64 = 0.03;

/// Dense BFGS with a [`Bisection`] search. Its residual is the distance from 0 to the convex hull
/// of the gradients at the latest iterates, as far back as the steps were short.
///
/// Huang, *Optimization Algorithms on Riemannian Manifolds with Applications*, section 7.3. It is
/// much faster than [`GradientSampling`](crate::GradientSampling), but has no proof of
/// convergence. The default tolerance is 1e-6.
///
/// Where the search gains nothing, as happens exactly on a kink, the method gathers gradients from around
/// the point before it reports a stall.
///
/// ```
/// use riemopt_core::{Problem, Solver, ndarray::array};
/// use riemopt_manifolds::Sphere;
/// use riemopt_nonsmooth::NonsmoothBfgs;
///
/// // |x₀| + |x₁| + |x₂| is least at the axes, where it has no gradient.
/// let sphere = Sphere::new(3)?;
/// let problem = Problem::new(&sphere, |x| x.abs().sum()).euclidean_gradient(|x| x.signum());
/// let solution = NonsmoothBfgs::new().minimize(&problem, array![0.48, 0.6, 0.64])?;
/// assert!(solution.converged() && solution.cost < 1.0 + 1e-4);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct NonsmoothBfgs<T = Parallelization> {
    bfgs: Broyden<Bisection, T>,
    transport: T,
    radius: f64,
    gradients: Option<usize>,
}

impl Default for NonsmoothBfgs {
    fn default() -> Self {
        Self {
            bfgs: Bfgs::new()
                .line_search(Bisection::new())
                .with_options(Options::new().with_default_tolerance(1e-6)),
            transport: Parallelization::new(),
            radius: 1e-5,
            gradients: None,
        }
    }
}

impl NonsmoothBfgs {
    /// The method with its defaults.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<T> NonsmoothBfgs<T> {
    /// The longest step τₓ that counts as short, as a multiple of [`Iterate::extent`].
    /// The default is 1e-5.
    #[must_use]
    pub fn radius(mut self, radius: f64) -> Self {
        self.radius = radius;
        self
    }

    /// The most gradients J in the hull. The default is ⌈1.3 d + 5⌉ for dimension d.
    #[must_use]
    pub fn gradients(mut self, count: usize) -> Self {
        self.gradients = Some(count);
        self
    }

    /// Other constants for the search.
    #[must_use]
    pub fn line_search(mut self, line_search: Bisection) -> Self {
        self.bfgs = self.bfgs.line_search(line_search);
        self
    }

    /// Another [`Transport`] than the manifold's own.
    #[must_use]
    pub fn transport<N: Clone>(self, transport: N) -> NonsmoothBfgs<N> {
        let Self {
            bfgs,
            radius,
            gradients,
            ..
        } = self;
        NonsmoothBfgs {
            bfgs: bfgs.transport(transport.clone()),
            transport,
            radius,
            gradients,
        }
    }
}

impl<T> Configure for NonsmoothBfgs<T> {
    fn options(&self) -> &Options {
        self.bfgs.options()
    }

    fn options_mut(&mut self) -> &mut Options {
        self.bfgs.options_mut()
    }
}

impl<T: Clone> Solver for NonsmoothBfgs<T> {
    const NAME: &'static str = "NonsmoothBfgs";
}

/// What [`NonsmoothBfgs`] remembers.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct NonsmoothBfgsState {
    bfgs: BroydenState<()>,
    bundle: Bundle,
    residual: f64,
    /// The residual at which the run converges.
    target: f64,
    /// How often the test of a solution has found a better point.
    #[serde(default)]
    refutations: i32,
}

impl<P: Objective, T: Transport<P::Manifold> + Clone> Algorithm<P> for NonsmoothBfgs<T> {
    type State = NonsmoothBfgsState;

    fn initialize(&self, at: &mut Iterate<'_, P>) -> Result<Self::State> {
        let in_range = self.radius > 0.0 && self.radius.is_finite();
        Error::require(in_range, "the radius", self.radius, "finite and above 0")?;
        let mut bundle = Bundle::new(
            bundle::size(self.gradients, at.dimension())?,
            at.dimension(),
        );
        bundle.add(at.gradient());
        let residual = at.gradient_norm();
        Ok(NonsmoothBfgsState {
            bfgs: self.bfgs.initialize(at)?,
            bundle,
            residual,
            target: self
                .options()
                .target(residual.min(at.first_gradient_norm())),
            refutations: 0,
        })
    }

    fn step(&self, state: &mut Self::State, at: &mut Iterate<'_, P>) -> Result<Step> {
        let share = (self.radius * NARROWER.powi(state.refutations)).max(self.radius.min(1e-14));
        let (radius, cost) = (share * at.extent(), at.cost());
        if self.bfgs.step(&mut state.bfgs, at)? != Step::Continue {
            return state.probe(&self.transport, radius, at);
        }
        if let Some(step) = at.accepted_step() {
            match norm(step) <= radius {
                true => state.bundle.follow(&self.transport, at),
                false => state.bundle.clear(),
            }
            state.bundle.add(at.gradient());
            if !state.bundle.is_due() {
                return Ok(Step::Continue);
            }
            state.residual = state
                .bundle
                .shortest(&mut scratch::vector(at.dimension()))?;
            if cost - at.cost() <= at.cost_noise() && state.residual > state.target {
                // BFGS may be creeping on a kink, or else going on by slopes: so this is no stall.
                state.probe(&self.transport, radius, at)?;
            }
        }
        Ok(Step::Continue)
    }

    /// The radius was too wide, or the units are uneven.
    fn restart(&self, state: &mut Self::State, at: &mut Iterate<'_, P>) -> Result<()> {
        state.bundle.clear();
        state.bundle.add(at.gradient());
        if state.refutations == 0 {
            state.adopt_units(at)?;
        }
        (state.residual, state.refutations) = (at.gradient_norm(), state.refutations + 1);
        Ok(())
    }

    fn scrutiny(&self, _: &Self::State) -> Scrutiny {
        Scrutiny::Kinked
    }

    fn residual(&self, state: &Self::State) -> Option<f64> {
        Some(state.residual)
    }
}

impl NonsmoothBfgsState {
    /// Takes over a run that another method began, and that converges at the residual `target`.
    pub fn take_over<P: Objective>(&mut self, target: f64, at: &mut Iterate<'_, P>) -> Result<()> {
        self.target = target;
        self.bfgs.rescale(vec![1.0; at.dimension()], at);
        self.adopt_units(at)
    }

    /// Gives each variable the unit of its slope, if those are uneven. Along a kink BFGS would never learn them.
    fn adopt_units<P: Objective>(&mut self, at: &mut Iterate<'_, P>) -> Result<()> {
        let units = at.units_of_slopes()?;
        let known = || units.iter().copied().filter(|unit| *unit > 0.0);
        let (least, most) = (
            known().fold(f64::INFINITY, f64::min),
            known().fold(0.0, f64::max),
        );
        if most > UNEVEN * least {
            self.bfgs.rescale(
                units.iter().map(|unit| unit.max(least) / most).collect(),
                at,
            );
        }
        Ok(())
    }

    /// Where BFGS is stuck, finds a step of length `radius` that descends, or proof that none does.
    fn probe<P: Objective>(
        &mut self,
        transport: &impl Transport<P::Manifold>,
        radius: f64,
        at: &mut Iterate<'_, P>,
    ) -> Result<Step> {
        let mut shortest = scratch::vector(at.dimension());
        let refined = self
            .bundle
            .refine(transport, at, radius, self.target, &mut shortest)?;
        if refined.descends && at.accept()? {
            self.bundle.clear();
            self.bundle.add(at.gradient());
            self.residual = at.gradient_norm();
        } else if refined.length <= self.target {
            self.residual = refined.length;
        } else {
            return Ok(Step::Stop(StopReason::Stalled));
        }
        Ok(Step::Continue)
    }
}
