"""The benchmarks are not installed, so these tests reach them in the checkout."""

import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]
sys.path.append(str(CHECKOUT))

# minimize (x - 3)^2 + (y - 4)^2 subject to x^2 + y^2 <= 1: 16, at (0.6, 0.8).
DISC = """g3 1 1 0| 2 1 1 0 0| 1 1| 0 0| 2 2 2| 0 0 0 1| 0 0 0 0 0| 2 2| 0 0| 0 0 0 0 0
C0|o0|o5|v0|n2|o5|v1|n2
O0 0|o0|o5|o0|v0|n-3|n2|o5|o0|v1|n-4|n2
r|1 1|b|3|3|k1|1|J0 2|0 0|1 0|G0 2|0 0|1 0
"""
# maximize -(x - 1)^2 - (y - 2)^2 subject to 0 <= x complementary to y >= 0: -1, at (0, 2).
PAIR = """g3 1 1 0 # a comment| 2 1 1 0 0| 0 1 1 0 0 0| 0 0| 0 2 0| 0 0 0 1| 0 0 0 0 0| 1 2| 0 0
 0 0 0 0 0|C0|n0
O0 1|o16|o0|o5|o0|v0|n-1|n2|o5|o0|v1|n-2|n2
x1|1 1|r|5 1 2|b|3|2 0|k1|1|J0 1|0 1|G0 2|0 0|1 0
"""


@pytest.fixture
def nl_texts():
    pytest.importorskip("casadi")
    return {"disc": DISC.replace("|", "\n"), "pair": PAIR.replace("|", "\n")}


@pytest.fixture
def bench():
    """Runs `python -m bench.NAME`, and returns its lines of output, split into words."""
    pytest.importorskip("resource", reason="the benchmarks need fork")

    def run(name, *arguments):
        command = [sys.executable, "-m", f"bench.{name}", *map(str, arguments)]
        done = subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return [line.split() for line in done.stdout.splitlines() if line]

    return run
