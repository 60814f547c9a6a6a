"""Extreme eigenpairs."""

from types import SimpleNamespace
from typing import Any, Literal, Unpack

from .. import _native
from .._arrays import Array, Seed, compressed, is_sparse, numbers, seed_of
from .._control import Limits, control, finish
from .._results import Result, result

Method = Literal["automatic", "dense", "lanczos", "shift_invert", "jacobi_davidson", "krylov_schur"]


@result
class Eigenpairs(Result):
    """Eigenvalues in the order asked for, with vectors as columns. Both are real if they can be.

    Attributes:
        residuals: the backward error of each pair.
        errors: a bound on each eigenvalue's error; an estimate if the matrix is not Hermitian.
        conditions: the condition numbers, if the matrix is not Hermitian.
        certified: whether it is proved that no eigenvalue was skipped.
    """

    values: Array
    vectors: Array
    residuals: Array
    errors: Array
    conditions: Array | None
    certified: bool
    method: Method


def eigs(
    matrix: Any,
    k: int = 1,
    *,
    mass: Any = None,
    which: Literal["smallest", "largest", "largest_modulus"] | None = None,
    near: float | None = None,
    method: Method | None = None,
    certificate: bool = True,
    seed: Seed = 0,
    **limits: Unpack[Limits],
) -> Eigenpairs:
    """`k` eigenpairs of Ax = λx, or of Ax = λBx with the positive semidefinite `mass` B.

    The matrices are dense or SciPy's sparse ones, real or complex. `which` is "smallest" by
    default; a matrix that is not Hermitian needs "largest_modulus". `near` asks instead for the
    eigenvalues nearest to a shift. Without the `certificate` the call is faster, but often misses
    copies of a multiple eigenvalue.
    """
    if near is not None and which is not None:
        raise TypeError("give which or near, not both")
    named = [(matrix, "the matrix"), (mass, "mass")][: 1 if mass is None else 2]
    given = [(m if is_sparse(m) else numbers(m, what), what) for m, what in named]
    is_complex = any(m.dtype.kind == "c" for m, _ in given)
    a, b, *_ = [compressed(m, what, complex if is_complex else float) for m, what in given] + [None]
    settings = SimpleNamespace(
        k=k, which=which, near=near, method=method, certificate=certificate, seed=seed_of(seed)
    )
    fields = _native.eigs(a, b, is_complex, settings, watch := control(limits))
    found = Eigenpairs._of(fields)
    if not found.values.imag.any():
        found.values = found.values.real.copy()
        found.vectors = found.vectors if is_complex else found.vectors.real.copy()
    return finish(found, fields, watch)
