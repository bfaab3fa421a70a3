"""A fit as text and as a picture."""

from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
from scipy import special

from cal._fit.uncertainty import Uncertainty
from cal._results.display import load_pyplot
from cal._types import Array, ResultFields, Vector

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_STRONG = 0.5
_MOST_PARAMETERS, _MOST_PAIRS, _MOST_NAMES = 100, 12, 10
_CURVE_POINTS, _CONFIDENCE = 400, 0.95
# The band comes from the change of the curve over this share of a standard error.
_BAND_STEP = 1e-3


class Curve(NamedTuple):
    """The data of a curve_fit, and its model as a function of any xdata and the parameters."""

    model: Callable[[object, Vector], Array]
    xdata: object
    ydata: Array
    sigma: Vector | None


class Errors(Protocol):
    """What a picture needs of a fit's statistics."""

    is_absolute: bool
    curve: Curve | None

    @property
    def uncertainty(self) -> Uncertainty: ...

    @property
    def variance(self) -> float: ...


def undetermined(names: Sequence[str]) -> str:
    if len(names) == 1:
        return f"the data do not determine {names[0]}"
    shown = [
        *names[:_MOST_NAMES],
        *[f"{len(names) - _MOST_NAMES} more"] * (len(names) > _MOST_NAMES),
    ]
    return f"the data cannot tell {', '.join(shown[:-1])} and {shown[-1]} apart"


def fit_report(fit: ResultFields, names: Sequence[str]) -> str:
    covariance, dof = dict.get(fit, "covariance"), dict.get(fit, "dof")
    figures = {"points": f"{fit['fun'].size}", "chi-square": f"{2 * fit['cost']:.6g}"}
    if dof:
        figures |= {
            "degrees of freedom": f"{dof}",
            "reduced chi-square": f"{2 * fit['cost'] / dof:.6g}",
        }
    parts = [
        fit["message"] if fit["success"] else "The fit has failed, so these are not its answer.",
        "\n".join(f"{label:20}{figure}" for label, figure in figures.items()),
        _table(list(_parameters(fit, names, covariance))),
    ]
    if covariance is not None:
        if pairs := list(_correlations(names, covariance)):
            parts.append(f"Correlations beyond {_STRONG}:\n{_table(pairs)}")
        if dof and (lost := list(compress(names, np.isinf(np.diag(covariance))))):
            parts.append(f"T{undetermined(lost)[1:]}.")
    return "\n\n".join(parts)


def _parameters(
    fit: ResultFields, names: Sequence[str], covariance: Array | None
) -> Iterator[tuple[str, ...]]:
    for j, value in enumerate(fit["x"][:_MOST_PARAMETERS]):
        error = np.nan if covariance is None else np.sqrt(covariance[j, j])
        if side := fit["active_mask"][j]:
            note = f"at its {'lower' if side < 0 else 'upper'} bound"
        elif error == 0 and fit["cost"] > 0:
            note = "fixed by the constraints"
        elif error == np.inf:
            note = "undetermined"
        else:
            share = f" ({100 * error / abs(value):.3g}%)" if error < 10 * abs(value) else ""
            note = "" if np.isnan(error) else f"+/- {error:.3g}{share}"
        yield names[j], f"{value: .8g}", note
    if len(names) > _MOST_PARAMETERS:
        yield f"and {len(names) - _MOST_PARAMETERS} more", "", ""


def _correlations(names: Sequence[str], covariance: Array) -> Iterator[tuple[str, ...]]:
    errors = np.sqrt(np.diag(covariance))
    with np.errstate(all="ignore"):
        correlations = np.nan_to_num(np.triu(covariance / np.outer(errors, errors), 1), posinf=0)
    pairs = np.argwhere(abs(correlations) > _STRONG)
    for i, j in sorted(pairs, key=lambda pair: -abs(correlations[tuple(pair)]))[:_MOST_PAIRS]:
        yield f"{names[i]}, {names[j]}", f"{correlations[i, j]:+.3f}"


def _table(rows: list[tuple[str, ...]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)) for row in rows)
    return "\n".join(f"  {line}".rstrip() for line in lines)


def fit_figure(fit: ResultFields, errors: Errors | None) -> "Figure":
    pyplot = load_pyplot()
    curve, residuals = errors and errors.curve, fit["fun"]
    places: Array = np.arange(float(residuals.size))
    if errors is None or not curve:
        figure, below = pyplot.subplots(figsize=(6, 3), layout="constrained")
        below.set(xlabel="point")
    else:
        heights = {"height_ratios": [3, 1]}
        figure, (above, below) = pyplot.subplots(
            2, sharex=True, figsize=(6, 4.5), layout="constrained", gridspec_kw=heights
        )
        is_line = isinstance(curve.xdata, np.ndarray) and curve.xdata.shape == residuals.shape
        places = np.asarray(curve.xdata) if is_line else places
        _draw_curve(above, fit, errors, curve, places, is_line)
        below.set(xlabel="x" if is_line else "point")
        residuals = -residuals  # the data less the curve
    below.axhline(0, color="0.6", linewidth=0.8)
    below.plot(places, residuals, "k.", markersize=3)
    below.set(ylabel="residual" if not curve or curve.sigma is None else "residual / sigma")
    return figure


def _draw_curve(
    axes: "Axes", fit: ResultFields, errors: Errors, curve: Curve, places: Vector, is_line: bool
) -> None:
    data = np.resize(curve.ydata, places.size)
    axes.errorbar(places, data, curve.sigma, fmt="k.", markersize=3, elinewidth=0.5, label="data")
    xdata, order = curve.xdata, np.argsort(places)
    if is_line and _takes_any_points(curve, fit["x"], grid := _grid(places)):
        xdata, places, order = grid, grid, np.arange(grid.size)
    values = np.resize(curve.model(xdata, fit["x"]), places.size)
    axes.plot(places[order], values[order], label="fit", zorder=3)
    if errors.variance < np.inf:
        moves = _BAND_STEP * np.sqrt(errors.variance) * errors.uncertainty.factor.T
        squares = sum(
            (np.square(np.ravel(curve.model(xdata, fit["x"] + move)) - values) for move in moves),
            np.zeros(values.size),
        )
        freedom = np.inf if errors.is_absolute else errors.uncertainty.freedom
        quantile = special.stdtrit(min(freedom, 1e9), (1 + _CONFIDENCE) / 2)
        width = quantile * np.sqrt(squares) / _BAND_STEP
        low, high = (values - width)[order], (values + width)[order]
        axes.fill_between(places[order], low, high, alpha=0.3, label=f"{_CONFIDENCE:.0%} band")
    axes.set(ylabel="y")
    axes.legend()


def _grid(places: Vector) -> Vector:
    return np.union1d(
        np.linspace(places.min(), places.max(), _CURVE_POINTS), places[:_CURVE_POINTS]
    )


def _takes_any_points(curve: Curve, parameters: Vector, grid: Vector) -> bool:
    """A model may hold arrays as long as the data, or depend on their order."""
    given = np.asarray(curve.xdata)[:_CURVE_POINTS]
    try:
        values = np.ravel(curve.model(grid, parameters))
    except Exception:
        return False
    expected = np.ravel(curve.model(curve.xdata, parameters))[:_CURVE_POINTS]
    return values.size == grid.size and np.allclose(values[np.searchsorted(grid, given)], expected)
