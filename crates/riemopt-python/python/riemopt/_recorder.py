"""Recording a user's function, and comparing the recording with a plain call."""

import traceback
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from . import _native
from ._arrays import Array
from ._layout import Layout
from ._rebind import LIBRARIES
from ._trace import SESSION, NeedsValues, Session, Tracer, Tracing, Untraceable
from ._trace.tracer import remedy

Callback = Callable[..., Any]

# The recording orders its sums and products differently, which costs at most this share of the
# value or, where terms cancel, of what the value changes by when each variable does by `NEARBY`.
AGREEMENT, SINGLE_AGREEMENT, NEARBY = 1e-9, 1e-4, 1e-2

# An ill-conditioned function shows its own rounding error when each variable changes by this.
LAST_DIGITS = 1e-14

STATEFUL = "It may keep state, draw random numbers, or change an array through another name."


class Recorder:
    """One way to record `function(*point, *data, *args)`, whose result `encode` makes a tensor."""

    def __init__(
        self, function: Callback, args: Any, layout: Layout, encode: Callback, session: Session
    ) -> None:
        self.function, self.args, self.layout, self.encode = function, args, layout, encode
        self.session = session
        # What kept a later path from being recorded.
        self.failure: Exception | None = None

    def __call__(self, *tensors: _native.Tensor) -> _native.Tensor:
        arrays, token = map(Tracer, tensors), SESSION.set(self.session)
        try:
            own = self.function, self.args
            function, args = Tracing()(own) if self.session.rebinds else own
            point = self.layout.arguments(self.layout.group(arrays))
            tensor: _native.Tensor = self.encode(function(*point, *self.data(arrays), *args)).tensor
        except Exception as error:
            self.failure = error
            raise
        finally:
            SESSION.reset(token)
        return tensor

    def data(self, arrays: Iterator[Tracer]) -> list[Any]:
        """The arguments that stand for the data."""
        return list(arrays)

    def record(self, geometry: _native.Geometry, at: Array, data: list[Array]) -> _native.Recording:
        """A function that branches on values is recorded at `at`, and later on each new path."""
        try:
            return _native.Recording(geometry, self, data, None)
        except NeedsValues:
            self.session.calls_back, self.session.lends = True, False
            # Python cannot collect a cycle that passes through Rust.
            return _native.Recording(geometry, weakref.proxy(self), data, at)


def largest(values: Any) -> float:
    if isinstance(values, float):
        return abs(values) if abs(values) < np.inf else 0.0
    return float(np.max(np.abs(values), initial=0.0, where=np.isfinite(values)))


def probes(geometry: _native.Geometry, start: Array) -> Iterator[Array]:
    """Points ever closer to a start, which may hide a difference if it is tiny or an identity."""
    for share, floor in [(NEARBY, 1.0), (NEARBY, 1e-6), (1e-6, 0.0)]:
        yield geometry.nearby(start, share, floor, 0)


def first_call(geometry: _native.Geometry, start: Array, call: Callback) -> tuple[Array, Any]:
    """The first of the probes that lies in the domain, or else the start, with the value there."""
    for at in probes(geometry, start):
        try:
            if np.isfinite(value := call(at)).all():
                return at, value
        except (ArithmeticError, ValueError, AssertionError):
            continue
    return start, call(start)


def agrees(
    plain: Any, value: Callback, at: Array, start: Array, geometry: _native.Geometry, share: float
) -> bool:
    """Whether `value(at)` is `plain`, to the rounding of a computation with this accuracy."""
    own = value(at)
    if np.shape(plain) != np.shape(own):
        return False
    if isinstance(plain, float) and abs(plain - own) <= share * abs(own) < np.inf:
        return True
    if np.allclose(plain, own, 0.0, share * largest(plain), equal_nan=True):
        return True
    far, near = (
        max(largest(value(geometry.nearby(at, step, 0.0, k)) - own) for k in range(2))
        for step in (NEARBY, LAST_DIGITS)
    )
    # A point of zeros does not move, so the start tells the size of the terms.
    terms = max(far, NEARBY**2 * largest(value(start)))
    return np.allclose(plain, own, 0.0, max(share * terms, 10 * near), equal_nan=True)


def explain(error: BaseException) -> str:
    """The cause, with the innermost line of the user's own code."""
    cause = error.__cause__ if isinstance(error.__cause__, Untraceable) else error
    reason = str(cause) if isinstance(cause, Untraceable) else f"{type(cause).__name__}: {cause}"
    if reason.startswith("ValueError: scipy.sparse does not support dtype object"):
        reason = remedy("scipy.sparse with traced entries")
    own = [
        (frame, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").partition(".")[0] not in LIBRARIES
    ]
    lines = traceback.StackSummary.extract(own[-1:]).format()
    return "\n".join([reason, *(line.rstrip() for line in lines)])
