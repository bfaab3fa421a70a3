"""Solves with autodiff="numpy": what it gives, and that it is never silently wrong."""

import math
import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, interpolate
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning, rosen

import cal
from cal._derivatives.tracer import operations, tape

TARGET = np.array([1.0, 2.0])


def solve(fun, x0=(0.5, 0.5), **more):
    result = cal.minimize(fun, x0, autodiff="numpy", **more)
    assert result.success, result.message
    return result


def bowl(x, target=TARGET):
    return np.sum(np.cosh(x - target))


class Counted:
    def __init__(self, function):
        self.function, self.plain, self.traced = function, 0, 0

    def __call__(self, x, *args):
        self.plain += isinstance(x, np.ndarray)
        self.traced += not isinstance(x, np.ndarray)
        return self.function(x, *args)


def test_a_large_problem_takes_one_trace_and_a_few_checks():
    n = 5000
    fun, rows = Counted(lambda x: np.sum((x - 2) ** 2)), Counted(lambda x: x[1:] * x[:-1])
    result = solve(fun, np.full(n, 0.5), constraints=NonlinearConstraint(rows, 1, 1))
    assert_allclose(result.x, 1, rtol=1e-6)
    assert (fun.traced, rows.traced) == (1, 1)
    assert max(fun.plain, rows.plain) <= 8
    assert result.nhev > 0
    assert result.derivatives == {"fun": "numpy", "constraints[0]": "numpy"}


def test_constraints_of_every_kind_keep_their_order(spy):
    """Each holds one variable at its number."""
    jac = spy(lambda x: [0, 0, 0, 6 * x[3] ** 2, 0, 0])
    rows = [
        LinearConstraint(np.eye(6)[0], 1, np.inf),
        {"type": "ineq", "fun": lambda x, a: x[1] ** 2 - a, "args": (4.0,)},
        NonlinearConstraint(lambda x: x[2] if x[2] > 0 else -1, 3, np.inf),
        NonlinearConstraint(lambda x: 2 * x[3] ** 3, 128, np.inf, jac),
        NonlinearConstraint(lambda x: -x[4:], -np.inf, [-5, -6]),
    ]
    problem = cal.Problem(lambda x: x @ x / 2, constraints=rows, autodiff="numpy")
    solver = cal.Solver(problem)
    result = solver.solve(np.full(6, 7.0))
    assert_allclose(result.x, [1, 2, 3, 4, 5, 6], rtol=1e-7)
    assert_allclose(np.concatenate(result.v), [-1, -0.5, -3, -1 / 24, 5, 6], rtol=1e-6)
    assert_allclose(np.concatenate(result.constr), [1, 0, 3, 128, -5, -6], atol=1e-6)
    assert list(result.derivatives.values()) == ["numpy", "given", *["numpy"] * 4]
    assert jac.calls
    assert solver.solve(warm_start=result).nit == 0
    solver.update(limits=[None] * 4 + [(-np.inf, [-8, -9])])
    assert_allclose(solver.solve(warm_start=result).x, [1, 2, 3, 4, 8, 9], rtol=1e-7)


def test_messages_name_the_users_constraints():
    rows = [{"type": "ineq", "fun": f} for f in (lambda x: x[0], lambda x: [1, -1 - x[1] ** 2])]
    result = cal.minimize(bowl, [1, 1], constraints=rows, autodiff="numpy")
    assert "Most violated: constraints[1] row 1" in result.message


def test_complementarity_sets_and_kept_rows():
    pair = cal.ComplementarityConstraint(lambda x: x[0], lambda x: x[1])
    assert_allclose(solve(bowl, constraints=pair).x, [0, 2], atol=1e-7)
    assert_allclose(solve(bowl, lower_level=cal.sets.Box(0, 1.5)).x, [1, 1.5], atol=1e-7)

    def guarded(x):
        assert not isinstance(x, np.ndarray) or x @ x <= 1
        return -x.sum()

    disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, keep_feasible=True)
    assert_allclose(solve(guarded, [3, 4], constraints=disc).x, 0.5**0.5, rtol=1e-6)


def test_a_flipped_branch_is_traced_again():
    fun = Counted(lambda x: (x[0] - 3) ** 2 if x[0] > 1 else np.exp(1 - x[0]) - 3 * x[0] + 6)
    assert_allclose(solve(fun, [-2]).x, 3)
    assert 2 <= fun.traced <= 3


def test_the_fields_that_wait_are_exact_too():
    assert_allclose(solve(rosen_like, method="BFGS").hess_inv, [[0.5, 1], [1, 2.005]], rtol=1e-7)


def rosen_like(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


KEPT = np.zeros(2)


def into_floats(x):
    KEPT[:] = np.cosh(x - TARGET)
    return KEPT.sum()


def single(x):
    return bowl(x) + 0 * x.astype(np.float32)[0]


def returns_an_object(x):
    return bowl(interpolate.make_interp_spline([0, 1], x, 1)([0, 1]))


def swallows(x):
    try:
        return float(bowl(x))
    except TypeError:
        return 1e10


def asks_the_type(x):
    return bowl(x) if isinstance(x, np.ndarray) else bowl(x, 0)


def differs_only_later(x):
    wall = 0 if isinstance(x, np.ndarray) else np.maximum(x[1] - 1, 0) ** 4
    return bowl(x) + wall


def differs_in_a_branch(x):
    return bowl(x) if x[1] < 1 else float(bowl(x))


@pytest.mark.parametrize(
    ("fun", "line", "advice"),
    [
        (into_floats, "KEPT[:] =", "did not make"),
        (single, "np.float32", "double precision"),
        (returns_an_object, "make_interp_spline", "calls make_interp_spline"),
        (swallows, "def swallows", "try/except"),
        (asks_the_type, "def asks_the_type", "isinstance"),
        (differs_only_later, "def differs_only_later", "isinstance"),
        (differs_in_a_branch, "float(bowl(x))", "float()"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_what_cannot_be_traced_gets_one_warning_and_differences(fun, line, advice):
    row = {"type": "ineq", "fun": lambda x: 0.64 - x[0] ** 2}
    solver = cal.Solver(cal.Problem(fun, constraints=row, autodiff="numpy"))
    with pytest.warns(OptimizeWarning) as caught:
        results = [solver.solve([0.5, 0.5]) for _ in range(2)]
    (message,) = (str(warning.message) for warning in caught)
    assert re.search(rf'test_tracing.py", line \d+\n.*{re.escape(line)}', message), message
    assert advice in message
    for result in results:
        assert result.success
        assert_allclose(result.x, [0.8, 2], atol=1e-6)
        assert result.derivatives == {"fun": "differences", "constraints[0]": "numpy"}


def test_many_functions_with_one_fault_share_a_warning():
    rows = [{"type": "ineq", "fun": lambda x, k=k: k - float(np.exp(x[0]))} for k in range(2, 9)]
    with pytest.warns(OptimizeWarning, match=r"constraints\[2\] and 4 more") as caught:
        assert_allclose(solve(bowl, constraints=rows).x, [np.log(2), 2], rtol=1e-6)
    assert len(caught) == 1


def test_noise_is_hidden_state(rng):
    with pytest.warns(OptimizeWarning, match="random"):
        assert_allclose(solve(lambda x: bowl(x) + 1e-9 * rng.normal()).x, TARGET, atol=1e-3)


def test_a_cache_is_no_constant():
    last = {"x": np.zeros(2), "y": None}

    def simulate(x):
        if not np.array_equal(x, last["x"]):
            last["x"], last["y"] = x.copy(), np.cosh(x - TARGET)
        return last["y"]

    row = {"type": "ineq", "fun": lambda x: simulate(x)[0] - np.cosh(0.25)}
    result = solve(lambda x: simulate(x).sum(), constraints=row)
    assert_allclose(result.x, [0.75, 2], rtol=1e-7)
    assert set(result.derivatives.values()) == {"numpy"}


def test_a_branch_on_an_equality_hides_no_slope():
    result = solve(lambda x: 1.0 if x[0] == 0 else (x[0] - 1) ** 2, [0])
    assert_allclose(result.x, 1)


def test_what_a_function_keeps_of_a_trace_becomes_plain_numbers():
    history = []

    def fun(x):
        history.append((x.copy(), bowl(x)))
        return history[-1][1]

    solve(fun)
    points, values = (np.array(part, dtype=float) for part in zip(*history, strict=True))
    assert_allclose(values, [bowl(x) for x in points])


def test_new_args_need_no_new_trace_and_other_changes_get_one():
    weight, target = [1.0], TARGET.copy()
    fun = Counted(lambda x, target, shift: bowl(x, weight[0] * target + shift))
    solver = cal.Solver(cal.Problem(fun, (target, 0.0), autodiff="numpy"))
    solver.solve([0, 0])
    target *= 2
    assert_allclose(solver.solve([0, 0]).x, [2, 4])
    solver.update(args=(np.array([3.0, 1.0]), 0.5))
    assert_allclose(solver.solve([0, 0]).x, [3.5, 1.5])
    assert fun.traced == 1
    weight[0] = 2
    assert_allclose(solver.solve([0, 0]).x, [6.5, 2.5])
    solver.update(args=(np.ones(1), 1))
    assert_allclose(solver.solve([0, 0]).x, 3)


@pytest.mark.parametrize("branches", [False, True])
def test_changed_data_that_agree_at_the_start_are_found(branches):
    pull = [1.0]

    def fun(x):
        return np.inf if branches and x[0] > 99 else x[0] ** 2 / 2 - pull[0] * x[0]

    solver = cal.Solver(cal.Problem(fun, autodiff="numpy"))
    for pull[0] in 1.0, 0.0, 5.0:
        result = solver.solve([0])
        assert_allclose(result.x, pull[0])
        assert result.derivatives == {"fun": "numpy"}


def test_args_that_cannot_be_inputs_are_constants():
    def fun(x, matrix, k):
        return bowl(np.linalg.solve(matrix, x)) * math.exp(k)

    solver = cal.Solver(cal.Problem(fun, (2 * np.eye(2), 1.0), autodiff="numpy"))
    assert_allclose(solver.solve([0, 0]).x, 2 * TARGET)
    solver.update(args=(3 * np.eye(2), 1.0))
    assert_allclose(solver.solve([0, 0]).x, 3 * TARGET)


def test_a_run_that_is_cut_short_on_a_wrong_trace_reports_true_values():
    with pytest.warns(OptimizeWarning):
        result = cal.minimize(differs_only_later, [0.5, 0.5], autodiff="numpy", max_steps=2)
    assert result.status == cal.Status.ITERATION_LIMIT
    assert result.fun == bowl(result.x) < bowl(np.array([0.5, 0.5]))


def test_a_trace_that_is_too_large_is_given_up(monkeypatch):
    monkeypatch.setattr(operations, "MOST_OPERANDS", 1000)
    monkeypatch.setattr(tape, "_MOST_NODES", 1000)

    def long(x):
        for _ in range(10_000):
            x = x + 0 * np.sin(x)
        return bowl(x)

    with pytest.warns(OptimizeWarning, match="more than 1,000 operands"):
        assert cal.minimize(long, TARGET, autodiff="numpy", maxfev=1).nfev == 1


def test_rows_that_are_too_large_for_a_graph_stay_whole(monkeypatch):
    monkeypatch.setattr(operations, "MOST_OPERANDS", 1000)
    row = {"type": "ineq", "fun": lambda x: 0.64 - np.mean(x[0] ** 2 * np.ones(5000))}
    result = solve(bowl, constraints=row)
    assert_allclose(result.x, [0.8, 2], rtol=1e-6)
    assert set(result.derivatives.values()) == {"numpy"}


def test_functions_that_write_to_x_do_not_share_that():
    def shifted(x):
        x -= 1
        return -x[0] - 0.5

    rows = [{"type": "ineq", "fun": f} for f in (shifted, lambda x: 1.5 - x[1])]
    result = solve(bowl, constraints=rows)
    assert_allclose(result.x, [0.5, 1.5], rtol=1e-6)
    assert set(result.derivatives.values()) == {"numpy"}


def test_a_fit_of_a_differential_equation_has_its_slopes(capfd):
    times = np.linspace(0, 2, 9)

    def residuals(p):
        found = integrate.odeint(lambda y, t: -p[0] * y**2, p[1], times, rtol=1e-10, atol=1e-12)
        return found.ravel() - 2 / (1 + 3 * times)

    fit = cal.least_squares(residuals, [1, 1], autodiff="numpy")
    assert fit.success and fit.derivatives == {"fun": "numpy"}
    assert_allclose(fit.x, [1.5, 2], rtol=1e-7)
    assert_allclose(fit.jac[:, 1], 1 / (1 + 3 * times) ** 2, rtol=1e-7)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("tolerance", "cause"), [(1e-10, "a jump inside"), (1e-3, "rtol=0.001")])
def test_an_integral_whose_slope_cannot_be_had_gets_differences(tolerance, cause):
    times = np.linspace(0, 8, 9)

    def model(p):
        def rate(t, y):
            return (t < p[1]) - 0.3 * y

        found = integrate.solve_ivp(rate, (0, 8), [0], t_eval=times, rtol=tolerance, atol=1e-12)
        return p[0] + found.y[0]

    with pytest.warns(OptimizeWarning, match=cause):
        fit = cal.least_squares(lambda p: model(p) - 1e4, [1e4, 3.5], autodiff="numpy", maxfev=3)
    assert fit.derivatives == {"fun": "differences"}


def test_a_kink_is_reached_and_named():
    result = cal.minimize(
        lambda x: abs(x[0] + x[1] - 3) + 2 * abs(x[0] - x[1] + 1), [0.3, -1], autodiff="numpy"
    )
    assert_allclose(result.x, TARGET, atol=1e-5)
    assert result.success or "kink" in result.message


def test_the_users_own_errors_and_mistakes_come_through():
    with pytest.raises(ZeroDivisionError):
        solve(lambda x: 1 / 0)
    with pytest.raises(TypeError, match="returned a bool"):
        solve(bowl, constraints={"type": "ineq", "fun": lambda x: x[0] <= 1})
    with pytest.raises(ValueError, match="must have size 1"):
        solve(lambda x: x)
    with pytest.raises(ValueError, match='autodiff must be "numpy"'):
        cal.minimize(bowl, [0, 0], autodiff=True)


def test_a_problem_and_its_result_pickle():
    solver = cal.Solver(cal.Problem(bowl, autodiff="numpy"))
    result = pickle.loads(pickle.dumps(solver.solve([0, 0])))
    assert (
        pickle.loads(pickle.dumps(solver)).solve(warm_start=result).derivatives
        == result.derivatives
    )


def test_only_a_long_run_on_differences_gets_a_hint():
    assert "autodiff" in cal.minimize(rosen, np.zeros(200)).message
    assert "autodiff" not in cal.minimize(rosen, np.zeros(3)).message


def swing(x, goal):
    angle, rate = x[0], 0.0
    for _ in range(1000):
        rate -= 0.1 * np.sin(angle)
        angle += 0.1 * rate
    return (x[0] - goal) ** 2 + 1e-9 * angle


@pytest.mark.parametrize(
    "fun",
    [lambda x, p: 1 + x[0] ** 2 - 2 * p * x[0], lambda x, p: 1e6 + (x[0] - p) ** 2, swing],
    ids=["at zero", "large", "long"],
)
@pytest.mark.parametrize("bounds_move", [False, True])
def test_a_slight_change_of_data_is_found(fun, bounds_move):
    goal = [0.0]
    solver = cal.Solver(cal.Problem(lambda x: fun(x, goal[0]), autodiff="numpy"))
    first = solver.solve([0.7])
    goal[0] = 0.01
    solver.update(bounds=[(-1, 0.5)] if bounds_move else None)
    assert_allclose(solver.solve(warm_start=first).x, 0.01, atol=1e-5)


def test_a_tiny_start_hides_no_swallowed_error():
    def fun(x):
        try:
            return (float(x[0]) - 1) ** 2
        except TypeError:
            return 1.0

    with pytest.warns(OptimizeWarning):
        assert_allclose(solve(fun, [1e-12]).x, 1, atol=1e-6)


def test_a_removable_singularity_at_the_start_hides_no_slope():
    def fun(x):
        return np.where(x == 0, 1, np.expm1(x) / np.where(x == 0, 1, x)).sum() + x @ x

    assert_allclose(solve(fun, [0]).x, cal.minimize(fun, [1.0]).x, atol=1e-6)


def test_roots_of_what_is_constantly_zero_have_no_slope():
    times = np.arange(4.0)
    assert_allclose(
        solve(lambda x, t: np.sum((np.sqrt(x[0] * t) - 2 * t**0.5) ** 2), [1], args=(times,)).x, 4
    )
    result = solve(
        lambda x: np.sum((np.linalg.norm(x[:, None, None] - x[:, None], axis=-1) - 1) ** 2), [0, 3]
    )
    assert_allclose(np.diff(result.x), 1)


def test_a_slope_that_is_undefined_everywhere_gives_way_to_differences():
    with pytest.warns(OptimizeWarning, match="NaN or infinite"):
        result = solve(lambda x: bowl(x) + 1 / (1 + np.exp(1e4 + x[0])))
    assert_allclose(result.x, TARGET, atol=1e-6)
