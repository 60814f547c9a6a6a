"""The array that stands for the unknown while a function is recorded."""

import inspect
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache, partial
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

# A constant with at least this many entries is read where it lies.
LENT = 4096

SUBMODULES = ("linalg", "fft", "random", "polynomial")
ADVICE = "Write out its formula with functions of NumPy, such as a @ x for a.dot(x)"
REMEDIES = {
    "scipy.integrate": "use solve_ivp with RK45, or write the steps out as a loop",
    "scipy.optimize": "make its unknowns part of the point",
    "scipy.interpolate": "use np.interp, or multiply by a constant matrix of basis functions",
    "scipy.sparse": "keep the matrix constant, or gather by its indices and use np.add.at",
    "scipy.stats": "write out the formula, with scipy.special",
    "random": "draw the numbers once, outside the cost",
}


@dataclass
class Session:
    """One attempt to record a function."""

    # Whether a copy of the function is called, which sees stand-ins for all that it uses.
    rebinds: bool = False
    # Whether large constants are read where they lie, which is wrong if the function changes them.
    lends: bool = False
    # Whether the recording calls Python when it runs.
    calls_back: bool = False
    # Whether the function rounds to single precision, which the recording does not.
    is_single: bool = False
    # The likely cause, if the recording should fail.
    suspect: str | None = None
    # Whether factorizations read one triangle, as in LAPACK, and not the Hermitian part.
    reads_triangles: bool = False


SESSION: ContextVar[Session] = ContextVar("session", default=Session())  # noqa: B039


@lru_cache(maxsize=4096)
def name_of(function: Any) -> str:
    """The key of a library's function in the tables: its public name, without `numpy.`."""
    owner = getattr(function, "__self__", None)
    if isinstance(owner, np.ufunc):
        return f"{owner.__name__}.{function.__name__}"
    if type(owner).__name__.endswith("_gen"):
        return f"scipy.stats.{type(owner).__name__.removesuffix('_gen')}.{function.__name__}"
    if isinstance(function, np.ufunc):
        return function.__name__
    module = (getattr(function, "__module__", None) or "numpy").split(".")
    public = [part for part in module[:3] if part in SUBMODULES or part == module[0] != "numpy"]
    if module[0] == "scipy":
        public = module[:2] + [part for part in module[2:3] if part in ("linalg", "distance")]
    return ".".join([*public, getattr(function, "__qualname__", type(function).__name__)])


def remedy(name: str) -> str:
    """The sentence for a call that cannot be recorded."""
    own = [f"{advice}; or " for prefix, advice in REMEDIES.items() if name.startswith(prefix)]
    full = name if name.startswith(("scipy", "math", "cmath")) else f"np.{name}"
    return f"{full} cannot be recorded: {''.join(own)}give it a derivative with ro.operation."


def rule(*names: str) -> Callable[[Rule], Rule]:
    def register(function: Rule) -> Rule:
        FUNCTIONS.update(dict.fromkeys(names, function))
        return function

    return register


class Untraceable(TypeError):
    """The function needs a value, or an operation that cannot be recorded."""


class NeedsValues(BaseException):
    """The function branches on a value. It passes the function's own `except Exception`."""


def _operator(name: str) -> tuple[Any, Any, Any]:
    def plain(self: "Tracer", other: Any) -> Any:
        return UFUNCS[name](self, other)

    def reflected(self: "Tracer", other: Any) -> Any:
        return UFUNCS[name](other, self)

    def in_place(self: "Tracer", other: Any) -> Any:
        # NumPy's scalars are immutable, and its arrays are not.
        return self.become(plain(self, other)) if self.shape else plain(self, other)

    return plain, reflected, in_place


def _needs_number(self: "Tracer") -> Any:
    raise Untraceable(
        "it turns the unknown into a Python number, in code that the recording cannot enter. "
        "Use NumPy's functions there, or give that code a derivative with ro.operation."
    )


class Slots:
    """What a tracer shares with a constant, which may become one."""

    __slots__ = (
        "array",
        "is_complex",
        "is_index",
        "is_mask",
        "pending",
        "shape_",
        "tensor",
        "view_of",
    )
    array: Array
    # The array before some writes to its cells, and the value of each of those.
    pending: Any
    # The array and the slice of it that this is, so that a change reaches that too.
    view_of: tuple[Any, Any] | None


class Tracer(Slots):
    """An array with a shape and no values. A mask holds a comparison as 0 and 1."""

    __slots__ = ()
    __array_priority__ = __pandas_priority__ = 10_000
    shape: tuple[int, ...] = Slots.shape_

    def __init__(self, tensor: Tensor, is_mask: bool = False) -> None:
        self.shape, self.is_complex = tensor.describe()
        self.tensor, self.is_mask, self.is_index = tensor, is_mask, False
        self.view_of = self.pending = None

    def become(self, other: "Tracer") -> "Tracer":
        self.tensor, self.shape, self.pending = other.tensor, other.shape, None
        self.is_complex, self.is_mask, self.is_index = other.is_complex, other.is_mask, False
        if self.view_of:
            self.view_of[0][self.view_of[1]] = other
        return self

    def values(self) -> Array:
        """The truth values or integers at this point. The recording then holds only for those."""
        values = self.tensor.values()
        if values is None:
            raise NeedsValues
        return values.reshape(self.shape).astype(bool if self.is_mask else int)

    def unary(self, name: str) -> "Tracer":
        return Tracer(self.tensor.unary(name))

    def binary(self, name: str, other: Any) -> "Tracer":
        return Tracer(self.tensor.binary(name, lift(other).tensor))

    def arrange(self, name: str, axes: Any) -> "Tracer":
        arranged = Tracer(self.tensor.arrange(name, axes), self.is_mask)
        arranged.is_index = self.is_index
        return arranged

    ndim = property(lambda self: len(self.shape))
    size = property(lambda self: prod(self.shape))
    real = property(lambda self: self.unary("re"))
    imag = property(lambda self: self.unary("im"))
    T = property(lambda self: FUNCTIONS["transpose"](self))
    mT = property(lambda self: self.unary("t"))
    flat = property(lambda self: Flat(self))

    @property
    def dtype(self) -> np.dtype[Any]:
        # np.mean converts the sum of a list to its own dtype, and only `object` lets it pass.
        if not self.shape:
            return np.dtype(object)
        return np.dtype(bool if self.is_mask else complex if self.is_complex else float)

    def reshape(self, *shape: Any, order: str = "C") -> Any:
        return FUNCTIONS["reshape"](self, shape[0] if len(shape) == 1 else shape, order)

    def transpose(self, *axes: Any) -> Any:
        return FUNCTIONS["transpose"](self, axes[0] if len(axes) == 1 else axes or None)

    def item(self, *index: int) -> Any:
        return self[index] if len(index) > 1 else self.flat[index] if index else self.reshape(())

    def sort(self, axis: int = -1) -> None:
        self.become(FUNCTIONS["sort"](self, axis))

    def fill(self, value: Any) -> None:
        self[...] = value

    def tolist(self) -> Any:
        return [part.tolist() for part in self] if self.shape else self

    def __getattr__(self, name: str) -> Any:
        """Methods are NumPy's functions. Arrays of objects also call a ufunc as a method."""
        if name == "tensor":
            return FUNCTIONS["settle"](self)
        found = UFUNCS.get(name) or FUNCTIONS.get(name)
        if found is None or name == "array":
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
        FUNCTIONS["setitem"](self, key, value)

    def __repr__(self) -> str:
        return f"<traced array of shape {self.shape}>"

    def __format__(self, specification: str) -> str:
        return repr(self)

    def __copy__(self, *_: Any) -> "Tracer":
        return Tracer(self.tensor, self.is_mask)

    __deepcopy__ = __copy__

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        """An array of scalar tracers, on which NumPy's own loops can work."""
        if self.is_mask or self.is_index:
            return self.values().astype(dtype) if dtype else self.values()
        if dtype not in (None, object):
            raise Untraceable(f"a library converts the unknown to an array of {np.dtype(dtype)}.")
        frame = inspect.currentframe()
        caller = frame.f_back.f_globals.get("__name__", "") if frame and frame.f_back else ""
        # SciPy leaves a product to the other operand only if that converts to a single object.
        is_whole = not self.shape or caller.startswith("scipy.sparse")
        if not is_whole and self.size > MANY_SCALARS:
            cause = "a library, or an array's own method, takes the unknown apart into scalars"
            if self.size > MOST_SCALARS:
                raise Untraceable(f"{cause}. {ADVICE}, or use ro.operation.")
            warn(f"Tracing is slow: {cause}. {ADVICE}.", TracingWarning)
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
            raise Untraceable(
                remedy(name if hasattr(np, ufunc.__name__) else f"scipy.special.{name}")
            )
        condition, _ = keywords.pop("where", None), keywords.pop("dtype", None)
        # After `array += traced` the name holds the result, and the check finds any other name.
        result = UFUNCS[name](*inputs, **keywords)
        if condition is not None:
            result = FUNCTIONS["where"](condition, result, 0.0 if out is None else out)
        return out.become(result) if isinstance(out, Tracer) and out.shape else result

    def __array_function__(self, function: Any, _: Any, arguments: Any, keywords: Any) -> Any:
        name = name_of(function)
        if name in FUNCTIONS:
            return FUNCTIONS[name](*arguments, **keywords)
        # Many functions are written in terms of others, or work on arrays of scalars.
        try:
            result = function._implementation(*arguments, **keywords)
        except Exception as error:
            raise Untraceable(remedy(name)) from error
        return lift(result) if isinstance(result, np.ndarray) and result.dtype == object else result

    def __bool__(self) -> bool:
        return bool((self if self.is_mask else self != 0).values())

    def __int__(self) -> int:
        return int((self if self.is_index else np.trunc(self)).values().item())

    def __round__(self, digits: int | None = None) -> Any:
        return int(np.rint(self)) if digits is None else FUNCTIONS["round"](self, digits)

    def __floor__(self) -> int:
        return int(np.floor(self))

    def __ceil__(self) -> int:
        return int(np.ceil(self))

    __index__ = __trunc__ = __int__
    __float__ = __complex__ = _needs_number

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
    return isinstance(value, Slots) or (isinstance(value, np.ndarray) and value.dtype == object)


class Flat:
    """The entries of a tracer in a row. A change reaches the tracer."""

    def __init__(self, owner: Tracer) -> None:
        self.owner = owner

    def __iter__(self) -> Any:
        return iter(self.owner.reshape(-1))

    def __getitem__(self, key: Any) -> Any:
        return self.owner.reshape(-1)[key].copy()

    def __setitem__(self, key: Any, value: Any) -> None:
        self.owner[np.unravel_index(np.arange(self.owner.size)[key], self.owner.shape)] = value


def lift(value: Any) -> Tracer:
    """The tracer of a constant, or of a list or an array of tracers."""
    if isinstance(value, Tracer):
        return value
    if isinstance(value, Slots):
        return lift(value.array)
    if isinstance(value, float | int):
        return Tracer(Tensor.number(value))
    if isinstance(value, np.matrix):
        SESSION.get().suspect = "It uses np.matrix, which is traced as an array; use arrays and @."
    elif np.ma.is_masked(value):
        SESSION.get().suspect = "It uses masked entries, which are traced as NaN; index them away."
    if is_sparse(value):
        is_complex = value.dtype.kind == "c"
        parts = compressed(value, "a sparse constant", complex if is_complex else float)
        return Tracer(Tensor.sparse(parts, is_complex))
    if _holds_tracer(value):
        is_array = isinstance(value, np.ndarray)
        stacked: Tracer = FUNCTIONS["stack"](list(value.flat) if is_array else value)
        return stacked.arrange("reshape", value.shape) if is_array else stacked
    # What is masked must not reach the result, and as NaN it cannot do so unseen.
    array = numbers(
        np.ma.filled(value * 1.0, np.nan) if np.ma.is_masked(value) else value, "a constant"
    )
    if array.size >= LENT and array.dtype.kind == "f" and SESSION.get().lends:
        if array.flags.f_contiguous and not array.flags.c_contiguous:
            return lift(array.T).T
        tensor = Tensor.lent(array, array.shape)
    else:
        tensor = Tensor.constant(array, array.dtype.kind == "c")
    return Tracer(tensor, getattr(value, "dtype", None) == np.dtype(bool))
