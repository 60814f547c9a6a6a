"""Elastic alignment of functions in time."""

from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any, Unpack

import numpy as np

from .. import _native
from .._arrays import Array, reals
from .._control import Limits, control, finish
from .._results import Result, result
from .modes import Modes


@result
class AlignedFunctions(Result):
    """Functions on common times, with their features at the same times.

    Attributes:
        times: those of the samples, or their average where the functions differ in them.
        mean: the average of the aligned functions.
        aligned: functions × times; each function at the times of its warp.
        warps: functions × times; when each function does what the mean does at `times`.
        amplitude_distances: from the Karcher mean, in the square root of the unit of the values.
        phase_distances: of each warp from the identity, in radians.
        amplitude_modes: the principal components of the aligned functions.
        phase_modes: the principal components of the warps.
        pairwise_amplitude: with `pairwise`, the amplitude distance between every two functions.
        pairwise_phase: with `pairwise`, their phase distance.
    """

    times: Array
    mean: Array
    aligned: Array
    warps: Array
    amplitude_distances: Array
    phase_distances: Array
    amplitude_modes: Modes
    phase_modes: Modes
    pairwise_amplitude: Array | None = None
    pairwise_phase: Array | None = None


def _samples(function: Any, times: Array | None, index: int) -> tuple[Array, Array]:
    array = reals(function, f"function {index}")
    if array.ndim == 1:
        return np.linspace(0.0, 1.0, len(array)) if times is None else times, array
    if array.ndim != 2 or array.shape[1] != 2 or times is not None:
        raise ValueError(
            f"function {index} has shape {array.shape}, but must be a list of values,"
            " or samples × 2 if `times` is not given"
        )
    return array[:, 0], array[:, 1]


def align(
    functions: Iterable[Any],
    times: Any = None,
    *,
    penalty: float | None = None,
    steps: int | None = None,
    modes: int = 3,
    pairwise: bool = False,
    **limits: Unpack[Limits],
) -> AlignedFunctions:
    """Warps the time of each function so that their peaks and valleys meet.

    Args:
        functions: each its values at `times`, or samples × 2 with its own times and its values.
        times: increasing; evenly spaced from 0 to 1 by default.
        penalty: the weight against warping, 1e-3 by default; near 1 for noisy functions.
        steps: of the grid on which warps are sought; from 128 to 1024 by default.
        modes: the number of principal components of amplitude, and of phase.
        pairwise: also computes the distances between every two functions.
        **limits: as in `minimize`.
    """
    shared = None if times is None else reals(times, "times", "samples")
    samples = [_samples(function, shared, k) for k, function in enumerate(functions)]
    settings = SimpleNamespace(penalty=penalty, steps=steps, modes=modes, pairwise=pairwise)
    watch = control(limits)
    fields = _native.align(samples, settings, watch)
    components = {name: Modes(**fields[name]) for name in ("amplitude_modes", "phase_modes")}
    return finish(AlignedFunctions._of(fields, **components), fields, watch)
