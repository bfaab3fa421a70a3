"""Input that is of the right type, but does not fit where it was put."""

from types import SimpleNamespace

import numpy as np
import pytest

import cal


@pytest.mark.parametrize("sizes", [(2, 1), (2, 3), (4, 0), (5, -1), ()])
def test_factor_sizes_must_divide_the_variables(sizes):
    cube = SimpleNamespace(project=lambda x: np.clip(x, 0, 1), factor_sizes=sizes)
    with pytest.raises(ValueError, match="add up to 4"):
        cal.minimize(np.sum, np.ones(4), lower_level=cube)


def test_a_product_lists_the_factors_of_its_factors():
    inner = cal.sets.Product(cal.sets.Simplex(3), cal.sets.Ball([0, 0]))
    assert list(cal.sets.Product(cal.sets.Simplex(4), inner).factor_sizes) == [4, 3, 2]


def test_a_warm_start_is_no_option_of_the_solver():
    problem = cal.Problem(lambda x: x @ x)
    result = cal.Solver(problem).solve([1.0])
    with pytest.raises(TypeError, match=r"Solver\.solve"):
        cal.Solver(problem, warm_start=result)
