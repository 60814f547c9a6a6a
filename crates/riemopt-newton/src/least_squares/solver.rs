//! The Levenberg-Marquardt method.

use riemopt_core::curvature::dense_price;
use riemopt_core::{
    Algorithm, Error, Iterate, Manifold, Options, Result, Scrutiny, Solver, Step, StopReason,
    Structure, Traceable,
};
use riemopt_linalg::scratch;

use serde::{Deserialize, Serialize};

use super::loss::graduate;
use super::resolution::{is_single, resolution};
use super::scaling::Scaling;
use super::{LeastSquares, SumOfSquares};
use crate::jacobian::NormalEquations;
use crate::marquardt::{Advance, Damping, Model, Resolution, Subproblem};
use crate::operator::require_room;
use crate::{Equation, SparseLeastSquares};

/// The first step may change a variable by a few times its size.
const FIRST_DAMPING: f64 = 0.1;

/// A Jacobian of more entries is not formed densely, if there is another way.
const MOST_DENSE_ENTRIES: usize = 10_000_000;

/// Among more unknowns than this some are usually all but undetermined, as the far points of a scene are. They can
/// drift for ever, so the method does not wait for their last digits.
const MANY_UNKNOWNS: usize = 100;

/// The iterations for each surrogate of a truncated loss. Its minimum moves little, and only the last has to be exact.
const ROUND_ITERATIONS: usize = 2;

/// The Levenberg-Marquardt method for a [`LeastSquares`] or [`SparseLeastSquares`] problem: steps by the minimizer of
/// `‖r + Js‖² + δ²‖Ds‖²` within any bounds, and adapts δ to how well that model predicts the cost.
///
/// D holds the norms of the columns of J, so the units of the variables do not matter. By default a run goes on until
/// rounding hides what is left to gain. One with over 100 unknowns also ends once it converges slowly and gains less
/// than a millionth of what the noise of the residuals explains.
///
/// Absil, Mahony and Sepulchre, *Optimization Algorithms on Matrix Manifolds*, section 8.4.2. δ
/// vanishes with r, so convergence to a zero residual is quadratic, even if J lacks full rank.
///
/// ```
/// use riemopt_core::{Solver, ndarray::array};
/// use riemopt_manifolds::Sphere;
/// use riemopt_newton::{LeastSquares, LevenbergMarquardt};
///
/// // A direction from its angles to three others.
/// let (sphere, known) = (Sphere::new(3)?, array![[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.6, 0.0, 0.8]]);
/// let angles = known.dot(&array![0.0, 0.6, 0.8]).acos();
/// let problem = LeastSquares::new(&sphere, |x| known.dot(x).acos() - &angles);
/// let solution = LevenbergMarquardt::new().minimize(&problem, array![0.0, 0.0, 1.0])?;
/// assert!(solution.converged() && (solution.point[1] - 0.6).abs() < 1e-8);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LevenbergMarquardt {
    options: Options,
    equation: Equation,
}

impl LevenbergMarquardt {
    /// It factors a sparse Jacobian as such. Any other is dense, unless the problem has an adjoint and the Jacobian is
    /// large: over 10⁷ entries, or over 200 columns for as long as conjugate gradients take less work.
    pub fn new() -> Self {
        Self::default()
    }

    /// How to solve for the step. Matrix-free is by conjugate gradients, and needs the adjoint.
    #[must_use]
    pub fn equation(mut self, equation: Equation) -> Self {
        self.equation = equation;
        self
    }
}

riemopt_core::configure!(LevenbergMarquardt);

impl Solver for LevenbergMarquardt {
    const NAME: &'static str = "LevenbergMarquardt";
    const USES_JACOBIAN: bool = true;
}

/// What [`LevenbergMarquardt`] remembers. A stored state that lacks a field finds it anew.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct LevenbergMarquardtState {
    #[serde(rename = "marquardt")]
    damping: Damping,
    scaling: Scaling,
    /// Whether the method decides when to stop, as it does among many unknowns, and the test only checks that.
    is_deciding: bool,
    /// Whether the residuals are taken to have single precision.
    is_single: bool,
    /// Whether conjugate gradients have taken more work for one iteration than the dense Jacobian would.
    prefers_dense: bool,
    structure: Option<Structure>,
    /// Once the method has stopped: the decrease below which it takes the point for a solution, or else zero.
    #[serde(skip)]
    resolution: Option<f64>,
    /// The memory of the latest sparse factor.
    #[serde(skip)]
    equations: Option<NormalEquations>,
}

impl LevenbergMarquardtState {
    fn advance(&mut self, problem: &mut Subproblem<'_>, resolution: Resolution) -> Result<Advance> {
        if self.damping.is_unknown()
            && !self.scaling.has_saturation()
            && self.damping.try_undamped(problem)?
        {
            return Ok(Advance::Moved);
        }
        self.damping.advance(problem, FIRST_DAMPING, resolution)
    }
}

impl LevenbergMarquardt {
    fn is_dense<P: SumOfSquares>(&self, at: &mut Iterate<'_, P>, prefers_dense: bool) -> bool {
        let (dimension, count) = (at.dimension(), P::residuals(at.cached().1).plain.len());
        let is_dense = self.equation.is_dense(dimension, true);
        match self.equation.is_automatic() {
            true if P::IS_SPARSE => false,
            true => {
                !at.problem().has_adjoint()
                    || (is_dense || prefers_dense)
                        && dimension.saturating_mul(count) <= MOST_DENSE_ENTRIES
            }
            false => is_dense,
        }
    }

    fn begin<P: SumOfSquares>(&self, at: &mut Iterate<'_, P>) -> Result<LevenbergMarquardtState> {
        self.equation.validate()?;
        match self.is_dense(at, false) {
            true => require_room(at.dimension(), P::residuals(at.cached().1).plain.len())?,
            false => Error::require(
                at.problem().has_adjoint(),
                "the adjoint",
                "missing",
                "given to solve matrix-free",
            )?,
        }
        P::count_gradients(at, at.counts().gradients);
        let (problem, mut state) = (at.problem(), LevenbergMarquardtState::default());
        graduate(&problem.truncated_squares(at.cached().1), &mut |mu| {
            self.round(&mut state, &problem.surrogate(mu), at)?;
            Ok(problem.truncated_squares(at.cached().1))
        })?;
        Ok(LevenbergMarquardtState {
            is_deciding: at.dimension() > MANY_UNKNOWNS,
            ..state
        })
    }

    /// Lowers a surrogate of the problem, on the meter of the run, and moves there.
    fn round<P: SumOfSquares>(
        &self,
        state: &mut LevenbergMarquardtState,
        surrogate: &P,
        at: &mut Iterate<'_, P>,
    ) -> Result<()> {
        at.meter().check()?;
        let mut inner = Iterate::new(surrogate, at.at().point.clone())?;
        *at.counts_mut() += inner.counts();
        std::mem::swap(at.meter(), inner.meter());
        let lowered =
            (0..ROUND_ITERATIONS).try_for_each(|_| self.iterate(state, &mut inner).map(drop));
        std::mem::swap(at.meter(), inner.meter());
        state.resolution = None;
        lowered.and_then(|()| at.jump_to(inner.at().point.clone()))
    }

    fn model<P: SumOfSquares>(
        &self,
        state: &mut LevenbergMarquardtState,
        at: &mut Iterate<'_, P>,
    ) -> Result<Model> {
        if self.is_dense(at, state.prefers_dense) {
            state.structure = Some(Structure::DenseGaussNewton);
            return Model::dense(P::transposed_jacobian(at)?);
        } else if self.equation.is_automatic()
            && let Some(jacobian) = P::sparse_jacobian(at)?
        {
            state.structure = Some(Structure::SparseGaussNewton);
            let left = P::residuals_mut(at.cached().1)
                .factor
                .take()
                .map(|factor| *factor);
            let equations = NormalEquations::new(&jacobian, state.equations.take().or(left))?;
            return Ok(Model::Sparse(jacobian, equations));
        }
        state.structure = Some(Structure::Diagonal);
        let shape = (P::residuals(at.cached().1).plain.len(), at.dimension());
        let reduction = self
            .equation
            .reduction(at.gradient_norm() / at.first_gradient_norm());
        let accuracy = (self.equation).accuracy(shape.1, reduction, at.problem().is_differenced());
        Model::matrix_free(at, shape, accuracy)
    }

    fn decides(&self, state: &LevenbergMarquardtState) -> bool {
        (state.is_deciding || state.is_single) && self.options.has_default_tolerance()
    }

    fn iterate<P: SumOfSquares>(
        &self,
        state: &mut LevenbergMarquardtState,
        at: &mut Iterate<'_, P>,
    ) -> Result<Step> {
        let (dimension, count, before) = (
            at.dimension(),
            P::residuals(at.cached().1).plain.len(),
            at.counts(),
        );
        let [mut residuals, mut norms, mut scaling] =
            [count, dimension, dimension].map(scratch::vector);
        P::residuals(at.cached().1).write(&mut residuals);
        let mut model = self.model(state, at)?;
        model.column_norms(&mut norms);
        (state.scaling).diagonal(at, &mut model, [&residuals, &norms], &mut scaling)?;
        // Steps that only follow the rounding errors of a function converge slowly.
        let is_single = state.is_single
            || (at.problem().is_differenced()
                && state.damping.is_slow()
                && is_single(at, &mut model, &residuals)?);
        let resolution =
            match self.decides(state) || (is_single && self.options.has_default_tolerance()) {
                true => resolution(at, [&residuals, &norms], is_single),
                false => Resolution::default(),
            };

        let is_stationary = at.gradient_norm() == 0.0 || at.cost() < resolution.rounding;
        let mut problem = Subproblem {
            at,
            model: &mut model,
            residuals: &residuals,
            scaling: &scaling,
        };
        let advance = match is_stationary {
            true => Advance::Resolved,
            false => state.advance(&mut problem, resolution)?,
        };
        P::count_gradients(at, at.counts().gradients - before.gradients);

        state.resolution = match advance {
            Advance::Moved => None,
            Advance::Resolved => Some(resolution.rounding.max(resolution.noise)),
            Advance::Stuck => Some(resolution.noise),
        };
        match (model, advance) {
            (Model::Sparse(_, equations), Advance::Moved) => state.equations = Some(equations),
            (Model::MatrixFree(..), _) => {
                let product =
                    at.problem().work().unwrap_or(0.0) + (20 * (dimension + count)) as f64;
                let products = (at.counts().hessians - before.hessians) as f64;
                let gram = (dimension as f64).powi(2) * count as f64 / 8.0;
                state.prefers_dense |=
                    (products - dimension as f64) * product > gram + dense_price(dimension);
            }
            (Model::Sparse(jacobian, mut equations), _) => {
                if advance == Advance::Stuck || is_stationary {
                    riemopt_linalg::vector::scale(1e-5, &mut scaling);
                    equations.factor(&jacobian, &scaling)?;
                }
                P::residuals_mut(at.cached().1).factor = Some(Box::new(equations));
            }
            _ => {}
        }
        Ok(match state.resolution {
            None => Step::Continue,
            Some(0.0) => Step::Stop(StopReason::Stalled),
            Some(_) => Step::Stop(StopReason::Converged),
        })
    }
}

macro_rules! algorithm {
    ($problem:ident, $($bound:tt)+) => {
        impl<'p, M: $($bound)+> Algorithm<$problem<'p, M>> for LevenbergMarquardt {
            type State = LevenbergMarquardtState;

            fn initialize(&self, at: &mut Iterate<'_, $problem<'p, M>>) -> Result<Self::State> {
                self.begin(at)
            }

            fn step(&self, state: &mut Self::State, at: &mut Iterate<'_, $problem<'p, M>>) -> Result<Step> {
                state.is_deciding = at.dimension() > MANY_UNKNOWNS;
                self.iterate(state, at)
            }

            fn scrutiny(&self, state: &Self::State) -> Scrutiny {
                match self.decides(state) && state.resolution.is_none() {
                    true => Scrutiny::Withheld,
                    false => Scrutiny::Smooth,
                }
            }

            fn resolution(&self, state: &Self::State) -> f64 {
                state.resolution.unwrap_or(0.0)
            }

            fn structure(&self, state: &Self::State) -> Option<Structure> {
                state.structure
            }

            fn restart(&self, state: &mut Self::State, _: &mut Iterate<'_, $problem<'p, M>>) -> Result<()> {
                state.resolution = None;
                Ok(())
            }

            /// Differences cannot tell how many digits a function has. If single precision explains the stall, the fit
            /// is as good as it can be.
            fn fall_back(&self, state: &mut Self::State, at: &mut Iterate<'_, $problem<'p, M>>) -> Result<bool> {
                let is_new = at.problem().is_differenced() && !state.is_single;
                state.is_single |= is_new;
                Ok(is_new)
            }
        }
    };
}

algorithm!(LeastSquares, Manifold);
algorithm!(SparseLeastSquares, Manifold<Point: Traceable<M::Vector>>);
