"""Runs SciPy's own tests of least_squares and curve_fit on cal's.

    python -m bench.scipy_fit_tests [pytest's arguments]

They come with SciPy, and need pytest and hypothesis. Those in INSIDES test what only one of SciPy's
methods does, and are expected to fail.
"""

import sys
from pathlib import Path

import pytest
import scipy.optimize

import cal

INSIDES: dict[str, str] = {}


class OnCal:
    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        for item in items:
            if reason := INSIDES.get(item.name.partition("[")[0]):
                item.add_marker(pytest.mark.xfail(reason=reason))


def main() -> int:
    vars(scipy.optimize).update(least_squares=cal.least_squares, curve_fit=cal.curve_fit)
    folder = Path(scipy.optimize.__file__).parent / "tests"
    tests = [f"{folder}/test_least_squares.py", f"{folder}/test_minpack.py::TestCurveFit"]
    options = ["-q", "-p", "no:cacheprovider", "-c", "/dev/null", f"--rootdir={folder}"]
    return pytest.main([*options, *tests, *sys.argv[1:]], [OnCal()])


if __name__ == "__main__":
    sys.exit(main())
