"""The data of a curve_fit, checked, and the residuals and Jacobian that they give."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg, sparse

from cal._types import Array, UserFunction, Vector


@dataclass(eq=False)
class Data:
    x: Any  # an array, or else whatever the model takes
    y: Array
    sigma: Array | None  # a number, one for each point, or their covariance

    def weights(self) -> Array | None:
        """What makes the errors independent, with the variance 1: a factor, or a matrix."""
        if self.sigma is None:
            return None
        if self.sigma.ndim < 2:
            return np.asarray(1 / self.sigma)
        try:
            root = linalg.cholesky(self.sigma, lower=True)
        except linalg.LinAlgError as error:
            raise ValueError("sigma must be positive definite") from error
        return np.asarray(linalg.solve_triangular(root, np.eye(len(root)), lower=True))

    def errors(self) -> Vector | None:
        if self.sigma is None:
            return None
        return abs(self.sigma) if self.sigma.ndim < 2 else np.sqrt(np.diag(self.sigma))


def read_data(
    xdata: Any,
    ydata: ArrayLike,
    sigma: ArrayLike | None,
    check_finite: bool | None,
    nan_policy: object,
) -> Data:
    if nan_policy == "propagate":
        raise ValueError("`nan_policy='propagate'` is not supported by this function.")
    if nan_policy not in (None, "raise", "omit"):
        raise ValueError("nan_policy must be one of {'raise', 'omit', None}")
    if isinstance(xdata, list | tuple | np.ndarray) or _is_column(xdata):
        xdata = _numbers(xdata, "xdata")
    data = Data(xdata, _numbers(ydata, "ydata"), None)
    if not data.y.size:
        raise ValueError("ydata must not be empty")
    if sigma is not None:
        data.sigma = _read_sigma(sigma, data.y)
    if nan_policy == "omit" and not check_finite:
        _omit_nan(data)
    if check_finite or check_finite is None or nan_policy == "raise":
        for name, values in ("xdata", data.x), ("ydata", data.y):
            _require_finite(name, values)
    if data.sigma is not None:
        is_weightless = np.isinf(data.sigma) & (data.sigma.ndim == 1)
        _require_finite("sigma", np.where(is_weightless, 1, data.sigma))
        for k in np.flatnonzero(data.sigma == 0)[: int(data.sigma.ndim < 2)]:
            raise ValueError(f"sigma is zero at entry {k}, which would give it an infinite weight")
    return data


def _is_column(value: object) -> bool:
    """Of pandas or its like, with numbers. A whole table is left to the model."""
    return getattr(value, "ndim", None) == 1 and np.asarray(value).dtype.kind in "fiub"


def wants_column(f: UserFunction, given: object, data: Data, start: Vector) -> bool:
    """Whether the model uses what only pandas' own column has. An array is faster."""
    if isinstance(given, np.ndarray) or not _is_column(given) or len(data.x) != np.size(given):  # type: ignore[arg-type]
        return False
    try:
        f(data.x, *start)
    except Exception as error:
        return isinstance(error, AttributeError)
    return False


def _numbers(values: Any, name: str) -> Array:
    """A copy, since a model may write to its argument."""
    if np.iscomplexobj(values):
        raise ValueError(f"{name} must be real: fit the real and imaginary parts side by side")
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(float), np.nan)
        return np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from error


def _read_sigma(given: ArrayLike, y: Array) -> Array:
    sigma = _numbers(given, "sigma")
    if sigma.size == 1:
        return sigma.reshape(())
    if sigma.shape in (y.shape, (y.size,)):
        return sigma.ravel()
    if sigma.shape != (y.size, y.size):
        raise ValueError(
            f"sigma has the shape {sigma.shape}, but ydata has {y.size} points: give a number, "
            "one for each point, or their covariance matrix"
        )
    return sigma


def _omit_nan(data: Data) -> None:
    is_gap: NDArray[np.bool_] = np.isnan(data.y)
    if is_array := isinstance(data.x, np.ndarray):
        if data.x.shape[-1:] != data.y.shape and (is_gap.any() or np.isnan(data.x).any()):
            raise ValueError(
                f"to omit points, the last axis of xdata must be ydata's only one, but their "
                f"shapes are {data.x.shape} and {data.y.shape}"
            )
        if data.x.shape[-1:] == data.y.shape:
            is_gap |= np.isnan(data.x).reshape(-1, data.y.size).any(axis=0)
    if not is_gap.any():
        return
    if not is_array or is_gap.all():
        raise ValueError(
            "every point has a NaN" if is_array else "to omit points, xdata must be an array"
        )
    data.x, data.y = data.x[..., ~is_gap], data.y[~is_gap]
    if data.sigma is not None:
        data.sigma = data.sigma[np.ix_(*[~is_gap] * data.sigma.ndim)]


def _require_finite(name: str, values: object) -> None:
    if not isinstance(values, np.ndarray):
        return
    for place in np.argwhere(~np.isfinite(np.atleast_1d(values)))[:1]:
        value = np.atleast_1d(values)[tuple(place)]
        hint = '. Use nan_policy="omit" to leave such points out' * bool(
            np.isnan(value) and name != "sigma"
        )
        raise ValueError(f"The input contains {value} values: {name}{place.tolist()} is one{hint}")


def residuals_of(f: UserFunction, p: Vector, x: Any, y: Array, weights: Array | None) -> Any:
    """Any of these may be of a tracer or a library, so only their operators are used."""
    values = f(x, *p)
    if hasattr(type(values), "to_numpy"):
        values = values.to_numpy()
    shape, wanted = getattr(values, "shape", None), tuple(y.shape)
    shape = np.shape(values) if shape is None else tuple(shape)
    if shape != wanted and min(np.prod(shape), np.prod(wanted)) != 1:
        raise ValueError(
            f"the model returns the shape {shape}, but ydata has the shape {wanted}. Do xdata and "
            "ydata have the same length?"
        )
    residuals = (values - y).reshape(-1)
    if weights is None:
        return residuals
    return weights @ residuals if weights.ndim == 2 else residuals * weights


def residuals_for(f: UserFunction, x: Any, y: Array, weights: Array | None, p: Vector) -> Any:
    return residuals_of(f, p, x, y, weights)


def jacobian_for(
    jac: UserFunction, x: Any, weights: Array | None, by_columns: bool, p: Vector, *_: object
) -> Any:
    jacobian = jac(x, *p)
    if not sparse.issparse(jacobian):
        jacobian = np.asarray(jacobian)
        if by_columns:
            jacobian = jacobian.T
        if jacobian.ndim == 1:
            jacobian = jacobian.reshape(-1, len(p))
    if weights is None:
        return jacobian
    if weights.ndim == 2:
        return weights @ jacobian
    column = weights.reshape(-1, 1)
    return jacobian.multiply(column) if sparse.issparse(jacobian) else jacobian * column


def model_values(f: UserFunction, autodiff: str | None, x: object, p: Vector) -> Array:
    if autodiff == "torch":
        torch = import_module("torch")
        x, p = (torch.tensor(a) if isinstance(a, np.ndarray) else a for a in (x, p))  # type: ignore[assignment]
    return np.asarray(f(x, *p), dtype=float)
