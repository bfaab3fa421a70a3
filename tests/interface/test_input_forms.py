"""Every way in which SciPy lets a problem be stated."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import BFGS, SR1, Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import cal


def with_repeats(matrix):
    """CSR in which each entry is split in two, and the columns run backwards."""
    matrix = np.atleast_2d(matrix)
    rows, n = matrix.shape
    halves = np.tile(matrix[:, ::-1] / 2, 2).ravel()
    indices = np.tile(np.arange(n)[::-1], 2 * rows)
    return sparse.csr_matrix((halves, indices, 2 * n * np.arange(rows + 1)), shape=matrix.shape)


def with_wide_indices(matrix):
    matrix = sparse.csr_matrix(matrix)
    matrix.indptr, matrix.indices = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    return matrix


MATRIX_FORMS = {
    "list": np.ndarray.tolist,
    "fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=1)[:, ::2],
    "big-endian": lambda a: a.astype(">f8"),
    "objects": lambda a: a.astype(object),
    "repeats": with_repeats,
    "int64": with_wide_indices,
    "operator": aslinearoperator,
    "csr_array": sparse.csr_array,
    "coo_array": sparse.coo_array,
} | {kind: getattr(sparse, f"{kind}_matrix") for kind in ("csc", "bsr", "dia", "dok", "lil")}


@pytest.mark.parametrize("form", MATRIX_FORMS)
def test_matrix_forms(sphere, form):
    convert = MATRIX_FORMS[form]
    rows = NonlinearConstraint(
        lambda x: [x @ x, x[0] - 2 * x[1]],
        [9, -10],
        [9, 10],
        jac=lambda x: convert(np.array([2 * x, [1, -2, 0]])),
        hess=lambda x, v: convert(sphere.row_hess(x, v)),
    )
    result = cal.minimize(**sphere.arguments(hess=lambda x: convert(np.eye(3)), constraints=rows))
    sphere.check(result)
    assert_allclose(result.v[0], [sphere.multiplier, 0], atol=1e-6)


@pytest.mark.parametrize(
    "convert",
    [list, tuple, np.atleast_2d, np.vstack, sparse.csr_matrix, lambda g: sparse.coo_array([g]).T],
)
def test_gradient_forms(sphere, convert):
    row = sphere.constraint(jac=lambda x: convert(2 * x))
    sphere.check(
        cal.minimize(**sphere.arguments(jac=lambda x: convert(sphere.jac(x)), constraints=row))
    )


@pytest.mark.parametrize("convert", [float, np.array, np.atleast_2d, lambda f: [f], Fraction])
def test_objective_forms(sphere, convert):
    sphere.check(cal.minimize(**sphere.arguments(fun=lambda x: convert(sphere.fun(x)))))


@pytest.mark.parametrize("jac", [None, False, "2-point", "3-point", "cs"])
def test_gradient_schemes(sphere, spy, jac):
    fun = spy(sphere.fun)
    row = sphere.constraint(jac=jac or "2-point", hess=None)
    result = cal.minimize(fun, sphere.start, jac=jac, constraints=row)
    sphere.check(result, 1e-5)
    assert result.nfev == len(fun.calls)


def test_objective_returns_its_gradient(sphere):
    result = cal.minimize(
        **sphere.arguments(fun=lambda x: (sphere.fun(x), sphere.jac(x)), jac=True)
    )
    sphere.check(result)


@pytest.mark.parametrize(
    "hess",
    ["2-point", "cs", BFGS(), SR1(), np.eye(3), sparse.eye(3), aslinearoperator(np.eye(3))],
    ids=lambda hess: type(hess).__name__,
)
def test_hessian_forms(sphere, hess):
    sphere.check(cal.minimize(**sphere.arguments(hess=hess)))


def test_hessian_products(sphere, spy):
    hessp = spy(lambda x, p: p)
    sphere.check(cal.minimize(**sphere.arguments(hess=None, hessp=hessp)))
    assert hessp.calls


def test_large_operators_are_built_once_for_each_point(spy):
    # On the ball |x|^2 <= n, sum(x^4 / 4 - 3 x) is least at x = 1, where 1 - 3 + 2 y = 0.
    n = 400

    def diagonal(entries):
        return LinearOperator((n, n), matvec=lambda p: entries * p, dtype=float)

    hess, row_hess = spy(lambda x: diagonal(3 * x**2)), spy(lambda x, v: diagonal(2 * v[0]))
    result = cal.minimize(
        lambda x: np.sum(x**4 / 4 - 3 * x),
        np.linspace(0.5, 2, n),
        jac=lambda x: x**3 - 3,
        hess=hess,
        constraints=NonlinearConstraint(lambda x: x @ x, -np.inf, n, lambda x: 2 * x, row_hess),
    )
    assert result.success
    assert_allclose(result.x, 1, atol=1e-6)
    assert_allclose(result.v[0], 1, atol=1e-6)
    assert hess.repeats == row_hess.repeats == 0


@pytest.mark.parametrize("args", [(5.0,), 5.0])
@pytest.mark.parametrize("second", [{"hess": lambda x, a: 2}, {"hessp": lambda x, p, a: 2 * p}])
def test_args_and_scalars(args, second):
    cap = {"type": "INEQ", "fun": lambda x, b: b - x, "jac": lambda x, b: -1, "args": [3]}
    result = cal.minimize(
        lambda x, a: (x - a) ** 2, 0, args, jac=lambda x, a: 2 * (x - a), constraints=cap, **second
    )
    assert_allclose(result.x, [3], atol=1e-7)
    assert_allclose(result.v[0], [-4], atol=1e-6)


BOUNDS = {
    "pairs": lambda: [(None, 1), (-1, None), (None, None)],
    "iterator": lambda: zip([None, -1, None], [1, None, None], strict=True),
    "array": lambda: np.array([[-np.inf, 1], [-1, np.inf], [-np.inf, np.inf]]),
    "objects": lambda: np.array([[None, 1], [-1, None], [None, None]]),
    "boxed": lambda: [(None, np.ones(1)), (np.array(-1), None), (None, None)],
    "Bounds": lambda: Bounds([-np.inf, -1, -np.inf], [1, np.inf, np.inf], keep_feasible=True),
    "scalars": lambda: Bounds(-1, 1),
    "one pair": lambda: [(-1, 1)],
}


@pytest.mark.parametrize("form", BOUNDS)
def test_bounds_forms(form):
    target = np.array([3, -2, 0.5])
    result = cal.minimize(lambda x: np.sum((x - target) ** 2), [0, 0, 0], bounds=BOUNDS[form]())
    assert_allclose(result.x, [1, -1, 0.5], atol=1e-6)
    assert_allclose(result.v[-1], [4, -2, 0], atol=1e-5)


@pytest.mark.parametrize("container", [list, tuple, iter])
@pytest.mark.parametrize("matrix", [np.array, sparse.coo_matrix, with_repeats])
def test_mixed_constraints_keep_their_order(container, matrix):
    constraints = [
        {"type": "ineq", "fun": lambda x: x[0] - 1},
        LinearConstraint(matrix([[0, 1, 0, 0], [1, 1, 1, 1]]), ub=[-2, 50]),
        {"type": "eq", "fun": lambda x: np.empty(0)},
        NonlinearConstraint(lambda x: x[2:], 3, 3),
    ]
    result = cal.minimize(lambda x: x @ x / 2, np.zeros(4), constraints=container(constraints))
    assert_allclose(result.x, [1, -2, 3, 3], atol=1e-6)
    for got, want in zip(result.constr, ([0], [-2, 5], [], [3, 3]), strict=True):
        assert_allclose(got, want, atol=1e-5)
    for got, want in zip(result.v, ([-1], [2, 0], [], [-3, -3]), strict=True):
        assert_allclose(got, want, atol=1e-5)


@pytest.mark.parametrize("dtype", [np.int8, np.int64, np.float32, np.float64, bool])
def test_the_start_sets_no_precision_and_is_left_alone(sphere, dtype):
    x0 = np.array([1, 0, 1], dtype)
    result = cal.minimize(**sphere.arguments(x0=x0))
    sphere.check(result)
    assert result.x.dtype == np.float64
    assert_array_equal(x0, [1, 0, 1])


def test_the_users_matrices_are_left_alone(sphere):
    matrix, hessian = with_repeats(np.ones(3)), with_repeats(np.eye(3))
    before = matrix.indices.copy(), hessian.indices.copy()
    constraints = [sphere.constraint(), LinearConstraint(matrix, 0, 10)]
    sphere.check(cal.minimize(**sphere.arguments(hess=lambda x: hessian, constraints=constraints)))
    assert_array_equal(matrix.indices, before[0])
    assert_array_equal(hessian.indices, before[1])


@pytest.mark.parametrize("jac", ["2-point", "cs"])
def test_a_sparsity_pattern_shares_evaluations(spy, jac):
    # At x = 2, every row of the chain has the multiplier -1/2.
    n = 120
    target = np.r_[1.5, np.ones(n - 2), 1.5]

    def calls(pattern):
        chain = spy(lambda x: x[:-1] * x[1:])
        rows = NonlinearConstraint(chain, 4, np.inf, jac=jac, finite_diff_jac_sparsity=pattern)
        result = cal.minimize(
            lambda x: np.sum((x - target) ** 2),
            np.full(n, 3.0),
            jac=lambda x: 2 * (x - target),
            constraints=rows,
        )
        assert result.success
        assert_allclose(result.x, 2, atol=1e-5)
        return len(chain.calls)

    assert calls(sparse.eye(n - 1, n) + sparse.eye(n - 1, n, 1)) < calls(None) / 5


@pytest.mark.parametrize("combined", [False, True])
def test_as_a_method_of_scipy(sphere, combined):
    changes = {"fun": lambda x: (sphere.fun(x), sphere.jac(x)), "jac": True} if combined else {}
    arguments = sphere.arguments(bounds=[(0, None)] * 3, tol=1e-9, **changes)
    result = scipy.optimize.minimize(**arguments, method=cal.minimize, options={"maxiter": 50})
    sphere.check(result)
    assert isinstance(result, cal.Result)
