"""Whole poses from their differences."""

import os
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, Unpack

import numpy as np

from .. import _native
from .._arrays import Array, Seed, reals, seed_of
from .._control import Limits, control, finish
from .._results import Result, result
from .sync import edge_list


@result
class Trajectory(Result):
    """A matrix [[R, t], [0, 1]] for each of the ascending `ids`.

    Attributes:
        landmarks: the position of each of the `landmark_ids`.
        cost: Σ κ‖Rⱼ − RᵢRᵢⱼ‖² + τ‖tⱼ − tᵢ − Rᵢtᵢⱼ‖² over the measurements that were kept.
        certified: whether the poses are proved to minimize that. Refined ones seldom do.
        lower_bound: nothing costs less.
        outliers: the measurements that `robust` rejected.
        chi_squared: Σ rᵀIr, with `refine`.
    """

    poses: Array
    ids: Array
    landmarks: Array
    landmark_ids: Array
    cost: float
    certified: bool
    lower_bound: float
    outliers: Array
    chi_squared: float | None


def _parts(motion: Array) -> tuple[Array, Array]:
    if motion.shape not in [(3, 3), (4, 4)] or not np.allclose(motion[-1], np.eye(len(motion))[-1]):
        raise ValueError("a motion must be a matrix [[R, t], [0, 1]] of order 3 or 4")
    return motion[:-1, :-1], motion[:-1, -1]


def poses(
    edges: Any,
    motions: Any = None,
    information: Any = None,
    *,
    robust: bool = False,
    refine: bool = False,
    trust_odometry: bool = True,
    fixed: Mapping[int, Any] | None = None,
    max_rank: int | None = None,
    seed: Seed = 0,
    **limits: Unpack[Limits],
) -> Trajectory:
    """The poses Tᵢ that agree best with measurements Tᵢⱼ ≈ Tᵢ⁻¹Tⱼ, with a certificate.

    Args:
        edges: the pairs of ids (i, j); or the path of a g2o or TORO file, which may also hold
            priors and landmarks.
        motions: a matrix [[R, t], [0, 1]] for each edge, in 2D or 3D.
        information: the inverse covariance of each edge, or one for all, with the translation
            first; the identity by default.
        robust: first rejects false loop closures.
        refine: goes on to the cost with the whole information matrices.
        trust_odometry: whether `robust` keeps the edges between consecutive poses.
        fixed: the poses to hold, by id. Without any, the first is the identity.
        max_rank: the highest rank to try if the certificate fails.
        seed: for the certificate.
        **limits: as in `minimize`.
    """
    source: Any = edges
    if isinstance(edges, str | os.PathLike):
        if motions is not None or information is not None:
            raise TypeError("a file has its own motions and information")
    else:
        pairs, measured = edge_list(edges), reals(motions, "motions", "count", "d + 1", "d + 1")
        given: Any = None if information is None else reals(information, "information")
        weights = [given] * len(pairs) if given is None or given.ndim != 3 else given
        if not len(pairs) == len(measured) == len(weights):
            counts = f"{len(measured)} motions and {len(weights)} information matrices"
            raise ValueError(f"there are {len(pairs)} edges, {counts}")
        rows = zip(pairs, measured, weights, strict=True)
        source = [(i, j, *_parts(motion), weight) for (i, j), motion, weight in rows]
    settings = SimpleNamespace(
        robust=bool(robust),
        refine=bool(refine),
        trust_odometry=trust_odometry,
        fixed=[(key, *_parts(reals(pose, "a fixed pose"))) for key, pose in (fixed or {}).items()],
        max_rank=max_rank,
        seed=seed_of(seed),
    )
    fields = _native.poses(source, settings, watch := control(limits))
    return finish(Trajectory._of(fields), fields, watch)
