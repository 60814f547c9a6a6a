"""Pose graphs: their rotations alone, and the whole poses."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import gtsam
import numpy as np

from .timing import Contender, NotConverged


def sync(data: Path) -> Iterator[Contender[Any]]:
    """With unit weights: Σ ‖Rⱼ − Rᵢ Rᵢⱼ‖²."""
    graph, _ = gtsam.readG2o(str(data), True)
    factors = (graph.at(index) for index in range(graph.size()))
    edges = [(*factor.keys(), factor.measured().rotation()) for factor in factors]
    unit = gtsam.noiseModel.Unit.Create(3)
    measurements = [gtsam.BinaryMeasurementRot3(*edge, unit) for edge in edges]

    relative = gtsam.NonlinearFactorGraph()
    for edge in edges:
        relative.add(gtsam.BetweenFactorRot3(*edge, unit))
    settings = gtsam.ShonanAveragingParameters3(
        gtsam.LevenbergMarquardtParams.CeresDefaults(), "CHOLESKY"
    )
    # The default gauge, a mean of all rotations, makes the factor dense.
    settings.setKarcherWeight(0)

    def solve() -> gtsam.Values:
        shonan = gtsam.ShonanAveraging3(measurements, settings)
        try:
            return shonan.run(gtsam.fastSyncRot3(relative), 3, 30)[0]
        except RuntimeError as error:
            raise NotConverged(str(error)) from error

    def cost(poses: gtsam.Values) -> float:
        residuals = [
            poses.atRot3(j).matrix() - poses.atRot3(i).matrix() @ measured.matrix()
            for i, j, measured in edges
        ]
        return float(np.square(residuals).sum())

    yield Contender("GTSAM", "Shonan", solve, cost)


def poses(data: Path) -> Iterator[Contender[Any]]:
    """GTSAM minimizes a cost with whole information matrices. The chordal one is reported."""
    d = 3 if "EDGE_SE3" in data.read_text() else 2
    graph, _ = gtsam.readG2o(str(data), d == 3)
    factors = [graph.at(index) for index in range(graph.size())]
    anchored, first = gtsam.NonlinearFactorGraph(graph), factors[0].keys()[0]
    prior, pose = getattr(gtsam, f"PriorFactorPose{d}"), getattr(gtsam, f"Pose{d}")
    unit, isotropic = gtsam.noiseModel.Unit.Create(3 * d - 3), gtsam.NonlinearFactorGraph()
    anchored.add(prior(first, pose(), unit))
    for factor in factors:
        between = getattr(gtsam, f"BetweenFactorPose{d}")
        isotropic.add(between(*factor.keys(), factor.measured(), unit))

    def cost(found: gtsam.Values) -> float:
        total, at = 0.0, getattr(found, f"atPose{d}")
        for factor in factors:
            (i, j), information = factor.keys(), factor.noiseModel().information()
            turn, shift = (slice(3), slice(3, 6)) if d == 3 else (slice(2, 3), slice(2))
            spread = [np.trace(np.linalg.inv(information[part, part])) for part in (turn, shift)]
            squares = (at(j).matrix() - at(i).matrix() @ factor.measured().matrix()) ** 2
            total += (1.5 if d == 3 else 1) / spread[0] * squares[:d, :d].sum()
            total += d / spread[1] * squares[:d, d].sum()
        return total

    def contender(name: str, start: Callable[[], gtsam.Values]) -> Contender[Any]:
        def solve() -> gtsam.Values:
            return gtsam.LevenbergMarquardtOptimizer(anchored, start()).optimize()

        return Contender("GTSAM", f"LM from {name}", solve, cost)

    yield contender("fastSync", lambda: getattr(gtsam, f"fastSyncPose{d}")(isotropic))
    if d == 3:
        yield contender("chordal", lambda: gtsam.InitializePose3.initialize(anchored))
    else:
        tied = gtsam.NonlinearFactorGraph(isotropic)
        tied.add(prior(first, pose(), unit))
        yield contender("LAGO", lambda: gtsam.lago.initialize(tied))
