"""least_squares: SciPy's arguments and fields, constraints, and cal's options."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse
from scipy.optimize import LinearConstraint
from scipy.sparse.linalg import aslinearoperator

import cal

FORMS = {
    "forward": lambda decay: {},
    "central": lambda decay: {"jac": "3-point"},
    "complex": lambda decay: {"jac": "cs"},
    "dense": lambda decay: {"jac": decay.jacobian},
    "sparse": lambda decay: {"jac": lambda p: sparse.csc_matrix(decay.jacobian(p))},
    "operator": lambda decay: {"jac": lambda p: aslinearoperator(decay.jacobian(p))},
    "pattern": lambda decay: {"jac_sparsity": np.ones((60, 3))},
    "traced": lambda decay: {"autodiff": "numpy"},
    "gencan": lambda decay: {"inner": "gencan"},
    "barrier": lambda decay: {"inner": "barrier"},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_fields_of_scipy(decay, form):
    fit = cal.least_squares(decay.residuals, decay.start, **FORMS[form](decay))
    peer = decay.by_scipy()
    assert fit.success and fit.status == 1 and set(peer) <= set(fit)
    assert_allclose(fit.x, peer.x, rtol=1e-6)
    assert_allclose(fit.fun, decay.residuals(fit.x), atol=1e-13)
    assert_allclose(sparse.csr_matrix(fit.jac).toarray(), peer.jac, atol=1e-4)
    assert fit.cost == pytest.approx(peer.cost, rel=1e-10)


def squashed(z):
    return np.array([z / (1 + z), 1 / (1 + z) ** 2, -2 / (1 + z) ** 3])


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan", squashed])
def test_a_robust_loss_ignores_outliers(decay, loss):
    decay.y[5::9] += 4
    fit = cal.least_squares(decay.residuals, [2.5, 1, 0.4], loss=loss, f_scale=0.1)
    peer = decay.by_scipy(loss=loss, f_scale=0.1)
    assert fit.success and fit.cost == pytest.approx(peer.cost, rel=1e-8)
    assert_allclose(fit.x, decay.true, atol=0.1)
    assert_allclose(fit.jac, peer.jac, atol=1e-3)


def test_an_active_bound_is_marked_and_never_passed(decay, spy):
    residuals, box = spy(decay.residuals), ([0, 0, -1], [9, np.inf, 0.3])
    fit = cal.least_squares(residuals, decay.start, bounds=box)
    assert fit.success and fit.active_mask.tolist() == [0, 0, 1]
    assert residuals.points[:, 2].max() == 0.3 == fit.x[2]
    assert fit.z[2] == pytest.approx(-fit.grad[2], rel=1e-5) and fit.z[2] > 0


@pytest.mark.parametrize("more", [{}, {"autodiff": "numpy"}])
def test_a_curved_equality_gives_the_fit_without_that_parameter(decay, more):
    area = {"type": "eq", "fun": lambda p: p[0] / p[1] - 4}
    fit = cal.least_squares(decay.residuals, decay.start, constraints=area, **more)
    peer = optimize.least_squares(lambda q: decay.residuals([4 * q[0], *q]), [1, 1], xtol=1e-14)
    assert fit.success
    assert_allclose(fit.x, [4 * peer.x[0], *peer.x], rtol=1e-5)


def test_constraints_that_conflict_are_infeasible(decay):
    rows = LinearConstraint([[1, 1, 0], [1, 1, 0]], [5, -np.inf], [np.inf, 4])
    fit = cal.least_squares(decay.residuals, decay.start, constraints=rows)
    assert not fit.success and fit.cal_status is cal.Status.INFEASIBLE and fit.status == -1
    assert "cannot all hold" in fit.report()


def test_it_takes_fewer_calls_than_scipy(decay, rng, spy):
    own, peer = spy(decay.residuals), spy(decay.residuals)
    for start in decay.true * np.exp(0.5 * rng.normal(size=(20, 3))):
        assert cal.least_squares(own, start).success
        optimize.least_squares(peer, start, ftol=1e-14, xtol=1e-14, gtol=1e-14)
    assert len(own.calls) < len(peer.calls)


def test_the_units_do_not_matter(decay, rng):
    least = decay.by_scipy().x
    for *units, scale in 10 ** rng.uniform(-9, 9, (12, 4)):

        def residuals(p, units, scale):
            return scale * decay.residuals(p / units)

        fit = cal.least_squares(residuals, np.multiply([1, 2, 1], units), args=(units, scale))
        assert fit.success
        assert_allclose(fit.x / units, least, rtol=1e-5)


@pytest.mark.filterwarnings("ignore:overflow")
def test_no_success_where_a_parameter_has_lost_its_effect(rng):
    t = np.array([1.0, 2, 3, 5, 7, 10])
    y = 200 * (1 - np.exp(-0.5 * t)) + [20, -10, -15, 5, -5, 12]
    least = optimize.least_squares(lambda p: p[0] * (1 - np.exp(-p[1] * t)) - y, [200, 0.5]).cost
    for start in np.exp(rng.normal(size=(20, 2))):
        fit = cal.least_squares(lambda p: p[0] * (1 - np.exp(-p[1] * t)) - y, start)
        assert fit.success and fit.cost == pytest.approx(least)


@pytest.mark.parametrize("degree", [4, 8, 11])
def test_weak_directions_are_followed(rng, degree):
    powers = np.vander(np.linspace(0, 1, 80), degree + 1)
    y = rng.normal(size=80)
    least = np.sum((powers @ np.linalg.lstsq(powers, y, rcond=None)[0] - y) ** 2) / 2
    fit = cal.least_squares(lambda p: powers @ p - y, np.ones(degree + 1), lambda p: powers)
    assert fit.success and fit.cost == pytest.approx(least, rel=1e-7)


def polynomial_in_time(rng, degree, condition):
    """Its residuals, and their least cost."""
    u = np.linspace(0, 1, 60)
    t = 1.7e9 * (1 + 3 * u * condition ** (-1 / degree))
    y = np.polyval(10 * rng.normal(size=degree + 1), u) + 0.05 * rng.normal(size=60)
    return lambda p: np.polyval(p, t) - y, np.polyfit(u, y, degree, full=True)[1][0] / 2


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_a_polynomial_in_timestamps_does_not_creep(rng, degree):
    residuals, least = polynomial_in_time(rng, degree, 1e8)
    result = cal.least_squares(residuals, np.ones(degree + 1))
    assert result.success and result.cost < 1.001 * least and result.njev < 40 * degree


@pytest.mark.parametrize("condition", [1e9, 1e10, 1e11])
def test_what_rounding_hides_is_not_claimed(rng, condition):
    for _ in range(8):
        residuals, least = polynomial_in_time(rng, 2, condition)
        result = cal.least_squares(residuals, np.ones(3))
        assert not result.success or result.cost < 1.01 * least


def test_the_message_gives_the_noise_of_the_cost(decay):
    result = cal.least_squares(lambda p: decay.residuals(p).round(4), decay.start)
    noise = float(result.message.split("noise is about ")[1].split()[0].rstrip("."))
    assert result.reduced_accuracy and 1e-6 < noise < 1e-4


def test_large_residuals_converge_quickly():
    t = np.arange(1, 21) / 5

    def residuals(p):  # Brown and Dennis's
        return (p[0] + t * p[1] - np.exp(t)) ** 2 + (p[2] + p[3] * np.sin(t) - np.cos(t)) ** 2

    fit = cal.least_squares(residuals, [25, 5, -5, -1])
    assert fit.success and 2 * fit.cost == pytest.approx(85822.2016) and fit.njev < 40


def test_a_sparse_system_shares_its_differences(spy):
    n = 3000

    def chain(x):
        padded = np.r_[0, x, 0]
        return (3 - x) * x + 1 - padded[:-2] - 2 * padded[2:]

    residuals, pattern = spy(chain), sparse.diags([1.0, 1, 1], [-1, 0, 1], (n, n))
    fit = cal.least_squares(residuals, -np.ones(n), jac_sparsity=pattern)
    assert fit.success and fit.cost < 1e-18 and sparse.issparse(fit.jac)
    assert len(residuals.calls) < 60


def test_rounded_residuals_are_fitted(decay):
    fit = cal.least_squares(lambda p: decay.residuals(p).round(5), decay.start)
    assert fit.success
    assert_allclose(fit.x, decay.by_scipy().x, rtol=1e-3)


def test_args_and_kwargs_reach_both_functions():
    fit = cal.least_squares(
        lambda x, a, *, b: b * x - a, 0.0, lambda x, a, *, b: [[b]], args=(6,), kwargs={"b": 2}
    )
    assert_allclose(fit.x, 3)


@pytest.mark.parametrize("form", ["forward", "dense"])
@pytest.mark.parametrize("most", [3, 4, 5])
def test_a_limit_returns_the_progress(decay, form, most):
    fit = cal.least_squares(decay.residuals, decay.start, max_nfev=most, **FORMS[form](decay))
    assert not fit.success and fit.status == 0 and fit.nfev <= most and "failed" in fit.report()
    assert fit.cost == pytest.approx(np.sum(decay.residuals(fit.x) ** 2) / 2)
    assert fit.cost < np.sum(decay.residuals(decay.start) ** 2) / 2


def test_a_callback_may_stop_it(decay):
    def stop(intermediate_result):
        assert intermediate_result.cost == pytest.approx(np.sum(intermediate_result.fun**2) / 2)
        raise StopIteration

    assert cal.least_squares(decay.residuals, decay.start, callback=stop).status == -2


def test_workers_change_nothing(decay):
    with ThreadPoolExecutor(2) as pool:
        fit = cal.least_squares(decay.residuals, decay.start, workers=pool.map)
    assert np.array_equal(fit.x, cal.least_squares(decay.residuals, decay.start).x)


def test_a_journal_resumes_it(decay, spy, tmp_path):
    whole, first, second = (spy(decay.residuals) for _ in range(3))
    expected = cal.least_squares(whole, decay.start)
    assert not cal.least_squares(first, decay.start, journal=tmp_path / "log", maxfev=20).success
    fit = cal.least_squares(second, decay.start, journal=tmp_path / "log")
    assert np.array_equal(fit.x, expected.x) and len(second.calls) <= len(whole.calls) - 15


def test_a_warm_start_saves_steps(decay):
    call = {"constraints": {"type": "eq", "fun": lambda p: p[0] / p[1] - 4}, "jac": decay.jacobian}
    first = cal.least_squares(decay.residuals, decay.start, **call)
    decay.y += 1e-3
    again = cal.least_squares(decay.residuals, first.x, warm_start=first, **call)
    assert again.success and again.njev < first.njev
    assert_allclose(again.x, cal.least_squares(decay.residuals, first.x, **call).x, rtol=1e-5)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"x0": [1, np.nan, 0]}, r"x0\[1\] is nan"),
        ({"x0": [[1, 2, 0]]}, "shape"),
        ({"bounds": (0.5, 9)}, "outside of provided bounds: entry 2"),
        ({"bounds": ([0, 0], 9)}, "3 parameters"),
        ({"loss": "hinge"}, "loss must be"),
        ({"f_scale": 0}, "f_scale"),
        ({"fun": lambda p: np.array([1, np.inf])}, "entry 1, which is inf"),
        ({"fun": lambda p: np.ones((2, 2))}, "ravel"),
        ({"fun": lambda p: np.empty(0)}, "no residuals"),
        ({"jac": lambda p: np.ones((3, 60))}, "shape"),
    ],
)
def test_bad_input_is_named(decay, change, cause):
    with pytest.raises(ValueError, match=cause):
        cal.least_squares(**{"fun": decay.residuals, "x0": decay.start} | change)


@pytest.mark.parametrize("unit", [1e-3, 1e-6, 1e-7, 1e-9, 1e-12])
def test_a_place_that_starts_at_zero_may_be_in_any_unit(unit):
    x = np.linspace(-5, 5, 100) * unit

    def peak(p):
        return p[0] * np.exp(-(((x - p[1]) / p[2]) ** 2)) + p[3]

    y = peak([3, 0.3 * unit, 0.7 * unit, 1])
    fit = cal.least_squares(lambda p: peak(p) - y, [2, 0, unit, 0])
    assert fit.success
    assert_allclose(fit.x / [1, unit, unit, 1], [3, 0.3, 0.7, 1], rtol=1e-6)


@pytest.mark.parametrize("unit", [1e-13, 1e-19, 1e-30])
@pytest.mark.parametrize("is_given", [False, True])
def test_tiny_data_are_fitted_from_zero(unit, is_given):
    powers = np.vander(np.arange(9.0), 2)
    jac = (lambda p: powers) if is_given else "2-point"
    fit = cal.least_squares(lambda p: powers @ (p - np.array([3, 2]) * unit), [0, 0], jac)
    assert fit.success
    assert_allclose(fit.x / unit, [3, 2], rtol=1e-6)


def test_a_peak_that_runs_off_is_no_success(rng):
    x = np.linspace(0.1, 10, 80)

    def peak(p):
        return p[0] * p[2] ** 2 / ((x - p[1]) ** 2 + p[2] ** 2)

    for start in [3.3, 6.23, 0.3] * np.exp(0.1 * rng.normal(size=(30, 3))):
        fit = cal.least_squares(lambda p: peak(p) - peak([3, 4, 0.5]), start)
        assert not fit.success or abs(fit.x[1]) < 100


@pytest.mark.parametrize("time", [10, 0])
def test_a_model_that_raises_on_its_bound(decay, time):
    def residuals(p):
        return decay.residuals([p[0], 1 / float(p[1]), p[2]])

    fit = cal.least_squares(residuals, [10, time, 10], bounds=(0, np.inf))
    assert fit.success
    assert time == 0 or fit.cost == pytest.approx(decay.by_scipy().cost)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_jump_at_a_bound_is_not_taken_for_noise():
    x, rng = np.linspace(0.1, 10, 80), np.random.default_rng([112, 2, 2])

    def stretched(p):
        return p[0] * np.exp(-((x / p[1]) ** p[2]))

    y = stretched([2, 3, 0.6])
    noise = y.std() * rng.choice([0, 1e-6, 0.01, 0.1])
    y += noise * rng.normal(size=80)
    y[::9] += y.std()
    call = {"bounds": (0, np.inf), "loss": "arctan", "f_scale": noise}
    fit = cal.least_squares(lambda p: stretched(p) - y, np.ones(3), **call)
    polished = optimize.least_squares(lambda p: stretched(p) - y, fit.x, **call)
    assert fit.success and fit.cost == pytest.approx(polished.cost, rel=1e-6)


@pytest.mark.parametrize("side", [1, -1])
def test_a_tie_at_the_start_is_left_on_either_side(side):
    t = np.linspace(0, 1, 3000)
    bend = np.maximum if side > 0 else np.minimum

    def residuals(p):
        return p[0] + bend(0, p[1]) * (t - 0.5) - 2 - side * (t - 0.5)

    result = cal.least_squares(residuals, [2, 0], autodiff="numpy")
    assert result.success and result.x == pytest.approx([2, side])
