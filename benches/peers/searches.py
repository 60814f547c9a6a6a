"""Pymanopt's derivative-free solvers on the problems that `compare-solvers searches` exports."""

import argparse
import json
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pymanopt
from pymanopt.manifolds import Euclidean, Grassmann, SpecialOrthogonalGroup, Sphere
from pymanopt.optimizers import NelderMead, ParticleSwarm

from .timing import Array


def valley(y: Array) -> float:
    return float(np.sum(100 * (y[1:] - y[:-1] ** 2) ** 2 + (1 - y[:-1]) ** 2))


def ripples(d: Array) -> float:
    return float(np.sum(d**2 + 0.1 * (1 - np.cos(12 * d))))


FAMILIES: dict[str, tuple[Any, Callable[[Array, Array, Array], Any]]] = {
    "eigenvector": (Sphere(6), lambda a, _, x: x @ a @ x),
    "subspace": (Grassmann(5, 2), lambda a, _, x: np.sum(x * (a @ x))),
    "rotation": (SpecialOrthogonalGroup(3), lambda a, q, x: np.sum((a @ (x - q)) ** 2)),
    "kinks": (Sphere(5), lambda a, q, x: np.sum(np.abs(a @ (x - q)))),
    "ripples": (Sphere(4), lambda _, q, x: ripples(x - q)),
    "valley": (Euclidean(4), lambda _, q, x: valley(x - q + 1)),
}


class Decided(Exception):
    """The target is reached, or the budget is spent."""


def solves(optimizer: type[Any], instance: dict[str, Any]) -> bool:
    manifold, formula = FAMILIES[instance["family"]]
    matrix = np.reshape(instance["matrix"]["data"], instance["matrix"]["dim"])
    budget = instance["budget"]
    costs: list[float] = []
    # Nelder-Mead needs midpoints, which Pymanopt lacks on some of these manifolds.
    manifold.pair_mean = lambda a, b: manifold.exp(a, manifold.log(a, b) / 2)

    def cost(x: Array) -> float:
        costs.append(float(formula(matrix, np.reshape(instance["centre"], x.shape), x)))
        if costs[-1] <= instance["target"] or len(costs) >= budget:
            raise Decided
        return costs[-1]

    # Pymanopt draws its first points from NumPy's global generator.
    np.random.seed(instance["seed"])
    problem = pymanopt.Problem(manifold, pymanopt.function.numpy(manifold)(cost))
    # The swarm's inertia falls over its iterations, so it is told how many the budget allows.
    population = min(40, 10 * manifold.dim) if optimizer is ParticleSwarm else 1
    limits = {"max_cost_evaluations": budget, "max_iterations": budget // population + 1}
    with suppress(Decided):
        optimizer(**limits, verbosity=0).run(problem)
    return bool(min(costs) <= instance["target"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    instances = json.loads(parser.parse_args().file.read_bytes())
    for optimizer in [ParticleSwarm, NelderMead]:
        solved = Counter(each["family"] for each in instances if solves(optimizer, each))
        print(optimizer.__name__, {family: solved[family] for family in FAMILIES}, flush=True)


if __name__ == "__main__":
    main()
