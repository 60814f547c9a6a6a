"""Many problems of one form."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, Unpack

import numpy as np

from . import _native
from ._arrays import Array, Seed, seed_of
from ._control import Limits, control
from ._geometry import Manifold, require_manifold
from ._optimize import Callback, cost_task
from ._penalties import AnyPenalty
from ._recorded import Recorded, as_data, is_data
from ._results import ConvergenceWarning, Solution, TracingWarning, warn
from ._solve import Task
from ._solvers import Solver
from ._spread import Executor, gather

# The recording is compared with a plain call at the results of this many problems.
CHECKED = 4

# So many are tried for one on which the cost can be recorded.
SAMPLED = 256

# An executor gets this many tasks at most.
TASKS = 64

# The fields of `Solutions` that are arrays.
STACKED = ("point", "cost", "residual", "stop_reason", "iterations", "seconds")


@dataclass(kw_only=True, repr=False, eq=False)
class Solutions:
    """The fields of a `Solution`, each with a first axis over the problems.

    `errors` says, by index, why a problem has the stop reason "failed".
    """

    point: Any
    cost: Array
    residual: Array
    stop_reason: Array
    iterations: Array
    seconds: Array
    counts: dict[str, Array]
    errors: dict[int, str]

    @property
    def converged(self) -> Array:
        """Whether each stop reason is "converged" or "stationary"."""
        return np.isin(self.stop_reason, ("converged", "stationary"))

    def __len__(self) -> int:
        return len(self.cost)

    def __repr__(self) -> str:
        reasons = zip(*np.unique(self.stop_reason, return_counts=True), strict=True)
        return "Solutions: " + ", ".join(f"{count} {reason}" for reason, count in reasons)


def _joined(parts: list[Solutions]) -> Solutions:
    """Of parts with flat points."""
    firsts = np.cumsum([0, *map(len, parts)])
    return Solutions(
        **{name: np.concatenate([getattr(part, name) for part in parts]) for name in STACKED},
        counts={name: np.concatenate([p.counts[name] for p in parts]) for name in parts[0].counts},
        errors={
            int(firsts[k]) + i: why for k, p in enumerate(parts) for i, why in p.errors.items()
        },
    )


def _best(tries: list[Solutions]) -> Solutions:
    """The best result of each problem, from several tries of them all."""
    if len(tries) == 1:
        return tries[0]
    each = (zip(own.cost, own.residual, own.converged.tolist(), strict=True) for own in tries)
    count, found = len(tries[0]), _joined(tries)
    winners = [_native.best_run(list(runs), True) for runs in zip(*each, strict=True)]
    rows = count * np.array(winners) + np.arange(count)
    return Solutions(
        **{name: getattr(found, name)[rows] for name in STACKED},
        counts={name: stack[rows] for name, stack in found.counts.items()},
        errors={k: found.errors[row] for k, row in enumerate(rows) if row in found.errors},
    )


def _is_stacked(value: Any) -> bool:
    return is_data(value) and np.ndim(value) > 0


def _pick(args: tuple[Any, ...], rows: Any) -> tuple[Any, ...]:
    return tuple(value[rows] if _is_stacked(value) else value for value in args)


def _sample(task: Task, start: Array, args: tuple[Any, ...]) -> tuple[Any, ...]:
    """The arguments of a problem whose cost is finite, or else of the first."""
    count = max((len(x) for x in args if _is_stacked(x)), default=0)
    for index in range(0, count, -(-count // SAMPLED) or 1):
        own = _pick(args, index)
        with suppress(Exception):
            if np.isfinite(task.main.call(task.main.function, start, args=own)).all():
                return own
    return _pick(args, 0)


def _traced(
    recorded: Recorded, task: Task, starts: Array, args: tuple[Any, ...], sample: tuple[Any, ...]
) -> Solutions:
    """All problems in Rust, on all cores."""
    by_rows = (np.array(x, order="C", subok=True) if _is_stacked(x) else x for x in sample)
    recorder, recording = recorded._on(tuple(by_rows))
    stacks = [x if _is_stacked(x) else np.full(len(starts), x) for x in args if is_data(x)]
    watch, data = control(task.limits, task.solver), list(map(as_data, stacks))
    found = _native.minimize_each(
        task.geometry, recording, starts, data, task.solver, task.terms(), watch
    )
    names, places = found["stop_reason"]
    found |= {"stop_reason": np.array(names)[places], "errors": dict(found["errors"])}
    solutions = Solutions(**found)
    if error := task.manifold._take_kept() or watch.take_raised():
        solutions.point = task.manifold._layout.stack(solutions.point)
        vars(error)["solution"] = solutions
        raise error
    done = np.flatnonzero(np.isfinite(solutions.cost) & (solutions.stop_reason != "failed"))
    # Short integers may wrap around in any problem, and doubles do not.
    may_wrap = any(x.dtype.kind in "iu" and x.itemsize < 4 for x in stacks)
    for index in done if may_wrap else done[:: -(-len(done) // CHECKED) or 1]:
        own, at = _pick(args, index), solutions.point[index]
        recorded._confirm(
            recorder, recorded._on(own)[1], at, starts[index], recorded._plain(at, own)
        )
    return solutions


def _one_by_one(make: Callback, starts: Array, args: tuple[Any, ...]) -> Iterator[Solutions]:
    for index, start in enumerate(starts):
        try:
            (found,) = make(args=_pick(args, index)).run([start], keeps_flat=True)
        except Exception as error:
            found = error
        errors = {0: str(found)} if isinstance(found, BaseException) else {}
        if isinstance(found, BaseException):
            counts = dict.fromkeys(("costs", "gradients", "hessians"), 0)
            blank = {"cost": np.nan, "residual": np.nan, "counts": counts, "seconds": 0.0}
            found = Solution(stop_reason="failed", point=start, **blank)  # type: ignore[arg-type]
        yield Solutions(
            **{name: np.array([getattr(found, name)]) for name in STACKED},
            counts={name: np.array([count]) for name, count in found.counts.items()},
            errors=errors,
        )


def _solve(cost: Callback, manifold: Manifold, keywords: Any, part: tuple[Array, Any]) -> Solutions:
    starts, args = part
    make = partial(cost_task, cost, manifold, **keywords)
    task = make(args=_pick(args, 0))
    starts, recorded = task.within_bounds(starts), cost if isinstance(cost, Recorded) else None
    start = _valid(task, starts)
    sample = _sample(task, start, args)
    try:
        recorded = recorded or Recorded(cost, manifold, sample, start)
        return _traced(recorded, task, starts, args, sample)
    except (ValueError, TypeError) as error:
        # An error in the call itself is raised here, and not once for each problem.
        task = make(args=sample)
        task.prepare(start)
        if task.main.derivatives != "differences":
            warn(f"The problems are solved one by one, since {error}", TracingWarning)
        make = partial(make, derivatives=task.main.derivatives)
    return _joined(list(_one_by_one(make, starts, args)))


def _valid(task: Task, starts: Array) -> Array:
    """The first start that lies on the manifold."""
    for start in starts:
        try:
            task.geometry.check_point(start)
        except ValueError as error:
            reason = error
        else:
            return start  # type: ignore[no-any-return]
    raise ValueError(f"no start is valid: {reason}")


def minimize_each(
    cost: Callback,
    manifold: Manifold,
    starts: Any = None,
    *,
    args: Any = (),
    bounds: Any = None,
    penalty: AnyPenalty | None = None,
    solver: Solver | None = None,
    executor: Executor | None = None,
    seed: Seed = 0,
    **limits: Unpack[Limits],
) -> Solutions:
    """Minimizes `cost(x, *args)` for each index of the first axis of `starts` and of `args`.

    The cost is recorded once, and the problems are shared among all cores. Each has its own stop
    reason, and one that fails costs only itself.

    Args:
        cost: as in `minimize`, or what `record` has made of it.
        manifold: the domain.
        starts: a stack of points, one point for all, or by default a random one in each component.
        args: arrays with a row for each problem. Numbers and other objects go to every problem.
        bounds: as in `minimize`, for every problem.
        penalty: likewise.
        solver: likewise.
        executor: a Dask client or a `concurrent.futures` executor, which gets them in parts.
        seed: an integer or a NumPy generator.
        **limits: as in `minimize`, for each problem. In the records that `progress` gets,
            `iteration` counts the problems that are done.
    """
    layout = require_manifold(manifold)._layout
    control(limits)
    given = args if isinstance(args, tuple) else (args,)
    args = tuple(np.asanyarray(x) if _is_stacked(x) else x for x in given)
    if starts is None:
        random = manifold._geometry.random_points(1, seed_of(seed))[0]
        tries = [point[None] for point in manifold._geometry.in_each_component(random)]
    else:
        tries = [layout.flatten_stack(starts, "the starts")]
    counts = {len(x) for x in args if _is_stacked(x)} | ({len(tries[0])} - {1})
    if len(counts) > 1 or 0 in counts:
        lengths = " and ".join(map(str, sorted(counts)))
        raise ValueError(f"starts and args need one row for each problem, but have {lengths} rows")
    keywords = {"bounds": bounds, "penalty": penalty, "solver": solver, **limits}
    solve, count = partial(_solve, cost, manifold, keywords), max(counts, default=1)

    def solve_all(rows: Array) -> Solutions:
        if executor is None:
            return solve((rows, args))
        edges = np.linspace(0, count, min(TASKS, count) + 1, dtype=int)
        parts = [(rows[a:b], _pick(args, slice(a, b))) for a, b in pairwise(edges)]
        return _joined(gather(executor, solve, parts))

    found = _best([solve_all(np.broadcast_to(rows, (count, layout.size))) for rows in tries])
    found.point = layout.stack(found.point)
    if not found.converged.all():
        warn(f"Not all problems converged. {found!r}.", ConvergenceWarning)
    return found
