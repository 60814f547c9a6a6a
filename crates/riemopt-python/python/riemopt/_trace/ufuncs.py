"""Entrywise functions."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._arrays import is_sparse
from .tracer import SESSION, UFUNCS, Tracer, Untraceable, lift, rule


def unary(name: str) -> Callable[[Any], Tracer]:
    return lambda x: lift(x).unary(name)


def _binary(name: str) -> Callable[[Any, Any], Tracer]:
    return lambda x, y: lift(x).binary(name, y)


def _mask(name: str, x: Any, y: Any) -> Tracer:
    return Tracer(lift(x).binary(name, y).tensor, is_mask=True)


def _truth(x: Any) -> Any:
    value = lift(x)
    return value if value.is_mask else _mask("less", 0.0, abs(value))


def _add(x: Any, y: Any) -> Tracer:
    x, y = lift(x), lift(y)
    return _mask("maximum", x, y) if x.is_mask and y.is_mask else x.binary("add", y)


def _multiply(x: Any, y: Any) -> Any:
    # On SciPy's sparse matrices, unlike its sparse arrays, `*` is the matrix product.
    is_product = any(is_sparse(z) and type(z).__name__.endswith("_matrix") for z in (x, y))
    x, y = lift(x), lift(y)
    return x.binary("dot" if is_product and x.shape and y.shape else "mul", y)


@rule("where")
def where(condition: Any, then: Any = None, otherwise: Any = None) -> Any:
    if then is None:
        return np.nonzero(condition)
    return Tracer(
        lift(condition).tensor.ternary("select", lift(then).tensor, lift(otherwise).tensor)
    )


@rule("clip")
def clip(x: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    bounds = [("maximum", a_min), ("maximum", min), ("minimum", a_max), ("minimum", max)]
    for name, bound in bounds:
        x = x if bound is None else lift(x).binary(name, bound)
    return x


@rule("angle")
def angle(z: Any, deg: bool = False) -> Any:
    return lift(z).unary("arg") * (180 / np.pi if deg else 1.0)


@rule("sinc")
def sinc(x: Any) -> Tracer:
    # Below this the series is exact to rounding, and the quotient's derivative cancels.
    y = np.pi * lift(x)
    return where(abs(y) < 1e-2, 1 - y**2 / 6 + y**4 / 120 - y**6 / 5040, np.sin(y) / y)


@rule("astype")
def astype(x: Tracer, dtype: Any, copy: bool = True) -> Any:
    if np.dtype(dtype) == object:
        return x
    if np.dtype(dtype) in (np.float32, np.complex64) and not x.is_mask:
        SESSION.get().is_single = True
        dtype = np.promote_types(dtype, float)
    if np.dtype(dtype) == complex:
        return x + 0j
    if np.dtype(dtype) == float or (x.is_mask and np.dtype(dtype).kind in "iuf"):
        return Tracer(x.real.tensor)
    if np.dtype(dtype).kind in "iub":
        whole = _truth(x) if np.dtype(dtype) == bool else np.trunc(x)
        whole.is_index = not whole.is_mask
        return whole
    raise Untraceable(f"it converts the unknown to {np.dtype(dtype)}; keep it in double precision.")


@rule("array", "asarray", "asanyarray", "ascontiguousarray", "asfortranarray", "asarray_chkfinite")
def array(x: Any, dtype: Any = None, *, copy: Any = None, order: Any = None, ndmin: int = 0) -> Any:
    x = +lift(x) if dtype is None else astype(lift(x), dtype)
    return x.reshape((1,) * (ndmin - x.ndim) + x.shape)


@rule("round", "around")
def around(x: Tracer, decimals: int = 0) -> Any:
    return (x * 10.0**decimals).unary("round") / 10.0**decimals


@rule("nan_to_num")
def nan_to_num(
    x: Any, copy: bool = True, nan: float = 0.0, posinf: Any = None, neginf: Any = None
) -> Any:
    largest = np.finfo(float).max
    x = where(x == np.inf, largest if posinf is None else posinf, x)
    return where(x != x, nan, where(x == -np.inf, -largest if neginf is None else neginf, x))


@rule("isclose")
def isclose(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    return abs(lift(a) - b) <= atol + rtol * abs(lift(b))


rule("allclose")(lambda *given, **named: isclose(*given, **named).all())
rule("real_if_close")(lambda x, tol=100: x)
rule("isscalar")(lambda x: not x.shape)


@rule("select")
def select(conditions: Any, choices: Any, default: Any = 0.0) -> Any:
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = where(condition, choice, default)
    return default


@rule("piecewise")
def piecewise(x: Any, condlist: Any, funclist: Any, *args: Any, **named: Any) -> Any:
    """Each piece sees all entries, and must act on each alone. The last true condition wins."""
    x, conditions = lift(x), lift(condlist)
    conditions = conditions if conditions.ndim > x.ndim else conditions[None]
    pieces = [piece(x, *args, **named) if callable(piece) else piece for piece in funclist]
    otherwise = pieces.pop() if len(pieces) > len(conditions) else 0.0
    return select(list(conditions)[::-1], pieces[::-1], otherwise)


rule("iscomplexobj")(lambda x: x.is_complex)
rule("isrealobj")(lambda x: not x.is_complex)
rule("real")(unary("re"))
rule("imag")(unary("im"))
rule("copy")(lambda x, order=None: +lift(x))

_SAME = "sqrt exp sin cos tan sinh cosh tanh sign floor negative conj"
UFUNCS |= {name: unary(name) for name in _SAME.split()}
UFUNCS |= {f"arc{name}": unary(f"a{name}") for name in _SAME.split()[2:8]}
UFUNCS |= {name: _binary(name) for name in ("hypot", "maximum", "minimum")}
UFUNCS |= {
    "absolute": unary("abs"),
    "fabs": unary("abs"),
    "conjugate": unary("conj"),
    "expm1": unary("exp_m1"),
    "log": unary("ln"),
    "log1p": unary("ln_1p"),
    "reciprocal": unary("recip"),
    "square": unary("pow2"),
    "add": _add,
    "subtract": _binary("sub"),
    "multiply": _multiply,
    "divide": _binary("div"),
    "power": _binary("pow"),
    "float_power": _binary("pow"),
    "arctan2": _binary("atan2"),
    "fmax": _binary("maximum"),
    "fmin": _binary("minimum"),
    "matmul": _binary("dot"),
    "logaddexp": _binary("log_add_exp"),
    "positive": lambda x: +x,
    "ceil": lambda x: -np.floor(-x),
    "cbrt": lambda x: np.sign(x) * abs(x) ** (1 / 3),
    "exp2": lambda x: np.exp(np.log(2.0) * x),
    "log2": lambda x: np.log(x) / np.log(2.0),
    "log10": lambda x: np.log(x) / np.log(10.0),
    "floor_divide": lambda x, y: np.floor(lift(x) / y),
    "remainder": lambda x, y: x - np.floor(lift(x) / y) * y,
    "heaviside": lambda x, y: where(lift(x) == 0, y, lift(x) > 0),
    "less": lambda x, y: _mask("less", x, y),
    "less_equal": lambda x, y: _mask("less_equal", x, y),
    "greater": lambda x, y: _mask("less", y, x),
    "greater_equal": lambda x, y: _mask("less_equal", y, x),
    "equal": lambda x, y: _mask("equal", x, y),
    "not_equal": lambda x, y: ~_mask("equal", x, y),
    "isnan": lambda x: x != x,
    "isfinite": lambda x: abs(x) < np.inf,
    "isinf": lambda x: abs(x) == np.inf,
    "rint": unary("round"),
    "trunc": lambda x: np.sign(x) * np.floor(abs(x)),
    "fmod": lambda x, y: x - np.trunc(lift(x) / y) * y,
    "copysign": lambda x, y: where(lift(y) < 0, -abs(lift(x)), abs(lift(x))),
}
UFUNCS |= dict.fromkeys(["deg2rad", "radians"], lambda x: x * (np.pi / 180))
UFUNCS |= dict.fromkeys(["rad2deg", "degrees"], lambda x: x * (180 / np.pi))
UFUNCS |= dict.fromkeys(["logical_not", "invert"], lambda x: _mask("equal", x, 0.0))
UFUNCS |= dict.fromkeys(
    ["logical_and", "bitwise_and"], lambda x, y: _mask("mul", _truth(x), _truth(y))
)
UFUNCS |= dict.fromkeys(["logical_or", "bitwise_or"], lambda x, y: _add(_truth(x), _truth(y)))
