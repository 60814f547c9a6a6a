"""A cost that is a mean over the rows of data."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._arrays import reals


class TracedSum:
    """The mean of one term for each row of the data, as a cost for `Sgd`, `Adam` and `Svrg`.

    `terms(x, *rows)` gets the point and some rows of each array, and returns a vector with the term
    of each row. The other solvers take the whole mean. A batch has 100 rows by default, or all.
    The data are real numbers and cannot index, so give class labels one column each.
    """

    def __init__(
        self, terms: Callable[..., Any], *data: Any, batch_size: int | None = None
    ) -> None:
        self._terms = terms
        self._data = [reals(array, f"data array {k}") for k, array in enumerate(data)]
        rows = {array.shape[:1] for array in self._data}
        if len(rows) != 1 or rows & {(), (0,)}:
            shapes = [array.shape for array in self._data]
            raise ValueError(f"the data must be arrays with equally many rows, not {shapes}")
        count = len(self._data[0])
        self._batch_size = min(100, count) if batch_size is None else batch_size
        if not 1 <= self._batch_size <= count:
            raise ValueError(f"batch_size is {batch_size}, but must be from 1 to {count}")

    def __call__(self, *point: Any) -> Any:
        """The whole mean."""
        terms, count = self._terms(*point, *self._data), len(self._data[0])
        if np.shape(terms) != (count,):
            raise ValueError(f"the terms have shape {np.shape(terms)}, but there are {count} rows")
        return np.mean(terms)
