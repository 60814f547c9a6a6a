"""Optimization and root finding on Riemannian manifolds.

>>> import numpy as np, riemopt as ro
>>> a = np.diag([3.0, 1.0, 2.0])
>>> round(ro.minimize(lambda x: x @ a @ x, ro.Sphere(3)).cost, 9)
1.0
"""

import importlib as _importlib
import os as _os
from typing import Any as _Any

from . import _native
from ._checks import (
    DerivativeCheck,
    HessianExtremes,
    check_gradient,
    check_hessian,
    check_jacobian,
    hessian_extremes,
)
from ._geometry import Manifold
from ._low_rank import LowRank
from ._manifolds import (
    ComplexCircle,
    Elliptope,
    Euclidean,
    FixedRank,
    FixedRankPsd,
    GeneralizedGrassmann,
    GeneralizedStiefel,
    Grassmann,
    Hyperboloid,
    Oblique,
    Orthogonal,
    PoincareBall,
    Positive,
    Power,
    Product,
    RigidMotions,
    Rotations,
    Simplex,
    SkewSymmetric,
    Spd,
    SpdBuresWasserstein,
    SpdLogEuclidean,
    Sphere,
    Stiefel,
    Symmetric,
)
from ._matrix_functions import expm, logm, sqrtm
from ._optimize import find_zero, least_squares, minimize, multistart
from ._results import (
    ConvergenceWarning,
    InputWarning,
    Kkt,
    Multistart,
    Record,
    Result,
    Solution,
    TracingWarning,
)
from ._routines.eigs import Eigenpairs, eigs
from ._routines.mean import mean
from ._routines.shapes import Shapes, shapes
from ._routines.signals import Reduction, Separation, ica, reduce
from ._routines.statistics import (
    Clusters,
    PrincipalComponents,
    covariances,
    distances,
    kmeans,
    tangent_pca,
)
from ._routines.sync import Synchronized, sync
from ._solvers import (
    Armijo,
    AugmentedLagrangian,
    BarzilaiBorwein,
    Bfgs,
    Broyden,
    ConjugateGradient,
    Exact,
    GradientSampling,
    Lbfgs,
    LevenbergMarquardt,
    Newton,
    Nonmonotone,
    NonsmoothBfgs,
    PathFollowing,
    SelfConcordant,
    Solver,
    SteepestDescent,
    TrustRegion,
    Wolfe,
)

__version__ = _native.VERSION
__all__ = [
    "Armijo",
    "AugmentedLagrangian",
    "BarzilaiBorwein",
    "Bfgs",
    "Broyden",
    "Clusters",
    "ComplexCircle",
    "ConjugateGradient",
    "ConvergenceWarning",
    "DerivativeCheck",
    "Eigenpairs",
    "Elliptope",
    "Euclidean",
    "Exact",
    "FixedRank",
    "FixedRankPsd",
    "GeneralizedGrassmann",
    "GeneralizedStiefel",
    "GradientSampling",
    "Grassmann",
    "HessianExtremes",
    "Hyperboloid",
    "InputWarning",
    "Kkt",
    "Lbfgs",
    "LevenbergMarquardt",
    "LowRank",
    "Manifold",
    "Multistart",
    "Newton",
    "Nonmonotone",
    "NonsmoothBfgs",
    "Oblique",
    "Orthogonal",
    "PathFollowing",
    "PoincareBall",
    "Positive",
    "Power",
    "PrincipalComponents",
    "Product",
    "Record",
    "Reduction",
    "Result",
    "RigidMotions",
    "Rotations",
    "SelfConcordant",
    "Separation",
    "Shapes",
    "Simplex",
    "SkewSymmetric",
    "Solution",
    "Solver",
    "Spd",
    "SpdBuresWasserstein",
    "SpdLogEuclidean",
    "Sphere",
    "SteepestDescent",
    "Stiefel",
    "Symmetric",
    "Synchronized",
    "TracingWarning",
    "TrustRegion",
    "Wolfe",
    "check_gradient",
    "check_hessian",
    "check_jacobian",
    "covariances",
    "distances",
    "eigs",
    "expm",
    "find_zero",
    "hessian_extremes",
    "ica",
    "kmeans",
    "least_squares",
    "logm",
    "mean",
    "minimize",
    "multistart",
    "reduce",
    "shapes",
    "sqrtm",
    "sync",
    "tangent_pca",
]

# Pickles and printed names then do not depend on the private modules.
for _name in __all__:
    globals()[_name].__module__ = __name__

if hasattr(_os, "register_at_fork"):
    _os.register_at_fork(after_in_child=_native.after_fork)


def __getattr__(name: str) -> _Any:
    """Imports the modules that need an optional package when they are first used."""
    if name in ("estimators", "pymanopt"):
        return _importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module 'riemopt' has no attribute {name!r}")
