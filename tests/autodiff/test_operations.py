"""Each supported operation, and random compositions of them."""

import numpy as np
import pytest
from scipy import sparse, special
from scipy.special import logsumexp

X = np.array([0.31, 0.83, 0.52, 0.17, 0.68, 0.44])
A = np.random.default_rng(0).uniform(-1, 1, (6, 6)) + 3 * np.eye(6)
S = sparse.csr_matrix(np.triu(A)[:4])
KNOTS, HEIGHTS = [0.2, 0.4, 0.6, 0.75], [1, -2, 0.5, 3]

UNARY = """negative positive absolute fabs sign floor ceil square sqrt cbrt reciprocal exp exp2
expm1 log log2 log10 log1p sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh arctanh deg2rad
degrees conjugate"""
BINARY = """add subtract multiply divide power float_power arctan2 hypot maximum minimum fmax fmin
logaddexp copysign floor_divide remainder fmod heaviside"""
SPECIAL = "expit logit log_expit erf erfc ndtr log_ndtr gammaln gamma digamma entr"
SPECIAL_BINARY = "xlogy xlog1py rel_entr kl_div betaln beta huber"


def holds_everywhere(branch):
    return branch.at is None and not branch.truths.size


@pytest.mark.parametrize(
    "ufunc",
    [getattr(np, name) for name in (UNARY + " " + BINARY).split()]
    + [getattr(special, name) for name in (SPECIAL + " " + SPECIAL_BINARY).split()],
    ids=lambda ufunc: ufunc.__name__,
)
def test_each_ufunc(check_trace, ufunc):
    forms = [lambda x: ufunc(x), lambda x: ufunc(x[0] * x[1])]
    if ufunc.nin == 2:
        forms = [
            lambda x: ufunc(x[:2], x[3:5]),
            lambda x: ufunc(x[:, None], [1.3, 0.99]),
            lambda x: ufunc(0.95, x[1]),
        ]
    assert all(holds_everywhere(check_trace(form, X)) for form in forms) or ufunc is np.heaviside


def assigned(x):
    out = np.zeros_like(x, shape=(2, 3))
    view = out[0]
    out[1] = x[:3] ** 2
    view[1:] += x[4:] * x[0]
    out[0, 0] = 7
    x *= 2
    return out * x[0]


def accumulated(x):
    total, out = 0, np.ones(6)
    for k, entry in enumerate(x):
        total += k * entry**k / (1 + entry) - 2**entry
    out *= x
    sums = np.zeros(2, like=x)
    np.add.at(sums, [0, 1, 0, 1, 1, 0], x * x)
    return [total, *out, *sums]


STRAIGHT = {
    "indexing": lambda x: x[[0, 0, 3]] * x[::-2] + x[-1] + x[X > 0.5],
    "reshaping": lambda x: x.reshape(2, 3).T.ravel() * np.roll(np.flip(x), 2),
    "stacking": lambda x: np.vstack([x, np.tile(x[:2], 3)]) ** np.stack([X, x]),
    "joining": lambda x: np.exp(np.r_[0, x, 1]) * np.concatenate([[2], np.append(x, x[0])]),
    "columns": lambda x: np.sin(np.c_[x, X]) * np.column_stack([x, x]) + np.hstack([x[0], 1]),
    "padding": lambda x: np.repeat(x, 2)[:7] * np.insert(x, 1, 5) + np.diag(x)[0, 0],
    "lists": lambda x: np.array([x[0] * x[1], 2.0, -x[2]]) * sum(x) + np.sum([x[0], x[1] ** 2]),
    "converted": lambda x: np.exp(np.asarray(x)) @ np.atleast_1d(x.copy().astype(float)),
    "assigned": assigned,
    "accumulated": accumulated,
    "sums": lambda x: x.reshape(2, 3).sum(0) * np.sum(x * x) + np.add.reduce(x) + x[:0].sum(),
    "axes": lambda x: np.sum(x.reshape(1, 2, 3) ** 2, axis=(0, -1), keepdims=True),
    "means": lambda x: [x.mean() ** 2, np.var(x), x.std(ddof=1), np.average(x, weights=X)],
    "products": lambda x: np.prod(x) + np.cumprod(x) + np.outer(x, x).trace(),
    "running": lambda x: np.cumsum(x) ** 2 + np.diff(x**3, prepend=1) + np.convolve(x, x)[:6],
    "dense": lambda x: (A @ x) * (x @ A) + x.dot(x) + np.dot(A, x) + x @ A @ x + np.dot(2, x),
    "matrices": lambda x: A[:4, :2] @ x.reshape(2, 3) @ x.reshape(3, 2) @ A[:2],
    "sparse": lambda x: (S @ x) * (S * x) + S.dot(x) + x @ S.T + sparse.csr_array(S) @ x**2,
    "cross": lambda x: np.cross(x[:3], x[3:]) * np.inner(x, x) + np.kron(x[:1], x[:3]),
    "norms": lambda x: [np.linalg.norm(x - 0.4, order) for order in (None, 1, 2, 3, np.inf)],
    "row norms": lambda x: np.linalg.norm(x.reshape(2, 3), axis=1) * np.linalg.norm(np.outer(x, x)),
    "solve": lambda x: np.linalg.solve(A, x**2),
    "polyval": lambda x: np.polyval([1, -2, 3], x) * np.polyval(x, X),
    "interp": lambda x: np.interp(x, KNOTS, HEIGHTS) * np.interp(x[0], KNOTS, HEIGHTS, 7, 8),
    "interp's heights": lambda x: np.interp(X, KNOTS, x[:4] ** 2),
    "where": lambda x: np.where((x > 0.4) & ~(x >= 0.7), np.log(x - 0.35), x**2) * (x < 0.6),
    "extremes": lambda x: x.max() * np.min(x.reshape(2, 3), axis=0) + np.amax(x, initial=9),
    "clip": lambda x: np.clip(x, 0.25, 0.75) ** 2 + x.clip(0.5, None) * abs(x - 0.6),
    "masked ufunc": lambda x: np.divide(1, x, out=np.zeros_like(x), where=x > 0.5),
    "softmax": lambda x: special.softmax(900 * x[0] + x) + special.log_softmax(x) * logsumexp(x),
    "logsumexp": lambda x: special.logsumexp(x.reshape(2, 3), axis=1, b=X[:3]),
    "far arguments": lambda x: [
        special.gammaln(x[0] - 3),
        special.psi(40 * x[1]),
        special.gamma(-x[2]),
    ],
    "tails": lambda x: [
        special.log_ndtr(-100 * x) / 1e3,
        special.beta(-x, 2.5),
        np.fmax(x, np.nan),
    ],
    "select": lambda x: np.select([x < 0.2, x < 0.6], [x, 2 % x], 1) + (x > 0.5).astype(int),
    "masked sum": lambda x: np.sum(x * x, where=x > 0.5) * np.exp(np.array([x[0], 1.0], like=x)),
    "constant": lambda x: 3,
}
BRANCHING = {
    "if": lambda x: x[0] ** 2 if x[0] < x[1] and not x[2] > 1 else x[1],
    "builtins": lambda x: max(x) ** 2 * min(x[0], 0.2) + sorted(x)[2],
    "mask": lambda x: x[x > 0.5] ** 2,
    "mask on data": lambda x: X[x > 0.5] * x[0],
    "any": lambda x: np.inf if np.any(x < 0) or not np.isfinite(x).all() else x @ x,
    "sort": lambda x: np.sort(x) * x[np.argmax(x)],
    "interp's knots": lambda x: np.interp([0.2, 0.6, 9], np.cumsum(x), x**2),
}


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("name", STRAIGHT)
def test_idioms_without_branches_hold_everywhere(check_trace, name):
    assert holds_everywhere(check_trace(STRAIGHT[name], X, traced_at=X[::-1].copy()))


@pytest.mark.parametrize("name", BRANCHING)
def test_branches_are_guarded(check_trace, name):
    assert check_trace(BRANCHING[name], X).truths.size


@pytest.mark.skipif(np.lib.NumpyVersion(np.__version__) < "1.25.0", reason="it takes no objects")
def test_einsum(check_trace):
    def function(x):
        return np.einsum("i,ij,j", x, A, x) * np.einsum("ij,ij->i", *[x.reshape(2, 3)] * 2)

    assert holds_everywhere(check_trace(function, X))


def test_args_are_inputs(check_trace):
    def function(x, matrix, power, count):
        return (matrix @ x)[:count] ** power * np.exp(matrix[0, 0])

    assert holds_everywhere(check_trace(function, X, args=(A, 2.0, 3)))


# Each maps vectors of six entries, of modest size, to another.
STEPS = [
    lambda a, b: a * b,
    lambda a, b: a - 0.5 * b[::-1],
    lambda a, b: a / (2 + b**2),
    lambda a, b: (1 + a * a) ** np.sin(b),
    lambda a, b: np.tanh(A @ a / 4) + b.mean(),
    lambda a, b: np.r_[S @ a / 4, b[:2]],
    lambda a, b: np.cumsum(a) / 6 * np.cos(np.roll(b, 1)),
    lambda a, b: np.log1p(np.linalg.norm(np.stack([a, b, X]), axis=0)),
    lambda a, b: special.softmax(a) + special.erf(b),
    lambda a, b: np.arctan2(a, 2 + np.exp(-b * b)),
    lambda a, b: special.gammaln(2 + special.expit(a)) * np.diff(b, append=1),
    lambda a, b: np.linalg.solve(A, a) + np.prod(np.tanh(b)),
    lambda a, b: (a.reshape(2, 3).T @ b.reshape(2, 3))[:2].ravel() / 2,
    lambda a, b: np.where(X > 0.5, np.polyval([0.2, -1, 0.5], a), b),
    lambda a, b: np.maximum(np.tanh(a), b * b + 2) - np.minimum(a, 99) - 2,
    lambda a, b: np.array([p * np.sin(q) for p, q in zip(a, b, strict=True)]) + X,
]


@pytest.mark.parametrize("seed", range(60))
def test_random_compositions(check_trace, seed):
    rng = np.random.default_rng(seed)
    plan = [
        (STEPS[rng.integers(len(STEPS) - 1 + (k == 5))], *rng.integers(k + 2, size=2))
        for k in range(6)
    ]

    def function(x, p):
        made = [x, p * x]
        for step, a, b in plan:
            made.append(step(made[-1 if a % 2 else a], made[b]))
        return made[-1] * made[-2]

    x, elsewhere, p = rng.uniform(-1, 1, (3, 6))
    assert holds_everywhere(check_trace(function, x, elsewhere, (p,)))
