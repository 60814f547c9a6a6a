//! The Broyden family.

use riemopt_core::transport::Parallelization;
use riemopt_core::{
    Algorithm, Error, Iterate, Objective, Options, Result, Solver, Step, StopReason, Transport,
};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::{axpy, dot, scale};
use riemopt_step::{LineSearch, Wolfe};
use serde::{Deserialize, Serialize};

use crate::approximation::{Approximation, Lesson};
use crate::secant::{Secant, curvature, least_curvature, validate_caution};
use crate::{BroydenForm, BroydenUpdate, PulledBack, Transported};

/// The Broyden family: searches along `−B⁻¹ grad f`, updates
/// `B ← B − BssᵀB/sᵀBs + yyᵀ/sᵀy + φ sᵀBs vvᵀ` with `v = y/sᵀy − Bs/sᵀBs`, and transports B.
///
/// Huang, *Optimization Algorithms on Riemannian Manifolds with Applications*, Algorithm 3. B is
/// dense, so the dimension can be at most 10,000. A pair without positive curvature is skipped,
/// and B moves as `T B Tᵀ`, so it stays positive definite under any transport T.
///
/// ```
/// use riemopt_core::{Problem, Solver, ndarray::array};
/// use riemopt_manifolds::Sphere;
/// use riemopt_quasi_newton::{Broyden, BroydenUpdate};
///
/// let a = array![[2.0, 1.0], [1.0, 2.0]];
/// let circle = Sphere::new(2)?;
/// let problem = Problem::new(&circle, |x| x.dot(&a.dot(x))).euclidean_gradient(|x| 2.0 * a.dot(x));
/// let solver = Broyden::new().update(BroydenUpdate::Davidon);
/// let solution = solver.minimize(&problem, array![1.0, 0.0])?;
/// assert!((solution.cost - 1.0).abs() < 1e-14);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Broyden<L = Wolfe, T = Parallelization, Y = Transported> {
    options: Options,
    rules: Rules,
    line_search: L,
    transport: T,
    secant: Y,
}

/// Dense BFGS, which is the default member of the [`Broyden`] family.
///
/// ```
/// use riemopt_core::{Problem, Solver, ndarray::array};
/// use riemopt_manifolds::Sphere;
/// use riemopt_quasi_newton::Bfgs;
///
/// let a = array![[2.0, 1.0], [1.0, 2.0]];
/// let circle = Sphere::new(2)?;
/// let problem = Problem::new(&circle, |x| x.dot(&a.dot(x))).euclidean_gradient(|x| 2.0 * a.dot(x));
/// let solver = Bfgs::new();
/// let solution = solver.minimize(&problem, array![1.0, 0.0])?;
/// assert!((solution.cost - 1.0).abs() < 1e-14);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
pub type Bfgs = Broyden;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Rules {
    update: BroydenUpdate,
    form: BroydenForm,
    caution: f64,
    initial_inverse_hessian: Option<Vec<f64>>,
}

impl Default for Broyden {
    fn default() -> Self {
        Self {
            options: Options::new(),
            rules: Rules::default(),
            line_search: Wolfe::weak(),
            transport: Parallelization::new(),
            secant: Transported {},
        }
    }
}

impl Broyden {
    /// BFGS in inverse form, with a weak Wolfe search.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<L, T, Y> Broyden<L, T, Y> {
    /// Another member of the family.
    #[must_use]
    pub fn update(mut self, update: BroydenUpdate) -> Self {
        self.rules.update = update;
        self
    }

    /// Whether to keep B or its inverse.
    #[must_use]
    pub fn form(mut self, form: BroydenForm) -> Self {
        self.rules.form = form;
        self
    }

    /// Learns from a step only if `sᵀy / sᵀs ≥ threshold · ‖grad f‖ / ℓ`, where ℓ is 1 or the
    /// magnitude of the point if that is larger. 1e-4 is usual.
    ///
    /// BFGS then converges on nonconvex costs, even with an Armijo search (Huang, Absil and
    /// Gallivan, *A Riemannian BFGS method without differentiated retraction for nonconvex
    /// optimization problems*).
    #[must_use]
    pub fn cautious(mut self, threshold: f64) -> Self {
        self.rules.caution = threshold;
        self
    }

    /// The diagonal of the first B⁻¹, in the frame at the start: one positive entry for each
    /// coordinate, or one for all.
    ///
    /// The default is the preconditioner or the identity, scaled to fit the first step.
    #[must_use]
    pub fn initial_inverse_hessian(mut self, diagonal: impl Into<Vec<f64>>) -> Self {
        self.rules.initial_inverse_hessian = Some(diagonal.into());
        self
    }

    /// Another line search.
    #[must_use]
    pub fn line_search<N: LineSearch>(self, line_search: N) -> Broyden<N, T, Y> {
        let Self {
            options,
            rules,
            transport,
            secant,
            ..
        } = self;
        Broyden {
            options,
            rules,
            line_search,
            transport,
            secant,
        }
    }

    /// Another [`Transport`] than the manifold's own.
    #[must_use]
    pub fn transport<N>(self, transport: N) -> Broyden<L, N, Y> {
        let Self {
            options,
            rules,
            line_search,
            secant,
            ..
        } = self;
        Broyden {
            options,
            rules,
            line_search,
            transport,
            secant,
        }
    }

    /// Ring and Wirth's method, whose y is the change in the gradient of `f ∘ retract` (Huang,
    /// section 4.6). The manifold must be [`DifferentiatedRetraction`](riemopt_core::DifferentiatedRetraction).
    ///
    /// ```
    /// use riemopt_core::{Problem, Solver, ndarray::array};
    /// use riemopt_manifolds::Sphere;
    /// use riemopt_quasi_newton::Bfgs;
    ///
    /// let a = array![[2.0, 1.0], [1.0, 2.0]];
    /// let circle = Sphere::new(2)?;
    /// let problem = Problem::new(&circle, |x| x.dot(&a.dot(x))).euclidean_gradient(|x| 2.0 * a.dot(x));
    /// let solver = Bfgs::new().ring_wirth();
    /// let solution = solver.minimize(&problem, array![1.0, 0.0])?;
    /// assert!((solution.cost - 1.0).abs() < 1e-14);
    /// # Ok::<(), riemopt_core::Error>(())
    /// ```
    #[must_use]
    pub fn ring_wirth(self) -> Broyden<L, T, PulledBack> {
        let Self {
            options,
            rules,
            line_search,
            transport,
            ..
        } = self;
        Broyden {
            options,
            rules,
            line_search,
            transport,
            secant: PulledBack {},
        }
    }
}

riemopt_core::configure!(Broyden<L, T, Y>);

impl<L: Clone, T: Clone, Y: Clone> Solver for Broyden<L, T, Y> {
    const NAME: &'static str = "Broyden";
}

/// What [`Broyden`] remembers.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct BroydenState<Memory> {
    hessian: Approximation,
    /// Whether the scale of B is still a guess.
    is_guess: bool,
    /// Whether B is the first guess, the last resort.
    is_plain: bool,
    line_search: Memory,
    /// The size of each variable's step in the first guess; none if they are equal.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    units: Vec<f64>,
}

impl<Memory> BroydenState<Memory> {
    /// Begins anew from a diagonal matrix, with which each variable steps in its own unit.
    pub fn rescale<P: Objective>(&mut self, units: Vec<f64>, at: &Iterate<'_, P>) {
        self.units = units;
        self.forget(at);
    }

    /// Nothing is known of the curvature, so the next step takes its length from the manifold.
    fn forget<P: Objective>(&mut self, at: &Iterate<'_, P>) {
        if self.units.is_empty() {
            let length = (at.first_step_length() / at.gradient_norm()).min(f64::MAX);
            self.hessian.set_inverse_diagonal(std::iter::repeat(length));
        } else {
            let squares = self.units.iter().map(|unit| unit * unit);
            let direction = Vec::from_iter(squares.clone().zip(at.gradient()).map(|(a, g)| a * g));
            let length = at.typical_factor(&direction).min(f64::MAX);
            self.hessian
                .set_inverse_diagonal(squares.map(|square| length * square));
        }
        // Units are given at a kink, where a first step is cut short, and would shrink the matrix in every direction.
        (self.is_guess, self.is_plain) = (self.units.is_empty(), true);
    }

    fn adopt_preconditioner<P: Objective>(&mut self, at: &mut Iterate<'_, P>) -> Result<()> {
        let dimension = at.dimension();
        let (mut unit, mut columns) = (vec![0.0; dimension], Vec::new());
        for index in 0..dimension {
            columns.resize((index + 1) * dimension, 0.0);
            unit[index] = 1.0;
            if !at.precondition(&unit, &mut columns[index * dimension..])? {
                return Ok(());
            }
            unit[index] = 0.0;
        }
        self.is_plain = !self.hessian.set_inverse(&columns);
        Ok(())
    }
}

impl<P, L, T, Y> Algorithm<P> for Broyden<L, T, Y>
where
    P: Objective,
    L: LineSearch,
    T: Transport<P::Manifold> + Clone,
    Y: Secant<P::Manifold>,
{
    type State = BroydenState<L::Memory>;

    fn initialize(&self, at: &mut Iterate<'_, P>) -> Result<Self::State> {
        self.rules.validate(at.dimension())?;
        self.line_search.validate()?;
        let mut state = BroydenState {
            hessian: Approximation::new(self.rules.form, at.dimension()),
            is_guess: false,
            is_plain: false,
            line_search: L::Memory::default(),
            units: Vec::new(),
        };
        if let Some(diagonal) = &self.rules.initial_inverse_hessian {
            state
                .hessian
                .set_inverse_diagonal(diagonal.iter().copied().cycle());
        } else {
            state.forget(at);
            state.adopt_preconditioner(at)?;
        }
        Ok(state)
    }

    fn step(&self, state: &mut Self::State, at: &mut Iterate<'_, P>) -> Result<Step> {
        let [mut gradient, mut direction, mut change] =
            [(); 3].map(|()| scratch::vector(at.dimension()));
        gradient.copy_from_slice(at.gradient());
        state.hessian.solve(&gradient, &mut direction);
        scale(-1.0, &mut direction);
        at.counts_mut().model_products += 1;
        let least = least_curvature(self.rules.caution, at);

        let Some(t) = (self.line_search).advance(&mut state.line_search, at, &direction, 1.0)?
        else {
            if state.is_plain {
                return Ok(Step::Stop(StopReason::Stalled));
            }
            // Stale curvature can spoil the direction; the gradient gets its own chance.
            state.forget(at);
            return Ok(Step::Continue);
        };

        // The update comes before the transport, where Bs = −t grad f is known without a product.
        change.copy_from_slice(at.gradient());
        let arrived = self.secant.pull_back(&self.transport, at, &mut change);
        axpy(-1.0, &gradient, &mut change);
        let step = at.segment().step;
        if let Some(curvature) = curvature(step, &change, least).filter(|_| arrived) {
            scale(-t, &mut gradient);
            if std::mem::take(&mut state.is_guess) {
                let factor = dot(step, &gradient) / curvature;
                state.hessian.scale_inverse(factor);
                scale(factor.recip(), &mut gradient);
            }
            let lesson = Lesson {
                step,
                expected_change: &gradient,
                change: &change,
                curvature,
            };
            state.hessian.learn(self.rules.update, &lesson);
            state.is_plain = false;
            at.counts_mut().model_products += 1;
        }
        if !at.transport_operator(&self.transport, state.hessian.entries()) {
            state.forget(at);
        }
        Ok(Step::Continue)
    }
}

impl Rules {
    fn validate(&self, dimension: usize) -> Result<()> {
        let requirement = "at most 10000 for a dense quasi-Newton matrix; `Lbfgs` has no limit";
        Error::require(dimension <= 10_000, "the dimension", dimension, requirement)?;
        if let Some(diagonal) = &self.initial_inverse_hessian {
            if diagonal.len() != 1 {
                Error::require_shape(
                    "the initial inverse Hessian",
                    &[diagonal.len()],
                    &[dimension],
                )?;
            }
            for &entry in diagonal {
                let name = "an entry of the initial inverse Hessian";
                Error::require(
                    entry > 0.0 && entry.is_finite(),
                    name,
                    entry,
                    "finite and above 0",
                )?;
            }
        }
        validate_caution(self.caution)?;
        self.update.validate()
    }
}
