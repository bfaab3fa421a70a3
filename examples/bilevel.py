"""A bilevel problem, known as bard1 in the MacMPEC collection.

    The leader chooses x >= 0 to minimize (x - 5)^2 + (2y + 1)^2, knowing that
    the follower then chooses y to minimize (y - 1)^2 - 1.5 x y
    subject to  3x - y >= 3,  -x + 0.5y >= -4,  -x - y >= -7,  y >= 0.

The follower's problem is convex, so its KKT conditions can stand for it: one equation, and a
complementarity between its four slacks and their multipliers. The optimum is 17, at (1, 0).
"""

import sys

import numpy as np
from scipy.optimize import LinearConstraint

import cal

# The variables are (x, y, and the follower's four multipliers).
FOLLOWER = np.array([[3, -1], [-1, 0.5], [-1, -1], [0, 1]])
LIMITS = np.array([3, -4, -7, 0])

# 2 (y - 1) - 1.5 x is the multipliers times the slopes of the slacks in y.
stationarity = LinearConstraint(np.r_[-1.5, 2, -FOLLOWER[:, 1]], 2, 2)
complementarity = cal.ComplementarityConstraint(
    lambda v: FOLLOWER @ v[:2] - LIMITS,
    lambda v: v[2:],
    jac=(lambda v: np.c_[FOLLOWER, np.zeros((4, 4))], lambda v: np.eye(6)[2:]),
)

if __name__ == "__main__":
    result = cal.minimize(
        lambda v: (v[0] - 5) ** 2 + (2 * v[1] + 1) ** 2,
        np.zeros(6),
        bounds=[(0, None)] + [(None, None)] * 5,
        constraints=[stationarity, complementarity],
    )
    print(result.message)
    print(f"leader: {result.x[0]:.6f}")
    print(f"follower: {result.x[1]:.6f}")
    print(f"objective: {result.fun:.6f}")
    print(f"stationarity: {result.stationarity}")
    sys.exit(not result.success)
