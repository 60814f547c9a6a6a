"""Elastic distances of closed curves; the cost is their mean, and the time is for one pair."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from fdasrsf.curve_functions import elastic_distance_curve

from .timing import Array, Contender

PAIRS = [(0, 1), (140, 590), (280, 281), (420, 870), (560, 561), (700, 270)]


def shapes(data: Path) -> Iterator[Contender[Any]]:
    curves: Array = np.load(data)

    def distances(method: str, pairs: list[tuple[int, int]]) -> list[float]:
        # fdasrsf centres its arguments in place.
        copies = ((curves[i].T.copy(), curves[j].T.copy()) for i, j in pairs)
        return [elastic_distance_curve(*pair, closed=1, method=method)[0] for pair in copies]

    for method in ["RBFGS", "DP"]:
        distances(method, PAIRS[:1])  # Numba compiles on the first call.
        yield Contender("fdasrsf", method, partial(distances, method, PAIRS), fmean, len(PAIRS))
