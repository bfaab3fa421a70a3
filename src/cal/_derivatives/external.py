"""Marks a function that the tracer is not to enter."""

import sys
from functools import partial, update_wrapper
from types import MethodType
from typing import Any

import numpy as np
from scipy import sparse

from cal._derivatives.tracer.opaque import local_model
from cal._derivatives.tracer.session import current
from cal._derivatives.tracer.values import gathered, kind_of, settled
from cal._native.errors import Untraceable
from cal._types import UserFunction


class _External:
    def __init__(self, function: UserFunction, jac: UserFunction | None) -> None:
        update_wrapper(self, function, updated=())
        self._function, self._jac = function, jac

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if current() is None or not kind_of(settled([*arguments, *keywords.values()])):
            return self._function(*arguments, **keywords)
        if self._jac is None:
            return local_model(self._function, arguments, keywords, is_costly=True)
        if kind_of(settled(list(keywords.values()))):
            raise Untraceable("It passes a traced value by name to a function that has a jac.")
        traced = {k: gathered(a) for k, a in enumerate(arguments) if kind_of(settled(a))}
        given = [traced.get(k, a) for k, a in enumerate(arguments)]
        jacobian = partial(self._jacobian, {k: a.size for k, a in traced.items()})
        return local_model(self._function, given, keywords, jacobian=jacobian)

    def _jacobian(self, sizes: dict[int, int], *arguments: Any, **keywords: Any) -> Any:
        assert self._jac is not None
        found = self._jac(*arguments, **keywords)
        parts = dict(enumerate(found)) if isinstance(found, tuple) else {0: found}
        blocks = []
        for k, size in sizes.items():
            if parts.get(k) is None:
                raise Untraceable(
                    f"The jac of an external function lacks the part for argument {k}."
                )
            block = parts[k] if sparse.issparse(parts[k]) else np.reshape(parts[k], (-1, size))
            blocks.append(sparse.csr_matrix(block))
        return sparse.hstack(blocks)

    def __get__(self, owner: object, kind: object = None) -> Any:
        return self if owner is None else MethodType(self, owner)

    def __reduce__(self) -> str | tuple[Any, ...]:
        name = getattr(self, "__qualname__", "")
        is_named = getattr(sys.modules.get(self.__module__), name, None) is self
        return name if is_named else (external, (self._function, self._jac))


def external(function: UserFunction, jac: UserFunction | None = None) -> UserFunction:
    """Wrap code that ``autodiff="numpy"`` cannot trace, such as a compiled simulator.

    Only this call is then differenced, and the rest of the function stays exact and sparse. Outside
    a trace, the wrapper just calls the function. It may be used as a decorator.

    Parameters
    ----------
    function : callable
        It takes numbers and arrays, and returns a number, an array, or a tuple or dict of them. It
        must get all that depends on the variables through its arguments. If it works on each entry,
        row or column of its arrays alone, cal finds that out, and differences them all at once.
    jac : callable, optional
        It takes the same arguments, and returns the Jacobian by the first, or a tuple with one for
        each positional argument, and None for those that are constant. Each is dense or sparse,
        with a row for each entry of the output and a column for each of the argument.

    Returns
    -------
    callable

    Examples
    --------
    >>> stiff = cal.external(lambda a: float(a) ** 4)
    >>> cal.minimize(lambda x: stiff(x[0]) - 4 * x[0], [0.5], autodiff="numpy").x.round(5)
    array([1.])
    """
    for name, value in ("function", function), ("jac", jac or function):
        if not callable(value):
            raise TypeError(f"{name} must be callable, not {value!r:.60}")
    return _External(function, jac)


external.__module__ = "cal"
