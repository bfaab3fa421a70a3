"""The core's differences, for any function at one point."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import NonlinearConstraint

from cal._derivatives.complex_step import ComplexStep
from cal._native import core
from cal._problem.problem import Problem
from cal._problem.statement import Statement
from cal._types import Array, Box, CoreOptions

# The options that say how derivatives are taken.
DIFFERENCING = ("finite_diff_rel_step", "finite_diff_abs_step", "x_scale")
# The steps that are tried on a function that is itself a difference, over the one for plain values.
_RATIO = 8.0
_LADDER = _RATIO ** np.arange(-1, 4)


def differencing_options(options: CoreOptions) -> CoreOptions:
    return {name: value for name, value in options.items() if name in DIFFERENCING}


class Differenced:
    """A Jacobian, and each variable's step as fitted to noise and curvature. NaN if undefined."""

    def __init__(
        self,
        function: Callable[[Array], ArrayLike],
        at: Array,
        bounds: Box | None = None,
        options: CoreOptions | None = None,
    ) -> None:
        count = np.size(function(at.copy()))
        rows = NonlinearConstraint(function, -np.inf, np.full(count, np.inf))
        statement = Statement(Problem(lambda _: 0.0, jac=np.zeros_like, constraints=rows))
        statement.bounds = bounds
        binding = core.bind(statement, options or {}, at, ComplexStep)
        matrix = core.differentiate(binding, at, at, False)
        self.jacobian: Array = (
            np.full((count, at.size), np.nan) if matrix is None else matrix.toarray()
        )
        self.steps: Array = np.array(core.difference_steps(binding))


def steadiest_slope(
    function: Callable[[Array], Array], at: Array, k: int, step: float, weights: Array
) -> Array:
    """By entry k, from the two neighbours on a ladder of steps whose weighted slopes agree best.

    If none agree, the function shows no change, and the longest step has the least noise.
    """

    def slope(h: float) -> Array:
        above, below = at.copy(), at.copy()
        above[k] += h
        below[k] -= h
        return np.asarray((function(above) - function(below)) / (above[k] - below[k]))

    slopes = [slope(h) for h in step * _LADDER]
    best, least = slopes[-1], 1 / _RATIO
    for short, long in pairwise(slopes):
        gap, size = np.abs(weights * (short - long)).max(), np.abs(weights * short).max()
        if gap < least * size:
            best, least = short + (short - long) / (_RATIO**2 - 1), gap / size
    return best
