"""The five smallest eigenpairs of a sparse symmetric matrix; the cost is their sum."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import primme
from scipy.io import mmread
from scipy.sparse import eye
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh, splu

from .timing import Array, Contender, NotConverged

COUNT = 5
TOLERANCE = 1e-10
MAX_PRODUCTS = 5000
"""Without a factorization a stiff matrix takes minutes, and has lost long before."""


def eigs(data: Path) -> Iterator[Contender[Any]]:
    a = mmread(data).astype(float).tocsr()
    start = np.random.default_rng(1).standard_normal(a.shape[0])
    diagonal = a.diagonal()
    # The peer is told a shift below the spectrum: 0 for the definite cases, else Gershgorin's.
    definite = diagonal.min() > 0 and not np.all(a.data == 1)
    shift = 0.0 if definite else np.min(2 * diagonal - abs(a).sum(axis=1).A1)

    def contender(library: str, solver: str, run: Callable[[], Any]) -> Contender[Array]:
        def solve() -> Array:
            try:
                values: Array = run()[0]
            except (ArpackNoConvergence, primme.PrimmeError) as error:
                raise NotConverged(f"not done in {MAX_PRODUCTS} products") from error
            return values

        return Contender(library, solver, solve, lambda values: float(values.sum()))

    common = {"k": COUNT, "tol": TOLERANCE}
    yield contender("SciPy", "shift-invert", lambda: eigsh(a, sigma=shift, v0=start, **common))

    def symmetric_lu() -> object:
        """By default SciPy orders and pivots as for a matrix without symmetry."""
        shifted = a - shift * eye(a.shape[0]) if shift else a
        # The transpose is the same matrix, stored by columns.
        lu = splu(shifted.T, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        inverse = LinearOperator(a.shape, lu.solve, dtype=float)
        return eigsh(a, sigma=shift, OPinv=inverse, v0=start, **common)

    yield contender("SciPy", "symmetric LU", symmetric_lu)
    # A restart of ARPACK's 20 vectors takes about 15 products.
    restarts = MAX_PRODUCTS // 15
    yield contender(
        "SciPy", "Lanczos", lambda: eigsh(a, which="SA", v0=start, maxiter=restarts, **common)
    )
    yield contender(
        "PRIMME", "", lambda: primme.eigsh(a, which="SA", maxMatvecs=MAX_PRODUCTS, **common)
    )
