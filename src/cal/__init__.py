"""An augmented Lagrangian solver for nonlinear programs, with SciPy's interface.

Start with `minimize`, or for a fit to data with `curve_fit` or `least_squares`. `Solver` solves one
`Problem` again and again, and `multistart` solves it from many points. `read_nl` takes a problem
from a modelling tool.
"""

from cal import _core as _core
from cal import sets
from cal._derivatives.check import DerivativeCheck, DerivativeMismatch, check_derivatives
from cal._derivatives.external import external
from cal._fit.curve_fit import CurveFit, curve_fit
from cal._fit.least_squares import least_squares
from cal._fit.result import FitResult
from cal._include import get_include
from cal._native.core import Subproblem
from cal._native.core import __version__ as __version__
from cal._problem.nl import read_nl
from cal._problem.problem import CardinalityConstraint, ComplementarityConstraint, Problem
from cal._results.result import Result, Status
from cal._results.sensitivity import Sensitivity
from cal._solve.minimize import minimize
from cal._solve.multistart import Solutions, multistart
from cal._solve.solver import Solver

__all__ = [
    "CardinalityConstraint",
    "ComplementarityConstraint",
    "CurveFit",
    "DerivativeCheck",
    "DerivativeMismatch",
    "FitResult",
    "Problem",
    "Result",
    "Sensitivity",
    "Solutions",
    "Solver",
    "Status",
    "Subproblem",
    "check_derivatives",
    "curve_fit",
    "external",
    "get_include",
    "least_squares",
    "minimize",
    "multistart",
    "read_nl",
    "sets",
]
