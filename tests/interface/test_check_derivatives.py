"""check_derivatives finds the wrong entries, and only those."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, NonlinearConstraint, rosen, rosen_der, rosen_hess

import cal


def wrong_entries(check):
    return {(mismatch.name, mismatch.entry) for mismatch in check.mismatches}


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("x0", [[1, 1, 1], [0, 0, 0], [-30, 0.1, 200]])
def test_right_derivatives_pass_at_any_scale(scale, x0):
    check = cal.check_derivatives(
        lambda x: scale * rosen(x),
        x0,
        jac=lambda x: scale * rosen_der(x),
        hess=lambda x: scale * rosen_hess(x),
    )
    assert check, check
    assert check.checked == ["jac", "hess"]


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_a_wrong_gradient_entry_is_named(sphere, scale):
    def fun(x):
        return scale * sphere.fun(x), scale * sphere.jac(x) * [1, 1.001, 1]

    check = cal.check_derivatives(fun, sphere.start, jac=True)
    assert not check.ok
    assert wrong_entries(check) == {("jac", (1,))}
    assert check.mismatches[0].estimate == pytest.approx(-5 * scale)
    assert "jac[1]" in str(check)


def test_wrong_entries_of_constraints_and_hessians(sphere):
    omits_an_entry = NonlinearConstraint(
        lambda x: [x[0], x[1] * x[2]], 0, 1, lambda x: sparse.csr_matrix([[1, 0, 0], [0, x[2], 0]])
    )
    pair = cal.ComplementarityConstraint(np.sum, np.prod, jac=(np.ones_like, lambda x: np.nan * x))
    constraints = [
        sphere.constraint(hess=lambda x, v: v * np.diag([2, 2, 1])),
        omits_an_entry,
        pair,
    ]
    problem = sphere.problem(hess=None, hessp=lambda x, p: p * [0, 1, 1], constraints=constraints)
    assert wrong_entries(cal.check_derivatives(cal.Problem(**problem), sphere.start)) == {
        ("hessp", (0, 0)),
        ("constraints[0].hess", (2, 2)),
        ("constraints[1].jac", (1, 2)),
        *(("constraints[2].h.jac", (0, j)) for j in range(3)),
    }


def test_it_stays_inside_the_bounds(spy):
    fun = spy(rosen)
    lower, upper = np.array([0, 1, 2, 0]), np.array([1, 1, 3, 1e-7])
    assert cal.check_derivatives(fun, [5, 0, 2, 0], jac=rosen_der, bounds=Bounds(lower, upper))
    assert ((lower <= fun.points) & (fun.points <= upper)).all()


def test_nothing_to_check():
    assert "none was checked" in str(cal.check_derivatives(rosen, [0, 0]))


def test_a_wrong_shape_is_named():
    with pytest.raises(ValueError, match="jac must have shape"):
        cal.check_derivatives(rosen, [0, 0], jac=lambda x: np.ones(3))


@pytest.mark.parametrize("bounds", [None, Bounds(0, 2)])
def test_one_variable_with_scalar_bounds(bounds):
    check = cal.check_derivatives(np.sum, [1.0], jac=np.zeros_like, bounds=bounds)
    assert wrong_entries(check) == {("jac", (0,))}
