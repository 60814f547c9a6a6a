"""A problem on its way through Rust."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from . import _native
from ._arrays import Array
from ._control import Limits, control, raise_with
from ._function import Function
from ._geometry import Manifold
from ._kinds import Constraint, Cost, Field, Inequality, Residuals
from ._penalties import AnyPenalty, Penalty, flat_bounds, flat_penalty, flat_set
from ._results import Kkt, Solution
from ._solvers import (
    AugmentedLagrangian,
    GradientProjection,
    Lbfgs,
    LevenbergMarquardt,
    Newton,
    PathFollowing,
    ProjectedNewton,
    ProximalGradient,
    Search,
    Solver,
    Stochastic,
    TrustRegion,
)
from ._sums import TracedSum

Functions = Callable[..., Any] | Sequence[Callable[..., Any]] | None
Outcome = Solution | BaseException


@dataclass
class Task:
    """What to solve, and how."""

    manifold: Manifold
    main: Function
    solver: Solver | None
    limits: Limits
    derivatives: str | None = None
    equal_to_zero: Functions = None
    at_most_zero: Functions = None
    checkpoint: str | os.PathLike[str] | None = None
    penalty: AnyPenalty | None = None
    constraints: list[tuple[Function, bool]] = field(init=False)

    def __post_init__(self) -> None:
        self.constraints = [
            (
                (Constraint if are_equalities else Inequality)(function, self.manifold, {}),
                are_equalities,
            )
            for given, are_equalities in [(self.equal_to_zero, True), (self.at_most_zero, False)]
            for function in (given if isinstance(given, Sequence) else [given])
            if function is not None
        ]
        self.solver = self._choose(self.solver)
        solver = self.solver
        is_path = isinstance(solver, PathFollowing)
        self.barriers = [Cost(getattr(solver, "barrier"), self.manifold, {})] if is_path else []  # noqa: B009
        self.functions = [self.main, *(block for block, _ in self.constraints), *self.barriers]
        self.main.needs_slope = not isinstance(solver, Search)
        if isinstance(solver, Stochastic):
            if not isinstance(self.main.function, TracedSum) or self.main.given:
                raise TypeError(f"{solver!r} needs a TracedSum as its cost, and no derivatives")
            self.derivatives = self.derivatives or "traced"
        self.term = self._term()

    def _term(self) -> Any:
        """The penalty or the convex set, on flat points."""
        solver, layout = self.solver, self.manifold._layout
        if isinstance(solver, ProximalGradient):
            return flat_penalty(self.penalty, layout)
        if self.penalty is not None:
            raise ValueError("a penalty needs the solver ProximalGradient(), and no constraints")
        if isinstance(solver, GradientProjection):
            return flat_set(solver.set, layout)
        return flat_bounds(solver.bounds, layout) if isinstance(solver, ProjectedNewton) else None

    def _choose(self, solver: Any) -> Solver:
        if solver is not None and not isinstance(solver, Solver):
            raise TypeError(f"solver must be a solver such as Lbfgs(), not {solver!r}")
        if self.constraints and not isinstance(solver, AugmentedLagrangian):
            own = {name: getattr(solver, name, None) for name in Solver.__dataclass_fields__}
            return AugmentedLagrangian(replace(solver or Lbfgs(), **dict.fromkeys(own)), **own)
        if solver is not None:
            return solver
        if self.penalty is not None:
            return ProximalGradient()
        if isinstance(self.main, Field | Residuals):
            return Newton() if isinstance(self.main, Field) else LevenbergMarquardt()
        return TrustRegion() if any("hessian" in name for name in self.main.given) else Lbfgs()

    def run(self, starts: list[Array]) -> list[Outcome]:
        """A result or an error for each start. An interruption is raised with the best result."""
        control(self.limits, self.solver)
        for function in self.functions:
            function.prepare(starts[0], self.derivatives)
        while True:
            watch = control(self.limits, self.solver)
            rows = self._solve(starts, watch)
            outcomes = [row if isinstance(row, BaseException) else self._read(row) for row in rows]
            begun = [row for row in rows if isinstance(row, dict)]
            raised = [row["error"] for row in begun if row["error"]] + [watch.raised]
            if begun and any(raised):
                raise_with(next(filter(None, raised)), self.best(outcomes))
            checks = [
                f.confirm(row["point"], "the result") for row in begun for f in self.functions
            ]
            if all(checks):
                return outcomes
            self.checkpoint = None

    def _solve(self, starts: list[Array], watch: _native.Control) -> list[Any]:
        calls_back = any(function.calls_back for function in self.functions)
        calls_back |= isinstance(self.penalty, Penalty) or callable(self.term)
        request = SimpleNamespace(
            starts=starts, control=watch, checkpoint=self.checkpoint, calls_back=calls_back
        )
        if isinstance(self.main, Field):
            return _native.find_zero(self.main.native, self.solver, request)
        blocks = [(block.native, is_equality) for block, is_equality in self.constraints]
        barrier = next((barrier.native for barrier in self.barriers), None)
        return _native.minimize(self._cost(), self.solver, blocks, barrier, self.term, request)

    def _cost(self) -> Any:
        native = self.main.native
        return (
            _native.Cost.squares(native, self.main.loss)
            if isinstance(self.main, Residuals)
            else native
        )

    def _read(self, row: dict[str, Any]) -> Solution:
        sources = [function.derivatives for function in self.functions]
        solution = Solution._of(
            row,
            point=self.manifold._layout.point(row["point"]),
            derivatives="differences" if "differences" in sources else sources[0],
            kkt=Kkt(*row["kkt"]) if "kkt" in row else None,
        )
        if isinstance(self.solver, Newton) and not isinstance(self.main, Field):
            solution.cost = self._cost().value(row["point"])
            if solution.converged:
                kind = self._cost().extremes(row["point"], self.main.watch())["kind"]
                if kind in ("saddle", "maximum"):
                    solution.warnings.append(f"Newton's method found a {kind}, not a minimum.")
        return solution

    @staticmethod
    def best(outcomes: Sequence[Outcome]) -> Solution:
        """The lowest cost. Only converged runs compete under constraints, and they win a tie."""
        solutions = [outcome for outcome in outcomes if isinstance(outcome, Solution)]
        if not solutions:
            assert isinstance(outcomes[0], BaseException)
            raise outcomes[0]
        converged = [solution for solution in solutions if solution.converged]
        if solutions[0].kkt is not None and not converged:
            return min(solutions, key=lambda solution: solution.residual)
        lowest = (
            min(solution.cost for solution in solutions) if solutions[0].kkt is None else np.inf
        )
        level = [
            solution for solution in converged if solution.cost <= lowest + 1e-12 * abs(lowest)
        ]
        return min(level or solutions, key=lambda solution: solution.cost)
