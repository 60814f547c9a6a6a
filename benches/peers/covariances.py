"""Fitting to a stack of covariances, and then applying the fit to that stack."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pyriemann.classification import MDM
from pyriemann.tangentspace import TangentSpace

from .timing import Contender


def classify(data: Path) -> Iterator[Contender[Any]]:
    """The distances to the means of the classes."""
    stack, table = np.load(data), data.with_name(f"{data.stem}_labels.csv")
    labels = np.loadtxt(table, dtype=str, delimiter=",", skiprows=1, usecols=1)
    yield Contender("pyRiemann", "MDM", lambda: MDM().fit(stack, labels).transform(stack), total)


def tangent(data: Path) -> Iterator[Contender[Any]]:
    """The tangent coordinates at the mean."""
    stack = np.load(data)
    yield Contender("pyRiemann", "TangentSpace", lambda: TangentSpace().fit_transform(stack), total)


def total(table: object) -> float:
    return float(np.abs(np.asarray(table)).sum())
