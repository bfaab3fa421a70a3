"""CVXPY's interface to solvers of nonlinear programs."""

from typing import Any

import numpy as np

from cal._adapters import ipopt
from cal._adapters.cyipopt import oracle_of
from cal._native.core import __version__
from cal._problem.bounds import Limits
from cal._results.result import Status
from cal._solve.solver import Solver
from cal._types import Options

try:
    from cvxpy import settings
    from cvxpy.reductions.solution import Solution, failure_solution
    from cvxpy.reductions.solvers import defines
    from cvxpy.reductions.solvers.nlp_solvers.nlp_solver import NLPsolver, Oracles
except ImportError as error:
    raise ImportError(
        'cal.cvxpy needs CVXPY 1.9 or later: pip install "cal-optimize[cvxpy]"'
    ) from error

_NAME = "CAL"
_STATUSES = {
    Status.SOLVED: settings.OPTIMAL,
    Status.INFEASIBLE: settings.INFEASIBLE,
    Status.UNBOUNDED: settings.UNBOUNDED,
    Status.STALLED: settings.SOLVER_ERROR,
    Status.EVALUATION_ERROR: settings.SOLVER_ERROR,
}
_BEST_OF = "all_objs_from_best_of"  # which CVXPY adds to an answer


class Cal(NLPsolver):
    def name(self) -> str:
        return _NAME

    def import_solver(self) -> None:
        """It has been imported, or this class would not exist."""

    def cite(self, data: object) -> str:
        return f"@misc{{cal,\n  title = {{cal}},\n  note = {{Version {__version__}}},\n}}\n"

    def solve_via_data(
        self,
        data: Any,
        warm_start: bool,
        verbose: bool,
        solver_opts: Options | None,
        solver_cache: dict[object, Oracles] | None = None,
    ) -> dict[str, Any]:
        options = ipopt.read_options({"disp": verbose, **(solver_opts or {})})
        oracles = _oracles(data["problem"], options.uses_hessian, solver_cache)
        bounds = Limits(ipopt.limit(data["lb"]), ipopt.limit(data["ub"]))
        oracle = oracle_of(oracles, np.size(bounds.lb), data["cl"].size, options)
        problem = oracle.problem(bounds, (data["cl"], data["cu"]))
        return {"result": Solver(problem, **options.for_solver()).solve(data["x0"])}

    def invert(self, solution: dict[str, Any], inverse_data: Any) -> Solution:
        result = solution["result"]
        status = _STATUSES.get(result.status, settings.USER_LIMIT)
        extra = {key: solution[key] for key in ("result", _BEST_OF) if key in solution}
        facts = {
            settings.NUM_ITERS: result.inner_nit,
            settings.SOLVE_TIME: result.execution_time,
            settings.EXTRA_STATS: extra,
        }
        if status not in settings.SOLUTION_PRESENT:
            return failure_solution(status, facts)
        values = {}
        for key, shape in inverse_data.var_shapes.items():
            entries = result.x[inverse_data.var_offsets[key] :][: np.prod(shape, dtype=int)]
            values[key] = entries.reshape(shape, order="F")
        status = settings.OPTIMAL_INACCURATE if result.reduced_accuracy else status
        # CVXPY takes multipliers back from 1.10 on.
        recover = getattr(self, "recover_duals", None)
        duals = recover(np.concatenate([np.empty(0), *result.v]), inverse_data) if recover else {}
        return Solution(status, result.fun + inverse_data.offset, values, duals, facts)


def _oracles(problem: Any, uses_hessian: bool, cache: dict[object, Oracles] | None) -> Oracles:
    """CVXPY gives a cache to a problem that it may solve again."""
    key = _NAME, uses_hessian
    cache = {} if cache is None else cache
    if key not in cache:
        cache[key] = Oracles(problem, verbose=False, use_hessian=uses_hessian)
    elif problem.parameters():
        cache[key].update_params(problem)
    return cache[key]


def register() -> None:
    defines.SOLVER_MAP_NLP[_NAME] = Cal()
    for names in defines.NLP_SOLVERS, defines.INSTALLED_SOLVERS:
        if _NAME not in names:
            names.append(_NAME)
