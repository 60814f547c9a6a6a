"""The limits of a call, its progress, and how it ends."""

import sys
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypedDict, TypeVar

from . import _native
from ._results import Record, Result

Found = TypeVar("Found", bound=Result)

SECONDS_BETWEEN_LINES = 0.5


class Limits(TypedDict, total=False):
    """The keywords that every solver and routine takes."""

    tolerance: float | None
    absolute_tolerance: float | None
    max_iterations: int | None
    max_evaluations: int | None
    max_seconds: float | None
    patience: int | None
    progress: bool | Callable[[Record], object]


def _printer() -> Callable[[Record], None]:
    due = 0.0

    def show(record: Record) -> None:
        nonlocal due
        if record.seconds >= due or record.iteration == 0:
            due = record.seconds + SECONDS_BETWEEN_LINES
            figures = f"cost {record.cost:.9e}, residual {record.residual:.1e}"
            print(f"iteration {record.iteration}, {figures}", file=sys.stderr, flush=True)

    return show


def control(limits: Limits, solver: Any = None) -> _native.Control:
    if unknown := sorted(limits.keys() - Limits.__optional_keys__):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    values = {name: getattr(solver, name, None) for name in Limits.__optional_keys__}
    values |= {name: value for name, value in limits.items() if value is not None}
    progress = values.pop("progress")
    if not progress:
        return _native.Control(SimpleNamespace(**values), None)
    show = progress if callable(progress) else _printer()
    return _native.Control(SimpleNamespace(**values), lambda *record: show(Record(*record)))


def raise_with(error: BaseException | None, found: Result) -> None:
    """Raises the exception that ended a run, if any, with the best result as its `solution`."""
    if error is not None:
        vars(error)["solution"] = found
        error.add_note("The best result so far is this exception's `solution`.")
        raise error


def finish(found: Found, fields: dict[str, Any], watch: _native.Control) -> Found:
    raise_with(fields.get("error") or watch.raised, found)
    return found._announce()
