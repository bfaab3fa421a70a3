"""The names that stored pickles and compiled extensions look for, wherever their code now is.

A pickle names each class and function by its module, so a name may be added here but never removed.
"""

import copyreg
import sys
from pkgutil import resolve_name

from cal._derivatives.check import DerivativeMismatch, check_derivatives
from cal._native.core import _C_API, Subproblem, _Model, _ModelFunction
from cal._native.errors import Untraceable
from cal._native.sets import Ball, Box, Polygons, Product, Set, Simplex
from cal._problem.bounds import Limits
from cal._problem.nl import NlProblem, read_nl
from cal._problem.problem import AdaptedProblem
from cal._scipy.inverse import InverseOperator
from cal._solve.minimize import minimize
from cal._solve.multistart import multistart
from cal._solve.solver import Solver

__all__ = [
    "_C_API",
    "AdaptedProblem",
    "Ball",
    "Box",
    "DerivativeMismatch",
    "InverseOperator",
    "Limits",
    "NlProblem",
    "Polygons",
    "Product",
    "Set",
    "Simplex",
    "Solver",
    "Subproblem",
    "Untraceable",
    "_Model",
    "_ModelFunction",
    "check_derivatives",
    "minimize",
    "multistart",
    "read_nl",
]

# Stored pickles name these modules, for each of which this one stands in.
_FORMER_MODULES = (
    "cal._check",
    "cal._diagnostics",
    "cal._inverse",
    "cal._minimize",
    "cal._multistart",
    "cal._nl",
    "cal._sets",
    "cal._statement",
)
sys.modules.update(dict.fromkeys(_FORMER_MODULES, sys.modules[__name__]))
vars(sys.modules["cal._problem"])["AdaptedProblem"] = AdaptedProblem

# New pickles name a public module, or else this one.
for _public in DerivativeMismatch, check_derivatives, minimize, multistart, read_nl:
    _public.__module__ = "cal"
for _private in AdaptedProblem, InverseOperator, Limits, NlProblem:
    _private.__module__ = __name__


class _Named:
    """Stands in a pickle for a compiled class, whose own ``__module__`` cannot be changed."""

    def __init__(self, kind: type, module: str) -> None:
        self._kind, self._name = kind, f"{module}:{kind.__name__}"

    def __call__(self, *arguments: object) -> object:
        return self._kind(*arguments)

    def __reduce__(self) -> tuple[object, ...]:
        return resolve_name, (self._name,)

    def reduce_instance(self, instance: object) -> tuple["_Named", tuple[object, ...]]:
        return self, tuple(instance.__reduce__()[1])


for _kind in Ball, Box, Polygons, Product, Simplex, _Model, _ModelFunction:
    _home = "cal.sets" if issubclass(_kind, Set) else __name__
    copyreg.pickle(_kind, _Named(_kind, _home).reduce_instance)
