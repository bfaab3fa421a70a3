"""NumPy and SciPy as people write them, in both kinds of trace."""

import math
from math import cosh

import numpy as np
import pytest
from numpy import zeros
from scipy import (
    fft,
    integrate,
    interpolate,
    linalg,
    ndimage,
    optimize,
    signal,
    sparse,
    special,
    stats,
)
from scipy.sparse.linalg import spsolve
from scipy.spatial import distance

X = np.array([0.31, 0.83, 0.52, 0.17, 0.68, 0.44])
T = np.linspace(0, 2, 6)
A = np.random.default_rng(0).uniform(-1, 1, (6, 6)) + 3 * np.eye(6)
GRID = np.linspace(-1, 2, 4)
TIGHT = {"rtol": 1e-12, "atol": 1e-13}


def positive(x, order=6):
    return (np.outer(x, np.sin(x)) + np.outer(np.sin(x), x) + np.diag(2 + T))[:order, :order]


def views_of_zeros(x):
    out = np.zeros((3, 4))
    row, column, flat = out[1], out.T[2], out.reshape(-1)
    row[:] = x[:4] ** 2
    column += x[3:]
    flat[::5] *= x[0]
    out[[0, 2], [1, 3]] = x[1] * x[2], 5
    kept = out.copy()
    out[out > 0.6] = 1
    return np.r_[row, column, kept.sum(0), out.T.ravel(), out.dot(x[:4])]


def views_of_results(x):
    out = np.exp(x).reshape(2, 3)
    row, before = out[0], 1 * out
    out[:, 1] = x[:2] * row[2]
    row[::2] -= x[5]
    x[0] = x[1] * x[2]
    return np.concatenate([out.ravel(), row, before.ravel(), x])


def add_into(total, part):
    total += part


class Assembler:
    def stiffness(self, x):
        matrix = 2 * np.eye(4, order="F")
        for k in range(3):
            matrix[np.ix_([k, k + 1], [k, k + 1])] += x[k] * np.array([[1, -1], [-1, 1]])
        np.fill_diagonal(matrix, np.diag(matrix) + x[5])
        return matrix


def filled_by_helpers(x):
    total, counts, each = zeros(6), np.zeros(3), np.empty(6)
    add_into(total, x**2)
    np.add.at(counts, [0, 1, 0, 2, 2, 0], x * total)
    for k, entry in enumerate(x):
        each[k] = entry * (each[k - 1] if k else 1)
    start = np.array([1.0, 2.0])
    start[1] = x[0]
    return [*total, *counts, *each, *start, *np.full(2, x[1]), *Assembler().stiffness(x).ravel()]


def constants_stay_usable(x):
    weights = np.ones(6)
    weights[2] = 3
    return sparse.diags(weights) @ x * np.flatnonzero(weights > 1) + np.eye(6) @ x * x


def complex_array(x):
    out = np.zeros(3, complex)
    out[0], out[1:] = x[0] * 1j, np.exp(1j * x[:2]) * x[2]
    return np.r_[out.real, np.abs(out * 2) ** 2]


def impedance(x):
    z = x[0] + 1 / (1 / x[1] + (1j * (1 + T)) ** x[2]) + np.tanh(np.sqrt(1j * x[3])) / (x[4] + 2j)
    return np.concatenate([z.real, z.imag, np.angle(z), np.abs(np.log(z) * z.conj() ** -2)])


EVERYWHERE = {
    "helpers": filled_by_helpers,
    "views of results": views_of_results,
    "constants": constants_stay_usable,
    "conversions": lambda x: np.exp(np.asarray(x, float)) * np.array([[x[0]], [2]], dtype=float),
    "math": lambda x: math.exp(x[0]) * cosh(x[1]) + math.atan2(x[2], 1) + math.log(x[3], 2),
    "datum minus model": lambda x: T[1] - x[0] - np.float32(2) * x[1] + (np.int64(1) > x[2]),
    "small solves": lambda x: np.linalg.solve(np.stack([positive(x, 2)] * 3), x.reshape(3, 2, 1)),
    "small inverse": lambda x: np.linalg.inv(positive(x, 3)) * linalg.det(positive(x, 3)),
    "constant lstsq": lambda x: np.r_[np.linalg.lstsq(A[:, :4], x**2, rcond=None)[:2]],
    "constant factors": lambda x: (
        linalg.cho_solve(linalg.cho_factor(A @ A.T), x)
        * linalg.lu_solve(linalg.lu_factor(A), x)
        * linalg.solve_triangular(A, x, lower=True)
        * spsolve(sparse.csc_matrix(A), x)
    ),
    "gradient": lambda x: (
        np.gradient(x**2, T**2, edge_order=2) + np.gradient(x.reshape(2, 3))[1].ravel()
    ),
    "cov": lambda x: np.cov(x.reshape(2, 3)) + np.cov(x, T),
    "bincount": lambda x: np.bincount([0, 2, 2, 1, 0, 2], x * x, 4),
    "linspace": lambda x: np.sinc(np.linspace(0, x[0], 4)) * np.linspace(x[1], x[2], 4, False),
    "pad": lambda x: np.pad(x, 1, constant_values=2) * np.pad(x, (2, 0), "edge"),
    "blocks": lambda x: np.block([[x[:2], 1], [np.tril(np.outer(x[:2], x[2:4])), x[4:, None]]]),
    "split": lambda x: np.multiply(*np.split(x, 2)),
    "tensordot": lambda x: np.tensordot(A.reshape(6, 2, 3), x.reshape(2, 3)) * x,
    "impedance": impedance,
    "complex array": complex_array,
    "complex products": lambda x: (
        np.abs((A + 1j * A.T) @ np.exp(1j * x)).sum() * np.cos(x + 1j).imag
    ),
    "fft": lambda x: np.abs(np.fft.rfft(x)) ** 2 + np.fft.ifft2(x.reshape(2, 3) * 1j).real[0, 1],
    "fft and back": lambda x: fft.irfft(fft.rfft(x * x) * np.exp(1j * T[:4])),
    "filters": lambda x: signal.lfilter([1, 2], [1, -0.5], x) * ndimage.gaussian_filter(x * x, 1),
    "images": lambda x: signal.convolve2d(x.reshape(2, 3) ** 2, A[:2, :2]),
    "sums of samples": lambda x: (
        integrate.simpson(x**2, x=T) * integrate.cumulative_trapezoid(x, T)
    ),
    "spline's heights": lambda x: interpolate.CubicSpline(T, x)([0.1, 1.3]) ** 2,
    "convolve": lambda x: np.convolve(x, x[:3], "same") + np.convolve(T[:2], x, "valid").sum(),
}
EXACT = {
    "views of zeros": views_of_zeros,
    "solve": lambda x: np.linalg.solve(positive(x) + A, x) * np.linalg.inv(positive(x)),
    "assembled": lambda x: linalg.solve(Assembler().stiffness(x), T[:4], assume_a="pos"),
    "complex solve": lambda x: np.abs(np.linalg.solve(positive(x) + 1j * A, T)),
    "determinants": lambda x: np.linalg.det(positive(x)) / 1e3 + np.linalg.slogdet(positive(x))[1],
    "cholesky": lambda x: np.linalg.cholesky(positive(x)) + linalg.cholesky(positive(x)),
    "cho_solve": lambda x: linalg.cho_solve(linalg.cho_factor(positive(x)), x),
    "eigenvalues": lambda x: np.linalg.eigvalsh(positive(x) + A),
    "lstsq": lambda x: np.linalg.lstsq(np.exp(-np.outer(T, x[:2])), x, rcond=None)[0],
    "table": lambda x: T[int(4 * x[0])] * x[1] + T[(3 * x[1:3]).astype(int)] * x[2],
    "brentq": lambda x: optimize.brentq(lambda r, a: r**3 + a * r - x[0], -2, 2, (x[1],), 1e-15),
    "fsolve": lambda x: optimize.fsolve(
        lambda r: r + x[:2] * np.sin(r[::-1]) - x[2:4], [0, 0], xtol=1e-13
    ),
    "root": lambda x: (
        optimize.root(lambda r: [math.exp(r[0]) - 1 - x[0] * x[1]], [0.5], tol=1e-13).x
    ),
}
DIFFERENCED = {
    "special": lambda x: special.j0(x) * special.erfcx(x[0]) + special.gammainc(1 + x[:, None], x),
    "near an edge": lambda x: special.ndtri(1e-9 * x) + special.voigt_profile(T, x[0], x[1]),
    "dates": lambda x: special.j1(1e5 + 10 * x),
    "large arguments": lambda x: (
        special.betaln(1e12 * x[0], x[1]) + special.xlog1py(1e16, x[2] / 1e16)
    ),
    "distributions": lambda x: stats.t.logpdf(T, 3 + x[0], x[1], x[2]) + stats.norm(x, 2).cdf(0.3),
    "counts": lambda x: stats.poisson.logpmf([0, 1, 4, 2, 2, 0], np.exp(x)),
    "multivariate": lambda x: stats.multivariate_normal.logpdf(A[:, :2], x[:2], positive(x, 2)),
    "spline": lambda x: interpolate.CubicSpline(GRID, np.sin(GRID))(x),
    "lines": lambda x: interpolate.interp1d(GRID, GRID**2)(x) * x,
    "grid": lambda x: interpolate.RegularGridInterpolator((GRID, GRID), A[:4, :4])(x.reshape(3, 2)),
    "distances": lambda x: (
        distance.pdist(x.reshape(3, 2)) + distance.cdist(x.reshape(3, 2), A[:1, :2])[:, 0]
    ),
    "expm": lambda x: linalg.expm(x[:4].reshape(2, 2)),
    "singular values": lambda x: (
        np.linalg.svd(x.reshape(2, 3))[1] + np.linalg.norm(x.reshape(3, 2), 2)
    ),
    "filter's poles": lambda x: signal.lfilter([1], [1, -x[0]], T),
}


def spring(t, y, stiffness, friction):
    rates = np.zeros(2)
    rates[0], rates[1] = y[1], -stiffness * np.sin(y[0]) - friction * y[1] + np.cos(t)
    return rates


def swing(method, **more):
    return lambda x: integrate.solve_ivp(
        spring, (0, 2), x[:2], method, args=x[2:4], **TIGHT, **more
    )


FIRST_ORDER = {
    "eigenvectors": lambda x: np.linalg.eigh(positive(x))[1] ** 2,
    "wide call": lambda x: np.linalg.pinv(positive(x)),
    "RK45": lambda x: swing("RK45", t_eval=T)(x).y,
    "end state": lambda x: swing("DOP853")(x).y[:, -1],
    "dense output": lambda x: swing("DOP853", dense_output=True)(x).sol(x[4:]),
    "free time": lambda x: integrate.solve_ivp(
        lambda t, y: -x[0] * y, (x[1], -x[2]), [1.0], **TIGHT
    ).y[:, -1],
    "stiff": lambda x: integrate.odeint(
        lambda y, t: [-1e4 * x[0] * (y[0] - y[1]), -x[1] * y[0]], x[2:4], T, **TIGHT
    ),
    "quad": lambda x: [
        integrate.quad(lambda t: np.exp(-x[0] * t * t), x[1], 1 + x[2])[0],
        integrate.quad(lambda t, a: np.exp(-a * t * t), 0, np.inf, (x[3],))[0],
    ],
}


@pytest.mark.parametrize("name", EVERYWHERE)
def test_one_trace_holds_everywhere(check_trace, name):
    graph = check_trace(EVERYWHERE[name], X, traced_at=X[::-1].copy())
    assert graph.at is None and not graph.truths.size


@pytest.mark.parametrize("name", EXACT)
def test_two_orders_are_exact(check_trace, name):
    check_trace(EXACT[name], X)


@pytest.mark.parametrize("name", DIFFERENCED)
def test_only_the_call_is_differenced(check_trace, name):
    check_trace(DIFFERENCED[name], X, tolerance=1e-6)


@pytest.mark.parametrize("name", FIRST_ORDER)
def test_the_slopes_are_right(check_trace, name):
    check_trace(FIRST_ORDER[name], X, order=1, tolerance=1e-7)
