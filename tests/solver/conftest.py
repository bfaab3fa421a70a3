"""Problems with known solutions, and ways to watch the outer loop."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    rosen,
    rosen_der,
    rosen_hess,
)

import cal


@pytest.fixture
def textbook():
    """Options that leave nothing but the method of the papers."""
    departures = (
        "scaling",
        "model_steps",
        "second_order_correction",
        "primal_dual_hessian",
        "newton_finish",
        "adaptive",
    )
    return dict.fromkeys(departures, False) | {"inner": "gencan", "rho": 1}


@pytest.fixture
def trace():
    """`cal.minimize`, returning also the outer iterates that follow the start."""

    def run(**arguments):
        iterates = {}

        def callback(intermediate_result):
            iterates[intermediate_result.nit] = intermediate_result.x.copy()

        result = cal.minimize(**arguments, callback=callback)
        return result, np.array([x for nit, x in iterates.items() if nit])

    return run


def _quadratic(hessian, linear, constant=0.0):
    linear = np.asarray(linear, float)
    hessian = hessian if sparse.issparse(hessian) else np.asarray(hessian, float)
    return {
        "fun": lambda x: x @ (hessian @ x) / 2 + linear @ x + constant,
        "jac": lambda x: hessian @ x + linear,
        "hess": lambda x: hessian,
    }


def _ball(lb, ub, center=0.0):
    return NonlinearConstraint(
        lambda x: (x - center) @ (x - center),
        lb,
        ub,
        jac=lambda x: 2 * (x - center),
        hess=lambda x, v: 2 * v[0] * sparse.identity(len(x), format="csr"),
    )


def _laplacian(n):
    return sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n), format="csr")


@pytest.fixture
def quadratic():
    """The arguments for the objective x'Hx / 2 + b'x + constant."""
    return _quadratic


@pytest.fixture
def ball():
    """The constraint lb <= |x - center|^2 <= ub."""
    return _ball


@pytest.fixture
def laplacian():
    """The matrix of second differences, of a given order."""
    return _laplacian


def _hs71():
    def product_hess(x, v):
        return v[0] * x.prod() * (1 - np.eye(4)) / np.outer(x, x)

    def jac(x):
        a, b, c, d = x
        return np.array([d * (2 * a + b + c), a * d, a * d + 1, a * (a + b + c)])

    def hess(x):
        a, b, c, d = x
        s = 2 * a + b + c
        return np.array([[2 * d, d, d, s], [d, 0, 0, a], [d, 0, 0, a], [s, a, a, 0]])

    product = NonlinearConstraint(np.prod, 25, np.inf, lambda x: x.prod() / x, product_hess)
    return {
        "fun": lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        "x0": [1, 5, 5, 1],
        "jac": jac,
        "hess": hess,
        "bounds": Bounds(1, 5),
        "constraints": [product, _ball(40, 40)],
    }, [1, 4.74299963, 3.82114998, 1.37940829]


def _rosenbrock_on_a_bound():
    arguments = {"fun": rosen, "jac": rosen_der, "hess": rosen_hess, "x0": [-1.2, 1]}
    return arguments | {"bounds": [(None, 0.5), (None, None)]}, [0.5, 0.25]


def _hs35():
    objective = _quadratic([[4, 2, 2], [2, 4, 0], [2, 0, 2]], [-8, -6, -4], 9)
    limits = {"bounds": Bounds(0, np.inf), "constraints": LinearConstraint([1, 1, 2], ub=3)}
    return objective | limits | {"x0": np.full(3, 0.5)}, [4 / 3, 7 / 9, 4 / 9]


def _linear_program():
    rows = LinearConstraint([[1, 0], [0, 2], [3, 2]], ub=[4, 12, 18])
    limits = {"bounds": Bounds(0, np.inf), "constraints": rows}
    return _quadratic(np.zeros((2, 2)), [-3, -5]) | limits | {"x0": [0, 0]}, [2, 6]


def _many_inactive_rows():
    """The point nearest to (3, 0) of a regular polygon with a side on x0 = 1."""
    angles = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    rows = LinearConstraint(np.column_stack([np.cos(angles), np.sin(angles)]), ub=1)
    return _quadratic(np.eye(2), [-3, 0]) | {"constraints": rows, "x0": [-2, 2]}, [1, 0]


def _hessian_products():
    """On the unit ball, (A + I) x = b makes x the minimizer, with multiplier 1/2."""
    n = 150
    matrix = _laplacian(n)
    solution = np.cos(np.arange(n)) / np.linalg.norm(np.cos(np.arange(n)))
    arguments = _quadratic(matrix, -(matrix @ solution + solution))
    arguments |= {"hess": None, "hessp": lambda x, p: matrix @ p}
    return arguments | {"constraints": _ball(-np.inf, 1), "x0": np.ones(n)}, solution


def _mesh():
    """A membrane on an obstacle, with a given volume, under the load that makes u optimal."""
    side = 14
    matrix = sparse.kronsum(_laplacian(side), _laplacian(side), format="csr")
    wave = np.sin(np.linspace(0, 3 * np.pi, side))
    u = np.maximum(np.outer(wave, wave).round(3), 0).ravel()
    load = matrix @ u + 0.25 - (u == 0)
    volume = LinearConstraint(sparse.csr_matrix(np.ones(side**2)), u.sum(), u.sum())
    limits = {"bounds": Bounds(0, np.inf), "constraints": volume}
    return _quadratic(matrix, -load) | limits | {"x0": np.ones(side**2)}, u


KNOWN = {
    "hs71": _hs71,
    "hs35": _hs35,
    "rosenbrock on a bound": _rosenbrock_on_a_bound,
    "linear program": _linear_program,
    "many inactive rows": _many_inactive_rows,
    "hessian products": _hessian_products,
    "mesh": _mesh,
}


@pytest.fixture(params=KNOWN)
def known(request):
    """The arguments of `cal.minimize`, and the minimizer."""
    return KNOWN[request.param]()


@pytest.fixture
def hs71():
    return _hs71()
