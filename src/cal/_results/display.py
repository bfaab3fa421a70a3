"""A result as text, as a table and as a picture."""

import html
import re
import textwrap
from collections.abc import Iterator, Sequence
from enum import Enum
from typing import TYPE_CHECKING, Any

import numpy as np

from cal._native.core import describe_reasons
from cal._types import ResultFields

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH = 88
_NAMES_SHOWN = 20
_ATTEMPTS_SHOWN = 12
_RESIDUALS = {
    "constr_violation": "violation",
    "optimality": "optimality",
    "complementarity": "complementarity",
}


def as_text(result: ResultFields) -> str:
    shown = dict(_shown(result))
    width = max(map(len, shown), default=0)
    indent = "\n" + " " * (width + 2)
    lines = (f"{key:>{width}}: " + text.replace("\n", indent) for key, text in shown.items())
    return "\n".join(lines) or "Result()"


def as_table(result: ResultFields, variable_names: Sequence[str] | None) -> str:
    rows = list(_shown(result))
    named = zip((variable_names or ())[:_NAMES_SHOWN], result.get("x", ()), strict=False)
    rows += ((f"x: {name}", f"{value:.8g}") for name, value in named)
    cells = "".join(
        f'<tr><th>{html.escape(key)}</th><td style="text-align: left; white-space: pre-wrap">'
        f"{html.escape(text)}</td></tr>"
        for key, text in rows
    )
    # The classes keep a notebook from reading dollar signs as formulas.
    return f'<table class="tex2jax_ignore mathjax_ignore">{cells}</table>'


def as_report(result: ResultFields, diagnosis: str) -> str:
    figures = (
        "The objective is {fun:.8g}, the violation {constr_violation:.2g} and the optimality "
        "{optimality:.2g}, after {inner_nit} steps and {nfev} evaluations."
    ).format_map(result)
    lines = f"{result['message']}\n\n{figures}\n{_attempts(result)}{diagnosis}".splitlines()
    return "\n".join(
        line if re.match(r"\s|$", line) else textwrap.fill(line, _WIDTH, break_on_hyphens=False)
        for line in lines
    )


def _attempts(result: ResultFields) -> str:
    """A driver makes hundreds, of which the last are shown. Older results have none."""
    attempts, meanings = result.get("attempts", ()), describe_reasons()
    if len(attempts) < 2:
        return ""
    lines = [
        f"  {run['began']}, by {run['solver']}, {run['inner_nit']} steps and {run['nfev']} "
        f"evaluations: {meanings.get(run['ended'], run['ended'])}\n"
        for run in attempts[-_ATTEMPTS_SHOWN:]
    ]
    which = f"The last {len(lines)} of" if len(lines) < len(attempts) else "The"
    return f"\n{which} {len(attempts)} attempts:\n{''.join(lines)}"


def load_pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError('plot needs Matplotlib: pip install "cal-optimize[plot]"') from error
    return pyplot


def as_figure(result: ResultFields) -> "Figure":
    pyplot = load_pyplot()
    figure: Figure
    history = result["history"]
    steps = history["inner_nit"]
    figure, (above, below) = pyplot.subplots(2, sharex=True, figsize=(6, 4), layout="constrained")
    above.plot(steps, history["fun"], "k.-")
    above.set(ylabel="objective", title=result["status"].name)
    for field, label in _RESIDUALS.items():
        if (history[field] > 0).any():
            below.semilogy(
                steps, np.where(history[field] > 0, history[field], np.nan), ".-", label=label
            )
    below.set(xlabel="steps", ylabel="residual")
    below.locator_params("x", integer=True)
    if below.lines:
        below.legend()
    return figure


def _shown(result: ResultFields) -> Iterator[tuple[str, str]]:
    return (
        (str(k), _format(k, value)) for k, value in result.items() if _is_worth_showing(k, value)
    )


def _is_worth_showing(key: str, value: Any) -> bool:
    if key in ("maxcv", "z") or value is None or (isinstance(value, list) and not value):
        return False
    if key == "attempts":
        return len(value) > 1
    if key in ("reduced_accuracy", "multipliers_diverge"):
        return bool(value)
    return key != "min_eigenvalue" or not np.isnan(value)


def _format(key: str, value: Any) -> str:
    if isinstance(value, Enum):
        return value.name
    if key == "attempts":
        return ", ".join(f"{run['solver']}: {run['ended']}" for run in value[-_ATTEMPTS_SHOWN:])
    if key == "history":
        return f"{len(value)} entries"
    if isinstance(value, float):
        return f"{value:.12g}" if key in ("fun", "cost") else f"{value:.3g}"
    if isinstance(value, np.ndarray):
        return np.array2string(value, max_line_width=76, precision=6, threshold=12)
    if isinstance(value, list):
        return "\n".join(_format(key, entry) for entry in value)
    return str(value)
