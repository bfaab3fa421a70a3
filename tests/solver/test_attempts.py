"""Each run of a solve is recorded, with why it began and ended."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der

import cal

CONTRADICTION = LinearConstraint([[1, 1], [1, 1]], [3, -np.inf], [np.inf, 1])


def story(result):
    return [(run["began"], run["ended"]) for run in result.attempts]


def wrong_gradient(x):
    return rosen_der(x) + np.array([0, 3, 0])


def test_a_plain_solve_is_one_attempt(hs71):
    result = cal.minimize(**hs71[0])
    assert result.attempts.tolist() == [
        ("gencan", "cold_start", "solved", result.inner_nit, result.nfev)
    ]
    assert "attempts" not in result.report() + repr(result)


def test_a_short_cut_has_its_name(hs71):
    first = cal.minimize(**hs71[0])
    assert story(cal.minimize(**hs71[0], warm_start=first))[0][0] == "warm_start"
    assert story(cal.minimize(rosen, [0, 0], jac=rosen_der))[0][0] == "few_calls"
    circle = NonlinearConstraint(lambda x: x @ x, 2, 2)
    root = cal.minimize(lambda x: 0.0, [3, 3], constraints=circle)
    assert story(root) == [("equations", "solved")]


def test_a_refuted_maximum_is_left_for_the_lower_point():
    result = cal.minimize(lambda x: np.cos(x[0]), [0.0], jac=lambda x: -np.sin(x))
    assert [story(result)[0][1], story(result)[1]] == ["refuted", ("lower_point", "solved")]
    assert_allclose(result.fun, -1)


def test_infeasibility_is_the_verdict_of_the_last_attempt():
    result = cal.minimize(lambda x: x @ x, [0, 0], constraints=CONTRADICTION)
    assert result.status is cal.Status.INFEASIBLE
    assert story(result)[-1] == ("least_violation", "infeasible")
    assert len(set(result.attempts["began"])) == len(result.attempts)
    assert result.attempts["nfev"].sum() == result.nfev
    assert result.attempts["inner_nit"].sum() == result.inner_nit


def test_the_textbook_method_makes_no_retry():
    result = cal.minimize(lambda x: x @ x, [0, 0], constraints=CONTRADICTION, adaptive=False)
    assert result.attempts["began"].tolist() == ["cold_start", "least_violation"]


@pytest.mark.parametrize(
    ("limit", "reason"),
    [({"maxfev": 9}, "evaluation_limit"), ({"max_steps": 3}, "iteration_limit")],
)
def test_nothing_follows_a_limit(limit, reason):
    result = cal.minimize(rosen, np.zeros(3), jac=rosen_der, **limit)
    assert result.attempts["ended"].tolist() == [reason]


def test_a_failure_tells_what_was_tried(capsys):
    result = cal.minimize(rosen, np.zeros(3), jac=wrong_gradient, disp=True)
    count = len(result.attempts)
    assert result.status is cal.Status.STALLED
    assert f"It took {count} attempts" in result.message
    assert capsys.readouterr().out.count("Next attempt") == count - 1
    for report in result.report(), pickle.loads(pickle.dumps(result)).report():
        assert f"The {count} attempts:" in report
        assert all(f"{run['began']}, by {run['solver']}" in report for run in result.attempts)


def test_a_kink_is_not_retried():
    result = cal.minimize(lambda x: max(x @ x, (x[0] - 2) ** 2 + 3 * (x[1] - 1) ** 2), [3, 0.5])
    assert story(result)[-1][1] == "kink"
    assert set(result.attempts["began"]) <= {"few_calls", "best_point", "cold_start"}


def test_no_gradient_run_follows_a_search_that_crawls():
    def valley(x):
        return (x[0] - 100) ** 2 / 100 + 100 * abs(x[1] - np.sin(5 * x[0]))

    def slope(x):
        side = np.sign(x[1] - np.sin(5 * x[0])) or 1.0
        return np.array([(x[0] - 100) / 50 - 500 * side * np.cos(5 * x[0]), 100 * side])

    hessian = np.diag([0.02, 0])
    result = cal.minimize(valley, [0, 0.5], jac=slope, hess=lambda x: hessian, method="Nelder-Mead")
    assert result.attempts[-1]["began"] == "direct_search"
    assert not result.success or result.fun < 1e-6


def test_the_runs_of_a_driver_are_listed_too():
    pairs = cal.ComplementarityConstraint(lambda x: x[0], lambda x: x[1])
    result = cal.minimize(lambda x: (x[0] - 2) ** 2 + (x[1] - 1) ** 2, [2, 0.5], constraints=pairs)
    assert story(result)[-1] == ("branch", "solved")


def test_a_second_solve_starts_a_new_list():
    solver = cal.Solver(cal.Problem(rosen, jac=rosen_der, bounds=Bounds(-2, 2)))
    first, second = solver.solve([0, 0]), solver.solve([0, 0])
    assert first.attempts.tolist() == second.attempts.tolist()
