"""Runs OpenMDAO's own tests of ScipyOptimizeDriver on cal. Needs pytest and OpenMDAO.

python -m bench.openmdao_tests              with cal.openmdao.Driver in its place
python -m bench.openmdao_tests --minimize   with cal.minimize under it

Further arguments go to pytest.
"""

import os
import sys
import tempfile
from pathlib import Path

import openmdao.api as om
import pytest
from openmdao.drivers import scipy_optimizer

import cal
import cal.openmdao

# These are SciPy's other solvers, which do not go through minimize.
GLOBAL = "basinhopping", "dual_annealing", "differential_evolution", "shgo"


def main() -> None:
    arguments = sys.argv[1:]
    if "--minimize" in arguments:
        arguments.remove("--minimize")
        scipy_optimizer.minimize = cal.minimize
    else:
        om.ScipyOptimizeDriver = cal.openmdao.Driver
    tests = Path(scipy_optimizer.__file__).parent / "tests" / "test_scipy_optimizer.py"
    quiet = ["-q", "--tb=line", "--show-capture=no", "-p", "no:cacheprovider", "-c", os.devnull]
    chosen = ["-k", " and ".join(f"not {name}" for name in GLOBAL)]
    os.environ["OPENMDAO_REPORTS"] = "0"
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        code = pytest.main([*quiet, "--disable-warnings", *chosen, str(tests), *arguments])
    raise SystemExit(code)


if __name__ == "__main__":
    main()
