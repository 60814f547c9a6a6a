"""Rotation synchronization with unit weights: Σ ‖Rⱼ − Rᵢ Rᵢⱼ‖²."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gtsam
import numpy as np

from .timing import Contender, NotConverged


def sync(data: Path) -> Iterator[Contender[Any]]:
    graph, _ = gtsam.readG2o(str(data), True)
    factors = (graph.at(index) for index in range(graph.size()))
    edges = [(*factor.keys(), factor.measured().rotation()) for factor in factors]
    unit = gtsam.noiseModel.Unit.Create(3)
    measurements = [gtsam.BinaryMeasurementRot3(*edge, unit) for edge in edges]

    def solve() -> gtsam.Values:
        shonan = gtsam.ShonanAveraging3(measurements)
        try:
            return shonan.run(shonan.initializeRandomly(), 3, 30)[0]
        except RuntimeError as error:
            raise NotConverged(str(error)) from error

    def cost(poses: gtsam.Values) -> float:
        residuals = [
            poses.atRot3(j).matrix() - poses.atRot3(i).matrix() @ measured.matrix()
            for i, j, measured in edges
        ]
        return float(np.square(residuals).sum())

    yield Contender("GTSAM", "Shonan", solve, cost)
