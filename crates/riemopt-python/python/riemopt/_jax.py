"""Derivatives from JAX, compiled in double precision. JAX is imported only if the user has."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from ._arrays import Array
from ._layout import Layout

Callback = Callable[..., Any]


def double_precision() -> AbstractContextManager[Any]:
    """Holds on this thread alone, so the user's own setting stays."""
    jax = sys.modules.get("jax")
    if jax is None:
        return nullcontext()
    home = jax if hasattr(jax, "enable_x64") else jax.experimental
    context: AbstractContextManager[Any] = home.enable_x64(True)
    return context


def is_result(value: Any) -> bool:
    if isinstance(value, tuple | list):
        return any(map(is_result, value))
    return "jax" in sys.modules and isinstance(value, sys.modules["jax"].Array)


def _compiler(function: Callback, start: Array) -> Callable[[Callback], Callback]:
    """A function that branches on its values can be differentiated, and not compiled."""
    import jax

    try:
        with double_precision():
            jax.eval_shape(function, start)
        prepare = jax.jit
    except jax.errors.ConcretizationTypeError:
        prepare = jax.tree_util.Partial

    def compiled(derived: Callback) -> Callback:
        prepared = prepare(derived)

        def call(*arrays: Array) -> Array:
            with double_precision():
                return np.array(prepared(*map(jax.numpy.asarray, arrays)))

        return call

    return compiled


def cost(function: Callback, layout: Layout, start: Array) -> tuple[Callback, dict[str, Callback]]:
    import jax

    def value(at: Any) -> Any:
        result = jax.numpy.asarray(function(*layout.arguments(layout.point(at))))
        if result.size != 1 or result.dtype.kind == "c":
            raise ValueError(f"the cost must be one real number, not {result.dtype}{result.shape}")
        return result.reshape(()).astype(float)

    compiled, gradient = _compiler(value, start), jax.grad(value)
    return compiled(value), {
        "euclidean_gradient": compiled(gradient),
        "euclidean_hessian": compiled(lambda at, v: jax.jvp(gradient, (at,), (v,))[1]),
    }


def vector(function: Callback, layout: Layout, start: Array) -> tuple[Callback, ...]:
    """The flat value, and its Jacobian and adjoint products."""
    import jax

    def as_reals(part: Any) -> Any:
        both = [part.real, part.imag] if part.dtype.kind == "c" else [part]
        return jax.numpy.stack(both, axis=-1).reshape(-1).astype(float)

    def value(at: Any) -> Any:
        parts = jax.tree_util.tree_leaves(function(*layout.arguments(layout.point(at))))
        return jax.numpy.concatenate([as_reals(jax.numpy.asarray(part)) for part in parts])

    compiled = _compiler(value, start)
    return (
        compiled(value),
        compiled(lambda at, v: jax.jvp(value, (at,), (v,))[1]),
        compiled(lambda at, w: jax.vjp(value, at)[1](w)[0]),
    )
