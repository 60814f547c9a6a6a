"""Runs an unchanged `pymanopt.Problem`."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from pymanopt.optimizers.optimizer import OptimizerResult

from . import _pymanopt_manifolds as convert
from ._control import Limits
from ._geometry import Manifold
from ._optimize import cost_task, minimize
from ._solvers import Solver

__all__ = ["Optimizer"]


@dataclass
class Optimizer:
    """Takes the place of any of Pymanopt's optimizers, with the same names for its limits.

    Costs for the NumPy and autograd back ends are traced, and those for JAX compiled. Any other
    uses the problem's own derivatives. Without `min_gradient_norm`, a run goes on until a Newton
    step promises less than rounding. A `verbosity` of 2 prints the progress, and a `log_verbosity`
    of 1 keeps each iteration's cost and gradient norm.
    """

    solver: Solver | None = None
    _: KW_ONLY
    max_time: float | None = None
    max_iterations: int | None = None
    min_gradient_norm: float | None = None
    max_cost_evaluations: int | None = None
    verbosity: int = 0
    log_verbosity: int = 0

    def run(self, problem: Any, initial_point: Any = None) -> Any:
        """Returns Pymanopt's `OptimizerResult`, with the point in Pymanopt's form."""
        manifold = convert.ours(problem.manifold)
        first = problem.manifold.random_point() if initial_point is None else initial_point
        start = convert.our_point(problem.manifold, first)
        bridge = _Bridge(problem, manifold)
        limits = Limits(
            max_seconds=self.max_time,
            max_iterations=self.max_iterations,
            absolute_tolerance=self.min_gradient_norm,
            max_evaluations=self.max_cost_evaluations,
            progress=self.verbosity >= 2,
        )
        keywords = bridge.derivatives(start, first) | bridge.preconditioner()
        found = minimize(bridge.cost, manifold, start, solver=self.solver, **keywords, **limits)
        criterion = f"Terminated - {found.stop_reason} after {found.iterations} iterations."
        steps = {
            "iteration": [record.iteration for record in found.history],
            "time": [record.seconds for record in found.history],
            "cost": [record.cost for record in found.history],
            "gradient_norm": [record.residual for record in found.history],
        }
        return OptimizerResult(
            point=convert.their_point(problem.manifold, found.point),
            cost=found.cost,
            iterations=found.iterations,
            stopping_criterion=criterion,
            time=found.seconds,
            cost_evaluations=found.counts["costs"],
            step_size=found.history[-1].step_length,
            gradient_norm=found.residual,
            log={"optimizer": "riemopt", "iterations": steps if self.log_verbosity else None},
        )


class _Bridge:
    """A problem's functions, with our arguments."""

    def __init__(self, problem: Any, manifold: Manifold) -> None:
        self.problem, self.ours, self.theirs = problem, manifold, problem.manifold
        self.factors = getattr(self.theirs, "manifolds", None)

    def split(self, arguments: tuple[Any, ...]) -> tuple[Any, Any]:
        """Their point, and our vector if there is one."""
        if self.factors is None:
            point, vector = arguments[0], arguments[-1]
        else:
            point, vector = arguments[: len(self.factors)], arguments[len(self.factors) :]
        return convert.their_point(self.theirs, point), vector

    def cost(self, *point: Any) -> Any:
        return self.problem.cost(self.split(point)[0])

    def of_point(self, function: Any, is_tangent: bool) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            x = self.split(arguments)[0]
            return convert.our_vector(self.theirs, x, function(x)) if is_tangent else function(x)

        return call

    def of_pair(self, function: Any, is_tangent: bool) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            x, vector = self.split(arguments)
            image = function(x, convert.their_vector(self.theirs, x, vector))
            return convert.our_vector(self.theirs, x, image) if is_tangent else image

        return call

    def preconditioner(self) -> dict[str, Any]:
        own = self.problem.preconditioner
        is_identity = getattr(own, "__module__", "").startswith("pymanopt.")
        return {} if is_identity else {"preconditioner": self.of_pair(own, True)}

    def derivatives(self, start: Any, first: Any) -> dict[str, Any]:
        """The keywords for the fastest source of derivatives that works."""
        # Their cost on fixed ranks is one of the three factors, which ours never sees apart.
        has_factors = any(map(convert.is_factored, self.factors or [self.theirs]))
        back_end = str(self.problem._original_cost._backend).lower()
        source = {"numpy": "traced", "autograd": "traced", "jax": "jax"}.get(back_end)
        if source and not has_factors:
            try:
                cost_task(self.cost, self.ours).main.prepare(self.ours._point(start), source)
            except ValueError:
                pass
            else:
                return {} if source == "traced" else {"derivatives": source}
        zero = self.theirs.zero_vector(first)
        for kind in ["riemannian"] if has_factors else ["euclidean", "riemannian"]:
            if gradient := self.working(f"{kind}_gradient", first):
                is_tangent, prefix = kind == "riemannian", kind.replace("euclidean", "")
                found = {f"{prefix}_gradient".lstrip("_"): self.of_point(gradient, is_tangent)}
                hessian = None if has_factors else self.working(f"{kind}_hessian", first, zero)
                if hessian:
                    found[f"{prefix}_hessian".lstrip("_")] = self.of_pair(hessian, is_tangent)
                return found
        return {}

    def working(self, name: str, *arguments: Any) -> Any:
        try:
            getattr(self.problem, name)(*arguments)
        except NotImplementedError:
            return None
        return getattr(self.problem, name)
