"""A cost that is recorded once, for many sets of data."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from . import _native
from ._arrays import Array, numbers
from ._frameworks import mentioned
from ._geometry import Manifold, require_manifold
from ._recorder import AGREEMENT, SINGLE_AGREEMENT, STATEFUL, Recorder, agrees, explain, first_call
from ._trace import Session, Tracer, lift


def is_data(value: Any) -> bool:
    """Python's integers, texts and other objects may steer the function, so they are not."""
    return isinstance(value, float | complex | list) or hasattr(value, "__array__")


def as_data(value: Any) -> Array:
    """A real array, with a last axis for the parts of a complex one."""
    array = np.asarray(numbers(value, "each array of args"), order="C")
    return array[..., None].view(float) if array.dtype.kind == "c" else array


def _is_by_columns(value: Any) -> bool:
    """Whether it is read in place as its transpose."""
    return np.isfortran(np.asarray(value))


def _form(value: Any) -> Any:
    """What a recording depends on: an array's shape, order and kind, and all of anything else."""
    if not is_data(value):
        return value if isinstance(value, int | str | None) else id(value)
    return np.shape(value), _is_by_columns(value), np.asarray(value).dtype.kind.replace("u", "i")


class _DataRecorder(Recorder):
    """`like` has a sample of each argument."""

    like: tuple[Any, ...] = ()

    def data(self, arrays: Iterator[Tracer]) -> list[Any]:
        return [self._argument(next(arrays), x) if is_data(x) else x for x in self.like]

    def _argument(self, tracer: Tracer, like: Any) -> Any:
        dtype = np.asarray(like).dtype
        self.session.is_single |= dtype in (np.float16, np.float32, np.complex64)
        tracer = tracer[..., 0] + 1j * tracer[..., 1] if dtype.kind == "c" else tracer
        tracer = tracer.T if _is_by_columns(like) else tracer
        tracer.is_mask, tracer.is_index = dtype.kind == "b", dtype.kind in "iu"
        return tracer


def _real(result: Any) -> Any:
    tracer = lift(result)
    return tracer.real if tracer.is_complex else tracer


class Recorded:
    """What `record` returns. It takes the arguments of the cost; `args` default to the first."""

    def __init__(self, cost: Callable[..., Any], manifold: Manifold, args: Any, at: Any) -> None:
        self._cost, self._manifold = cost, require_manifold(manifold)
        self._args, self._at = args if isinstance(args, tuple) else (args,), at
        self._known: dict[Any, tuple[Recorder, _native.Recording]] = {}
        self._on(self._args)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._cost, self._manifold, self._args, self._at)

    def _unpack(self, manifold: Manifold, args: tuple[Any, ...]) -> tuple[Any, tuple[Any, ...]]:
        if manifold._layout != self._manifold._layout:
            raise ValueError(f"the cost was recorded on {self._manifold}, not on {manifold}")
        shapes = [[np.shape(x) if is_data(x) else () for x in own] for own in (args, self._args)]
        if args and shapes[0] != shapes[1]:
            raise ValueError(f"args have the shapes {shapes[0]}, but {shapes[1]} were recorded")
        return self._cost, args or self._args

    def _on(self, args: tuple[Any, ...]) -> tuple[Recorder, _native.Recording]:
        key = tuple(map(_form, args))
        data = [as_data(np.transpose(x) if _is_by_columns(x) else x) for x in args if is_data(x)]
        if key not in self._known:
            self._known[key] = self._record(args, data)
        recorder, recording = self._known[key]
        return recorder, recording.with_data(data)

    def _record(
        self, args: tuple[Any, ...], data: list[Array]
    ) -> tuple[Recorder, _native.Recording]:
        geometry, layout = self._manifold._geometry, self._manifold._layout
        start = geometry.random_points(1, 0)[0] if self._at is None else self._at
        at, plain = first_call(geometry, start, lambda at: self._plain(at, args))
        recorder = _DataRecorder(self._cost, (), layout, _real, Session(rebinds=True))
        recorder.like = args
        try:
            recording = recorder.record(geometry, at, data)
        except Exception as error:
            uses = [f"it uses {name}; write it in NumPy." for name in mentioned(self._cost)]
            raise ValueError(f"the cost cannot be traced: {[*uses, explain(error)][0]}") from None
        self._confirm(recorder, recording, at, start, plain)
        return recorder, recording

    def _plain(self, at: Array, args: tuple[Any, ...]) -> float:
        layout = self._manifold._layout
        with np.errstate(all="ignore"):
            value = self._cost(*layout.arguments(layout.point(at.copy())), *args)
        if np.size(value) != 1:
            raise TypeError(f"the cost must be one number, but has shape {np.shape(value)}")
        return float(numbers(value, "the result of the cost").item().real)

    def _confirm(
        self,
        recorder: Recorder,
        recording: _native.Recording,
        at: Array,
        start: Array,
        plain: float,
    ) -> None:
        def value(x: Array) -> float:
            return float(recording.value(x)[0])

        share = SINGLE_AGREEMENT if recorder.session.is_single else AGREEMENT
        if not agrees(plain, value, at, start, self._manifold._geometry, share):
            raise ValueError(
                f"the cost cannot be traced: the recording gives {value(at)} and the cost {plain}. "
                + (recorder.session.suspect or STATEFUL)
            )

    def _split(self, given: tuple[Any, ...]) -> tuple[Array, _native.Recording]:
        layout = self._manifold._layout
        count = len(parts) if (parts := getattr(layout, "parts", ())) else 1
        at = layout.flatten(given[:count] if parts else given[0], "the point")
        return at, self._on(self._unpack(self._manifold, given[count:])[1])[1]

    def __call__(self, *given: Any) -> float:
        """The cost."""
        at, recording = self._split(given)
        return float(recording.value(at)[0])

    def gradient(self, *given: Any) -> Any:
        """The Euclidean gradient, in the form of a point."""
        at, recording = self._split(given)
        return self._manifold._layout.gradient(at, recording.gradient(at)[1])


def record(cost: Callable[..., Any], manifold: Manifold, args: Any = ()) -> Recorded:
    """Records `cost(x, *args)` once, for `minimize` to take with any `args` of the same shapes.

    Arrays and floats among `args` are data, and those of doubles are read where they lie. Anything
    else that the cost uses is fixed now.

    A cost that cannot be traced raises `ValueError`.
    """
    return Recorded(cost, manifold, args, None)
