"""Result.report names a planted cause, and no other. Also the table and the picture."""

import inspect
import pickle
import pydoc

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der

import cal

SIGNS = {
    "looks wrong",
    "There is a kink",
    "are noisy",
    "awkward units",
    "cannot all hold",
    "Running off",
}


def report(result, *expected):
    """On one line. It must have just the expected signs."""
    text = " ".join(result.report().split())
    assert {sign for sign in SIGNS if sign in text} == set(expected), text
    return text


def listed(result, title):
    block = result.report().split(title)[1].split("\n\n")[0]
    return {line.strip() for line in block.splitlines()[1:]}


@pytest.mark.parametrize("more", [{}, {"jac": rosen_der}])
def test_a_solution_has_its_active_limits_by_name(more):
    rows = [
        {"type": "ineq", "fun": lambda x: 1 - x[:2] @ x[:2], "name": "disc"},
        LinearConstraint([[1, 1, 1], [0, 0, 1]], [-9, 0.5], 9),
    ]
    result = cal.minimize(
        rosen, [0, 0, 0], bounds=[(None, 0.7), (0, 9), (0, 9)], constraints=rows, **more
    )
    assert "What to try" not in report(result)
    assert listed(result, "Active") == {
        f"{name}, with the multiplier {value:.4g}"
        for name, value in (
            ("x[0] <= 0.7", result.z[0]),
            ("constraints[1] row 1 >= 0.5", result.v[1][1]),
        )
    }
    assert "disc >= 0, with" in report(cal.minimize(rosen, [0, 0], constraints=rows[0], **more))


@pytest.mark.parametrize("seed", range(5))
def test_a_wrong_derivative(seed):
    wrong = np.random.default_rng(seed).integers(6)
    result = cal.minimize(
        rosen, np.zeros(6), jac=lambda x: rosen_der(x) + 3 * (np.arange(6) == wrong)
    )
    assert f"derivative of fun by x[{wrong}] looks wrong" in report(result, "looks wrong")


def test_a_narrow_feature_is_no_wrong_derivative():
    entropy = {"bounds": [(1e-12, 1)], "jac": lambda x: np.log(x) + 16}
    assert "Active" not in report(
        cal.minimize(lambda x: x @ np.log(x) + 15 * x[0], [0.5], **entropy)
    )
    peak = cal.minimize(lambda x: -np.exp(-((x[0] - 2e6) ** 2)), [2e6 + 0.3], autodiff="numpy")
    report(peak, "awkward units")


def test_a_wrong_jacobian():
    rows = NonlinearConstraint(
        lambda x: [x[0], x @ x], -9, 1, lambda x: [[1, 0], [2 * x[0], -x[1]]]
    )
    result = cal.minimize(lambda x: -x.sum(), [0.1, 0.5], constraints=rows)
    assert "of constraints[0] row 1 by x[1]" in report(result, "looks wrong")


@pytest.mark.parametrize("autodiff", [None, "numpy"])
def test_a_kink(autodiff):
    result = cal.minimize(
        lambda x: abs(x[0] - 1) + 3 * abs(x[1] - x[0] ** 2), [0, 2], autodiff=autodiff
    )
    assert "kink in fun" in report(result, "There is a kink")


def test_noise(rng):
    result = cal.minimize(lambda x: rosen(x) + 1e-4 * rng.normal(), [0, 0])
    assert "values of fun are noisy, by about" in report(result, "are noisy")


def test_awkward_units():
    units = np.array([1e-12, 1, 1e9])
    result = cal.minimize(lambda x: rosen(x / units), units / 2, max_steps=2)
    assert "Raise the limit" in report(result, "awkward units")
    assert {line.split()[0] for line in listed(result, "awkward units")} == {"x[0]", "x[2]", "If"}
    report(cal.minimize(lambda x: rosen(x / units), units / 2, max_steps=2, x_scale=units))


@pytest.mark.parametrize("seed", range(5))
def test_a_conflict_among_many_rows(seed, spy):
    """x[0] >= 1 and x[2] <= 0 are bounds, and x[0] <= x[1] <= x[2]^3. The other rows are idle."""
    rng, n = np.random.default_rng(seed), 12
    others = rng.normal(size=(30, n))
    others[:, :3] *= 0.01
    cube = spy(lambda x: x[2] ** 3 + x[2] - x[1])
    rows = [
        LinearConstraint(others, -1, 1),
        LinearConstraint(np.eye(n)[1] - np.eye(n)[0], 0),
        {"type": "ineq", "fun": cube, "name": "cube"},
    ]
    bounds = [(1, 9), (-9, 9), (-9, 0)] + [(-9, 9)] * (n - 3)
    result = cal.minimize(lambda x: x @ x, rng.normal(size=n), bounds=bounds, constraints=rows)
    assert "Violated" in report(result, "cannot all hold")
    assert listed(result, "cannot all hold") == {
        "x[0] >= 1",
        "x[2] <= 0",
        "constraints[1] >= 0",
        "cube >= 0",
    }
    assert cube.points[:, 0].min() >= 1 and cube.points[:, 2].max() <= 0


def test_of_several_conflicts_it_names_one():
    rows = [LinearConstraint(np.eye(9), 1), LinearConstraint(np.eye(9), ub=0)]
    lines = listed(cal.minimize(np.sum, np.ones(9), constraints=rows), "cannot all hold")
    assert len(lines) == 2 and len({line.split()[2] for line in lines}) == 1


def test_a_missing_bound():
    result = cal.minimize(lambda x: x[0] ** 2 - x[1], [1, 1])
    assert "missing bound" in report(result, "Running off")
    assert [line.split()[0] for line in listed(result, "Running off")] == ["x[1]"]


def test_an_undefined_start():
    text = report(cal.minimize(lambda x: np.nan, [1]))
    assert "the value of fun is NaN" in text and "Start where" in text


def test_a_stored_result_still_has_its_figures():
    result = pickle.loads(pickle.dumps(cal.minimize(rosen, [0, 0], maxfev=9)))
    assert "Evaluation limit" in report(result) and "9 evaluations" in report(result)


def test_names_stay_text():
    row = {"type": "ineq", "fun": lambda x: -1 - x @ x, "name": "<b>%s{0}\x1b\n"}
    problem = cal.Problem(np.sum, constraints=row)
    problem.variable_names = ["<script>$a$"]
    result = cal.Solver(problem).solve([1])
    assert "<b>%s{0}" in result.report() and "\x1b" not in result.report()
    table = result._repr_html_()
    assert "&lt;script&gt;$a$" in table and "<script" not in table and "INFEASIBLE" in table


def test_the_picture_has_the_history():
    pytest.importorskip("matplotlib").use("agg")
    result = cal.minimize(rosen, [3, 3], constraints=NonlinearConstraint(lambda x: x @ x, 1, 1))
    above, below = result.plot().axes
    assert np.array_equal(above.lines[0].get_ydata(), result.history["fun"])
    assert below.lines[0].get_ydata()[0] == 17 and below.get_yscale() == "log"


def test_help_describes_the_statuses_and_the_solver():
    assert "keeps falling along a ray" in pydoc.render_doc(cal.Status)
    assert all(f"{s.name} : {s.value}" in cal.Status.__doc__ for s in cal.Status)
    parameters = inspect.signature(cal.Solver).parameters.values()
    assert [str(p.replace(annotation=p.empty)) for p in parameters] == ["problem", "**options"]
    assert "wrt" in inspect.signature(cal.Solver.sensitivity).parameters
