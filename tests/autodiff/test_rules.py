"""Every rule of the tracer, on seeded views of x, and the manual's list of them."""

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from cal._derivatives.tracer import dispatch, solvers, stand_ins
from cal._derivatives.tracer.array import Array
from cal._derivatives.tracer.branches import GraphBranch, WholeBranch
from cal._derivatives.tracer.complex import Complex
from cal._derivatives.tracer.session import Plan
from cal._derivatives.tracer.whole import Whole
from cal._problem.statement import Rows

MANUAL = Path(__file__).parents[2] / "docs" / "autodiff.md"
ORDER = np.array([[2, 0, 1], [1, 1, 0]])


def written(function, a, *rest):
    out = 1 * a
    function(out, *rest)
    return out


def spd(a):
    return np.kron([[3, 1], [1, 2]], np.eye(2)) + np.outer(a.ravel()[:4], a.ravel()[:4])


def each(names, call):
    return dict.fromkeys(names.split(), call)


# Each takes the function and two arrays of shape (2, 3).
CALLS = {
    **each(
        "atleast_1d atleast_2d copy diag diagonal flip fliplr flipud ravel", lambda f, a, b: f(a)
    ),
    **each(
        "rot90 squeeze transpose tril triu trace cov sinc nan_to_num sort", lambda f, a, b: f(a)
    ),
    **each("fftshift ifftshift real imag norm zeros_like ones_like gradient", lambda f, a, b: f(a)),
    **each(
        "sum mean var std min max amin amax prod cumsum cumprod diff", lambda f, a, b: f(a, axis=1)
    ),
    **each("trapezoid trapz", lambda f, a, b: f(a, b)),
    **each("expand_dims roll repeat tile", lambda f, a, b: f(a, 2)),
    **each("block column_stack concatenate dstack hstack stack vstack", lambda f, a, b: f([a, b])),
    **each("append inner outer vdot cross tensordot", lambda f, a, b: f(a, b)),
    **each("moveaxis swapaxes", lambda f, a, b: f(a, 0, 1)),
    **each("reshape resize", lambda f, a, b: f(a, (3, 2))),
    **each("split array_split", lambda f, a, b: f(a, 3, 1)),
    **each("convolve polyval", lambda f, a, b: f(a[0], b.ravel())),
    **each("all any argmax argmin count_nonzero shape ndim size", lambda f, a, b: a * np.sum(f(b))),
    **each("argsort flatnonzero nonzero round round_ around", lambda f, a, b: a * np.sum(f(b))),
    **each("iscomplexobj isrealobj", lambda f, a, b: a * f(b) + b * f(1j * a)),
    **each("fft ifft fft2 ifft2 fftn ifftn rfft", lambda f, a, b: f(a * b).real + f(a).imag),
    **each("det inv cholesky eigvalsh", lambda f, a, b: f(spd(a))),
    **each("put place putmask", lambda f, a, b: written(f, a, ORDER, b)),
    "slogdet": lambda f, a, b: f(spd(a))[1],
    "eigh": lambda f, a, b: f(spd(a) + np.diag([0, 1, 2, 3]))[1] ** 2,
    "solve": lambda f, a, b: f(spd(a), b.ravel()[:4]),
    "lstsq": lambda f, a, b: f(a.T + np.eye(3, 2), b[0], rcond=None)[0],
    "irfft": lambda f, a, b: f(a + 1j * b),
    "angle": lambda f, a, b: f(a + 1j * b),
    "argpartition": lambda f, a, b: a.ravel()[f(b.ravel(), 0)[0]],
    "digitize": lambda f, a, b: a * f(b, [0.0, 9]),
    "searchsorted": lambda f, a, b: a * f([0.0, 9], b),
    "average": lambda f, a, b: f(a, 1, b) + f(a, 1, b[0]),
    "bincount": lambda f, a, b: f(ORDER.ravel(), a.ravel()),
    "broadcast_to": lambda f, a, b: f(a, (2, 2, 3)),
    "clip": lambda f, a, b: f(a, b / 10, 3),
    "copyto": lambda f, a, b: written(f, a, b[0]),
    "delete": lambda f, a, b: f(a, 1, 1),
    "dot": lambda f, a, b: f(a, b.T) + f(a, np.stack([b.T, a.T])).sum(),
    "einsum": lambda f, a, b: f("...j,kj,k->...", a, b, a[:, 0]),
    "empty_like": lambda f, a, b: written(np.copyto, f(a), b),
    "fill_diagonal": lambda f, a, b: written(f, a, b[0, 0]),
    "full_like": lambda f, a, b: f(a, b[0, 0]),
    "insert": lambda f, a, b: f(a, 1, b[0], 0),
    "interp": lambda f, a, b: f(a, [0, 1, 2], b[0]),
    "linspace": lambda f, a, b: f(a[0], b[0], 4),
    "pad": lambda f, a, b: f(a, 1, "reflect"),
    "piecewise": lambda f, a, b: f(a, [b > 0.33, b > 0.7], [np.sin, 2, np.square]),
    "median": lambda f, a, b: f(a, 1) + f(b),
    "select": lambda f, a, b: f([ORDER > 1, a > 0], [a, b]),
    "take": lambda f, a, b: f(a, ORDER),
    "take_along_axis": lambda f, a, b: f(a, ORDER, 1),
    "where": lambda f, a, b: f(ORDER > 0, a, b),
}
FUNCTIONS = {
    function.__name__: function
    for table in (dispatch.FUNCTIONS, Array.functions, Whole.functions, Complex.functions)
    for function in table
}
UFUNCS = {
    name: vars(np).get(name) or vars(special)[name]
    for table in (dispatch.UFUNCS, Array.ufuncs, Whole.ufuncs)
    for name in table
    if "." not in name and name != "matmul"
}
# An old einsum takes no objects, and so is opaque in a graph.
FIRST_ORDER = {"eigh", *["einsum"] * (np.lib.NumpyVersion(np.__version__) < "1.25.0")}
LOGICAL = {name for name in UFUNCS if re.match("logical|bitwise|invert", name)}


def views(rng):
    """Two ways to take a matrix from x, which may share entries."""
    ways = [
        lambda x: x[:6].reshape(2, 3),
        lambda x: x[::-2].reshape(3, 2).T,
        lambda x: x.reshape(3, 4)[::2, 1:],
        lambda x: x[[[0, 7, 2], [11, 4, 9]]],
    ]
    return [ways[k] for k in rng.integers(4, size=2)]


def point(rng):
    """No entry is near another, or a jump."""
    return rng.permutation([0.11, 0.17, 0.29, 0.37, 0.41, 0.47, 0.59, 0.67, 0.73, 0.79, 0.85, 0.93])


def uses_no_opaque_call(function, x):
    plan = Plan(replaces_names=True)
    WholeBranch(Rows("rows", function, (), "2-point"), x, plan, False)
    return not plan.memory


@pytest.mark.parametrize("name", sorted(FUNCTIONS))
@pytest.mark.parametrize("draw", range(2))
def test_each_function(check_trace, rng, name, draw):
    (first, second), x = views(rng), point(rng)

    def function(x):
        return np.sin(np.array(CALLS[name](FUNCTIONS[name], first(x), second(x))) / 3)

    check_trace(function, x, order=1 + (name not in FIRST_ORDER))
    assert uses_no_opaque_call(function, x)


@pytest.mark.parametrize("name", sorted(UFUNCS))
def test_each_ufunc(check_trace, rng, name):
    (first, second), x, ufunc = views(rng), point(rng), UFUNCS[name]

    def function(x):
        operands = first(x) + (name == "arccosh"), 1 + second(x)[0]
        operands = [a > 0.33 for a in operands] if name in LOGICAL else operands
        return ufunc(*operands[: ufunc.nin]) * first(x)

    check_trace(function, x)
    assert uses_no_opaque_call(function, x)


@pytest.mark.parametrize(
    "name", sorted(Complex.ufuncs.keys() - {"add.reduce", "equal", "not_equal"})
)
def test_each_complex_ufunc(check_trace, rng, name):
    (first, second), ufunc = views(rng), vars(np)[name]

    def function(x):
        z = (first(x) + 1j * second(x))[:, :2]
        value = ufunc(*(z, 1 - z.T)[: ufunc.nin])
        return np.real(value) + 2 * np.imag(value)

    check_trace(function, point(rng))


def gradients(function, x):
    spec, weights = Rows("rows", function, (), "2-point"), np.eye(x.size)
    kinds = GraphBranch(spec, x, Plan(), set(), False), WholeBranch(spec, x, Plan(), False)
    return [np.array([branch.slope(x, step).sum() for step in weights]) for branch in kinds] + [
        np.sum(kinds[1].derivative(x, None), axis=0)
    ]


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.maximum(x[:1], x[1:]),
        lambda x: np.fmin(x[:1], x[1:]),
        lambda x: x.max(),
        lambda x: np.where(x[0] < x[1], x[0], x[1]),
        lambda x: np.sort(x)[0],
        lambda x: np.clip(x[0], x[1], 9),
    ],
)
def test_a_tie_gives_a_mean_of_the_two_sides(rng, function):
    for gradient in gradients(function, np.full(2, rng.uniform())):
        assert gradient.min() >= 0 and gradient.sum() == pytest.approx(1)


def test_a_tie_in_a_smooth_function_is_no_kink(check_trace):
    check_trace(
        lambda x: [np.logaddexp(*x), special.logsumexp(x)], np.ones(2), traced_at=np.ones(2)
    )


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x: np.where(x > 0, np.log(x), x**2), [0.5, -2]),
        (lambda x: np.fmax(np.sqrt(x * 2), -x), [0.5, -1]),
        (lambda x: np.where([True, False], x * [3, np.nan], 0), [3, 0]),
        (lambda x: np.nan_to_num(np.sqrt(x * 2)), [0.5, 0]),
        (lambda x: special.xlogy([1, 0], x), [0.5, 0]),
        (lambda x: np.array([0.0, 1]) ** x[0] + np.sqrt(x[0] * np.array([0, 2])), [0.5, 0]),
    ],
)
def test_what_is_passed_over_may_be_undefined(function, expected):
    for gradient in gradients(function, np.array([2.0, -1])):
        assert_allclose(gradient, expected)


@pytest.mark.parametrize("seed", range(30))
def test_random_assignments_through_views(check_trace, seed):
    rng = np.random.default_rng(seed)
    keys = [np.s_[0], np.s_[:, 1], np.s_[::-1, 2], np.s_[2, ::-1], ([0, 2, 1], [1, 1, 0])]
    plan = rng.integers([4, 5, 4, 5, 3], size=(8, 5))

    def function(x):
        made, product = np.ones((3, 3)), np.outer(x[:3], x[3:])
        arrays = made, made.T, product, product[::-1]
        for to, place, source, part, how in plan:
            value = np.sin(arrays[source][keys[part]] + x[part])
            if how:
                arrays[to][keys[place]] *= value
            else:
                arrays[to][keys[place]] = value
        return np.concatenate(arrays)

    check_trace(function, rng.uniform(-1, 1, 6))


@pytest.mark.skipif(not MANUAL.exists(), reason="docs/ is absent")
def test_the_manual_lists_only_what_has_a_rule():
    table = MANUAL.read_text(encoding="utf-8").partition("| Exact |")[2].partition("\n\n")[0]
    listed = {name.rpartition(".")[2] for name in re.findall(r"`([\w.]+)`", table)}
    by_path = {path.rpartition(".")[2] for path in (*stand_ins._RULES, *solvers.BY_NAME)}
    replaced = {name for _, name, _ in stand_ins.stand_ins(np)} | {"math", "if"}
    assert len(listed) > 80 and listed - {*FUNCTIONS, *UFUNCS, *by_path, *replaced} == set()
    assert {path.rpartition(".")[2] for path in solvers.BY_NAME} <= listed
