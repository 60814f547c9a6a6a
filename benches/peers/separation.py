"""The separation of a known mixture."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.decomposition import FastICA

from .timing import Array, Contender


def amari_error(gains: Array) -> float:
    """From 0, for a scaled permutation, to 1."""
    sizes, n = np.abs(gains), len(gains)
    excess = sum((sizes.sum(axis) / sizes.max(axis) - 1).sum() for axis in (0, 1))
    return float(excess) / (2 * n * (n - 1))


def ica(data: Path, mixing: Path) -> Iterator[Contender[Any]]:
    """The sources, with each of FastICA's ways to whiten."""
    signals, truth = np.load(data), np.load(mixing)

    def contender(whitening: str) -> Contender[Array]:
        def solve() -> Array:
            fast = FastICA(whiten_solver=whitening, random_state=0)
            fast.fit_transform(signals)
            return np.asarray(fast.components_)

        return Contender("FastICA", whitening, solve, lambda found: amari_error(found @ truth))

    return map(contender, ["svd", "eigh"])
