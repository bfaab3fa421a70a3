"""cal for models written with CasADi: `nlpsol` for its solver objects, `solve` for Opti, and
`install` for code that calls CasADi itself."""

from cal._adapters.casadi import NlpSolver, nlpsol
from cal._adapters.casadi_install import install
from cal._adapters.opti import OptiSolution, SolveError, solve

__all__ = ["NlpSolver", "OptiSolution", "SolveError", "install", "nlpsol", "solve"]
