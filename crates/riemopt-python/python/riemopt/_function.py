"""A user's function with its derivatives: given, traced, from JAX or torch, or by differences."""

import time
import weakref
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from . import _frameworks, _native
from ._arrays import Array
from ._control import control
from ._frameworks import Framework
from ._geometry import Manifold
from ._recorder import AGREEMENT, SINGLE_AGREEMENT, STATEFUL, Recorder, agrees, explain, first_call
from ._results import Derivatives, TracingWarning, warn
from ._trace import Session, Tracer, Untraceable

Callback = Callable[..., Any]
Callbacks = dict[str, Callback]

SOURCES = ("traced", "jax", "torch", "differences")

# A run is taken to need this many gradients when its duration is foretold.
TYPICAL_ITERATIONS = 100


class Function:
    """`native` is what Rust runs. Subclasses say how results are flattened."""

    what: ClassVar[str]
    remedy: ClassVar[str]
    # The highest derivative for which the solver has much use.
    order = 2
    # Whether differences in single precision are of no use. A Jacobian needs only a few digits.
    needs_double = True

    def __init__(
        self, function: Callback, manifold: Manifold, given: dict[str, Any], args: Any = ()
    ) -> None:
        self.given = {name: callback for name, callback in given.items() if callback is not None}
        for name, callback in [(self.what, function), *self.given.items()]:
            if not callable(callback):
                name = name.removeprefix("euclidean_")
                raise TypeError(f"{name} must be a function, not {callback!r}")
        self.function, self.geometry, self.layout = function, manifold._geometry, manifold._layout
        self.args = args if isinstance(args, tuple) else (args,)
        self.derivatives: Derivatives = "differences"
        self.native: Any = None
        self.recorder: Recorder | None = None
        self.framework: Framework | None = None
        self.is_strict = self.is_single = False
        self._kept: list[Callback] = []

    def _flatten(self, at: Array, result: Any) -> Any:
        raise NotImplementedError

    def _encode(self, result: Any) -> Tracer:
        """The same for a traced result."""
        raise NotImplementedError

    def _from_recording(self, recording: _native.Recording) -> Any:
        raise NotImplementedError

    def _from_callbacks(self, value: Callback, callbacks: Callbacks) -> Any:
        raise NotImplementedError

    def _from_framework(self, framework: Framework) -> Any:
        raise NotImplementedError

    def _record(self, at: Array, session: Session) -> Any:
        self.recorder = Recorder(self.function, self.args, self.layout, self._encode, session)
        return self._from_recording(self.recorder.record(self.geometry, at, []))

    def _lend(self, callback: Callback) -> Callback:
        """A weak reference, since Python cannot collect a cycle that passes through Rust."""
        self._kept.append(callback)
        return weakref.proxy(callback)

    def _callbacks(self) -> Callbacks:
        """What was given, on flat arrays."""
        return {name: self._lend(self._wrap(name, each)) for name, each in self.given.items()}

    def _wrap(self, name: str, callback: Callback) -> Callback:
        layout, what = self.layout, f"the result of {name.removeprefix('euclidean_')}"
        flatten = layout.flatten_gradient if name == "euclidean_gradient" else layout.flatten_vector
        args = () if name == "preconditioner" else self.args
        return lambda at, *v: flatten(at, self.call(callback, at, *v, args=args), what)

    def call(self, callback: Callback, at: Array, *vectors: Array, args: Any = ()) -> Any:
        values = [self.layout.point(at.copy()), *(self.layout.vector(at, v) for v in vectors)]
        # Solvers back off from NaN and overflow, so those need no warning.
        with np.errstate(all="ignore"):
            return callback(*(x for value in values for x in self.layout.arguments(value)), *args)

    def plain(self, at: Array) -> Any:
        """The flat value by a call of the function itself."""
        if self.framework:
            return self._flatten(at, self.framework.plain(at))
        with _frameworks.double_precision():
            result = self.call(self.function, at, args=self.args)
        if self.native is None and not self.given.keys() - {"preconditioner"}:
            _frameworks.announce(result)
        kind = str(getattr(result, "dtype", "")).removeprefix("torch.")
        self.is_single |= kind in ("float32", "float16", "bfloat16", "complex64")
        return self._flatten(at, result)

    @property
    def calls_back(self) -> bool:
        return not self.recorder or self.recorder.session.calls_back or bool(self.given)

    def watch(self) -> _native.Control | None:
        """What lets Ctrl-C end a long check. Callbacks meet it themselves."""
        return None if self.calls_back else control({})

    def prepare(self, start: Array, wanted: str | None) -> None:
        """Chooses the source of the derivatives."""
        if wanted not in (None, *SOURCES):
            raise ValueError(f"derivatives is {wanted!r}, not one of {SOURCES}")
        self.start, self.is_strict = start, wanted not in (None, "differences")
        if self.given.keys() - {"preconditioner"}:
            if wanted is not None:
                raise ValueError(f"derivatives is {wanted!r}, but some were given")
            return self._use_plain("given")
        if wanted in ("jax", "torch"):
            return self._use_framework(wanted)
        if wanted == "differences":
            return self._use_plain("differences")
        failures = []
        for name in [] if wanted else _frameworks.mentioned((self.function, self.args)):
            try:
                return self._use_framework(name)
            except Exception as error:
                self.framework = None
                failures.append(error)
        try:
            first = first_call(self.geometry, start, self.plain)
        except _frameworks.Found as found:
            if wanted or failures:
                return self._fall_back(explain(failures[0]) if failures else f"it uses {found}.")
            return self._use_framework(str(found))
        except Exception as error:
            raise (failures or [error])[0] from None
        return self._trace(*first)

    def _use_plain(self, derivatives: Derivatives) -> None:
        def value(at: Array) -> Any:
            flat = self.plain(at)
            is_differenced = derivatives == "differences" and self.order > 0
            if self.is_single and is_differenced and self.needs_double:
                raise TypeError(
                    f"{self.what} is in single precision (float32), too coarse for differences"
                )
            return flat

        self.derivatives, self.recorder = derivatives, None
        self.native = self._from_callbacks(self._lend(value), self._callbacks())

    def _use_framework(self, name: str) -> None:
        self.framework = _frameworks.load(name, self.function, self.args, self.layout)
        at, plain = first_call(self.geometry, self.start, self.plain)
        self.framework.prepare(at)
        self.derivatives = "jax" if name == "jax" else "torch"
        self.native = self._from_framework(self.framework)
        self.confirm(at, "a point near the start", plain)

    def _trace(self, at: Array, plain: Any) -> None:
        """Each way of recording is safer than the one before it, and slower or narrower."""
        self.derivatives, reasons = "traced", []
        sessions = [Session(rebinds=True, lends=True)]
        for session in sessions:
            try:
                self.native = self._record(at, session)
                if not (reason := self._difference(at, "a point near the start", plain)):
                    return
                is_last = session.reads_triangles or not session.rebinds
                sessions += [] if is_last else [Session(rebinds=True, reads_triangles=True)]
            except Exception as error:
                reason = "\n".join(filter(None, [explain(error), session.suspect]))
                # Code that inspects types may refuse a stand-in.
                is_hopeless = isinstance(error, Untraceable) or not session.rebinds
                sessions += [] if is_hopeless else [Session()]
            reasons.append(reason)
        self._fall_back(reasons[0])

    def _difference(self, at: Array, where: str, plain: Any) -> str | None:
        value = self.native.value
        is_single = self.is_single or (self.recorder and self.recorder.session.is_single)
        share = SINGLE_AGREEMENT if is_single else AGREEMENT
        if agrees(plain, value, at, self.start, self.geometry, share):
            return None
        code = getattr(self.function, "__code__", None)
        place = f" ({code.co_filename}, line {code.co_firstlineno})" if code else ""
        return (
            f"at {where} the recording gives {value(at)} and the function{place} gives {plain}. "
            + ((self.recorder and self.recorder.session.suspect) or STATEFUL)
        )

    def confirm(self, at: Array, where: str, plain: Any = None) -> bool:
        """Whether a recording agrees with a plain call. If not, differences take its place."""
        if self.derivatives in ("given", "differences"):
            return True
        if reason := self._difference(at, where, self.plain(at) if plain is None else plain):
            self._fall_back(reason)
        return not reason

    def recover(self, error: BaseException | None, start: Array | None) -> bool:
        """Turns to differences if the recording has caused an error, perhaps at this `start`."""
        if self.recorder and self.recorder.failure and error is self.recorder.failure:
            self._fall_back(explain(self.recorder.failure))
        elif self.recorder and start is not None and self._lacks_slope(start):
            self._fall_back(
                "its exact derivative at the start is NaN or infinite. Another start may help."
            )
        else:
            return False
        return True

    def _lacks_slope(self, start: Array) -> bool:
        is_finite = self.order > 0 and np.isfinite(self.native.value(start)).all()
        return bool(is_finite and not self.native.has_slope(start))

    def _fall_back(self, reason: str) -> None:
        if self.is_strict:
            raise ValueError(f"{self.what} cannot be traced: {reason}")
        self._use_plain("differences")
        if self.order == 0:
            return
        began = time.perf_counter()
        self.plain(self.start)
        calls = 2 * self.geometry.dimension()
        minutes = (time.perf_counter() - began) * calls * TYPICAL_ITERATIONS / 60
        forecast = f" Each gradient takes {calls} calls, and 100 of them {minutes:.0f} minutes."
        warn(
            f"Tracing {self.what} failed: {reason}\nFinite differences are used, which are slower "
            f"and less exact.{forecast if minutes >= 1.5 else ''} To avoid them, mend that call; "
            f'or {self.remedy}write it in JAX. derivatives="differences" silences this warning.',
            TracingWarning,
        )
