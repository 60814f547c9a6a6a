"""Alignment of functions in time; the cost is the variance that is left, averaged over time."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from fdasrsf import fdawarp

from .timing import Array, Contender


def align(data: Path) -> Iterator[Contender[Any]]:
    stack: Array = np.load(data)

    def aligned() -> Array:
        warping = fdawarp(stack[:, :, 1].T.copy(), stack[0, :, 0].copy())
        with contextlib.redirect_stdout(io.StringIO()):
            warping.srsf_align(parallel=False)
        return np.asarray(warping.fn)

    yield Contender("fdasrsf", "DP2", aligned, lambda values: float(values.var(axis=1).mean()))
