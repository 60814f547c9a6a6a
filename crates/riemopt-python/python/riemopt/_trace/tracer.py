"""The array that stands for the unknown while a function is recorded."""

import inspect
from collections.abc import Callable, Iterator
from functools import partial
from math import prod
from typing import Any, TypeVar

import numpy as np

from .._arrays import Array, compressed, is_sparse, numbers
from .._native import Tensor
from .._results import TracingWarning, warn

Rule = TypeVar("Rule", bound=Callable[..., Any])

# Rules by the name of what they replace. Names serve every version of NumPy, and SciPy's ufuncs.
UFUNCS: dict[str, Callable[..., Any]] = {}
FUNCTIONS: dict[str, Callable[..., Any]] = {}

# An array that is taken apart into more scalars than the first records slowly, and beyond the
# second more slowly than differences.
MANY_SCALARS, MOST_SCALARS = 100, 2000


def rule(*names: str) -> Callable[[Rule], Rule]:
    def register(function: Rule) -> Rule:
        FUNCTIONS.update(dict.fromkeys(names, function))
        return function

    return register


class Untraceable(TypeError):
    """The function needs a value, or an operation that cannot be recorded."""


def _operator(name: str) -> tuple[Any, Any, Any]:
    def plain(self: "Tracer", other: Any) -> Any:
        return UFUNCS[name](self, other)

    def reflected(self: "Tracer", other: Any) -> Any:
        return UFUNCS[name](other, self)

    def in_place(self: "Tracer", other: Any) -> Any:
        # NumPy's scalars are immutable, and its arrays are not.
        return self.become(plain(self, other)) if self.shape else plain(self, other)

    return plain, reflected, in_place


def _needs_value(use: str) -> Any:
    def refuse(self: "Tracer", *_: Any) -> Any:
        raise Untraceable(f"it needs the value of the unknown {use}.")

    return refuse


class Tracer:
    """An array with a shape and no values. A mask holds the result of a comparison, as 0 and 1."""

    __slots__ = ("is_complex", "is_mask", "shape", "tensor")
    __array_priority__ = __pandas_priority__ = 10_000

    def __init__(self, tensor: Tensor, is_mask: bool = False) -> None:
        shape, self.is_complex = tensor.describe()
        self.tensor, self.shape, self.is_mask = tensor, tuple(shape), is_mask

    def become(self, other: "Tracer") -> "Tracer":
        self.tensor, self.shape = other.tensor, other.shape
        self.is_complex, self.is_mask = other.is_complex, other.is_mask
        return self

    def unary(self, name: str) -> "Tracer":
        return Tracer(self.tensor.unary(name))

    def binary(self, name: str, other: Any) -> "Tracer":
        return Tracer(self.tensor.binary(name, lift(other).tensor))

    def arrange(self, name: str, axes: Any) -> "Tracer":
        return Tracer(self.tensor.arrange(name, axes), self.is_mask)

    ndim = property(lambda self: len(self.shape))
    size = property(lambda self: prod(self.shape))
    real = property(lambda self: self.unary("re"))
    imag = property(lambda self: self.unary("im"))
    T = property(lambda self: FUNCTIONS["transpose"](self))
    mT = property(lambda self: self.unary("t"))
    flat = property(lambda self: self.reshape(-1))

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(bool if self.is_mask else complex if self.is_complex else float)

    def reshape(self, *shape: Any, order: str = "C") -> Any:
        return FUNCTIONS["reshape"](self, shape[0] if len(shape) == 1 else shape, order)

    def transpose(self, *axes: Any) -> Any:
        return FUNCTIONS["transpose"](self, axes[0] if len(axes) == 1 else axes or None)

    def item(self, *index: int) -> Any:
        return self[index] if len(index) > 1 else self.flat[index] if index else self.reshape(())

    def tolist(self) -> Any:
        return [part.tolist() for part in self] if self.shape else self

    def __getattr__(self, name: str) -> Any:
        """Methods are NumPy's functions. Arrays of objects also call a ufunc as a method."""
        found = UFUNCS.get(name) or FUNCTIONS.get(name)
        if found is None or name in self.__slots__:
            raise AttributeError(f"a traced array has no attribute {name!r}")
        return partial(found, self)

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("len() of unsized object")
        return self.shape[0]

    def __iter__(self) -> Iterator["Tracer"]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        return FUNCTIONS["getitem"](self, key)

    def __setitem__(self, key: Any, value: Any) -> None:
        self.become(FUNCTIONS["setitem"](self, key, value))

    def __repr__(self) -> str:
        return f"<traced array of shape {self.shape}>"

    def __format__(self, specification: str) -> str:
        return repr(self)

    def __copy__(self, *_: Any) -> "Tracer":
        return Tracer(self.tensor, self.is_mask)

    __deepcopy__ = __copy__

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        """An array of scalar tracers, on which NumPy's own loops can work."""
        if dtype not in (None, object):
            raise Untraceable(f"it converts the unknown to an array of {np.dtype(dtype)}.")
        frame = inspect.currentframe()
        caller = frame.f_back.f_globals.get("__name__", "") if frame and frame.f_back else ""
        # SciPy leaves a product to the other operand only if that converts to a single object.
        is_whole = not self.shape or caller.startswith("scipy.sparse")
        if not is_whole and self.size > MANY_SCALARS:
            cause = "np.array, np.asarray or a library takes the unknown apart into scalars"
            if self.size > MOST_SCALARS:
                raise Untraceable(f"{cause}.")
            warn(f"Tracing is slow: {cause}. Pass it on whole, or use np.stack.", TracingWarning)
        objects = np.empty(1 if is_whole else self.size, object)
        objects[:] = np.fromiter([self] if is_whole else self.flat, object)
        return objects.reshape(() if is_whole else self.shape)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        out = keywords.pop("out", (None,))[0]
        name = ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}"
        if method == "outer" and ufunc.__name__ in UFUNCS:
            first, second = map(lift, inputs)
            name, inputs = ufunc.__name__, (first.reshape(first.shape + (1,) * second.ndim), second)
        if name not in UFUNCS:
            raise Untraceable(f"np.{name} cannot be recorded.")
        # After `array += traced` the name holds the result, and the check finds any other name.
        result = UFUNCS[name](*inputs, **keywords)
        return out.become(result) if isinstance(out, Tracer) and out.shape else result

    def __array_function__(self, function: Any, _: Any, arguments: Any, keywords: Any) -> Any:
        is_linalg = function.__module__.startswith("numpy.linalg")
        name = ("linalg." if is_linalg else "") + function.__name__
        if name in FUNCTIONS:
            return FUNCTIONS[name](*arguments, **keywords)
        # Many functions are written in terms of others, or work on arrays of scalars.
        try:
            result = function._implementation(*arguments, **keywords)
        except Exception as error:
            raise Untraceable(f"np.{name} cannot be recorded.") from error
        return lift(result) if isinstance(result, np.ndarray) and result.dtype == object else result

    __bool__ = _needs_value("to choose a branch")
    __float__ = __complex__ = _needs_value("as a number, as math.sin or an entry of np.zeros does")
    __int__ = __index__ = __round__ = _needs_value("as an integer")

    __add__, __radd__, __iadd__ = _operator("add")
    __sub__, __rsub__, __isub__ = _operator("subtract")
    __mul__, __rmul__, __imul__ = _operator("multiply")
    __truediv__, __rtruediv__, __itruediv__ = _operator("divide")
    __floordiv__, __rfloordiv__, __ifloordiv__ = _operator("floor_divide")
    __mod__, __rmod__, __imod__ = _operator("remainder")
    __pow__, __rpow__, __ipow__ = _operator("power")
    __matmul__, __rmatmul__, __imatmul__ = _operator("matmul")
    __and__, __rand__, __iand__ = _operator("logical_and")
    __or__, __ror__, __ior__ = _operator("logical_or")
    __lt__, __gt__, _ = _operator("less")
    __le__, __ge__, _ = _operator("less_equal")
    __eq__, __ne__ = _operator("equal")[0], _operator("not_equal")[0]

    def __neg__(self) -> "Tracer":
        return self.unary("negative")

    def __pos__(self) -> "Tracer":
        return self.__copy__()

    def __abs__(self) -> "Tracer":
        return self.unary("abs")

    def __invert__(self) -> Any:
        return UFUNCS["logical_not"](self)


def _holds_tracer(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_holds_tracer, value))
    return isinstance(value, Tracer) or (isinstance(value, np.ndarray) and value.dtype == object)


def lift(value: Any) -> Tracer:
    """The tracer of a constant, or of a list or an array of tracers."""
    if isinstance(value, Tracer):
        return value
    if isinstance(value, float | int):
        return Tracer(Tensor.number(value))
    if is_sparse(value):
        is_complex = value.dtype.kind == "c"
        parts = compressed(value, "a sparse constant", complex if is_complex else float)
        return Tracer(Tensor.sparse(parts, is_complex))
    if _holds_tracer(value):
        is_array = isinstance(value, np.ndarray)
        stacked: Tracer = FUNCTIONS["stack"](list(value.flat) if is_array else value)
        return stacked.arrange("reshape", value.shape) if is_array else stacked
    array = numbers(value, "a constant")
    is_mask = getattr(value, "dtype", None) == np.dtype(bool)
    return Tracer(Tensor.constant(array, array.dtype.kind == "c"), is_mask)
