"""A user's own costs under Pymanopt, with derivatives from autograd and from compiled JAX."""

import inspect
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import autograd.numpy
import jax
import numpy as np
import pymanopt
import riemopt
from pymanopt import manifolds
from pymanopt.optimizers import ConjugateGradient, TrustRegions

from .optimizers import TOLERANCE
from .own_costs import CASES, Case
from .timing import Contender, NotConverged

jax.config.update("jax_enable_x64", True)

MANIFOLDS = {
    "Stiefel": manifolds.Stiefel,
    "Grassmann": manifolds.Grassmann,
    "Oblique": manifolds.Oblique,
    "Euclidean": manifolds.Euclidean,
    "ComplexCircle": manifolds.ComplexCircle,
    "Spd": manifolds.SymmetricPositiveDefinite,
    "Rotations": manifolds.SpecialOrthogonalGroup,
}


def build(name: str, xp: Any = np) -> Case:
    return CASES[name](np.random.default_rng(1), xp)


def write(folder: Path) -> Iterator[Path]:
    """For each cost, a file with the arrays that it closes over and its start."""
    for name in CASES:
        case = build(name)
        closed = inspect.getclosurevars(case.cost).nonlocals
        arrays: dict[str, Any] = {k: v for k, v in closed.items() if isinstance(v, np.ndarray)}
        arrays |= {f"start{k}": part for k, part in enumerate(case.start)}
        np.savez(folder / f"{name}.npz", **arrays)
        yield folder / f"{name}.npz"


def manifold(factor: tuple[Any, ...]) -> Any:
    if factor[0] == "Power":
        return MANIFOLDS[factor[1][0]](*factor[1][1:], k=factor[2])
    return MANIFOLDS[factor[0]](*factor[1:])


def compiled(space: Any, cost: Callable[..., Any], count: int) -> Any:
    """Pymanopt's JAX back end compiles nothing, so the three functions are compiled here."""

    def gradient(*point: Any) -> Any:
        return [part.conj() for part in jax.grad(cost, range(count))(*point)]

    def hessian(*arguments: Any) -> Any:
        return jax.jvp(gradient, arguments[:count], arguments[count:])[1]

    def wrap(function: Callable[..., Any], unpack: Callable[[Any], Any]) -> Any:
        jitted = jax.jit(function)
        return pymanopt.function.numpy(space)(lambda *arguments: unpack(jitted(*arguments)))

    def arrays(parts: Any) -> Any:
        return [np.asarray(part) for part in parts] if count > 1 else np.asarray(parts[0])

    return pymanopt.Problem(
        space,
        wrap(cost, float),
        euclidean_gradient=wrap(gradient, arrays),
        euclidean_hessian=wrap(hessian, arrays),
    )


def own(file: Path) -> Iterator[Contender[Any]]:
    """The best of several runs leaves out JAX's compilation."""
    case = build(file.stem)
    count, factors = len(case.factors), [manifold(factor) for factor in case.factors]
    space = manifolds.Product(factors) if count > 1 else factors[0]
    start = case.start if count > 1 else case.start[0]
    taped = pymanopt.function.autograd(space)(build(file.stem, autograd.numpy).cost)
    problems = {
        "JAX": compiled(space, build(file.stem, jax.numpy).cost, count),
        "autograd": pymanopt.Problem(space, taped),
    }
    target = TOLERANCE * space.norm(start, problems["JAX"].riemannian_gradient(start))

    def solve(problem: Any, optimizer: type[Any]) -> Any:
        solver = optimizer(min_gradient_norm=target, max_iterations=5000, verbosity=0)
        try:
            result = solver.run(problem, initial_point=start)
        except (ArithmeticError, NotImplementedError, TypeError, ValueError) as error:
            raise NotConverged(error) from error
        if not result.gradient_norm <= target:
            raise NotConverged(result.stopping_criterion)
        return result.point

    for back_end, problem in problems.items():
        for name, optimizer in [("TR", TrustRegions), ("CG", ConjugateGradient)]:
            run = partial(solve, problem, optimizer)
            yield Contender("Pymanopt", f"{name}, {back_end}", run, problems["JAX"].cost)


def ours(factor: tuple[Any, ...]) -> Any:
    arguments = [ours(part) if isinstance(part, tuple) else part for part in factor[1:]]
    return getattr(riemopt, factor[0])(*arguments)


def in_python(file: Path) -> Contender[Any]:
    """The same NumPy cost under our Python package, with its tracing and checks."""
    case = build(file.stem)

    def solve() -> Any:
        space = riemopt.Product(*map(ours, case.factors))
        return riemopt.minimize(
            case.cost, space, case.start, tolerance=TOLERANCE, derivatives="traced"
        ).point

    return Contender("riemopt", "Python", solve, lambda point: float(case.cost(*point)))
