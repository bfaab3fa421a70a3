"""Runs SciPy's own tests of least_squares and curve_fit on cal's. Needs pytest and hypothesis.

    python -m bench.scipy_fit_tests [pytest's arguments]

Those in INSIDES test what only one of SciPy's methods does, and are expected to fail.
"""

import os
import sys
from pathlib import Path

import pytest
import scipy.optimize

import cal

_LANDS = "wants exactly 0, which SciPy's first step hits since its length is that of x0"
_REFUSES = "wants an error for what only SciPy's method or linear solver cannot take"
INSIDES = {
    "test_basic": _LANDS,
    "test_options": _LANDS,
    "test_x_scale_options": _LANDS,
    "test_bounds_shape": "wants exactly 0 for a linear residual, and gets 5e-32",
    "test_full_result": "wants the calls after that first step, and no njev from MINPACK",
    "test_exact_tr_solver": _REFUSES,
    "test_linear_operator": _REFUSES,
    "test_LinearOperator_not_supported": _REFUSES,
    "test_small_tolerances_for_lm": _REFUSES,
    "test_sparse_not_supported": _REFUSES,
    "test_wrong_parameters": _REFUSES,
    "test_x_scale_jac_scale": _REFUSES,
}


class Insides:
    """A pytest plugin."""

    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        for item in items:
            if reason := INSIDES.get(item.name.partition("[")[0]):
                item.add_marker(pytest.mark.xfail(reason=reason))


def main() -> int:
    vars(scipy.optimize).update(least_squares=cal.least_squares, curve_fit=cal.curve_fit)
    folder = Path(scipy.optimize.__file__).parent / "tests"
    tests = [f"{folder}/test_least_squares.py", f"{folder}/test_minpack.py::TestCurveFit"]
    options = ["-q", "-p", "no:cacheprovider", "-c", os.devnull, f"--rootdir={folder}"]
    return int(pytest.main([*options, *tests, *sys.argv[1:]], [Insides()]))


if __name__ == "__main__":
    sys.exit(main())
