"""Stand-ins for the arrays and the library functions that a cost uses while it is recorded."""

import builtins
import operator
from collections.abc import Callable, Iterator
from functools import partial, reduce
from types import FunctionType
from typing import Any

import numpy as np

from .._arrays import Array
from .._rebind import Rebinder, is_factorization
from .tracer import FUNCTIONS, UFUNCS, Slots, Tracer, Untraceable, lift, name_of, remedy

# The functions that take a sequence of arrays, and those that write to their first argument.
SEQUENCES = {
    "scipy.linalg.cho_solve",
    "block",
    "select",
    "linalg.multi_dot",
    "concatenate",
    "concat",
}
SEQUENCES |= {f"{prefix}stack" for prefix in ("", "h", "v", "d", "column_")}
WRITERS = {"add.at", "subtract.at", "fill_diagonal", "copyto", "put"}


class Constant(Slots):
    """An array that does not depend on the unknown. It turns into a tracer if one is stored in it.

    The user's own arrays are held read-only, and are copied at the first write.
    """

    __slots__ = ()
    __array_priority__ = 5_000

    def __init__(self, array: Array) -> None:
        self.array, self.view_of = array, None

    def _trace(self) -> Tracer:
        tracer, view_of = lift(self.array), self.view_of
        self.__class__ = Tracer
        Tracer.__init__(self, tracer.tensor, tracer.is_mask)
        self.view_of = view_of
        return self  # type: ignore[return-value]

    def _write(self, change: Callable[[Array], Any]) -> None:
        if not self.array.flags.writeable:
            self.array = self.array.copy()
        change(self.array)
        if self.view_of:
            self.view_of[0][self.view_of[1]] = self.array

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name == "array":
            raise AttributeError(name)
        if name in ("fill", "sort"):
            return lambda *given: self._write(lambda array: getattr(array, name)(*given))
        found = getattr(self.array, name)
        return partial(self._method, name) if callable(found) else wrap(found)

    def _method(self, name: str, *given: Any, **named: Any) -> Any:
        if holds_tracer(given):
            return getattr(lift(self.array), name)(*plain(given), **named)
        return wrap(getattr(self.array, name)(*plain(given), **plain(named)))

    def __getitem__(self, key: Any) -> Any:
        if holds_tracer(key):
            return lift(self.array)[key]
        part = wrap(self.array[plain(key)])
        if type(part) is Constant and np.may_share_memory(part.array, self.array):
            part.view_of = self, key
        return part

    def __setitem__(self, key: Any, value: Any) -> None:
        if holds_tracer(value) or holds_tracer(key):
            self._trace()[key] = value
        else:
            self._write(lambda array: array.__setitem__(plain(key), plain(value)))

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self.array)))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.array, dtype, copy=copy)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **named: Any) -> Any:
        return Library(ufunc if method == "__call__" else getattr(ufunc, method))(*inputs, **named)

    def __array_function__(self, function: Any, _: Any, given: Any, named: Any) -> Any:
        return Library(function)(*given, **named)


def _define_operators() -> None:
    def forward(function: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *operands: wrap(function(*plain(operands)))

    def reflected(function: Callable[..., Any]) -> Callable[..., Any]:
        return lambda self, other: wrap(function(plain(other), self.array))

    def in_place(function: Callable[..., Any]) -> Callable[..., Any]:
        return lambda self, other: _store(self, function(self.array, plain(other)))

    for name in [
        "add",
        "sub",
        "mul",
        "truediv",
        "floordiv",
        "mod",
        "pow",
        "matmul",
        "and",
        "or",
        "xor",
    ]:
        function = getattr(operator, f"__{name}__")
        for prefix, make in [("", forward), ("r", reflected), ("i", in_place)]:
            setattr(Constant, f"__{prefix}{name}__", make(function))
    for name in ["lt", "le", "gt", "ge", "eq", "ne", "neg", "pos", "abs", "invert", "contains"]:
        setattr(Constant, f"__{name}__", forward(getattr(operator, name)))
    for function in (len, bool, float, complex, int, repr, format, operator.index):
        setattr(Constant, f"__{function.__name__}__", forward(function))
    Constant.__copy__ = Constant.__deepcopy__ = lambda self, *_: wrap(self.array.copy())


_define_operators()


def _store(target: Any, value: Any) -> Any:
    """Makes `value` the contents of an array."""
    if type(target) is Constant and not holds_tracer(value):
        target._write(lambda array: np.copyto(array, plain(value)))
        return target
    tracer = target._trace() if type(target) is Constant else target
    return tracer.become(np.broadcast_to(lift(value), tracer.shape))


def wrap(value: Any) -> Any:
    """Stand-ins for the arrays in a result."""
    if type(value) is np.ndarray:
        return Constant(value) if value.dtype.kind in "biufc" else value
    if is_factorization(value):
        return Library(value)
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(wrap, value))
    return type(value)(map(wrap, value)) if type(value) in (tuple, list) else value


def plain(value: Any) -> Any:
    """The reverse."""
    kind = type(value)
    if kind is Constant:
        return value.array
    if kind is tuple or kind is list:
        return kind(map(plain, value))
    if kind is dict:
        return {name: plain(each) for name, each in value.items()}
    if kind is Library:
        return value.function
    return value.plain if kind is Conversion else value


def holds_tracer(value: Any) -> bool:
    kind = type(value)
    return any(map(holds_tracer, value)) if kind is tuple or kind is list else kind is Tracer


class Library:
    """A function of NumPy, SciPy or `math`, which is recorded if any argument is traced."""

    __slots__ = ("function",)

    def __init__(self, function: Any) -> None:
        self.function = function

    def __getattr__(self, name: str) -> Any:
        found = getattr(self.function, name)
        return Library(found) if callable(found) else found

    def __call__(self, *given: Any, **named: Any) -> Any:
        out = named.pop("out", None)
        if out is not None:
            target = out[0] if type(out) is tuple else out
            if not isinstance(target, Slots):
                return self.function(*plain(given), **plain(named), out=out)
            condition = named.pop("where", None)
            result = self(*given, **named)
            return _store(
                target,
                result if condition is None else Library(np.where)(condition, result, target),
            )
        if type(self.function).__name__.endswith("_gen"):
            return Frozen(self.function, given, named)
        name = name_of(self.function)
        is_traced = holds_tracer(given) or holds_tracer(list(named.values()))
        # A function that is passed to SciPy, or as a piece, may hold the unknown in its closure.
        is_traced |= name.startswith("scipy.") and any(type(x) is FunctionType for x in given)
        is_traced |= name == "piecewise"
        if name in WRITERS and type(given[0]) is Constant:
            if not is_traced:
                return given[0]._write(lambda a: self.function(a, *plain(given[1:]), **named))
            given[0]._trace()
        given, named = plain(given), plain(named)
        if not is_traced:
            return wrap(self.function(*given, **named))
        if name not in SEQUENCES and name not in WRITERS:
            given = tuple(
                lift(x) if type(x) is not Tracer and holds_tracer(x) else x for x in given
            )
        if name == "SuperLU.solve":
            given = (self.function.__self__, *given)
        if name in FUNCTIONS:
            return wrap(FUNCTIONS[name](*given, **named))
        try:
            return wrap(self.function(*given, **named))
        except Exception as error:
            if isinstance(error, Untraceable) and not name.startswith(("scipy", "math", "cmath")):
                raise
            raise Untraceable(str(error) if name in UFUNCS else remedy(name)) from None


class Frozen:
    """A distribution of `scipy.stats` with its parameters, which may be traced."""

    def __init__(self, family: Any, given: Any, named: Any) -> None:
        self._family, self._given, self._named = family, given, named

    def __getattr__(self, name: str) -> Any:
        method = getattr(self._family, name, None)
        if method is None or name_of(method) not in FUNCTIONS:
            if holds_tracer((*self._given, *self._named.values())):
                raise Untraceable(remedy(name_of(method) if method else f"scipy.stats's {name}"))
            found = getattr(self._family(*plain(self._given), **plain(self._named)), name)
            return Library(found) if callable(found) else found
        return lambda x: Library(method)(x, *self._given, **self._named)


class Conversion:
    """A type of number, such as `float`, that lets a tracer pass."""

    def __init__(self, kind: Any, traced: Callable[..., Any]) -> None:
        self.plain, self.dtype, self._traced = kind, np.dtype(kind), traced

    def __call__(self, *given: Any) -> Any:
        return self._traced(*given) if holds_tracer(given) else wrap(self.plain(*plain(given)))

    def __or__(self, other: Any) -> Any:
        return self.plain | plain(other)

    __ror__ = __or__


def _is_instance(value: Any, kinds: Any) -> bool:
    if type(value) is Tracer:
        scalar = np.complex128() if value.is_complex else np.float64()
        return builtins.isinstance(np.empty(0) if value.shape else scalar, plain(kinds))
    return builtins.isinstance(plain(value) if type(value) is Constant else value, plain(kinds))


def _extreme(builtin: Callable[..., Any], name: str) -> Callable[..., Any]:
    """`max` and `min`, which need no branch."""

    def extreme(*given: Any, **named: Any) -> Any:
        items = list(given[0]) if len(given) == 1 else list(given)
        is_traced = not named and any(type(item) is Tracer for item in items)
        return reduce(UFUNCS[name], items) if is_traced else builtin(items, **named)

    return extreme


def _scalar(x: Tracer) -> Any:
    return x.real.reshape(()) if x.size == 1 else x.real


def _complex(real: Any, imaginary: Any = 0.0) -> Any:
    return real + 1j * lift(imaginary)


CONVERSIONS = {
    float: Conversion(float, _scalar),
    complex: Conversion(complex, _complex),
    np.float64: Conversion(np.float64, _scalar),
    np.float32: Conversion(np.float32, lambda x: lift(x).astype(np.float32)),
    np.complex128: Conversion(np.complex128, _complex),
}


class Tracing(Rebinder):
    """The stand-ins for a recording."""

    builtins = {  # noqa: RUF012
        "float": CONVERSIONS[float],
        "complex": CONVERSIONS[complex],
        "isinstance": _is_instance,
        "max": _extreme(max, "maximum"),
        "min": _extreme(min, "minimum"),
    }

    def array(self, array: Array) -> Any:
        view = array.view()
        view.flags.writeable = False
        return wrap(view) if array.dtype != object else array.copy()

    def library(self, value: Any) -> Any:
        if isinstance(value, type) and value.__name__ != "Rotation":
            return CONVERSIONS.get(value, value)
        if type(value).__name__.endswith("_frozen") and hasattr(value, "kwds"):
            return Frozen(value.dist, value.args, value.kwds)
        if value is np.r_ or value is np.c_:
            return _Joiner(value)
        return Library(value) if callable(value) or is_factorization(value) else value


class _Joiner:
    def __init__(self, original: Any) -> None:
        self._original = original

    def __getitem__(self, key: Any) -> Any:
        parts = plain(key if type(key) is tuple else (key,))
        if not holds_tracer(parts):
            return wrap(self._original[parts])
        return FUNCTIONS["hstack" if self._original is np.r_ else "column_stack"](parts)
