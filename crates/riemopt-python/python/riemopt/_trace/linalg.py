"""`np.linalg`."""

from typing import Any, NamedTuple

import numpy as np

from .reductions import reduce
from .structure import axes_of, moveaxis, ravel, reshape
from .tracer import Tracer, Untraceable, lift, rule


class Eigh(NamedTuple):
    eigenvalues: Tracer
    eigenvectors: Tracer


class Qr(NamedTuple):
    Q: Tracer
    R: Tracer


class Slogdet(NamedTuple):
    sign: Tracer
    logabsdet: Tracer


def _vector_norm(x: Any, order: Any, axis: Any) -> Any:
    if order in (None, 2):
        return reduce("norm", x, axis)
    if abs(order) == np.inf:
        return reduce("max" if order > 0 else "min", abs(x), axis)
    return (x != 0).sum(axis) if order == 0 else (abs(x) ** order).sum(axis) ** (1 / order)


def _matrix_norm(x: Any, order: Any) -> Any:
    if order in (None, "fro"):
        return reduce("norm", x, (-2, -1))
    if order == "nuc":
        return x.unary("singular_values").sum(-1)
    if abs(order) == 2:
        return x.unary("singular_values")[..., 0 if order > 0 else -1]
    return reduce("max" if order > 0 else "min", abs(x).sum(-2 if abs(order) == 1 else -1), -1)


def _keep(value: Any, x: Tracer, axis: Any, keepdims: bool) -> Any:
    axes = axes_of(axis, x.ndim)
    return (
        reshape(value, [1 if k in axes else n for k, n in enumerate(x.shape)])
        if keepdims
        else value
    )


@rule("linalg.norm")
def norm(x: Tracer, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    axes = axes_of(axis, x.ndim)
    if len(axes) == 2 and ord is not None:
        return _keep(_matrix_norm(moveaxis(x, axes, (-2, -1)), ord), x, axis, keepdims)
    return vector_norm(x, axis=axis, keepdims=keepdims, ord=ord)


@rule("linalg.vector_norm")
def vector_norm(x: Tracer, *, axis: Any = None, keepdims: bool = False, ord: Any = 2) -> Any:
    return _keep(_vector_norm(x if x.shape else ravel(x), ord, axis), x, axis, keepdims)


rule("linalg.matrix_norm")(lambda x, keepdims=False, ord="fro": norm(x, ord, (-2, -1), keepdims))


@rule("linalg.svd")
def svd(x: Tracer, full_matrices: bool = True, compute_uv: bool = True) -> Tracer:
    if compute_uv:
        raise Untraceable("np.linalg.svd can be recorded only with compute_uv=False.")
    return x.unary("singular_values")


@rule("linalg.qr")
def qr(x: Tracer, mode: str = "reduced") -> Any:
    """The diagonal of R is positive. A cost that depends on LAPACK's signs fails the check."""
    if mode not in ("reduced", "r"):
        raise Untraceable(f"np.linalg.qr cannot be recorded in the mode {mode!r}.")
    factors = Qr(*map(Tracer, x.tensor.factorize("qr")))
    return factors.R if mode == "r" else factors


@rule("linalg.cholesky")
def cholesky(x: Tracer, upper: bool = False) -> Any:
    return x.unary("cholesky").conj().mT if upper else x.unary("cholesky")


@rule("linalg.pinv")
def pinv(x: Tracer) -> Any:
    """For matrices of full rank."""
    if x.shape[-2] < x.shape[-1]:
        return pinv(x.mT).mT
    q, r = qr(x)
    return r.binary("solve", q.conj().mT)


rule("linalg.inv")(lambda x: x.unary("inv"))
rule("linalg.det")(lambda x: x.unary("det"))
rule("linalg.slogdet")(lambda x: Slogdet(x.unary("det_sign"), x.unary("ln_abs_det")))
rule("linalg.solve")(lambda a, b: lift(a).binary("solve", b))
rule("linalg.svdvals")(lambda x: x.unary("singular_values"))
rule("linalg.eigvalsh")(lambda x, UPLO="L": x.unary("eigvalsh"))
rule("linalg.eigh")(lambda x, UPLO="L": Eigh(*map(Tracer, x.tensor.factorize("eigh"))))
rule("linalg.matrix_power")(lambda x, n: Tracer(x.tensor.matrix_pow(n)))
