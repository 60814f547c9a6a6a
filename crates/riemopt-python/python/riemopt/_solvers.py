"""The solvers and line searches. A setting that is `None` has the default of the Rust library."""

import dataclasses
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, TypeVar, dataclass_transform

Class = TypeVar("Class", bound=type)
Equation = Literal["dense", "matrix_free"]


@dataclass_transform(frozen_default=True, kw_only_default=True)
def settings(cls: Class) -> Class:
    return dataclass(frozen=True, kw_only=True, repr=False)(cls)  # type: ignore[return-value]


class Settings:
    def __repr__(self) -> str:
        pairs = ((f, getattr(self, f.name)) for f in dataclasses.fields(self))  # type: ignore[arg-type]
        words = (f"{f.name}={value!r}" for f, value in pairs if value is not f.default)
        return f"{type(self).__name__}({', '.join(words)})"


class LineSearch(Settings):
    """A rule for the length of a step. `decrease` is the share of the linear model's to reach."""


@settings
class Wolfe(LineSearch):
    """A step that decreases the cost, and reduces the slope to `curvature` times the first."""

    strong: bool = False
    decrease: float | None = None
    curvature: float | None = None


@settings
class Armijo(LineSearch):
    """Backtracking, which needs no gradient at a trial point."""

    decrease: float | None = None


@settings
class Nonmonotone(LineSearch):
    """Backtracking against a mean of earlier costs, whose weights fall by `fading` each step."""

    decrease: float | None = None
    fading: float | None = None


@settings
class Exact(LineSearch):
    """A minimum along the line, where the slope is `accuracy` times the first."""

    accuracy: float | None = None


@settings
class Solver(Settings):
    """A method, with its limits. The same keywords of `minimize` override these."""

    tolerance: float | None = None
    absolute_tolerance: float | None = None
    max_iterations: int | None = None
    max_evaluations: int | None = None
    max_seconds: float | None = None
    patience: int | None = None


@settings
class Lbfgs(Solver):
    """Limited-memory BFGS with `memory` pairs, 8 by default. It suits most smooth costs."""

    memory: int | None = None
    cautious: float | None = None
    line_search: LineSearch | None = None


@settings
class Broyden(Solver):
    """The Broyden family, with a dense matrix. `update` is a member's name or its φ."""

    update: Literal["bfgs", "dfp", "davidon"] | float | None = None
    form: Literal["direct", "inverse"] | None = None
    cautious: float | None = None
    line_search: LineSearch | None = None


class Bfgs(Broyden):
    """BFGS with a dense matrix, for costly evaluations in up to a few hundred dimensions."""


@settings
class ConjugateGradient(Solver):
    """Nonlinear conjugate gradients."""

    rule: (
        Literal[
            "fletcher_reeves", "polak_ribiere_plus", "hestenes_stiefel", "dai_yuan", "hager_zhang"
        ]
        | None
    ) = None
    restart_every: int | None = None
    line_search: LineSearch | None = None


@settings
class SteepestDescent(Solver):
    """Steps against the gradient. With `unit_steps`, each search begins at length 1."""

    unit_steps: bool | None = None
    line_search: LineSearch | None = None


@settings
class BarzilaiBorwein(Solver):
    """Gradient steps whose length comes from the secant equation."""

    rule: Literal["long", "short", "adaptive"] | None = None
    line_search: LineSearch | None = None


@settings
class TrustRegion(Solver):
    """Trust regions, by default with the Hessian. `memory` is for the model "limited_sr1"."""

    model: Literal["newton", "sr1", "limited_sr1", "steepest_descent"] | None = None
    initial_radius: float | None = None
    memory: int | None = None


@settings
class CubicRegularization(Solver):
    """Newton steps on a model with a cubic term. It leaves saddles."""

    initial_weight: float | None = None
    seed: int | None = None


@settings
class NonsmoothBfgs(Solver):
    """BFGS for costs with kinks. It compares `gradients` gradients from within `radius`."""

    radius: float | None = None
    gradients: int | None = None


@settings
class GradientSampling(Solver):
    """Steps against the least of `gradients` gradients that are drawn within `radius`."""

    radius: float | None = None
    gradients: int | None = None
    seed: int | None = None


@settings
class Newton(Solver):
    """Newton's method for a zero of a field. On a cost it finds a critical point of any kind.

    The rules "angle_test" and "modified_armijo" need `theta`.
    """

    rule: Literal["plain", "damped", "angle_test", "modified_armijo"] | None = None
    theta: float | None = None
    decrease: float | None = None
    min_step: float | None = None
    equation: Equation | None = None


@settings
class LevenbergMarquardt(Solver):
    """The default of `least_squares`."""

    equation: Equation | None = None


@settings
class SelfConcordant(Solver):
    """Damped Newton steps without a line search, for a cost with this self-concordance constant."""

    constant: float | None = None
    equation: Equation | None = None


@dataclass(frozen=True, repr=False)
class PathFollowing(Solver):
    """Minimizes a convex cost inside the domain of a self-concordant `barrier` with this ν."""

    barrier: Callable[..., Any]
    parameter: float
    _: KW_ONLY
    growth: float | None = None
    equation: Equation | None = None


@dataclass(frozen=True, repr=False)
class AugmentedLagrangian(Solver):
    """The default under constraints. `inner` is `Lbfgs` or `TrustRegion`."""

    inner: Solver = Lbfgs()  # noqa: B008
    _: KW_ONLY
    initial_penalty: float | None = None


@settings
class Search(Solver):
    """A method that evaluates only the cost, at first within about `radius` of the start."""

    radius: float | None = None
    restarts: int | None = None
    seed: int | None = None


class NelderMead(Search):
    """The simplex search, for up to about ten dimensions."""


@settings
class ParticleSwarm(Search):
    """A swarm of `population` particles. A traced cost is evaluated on all cores."""

    population: int | None = None


@settings
class Cmaes(Search):
    """Covariance matrix adaptation. A traced cost is evaluated on all cores."""

    population: int | None = None


@dataclass(frozen=True, repr=False)
class BasinHopping(Solver):
    """Hops between the minima that `inner` finds, until `hops` in a row find no lower one.

    `inner` is `Lbfgs` or `TrustRegion`. A rise of about `temperature` is accepted.
    """

    inner: Solver = Lbfgs()  # noqa: B008
    _: KW_ONLY
    hops: int | None = None
    radius: float | None = None
    temperature: float | None = None
    seed: int | None = None


@settings
class Stochastic(Solver):
    """A method for a `TracedSum`. An iteration is an epoch.

    A `schedule` that decays is a name and its time in epochs, such as `("cosine", 20)`.
    """

    step_size: float | None = None
    schedule: (
        Literal["adaptive", "constant"]
        | tuple[Literal["inverse_time", "inverse_root", "exponential", "cosine"], float]
        | None
    ) = None
    steps_per_epoch: int | None = None
    seed: int | None = None


@settings
class Sgd(Stochastic):
    """Stochastic gradient descent with momentum, on a `TracedSum`."""

    momentum: float | None = None


@settings
class Adam(Stochastic):
    """Adam on a `TracedSum`, with these `decays` of the first and the second moment."""

    decays: tuple[float, float] | None = None


class Svrg(Stochastic):
    """Stochastic variance-reduced gradients on a `TracedSum`. It converges linearly."""


@settings
class ProximalGradient(Solver):
    """The default with a `penalty`. `accelerated` takes Nesterov's momentum."""

    accelerated: bool | None = None


@dataclass(frozen=True, repr=False)
class GradientProjection(Solver):
    """Minimizes over a convex part of Euclidean space: `Bounds`, or a function that projects."""

    set: Any


@dataclass(frozen=True, repr=False)
class ProjectedNewton(Solver):
    """Newton's method within `Bounds`, in Euclidean space."""

    bounds: Any


@settings
class RankAdaptive(Solver):
    """Finds the rank, up to that of a `FixedRank`, `FixedRankPsd`, `Elliptope` or `Spectrahedron`.

    A component stays only if it lowers the cost by more than `least_gain`, which noisy data needs.
    """

    least_gain: float | None = None
