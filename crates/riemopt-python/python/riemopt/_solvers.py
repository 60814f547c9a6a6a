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
