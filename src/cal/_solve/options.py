"""Options: the core's own, those that live in Python, and SciPy's names for both."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from math import inf
from numbers import Real
from typing import Any, NamedTuple, cast

import numpy as np

from cal._native.core import describe_options
from cal._problem.statement import read_lengths
from cal._scipy.methods import METHODS, Method
from cal._solve.inner import INNER_SOLVERS, DirectSearch, InnerSolver
from cal._solve.journal import read_path
from cal._solve.workers import Workers, read_workers
from cal._types import Args, CoreOptions, UserFunction, Vector
from cal._warnings import warn

_TOLERANCES = ("tol_optimality", "tol_feasibility", "tol_complementarity")
# SciPy's names, and the options that they set. A later name overrides an earlier one.
_ALIASES = {
    "tol": _TOLERANCES,
    "fatol": ("tol_optimality",),
    "ftol": ("tol_optimality",),
    "gtol": ("tol_optimality",),
    "catol": ("tol_feasibility",),
    "feasibility_tol": ("tol_feasibility",),
    "barrier_tol": ("tol_complementarity",),
    "maxfun": ("maxfev",),
    "eps": ("finite_diff_abs_step",),
}
# Users set ftol and gtol to zero, or nearly, to switch off one of SciPy's several tests. cal has
# one test, which has to stay within reach.
_TIGHTEST_ALIAS = 1e-12
# These tune the insides of SciPy's methods, and have no counterpart in cal.
_IGNORED = frozenset(
    {"xtol", "xatol", "xrtol", "norm", "c1", "c2", "hess_inv0", "maxcor", "maxls", "f_target"}
    | {"initial_simplex", "direc", "scale", "offset", "mesg_num", "maxCGit", "eta", "stepmx"}
    | {"accuracy", "minfev", "rescale", "rhobeg", "initial_tr_radius", "final_tr_radius"}
    | {"initial_trust_radius", "max_trust_radius", "inexact", "subproblem_maxiter"}
    | {"sparse_jacobian", "factorization_method", "initial_constr_penalty"}
    | {"initial_barrier_parameter", "initial_barrier_tolerance"}
)
_ARRAY_OPTIONS = frozenset({"x_scale", "finite_diff_rel_step", "finite_diff_abs_step"})
_PYTHON_OPTIONS = frozenset(
    {"disp", "verbose", "iprint", "callback", "magical_step", "derivative_free", "rng"}
    | {"workers", "return_all", "autodiff", "journal"}
)


class Option(NamedTuple):
    """An option as the core describes it."""

    name: str
    kind: str
    default: float | str
    minimum: float
    maximum: float
    choices: tuple[str, ...]
    meaning: str


@dataclass(slots=True)
class Settings:
    """Checked options. `core` holds those that go to the C core, if they were given."""

    core: CoreOptions
    disp: bool = False
    callback: UserFunction | None = None
    magical_step: UserFunction | None = None
    inner: InnerSolver | str | None = None  # a function, or a key of INNER_SOLVERS
    derivative_free: bool = False
    rng: Any = 0  # as numpy.random.default_rng takes it
    method: Method | None = None  # SciPy's, if one was named
    workers: Workers | None = None
    return_all: bool = False
    journal: str | None = None  # its path

    def limit(self, name: str) -> float:
        """One of the core's limits, such as "maxfev"; infinity if it was not given."""
        return cast(float, self.core.get(name, inf))

    def allow_barrier(self) -> bool:
        get = self.core.get
        return (
            self.inner is None
            and (get("method", "algencan"), get("penalty", "phr")) == ("algencan", "phr")
            and get("inner", "auto") in ("auto", "barrier")
        )

    def new_inner_solver(self) -> InnerSolver | None:
        """The inner solver for one run, so that a seed gives every run the same numbers."""
        if isinstance(self.inner, str):
            return INNER_SOLVERS[self.inner](np.random.default_rng(self.rng))
        return self.inner

    def new_search(self) -> InnerSolver:
        return DirectSearch(np.random.default_rng(self.rng))


class OptionTable:
    """Reads a user's options against the core's description of its own."""

    def __init__(self, descriptions: Iterable[Args]) -> None:
        self._options = {fields[0]: Option(*fields) for fields in descriptions}

    def read(self, options: dict[str, Any]) -> Settings:
        settings = Settings({})
        if not options:
            return settings
        given = {name: value for name, value in options.items() if value is not None}
        if isinstance(given.get("method"), str) and given["method"].lower() in METHODS:
            settings.method = METHODS[given.pop("method").lower()]
            _rename(given, settings.method)
        if not _ALIASES.keys().isdisjoint(given):
            self._read_aliases(given, settings.core)
        for name, value in given.items():
            if name == "inner" and (callable(value) or _is_word(value, INNER_SOLVERS)):
                settings.inner = value
            elif name in self._options:
                settings.core[name] = _checked(self._options[name], name, value)
            elif name not in _PYTHON_OPTIONS and name not in _ALIASES and name not in _IGNORED:
                self._warn_unknown(name)
        if settings.inner is not None or not _PYTHON_OPTIONS.isdisjoint(given):
            _read_python_options(given, settings)
        return settings

    def _read_aliases(self, given: dict[str, Any], core: dict[str, Any]) -> None:
        for alias, targets in _ALIASES.items():
            if alias not in given:
                continue
            value: Any = _checked(self._options[targets[0]], alias, given[alias])
            if alias in ("fatol", "ftol", "gtol"):
                value = max(value, _TIGHTEST_ALIAS)
                # SLSQP and trust-constr hold the violation to these too. Only ever tighten it.
                feasibility = core.get("tol_feasibility", self._options["tol_feasibility"].default)
                core["tol_feasibility"] = min(feasibility, value)
            core.update(dict.fromkeys(targets, value))

    def require_known(self, names: Iterable[str], function: str) -> None:
        for name in names:
            if name not in (*self._options, *_ALIASES, *_PYTHON_OPTIONS, "lower_level"):
                raise TypeError(
                    f"{function} has no argument or option {name!r}. The nearest option is "
                    f"{self._nearest(name)!r}."
                )

    def _nearest(self, name: str) -> str:
        known = [*self._options, *_ALIASES, *_PYTHON_OPTIONS]
        nearest: str = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0)[0]
        return nearest

    def _warn_unknown(self, name: str) -> None:
        if name == "warm_start":
            raise TypeError("warm_start belongs to one solve: pass it to Solver.solve")
        warn(f"Unknown option {name!r} is ignored. The nearest name is {self._nearest(name)!r}.")


_TABLE = OptionTable(describe_options())
read_options, require_known = _TABLE.read, _TABLE.require_known


def _rename(given: dict[str, Any], method: Method) -> None:
    for name, meaning in method.renamed.items():
        value = given.pop(name, None)
        if value is not None and meaning is not None:
            given.setdefault(meaning, value)
    for name in method.negative_by_default:
        if isinstance(given.get(name), Real) and given[name] < 0:
            del given[name]


def _is_word(value: object, words: Iterable[str]) -> bool:
    return isinstance(value, str) and value in words


def _checked(option: Option, name: str, value: object) -> float | str | Vector:
    if option.choices:
        return _checked_choice(option, value)
    if option.kind == "flag":
        return float(_checked_flag(name, value))
    if option.name in _ARRAY_OPTIONS and not isinstance(value, Real):
        value = read_lengths(value, f"option {name}")
        if isinstance(value, np.ndarray):
            return value
    number = _checked_number(name, value)
    if not option.minimum <= number <= option.maximum:
        raise ValueError(
            f"option {name} must lie between {option.minimum:.17g} and {option.maximum:.17g}, "
            f"not {value!r}"
        )
    return float(np.floor(number)) if option.kind == "integer" else number


def _checked_number(name: str, value: object) -> float:
    if not isinstance(value, (float, int, np.bool_, Real)):
        raise TypeError(f"option {name} must be a number, not {value!r:.60}")
    return float(value)


def _checked_flag(name: str, value: object) -> bool:
    if not isinstance(value, (int, np.bool_, Real)) or value not in (0, 1):
        raise ValueError(f"option {name} must be True or False, not {value!r:.60}")
    return bool(value)


def _checked_choice(option: Option, value: object) -> str:
    word = value.lower() if isinstance(value, str) else ""
    if word in option.choices:
        return word
    words = ", ".join(map(repr, option.choices))
    if option.name == "method":
        words += " or the name of a method of SciPy"
    if option.name == "inner":
        words += f", {', '.join(map(repr, INNER_SOLVERS))} or a function"
    raise ValueError(f"option {option.name} must be one of {words}, not {value!r:.60}")


def _read_python_options(given: dict[str, Any], settings: Settings) -> None:
    disp, verbose, iprint = (
        _checked_number(name, given.get(name, 0)) for name in ("disp", "verbose", "iprint")
    )
    # SLSQP's iprint is 1 by default, and says nothing without disp.
    settings.disp = disp > 0 or verbose > 0 or (iprint > 1 and "disp" not in given)
    for name in "callback", "magical_step":
        if name in given and not callable(given[name]):
            raise TypeError(f"{name} must be a function, not {given[name]!r:.60}")
    settings.callback = given.get("callback")
    settings.magical_step = given.get("magical_step")
    trusted = _checked_flag("derivative_free", given.get("derivative_free", False))
    if trusted and settings.inner is None:
        raise ValueError('option derivative_free needs inner="global" or an inner function')
    settings.derivative_free = trusted or _is_word(settings.inner, ["derivative-free"])
    settings.return_all = _checked_flag("return_all", given.get("return_all", False))
    workers = read_workers(given.get("workers", 1))
    settings.workers = None if isinstance(workers, int) and workers == 1 else workers
    if "journal" in given:
        settings.journal = read_path(given["journal"])
    if "rng" in given:
        settings.rng = given["rng"]
        read_rng(settings.rng)


def read_rng(rng: Any) -> np.random.Generator:
    """A generator from a seed, or the generator itself."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise ValueError(f"rng must be a seed or a numpy.random.Generator, not {rng!r}") from error
