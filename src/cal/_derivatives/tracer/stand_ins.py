"""Stand-ins for the functions that offer no hook. Outside a trace each is the original."""

import math
import sys
from collections.abc import Iterator
from functools import partial, wraps
from inspect import isclass, isfunction, isroutine
from typing import Any

import numpy as np
from scipy import special

from cal._derivatives.tracer import matrices, rules, solvers
from cal._derivatives.tracer.array import Array
from cal._derivatives.tracer.blank import blank
from cal._derivatives.tracer.opaque import local_model
from cal._derivatives.tracer.session import current, require_session, within
from cal._derivatives.tracer.values import gathered, kind_of, numbers, settled
from cal._derivatives.tracer.whole_functions import joined
from cal._native.errors import TooLarge
from cal._types import UserFunction

# An owner, which is a module's names or a class, the name in it, and the stand-in.
Entry = tuple[Any, str, Any]

LIBRARIES = sys.stdlib_module_names | {
    *("cal", "jax", "jaxlib", "matplotlib", "numba", "numpy", "pandas", "scipy", "sklearn", "torch")
}
_SCIPY = """fft integrate interpolate linalg ndimage optimize signal sparse.linalg spatial.distance
special stats"""
MODULES = ("numpy", "math", *(f"scipy.{name}" for name in _SCIPY.split()))

_CREATING = "diag empty empty_like eye full full_like identity ones ones_like tile zeros zeros_like"
_CONVERTING = "array asanyarray asarray ascontiguousarray asfortranarray"
# These take a list of arrays, which offers no hook.
_REDUCING = "amax amin cumsum dot max mean min prod std sum transpose"
_SAME_IN_NUMPY = """ceil copysign cos cosh degrees exp expm1 fabs floor fmod hypot isfinite isinf
isnan log10 log1p log2 radians sin sinh sqrt tan tanh"""
_MATH: dict[str, UserFunction] = {
    **{name: getattr(np, name) for name in _SAME_IN_NUMPY.split()},
    **{
        f"a{name}": getattr(np, f"arc{name}")
        for name in ["sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh"]
    },
    "ceil": lambda x: int(np.ceil(x)),
    "floor": lambda x: int(np.floor(x)),
    "erf": special.erf,
    "erfc": special.erfc,
    "gamma": special.gamma,
    "lgamma": special.gammaln,
    "log": lambda x, base=math.e: np.log(x) / np.log(base),
    "pow": np.power,
    "fsum": np.sum,
}
_RULES: dict[str, UserFunction] = {
    "scipy.special.logsumexp": rules.logsumexp,
    "scipy.special.softmax": rules.softmax,
    "scipy.special.log_softmax": rules.log_softmax,
    "scipy.linalg.norm": rules.norm,
    "scipy.integrate.trapezoid": vars(np).get("trapezoid") or vars(np)["trapz"],
    **{f"scipy.linalg.{name}": rule for name, rule in matrices.IN_SCIPY.items()},
    **{
        f"scipy.fft.{name}": getattr(np.fft, name)
        for name in ["fft", "ifft", "rfft", "irfft", "fft2", "ifft2"]
    },
}
_DISTRIBUTIONS = "pdf logpdf pmf logpmf cdf logcdf sf logsf ppf isf"


def is_library(module: object) -> bool:
    return str(module).partition(".")[0] in LIBRARIES


def _standing_in(original: Any, traced: UserFunction, for_all: bool = False) -> Any:
    """Libraries get the original, since they may hand its result to compiled code."""

    @wraps(original)
    def stand_in(*given: Any, **named: Any) -> Any:
        if current() is None or (
            not for_all and is_library(sys._getframe(1).f_globals.get("__name__"))
        ):
            return original(*given, **named)
        return traced(original, *given, **named)

    vars(stand_in)["original"] = original
    return stand_in


def _create(original: Any, *given: Any, **named: Any) -> Any:
    fill = settled(named.get("fill_value", given[1] if len(given) > 1 else None))
    if original.__name__.startswith("full") and kind_of(fill):
        return np.zeros(np.shape(given[0]) if "like" in original.__name__ else given[0]) + gathered(
            fill
        )
    array = original(*given, **named)
    if "empty" in original.__name__ and type(array) is np.ndarray and array.dtype.kind in "fc":
        array.fill(0)
    return (
        blank(array)
        if getattr(array, "base", None) is None or original.__name__ == "tile"
        else array
    )


def _convert(original: Any, a: Any, dtype: Any = None, *more: Any, **named: Any) -> Any:
    value, copies = settled(a), original.__name__ == "array" and named.get("copy", True)
    if not (kind := kind_of(value)):
        array = original(value, dtype, *more, **named)
        is_new = copies or type(a) in (list, tuple)
        return a if array is value and not copies else blank(array) if is_new else array
    array = kind.lift(value) if copies or type(value) in (list, tuple) else a
    if dtype is not None and np.dtype(dtype) not in (float, object, array.dtype):
        array = array.astype(dtype)
    missing = named.get("ndmin", 0) - array.ndim
    return array.reshape((1,) * missing + array.shape) if missing > 0 else array


def _reduce(original: Any, a: Any, *more: Any, **named: Any) -> Any:
    is_traced_list = type(a) in (list, tuple) and kind_of(settled(a))
    return original(gathered(a) if is_traced_list else a, *more, **named)


class _Joiner:
    """For np.r_ and np.c_."""

    def __init__(self, original: Any) -> None:
        self.original = original

    def __getitem__(self, key: Any) -> Any:
        parts = settled(key if type(key) is tuple else (key,)) if current() else None
        if not kind_of(parts):
            return self.original[key]
        assert parts is not None
        words = tuple(part for part in parts if isinstance(part, str))
        arrays = [self.original[p] if isinstance(p, slice) else p for p in parts[len(words) :]]
        return joined(lambda places: self.original[(*words, *places)], list(map(gathered, arrays)))


def _by_rule(rule: UserFunction | None, original: Any, *given: Any, **named: Any) -> Any:
    """Code that is plain Python may be able to take scalars as they are."""
    arguments, keywords = settled(given), {name: settled(value) for name, value in named.items()}
    if not (kind := kind_of([*arguments, *keywords.values()])):
        return original(*arguments, **keywords)
    try:
        if rule or kind is Array:
            return settled((rule or original)(*arguments, **keywords))
    except (TooLarge, MemoryError):
        raise
    except Exception:
        pass
    return local_model(original, arguments, keywords)


def _method(original: Any, owner: Any, *given: Any, **named: Any) -> Any:
    """An object that was made from traced values is made anew within the opaque call."""
    recipe = require_session().shadows.get(id(owner))
    if recipe is None:
        if not kind_of(settled([*given, *named.values()])):
            return original(owner, *settled(given), **named)
        return local_model(wraps(original)(partial(original, owner)), given, named)

    @wraps(original)
    def anew(parts: Any, options: Any, *given: Any, **named: Any) -> Any:
        return original(type(owner)(*parts, **options), *given, **named)

    return local_model(anew, (*recipe[1], *given), named)


def _construct(original: Any, owner: Any, *given: Any, **named: Any) -> None:
    parts, options = settled(given), {name: settled(value) for name, value in named.items()}
    if kind_of([*parts, *options.values()]):
        require_session().shadows[id(owner)] = owner, (parts, options)
    with within(None):
        original(
            owner,
            *map(_numeric, parts),
            **{name: _numeric(value) for name, value in options.items()},
        )


def _numeric(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_numeric, value))
    return np.array(numbers(value)) if kind_of(value) else value


def _methods(classes: list[type], names: list[str], rule: UserFunction) -> Iterator[Entry]:
    for owner in {base for cls in classes for base in cls.__mro__ if is_library(base.__module__)}:
        for name in names:
            if isfunction(original := vars(owner).get(name)):
                yield owner, name, _standing_in(original, rule, for_all=True)


def stand_ins(module: Any) -> Iterator[Entry]:
    """For one of MODULES."""
    names = vars(module)
    if module is np:
        for group, rule in (_CREATING, _create), (_CONVERTING, _convert), (_REDUCING, _reduce):
            yield from ((names, name, _standing_in(names[name], rule)) for name in group.split())
        yield from ((names, name, _Joiner(names[name])) for name in ("r_", "c_"))
        return
    if module is math:
        for name, own in _MATH.items():
            yield names, name, _standing_in(names[name], partial(_by_rule, own))
        return
    public = {name: names[name] for name in module.__all__ if name in names}
    for name, original in public.items():
        if isroutine(original) or type(original).__module__ == "uarray":
            path = f"{module.__name__}.{name}"
            yield (
                names,
                name,
                _standing_in(
                    original, solvers.BY_NAME.get(path) or partial(_by_rule, _RULES.get(path))
                ),
            )
    if module.__name__ == "scipy.interpolate":
        classes = [value for value in public.values() if isclass(value)]
        yield from _methods(classes, ["__call__", "ev"], _method)
        yield from _methods(classes, ["__init__"], _construct)
    if module.__name__ == "scipy.stats":
        classes = [type(value) for value in public.values() if hasattr(type(value), "rvs")]
        yield from _methods(classes, _DISTRIBUTIONS.split(), _method)
