"""Symbolic arrays that record NumPy code.

`tracer` has the array itself. The other modules fill its tables of ufuncs and functions.
"""

from . import indexing, linalg, products, reductions, structure, ufuncs
from .structure import as_reals
from .tracer import Tracer, Untraceable, lift

__all__ = ["Tracer", "Untraceable", "as_reals", "lift"]
__all__ += ["indexing", "linalg", "products", "reductions", "structure", "ufuncs"]
