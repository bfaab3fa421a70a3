"""CasADi's Opti."""

from collections.abc import Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from cal._adapters.casadi import NlpSolver, Watcher
from cal._adapters.casadi_models import Buffered, ca
from cal._types import Vector


class OptiSolution:
    """What `solve` returns. Later solves leave it as it is."""

    __module__ = "cal.casadi"

    def __init__(
        self, opti: Any, symbols: list[Any], values: list[Any], stats: dict[str, Any]
    ) -> None:
        self.opti, self._symbols, self._values, self._stats = opti, symbols, values, stats

    def value(self, expression: Any, values: Any = ()) -> Any:
        """An expression of the variables, parameters and ``opti.dual(...)``, at the solution.

        Each of `values`, written as ``symbol == value``, overrides it.
        """
        for given in values:
            symbol, number = sorted((given.dep(0), given.dep(1)), key=ca.MX.is_constant)
            expression = ca.substitute(ca.MX(expression), symbol, number)
        numbers = [ca.MX(ca.DM(value)) for value in self._values]
        rest = ca.substitute([ca.MX(expression)], self._symbols, numbers)[0]
        if ca.symvar(rest):  # Opti knows the parameters that the problem does not use
            return self.opti.value(rest)
        matrix = ca.evalf(rest).full()
        return (
            matrix.item() if matrix.size == 1 else matrix.ravel() if 1 in matrix.shape else matrix
        )

    def value_variables(self) -> list[Any]:
        """The solution, in the form that ``opti.set_initial`` takes."""
        return self._assignments(0)

    def value_parameters(self) -> list[Any]:
        """Likewise the parameters, for ``opti.set_value``."""
        return self._assignments(1)

    def _assignments(self, k: int) -> list[Any]:
        symbols = ca.symvar(self._symbols[k])
        values = ca.Function("split", [self._symbols[k]], symbols).call([self._values[k]])
        return [symbol == value for symbol, value in zip(symbols, values, strict=True)]

    def stats(self) -> dict[str, Any]:
        """As `NlpSolver.stats`."""
        return self._stats


class SolveError(RuntimeError):
    """An Opti was not solved. Its attribute ``solution`` has the best point."""

    __module__ = "cal.casadi"

    solution: OptiSolution


class Built:
    """The solver for an Opti, which serves until its objective or its constraints change. The
    options are those of nlpsol."""

    def __init__(self, opti: Any, options: Mapping[str, Any]) -> None:
        x, p, duals = self.symbols = [ca.MX(symbol) for symbol in (opti.x, opti.p, opti.lam_g)]
        self._variables, self._objective, self.options = ca.symvar(x), opti.f, dict(options)
        nlp = {"x": x, "p": p, "f": opti.f, "g": opti.g}
        self.solver = NlpSolver("opti", nlp, {**options, "calc_lam_p": False})
        self.limits = Buffered([p], ca.densify(ca.vertcat(ca.MX(0, 1), opti.lbg, opti.ubg)))
        self.start = ca.vertcat(x, p, duals)

    def fits(self, opti: Any, options: Mapping[str, Any]) -> bool:
        duals = ca.MX(opti.lam_g)
        is_same = duals.shape == self.symbols[2].shape and (
            duals.is_empty() or ca.is_equal(duals, self.symbols[2], 2)
        )
        return bool(is_same and ca.is_equal(opti.f, self._objective) and options == self.options)

    def solve(self, opti: Any, watcher: Watcher | None = None) -> tuple[dict[str, Vector], Vector]:
        """The outputs of nlpsol, and the parameters."""
        metas = map(ca.OptiAdvanced(opti).get_meta, self._variables)
        if any(meta.domain != ca.OPTI_DOMAIN_REAL for meta in metas):
            raise ValueError("cal's variables are continuous, but this Opti has integer ones")
        n, count = (symbol.nnz() for symbol in self.symbols[:2])
        x0, p, y = np.split(np.ravel(opti.value(self.start, opti.initial())), [n, n + count])
        lower, upper = np.split(self.limits(p), 2)
        return self.solver._solve(x0, p, lbg=lower, ubg=upper, lam_g0=y, watcher=watcher), p


_BUILT: WeakKeyDictionary[Any, Built] = WeakKeyDictionary()


def solve(opti: Any, options: Mapping[str, Any] | None = None) -> OptiSolution:
    """Solve a ``casadi.Opti``, as ``opti.solve()`` would with Ipopt.

    Parameters
    ----------
    opti : casadi.Opti
        Its initial values, those of ``opti.lam_g`` included, are the start. Solving it again with
        other values or parameters rebuilds nothing.
    options : dict, optional
        Ipopt's and the core's. Those given to ``opti.solver`` cannot be read back.

    Raises
    ------
    SolveError
        If it is not solved.
    """
    built, given = _BUILT.get(opti), {"cal": dict(options or {})}
    if built is None or not built.fits(opti, given):
        built = _BUILT[opti] = Built(opti, given)
    found, p = built.solve(opti)
    solution = OptiSolution(
        opti, built.symbols, [found["x"], p, found["lam_g"]], built.solver.stats()
    )
    if not solution.stats()["success"]:
        error = SolveError(solution.stats()["result"].message)
        error.solution = solution
        raise error
    return solution
