"""A function that is written for PyTorch."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import torch

from cal._derivatives.library_function import DENSE_ORDER, LibraryFunction
from cal._types import Args, Array, Matrix, UserFunction, Vector

# Rows of a Jacobian that one pass takes, which bounds its memory.
_CHUNK = 256


@contextmanager
def _double_precision() -> Iterator[None]:
    """Also for the tensors that the function makes."""
    before = torch.get_default_dtype()
    torch.set_default_dtype(torch.float64)
    try:
        yield
    finally:
        torch.set_default_dtype(before)


def _tensors(values: Args) -> list[object]:
    is_float = (isinstance(v, np.ndarray) and v.dtype.kind == "f" for v in values)
    return [
        torch.tensor(np.array(v, float)) if f else v for v, f in zip(values, is_float, strict=True)
    ]


def _numpy(output: object) -> object:
    if isinstance(output, tuple | list):
        return [_numpy(part) for part in output]
    return output.detach().cpu().numpy() if isinstance(output, torch.Tensor) else output


class Function(LibraryFunction):
    """Float arrays among its args become tensors. It runs as it is, so it may branch."""

    _count: int | None = None  # of its rows

    def call(self, function: UserFunction, *arguments: object) -> Any:
        with _double_precision():
            return _numpy(function(*_tensors(arguments)))

    def values(self, x: Vector, *args: object) -> Vector:
        return np.asarray(self.call(self._rows, x, *args))

    def whole_jacobian(self, x: Vector, *args: object) -> Matrix:
        def jacobian(x: torch.Tensor, *args: object) -> torch.Tensor:
            if self._is_tall(x, args):
                with suppress(RuntimeError):  # the forward mode lacks some operations
                    return torch.func.jacfwd(self._rows)(x, *args)
            return torch.func.jacrev(self._rows, chunk_size=_CHUNK)(x, *args)

        return self.call(jacobian, x, *args)

    def row_sums(self, x: Vector, weights: Array, *args: object) -> Array:
        def sums(x: torch.Tensor, weights: torch.Tensor, *args: object) -> torch.Tensor:
            return torch.func.vmap(torch.func.vjp(lambda at: self._rows(at, *args), x)[1])(weights)[
                0
            ]

        return np.asarray(self.call(sums, x, weights, *args))

    def whole_hessian(self, x: Vector, weights: Vector, *args: object) -> Matrix | None:
        hessian = torch.func.jacrev(torch.func.grad(self._weighted))
        return self.call(hessian, x, weights, *args) if x.size <= DENSE_ORDER else None

    def hessian_product(self, x: Vector, weights: Vector, v: Vector, *args: object) -> Vector:
        def slope(
            x: torch.Tensor, weights: torch.Tensor, v: torch.Tensor, *args: object
        ) -> torch.Tensor:
            return v @ torch.func.grad(self._weighted)(x, weights, *args)

        return np.asarray(self.call(torch.func.grad(slope), x, weights, v, *args))

    def is_input(self, value: object) -> bool:
        return isinstance(value, float | np.ndarray)

    def check_compiled(self, points: list[Vector]) -> None:
        """Nothing is compiled."""

    def _is_tall(self, x: torch.Tensor, args: Args) -> bool:
        if self._count is None:
            self._count = len(self._rows(x, *args))
        return self._count > len(x)

    def _rows(self, x: torch.Tensor, *args: object) -> torch.Tensor:
        output = self.spec.python_fun(x.clone(), *args)
        values = output[0] if self.spec.jac is True else output
        parts = values if isinstance(values, list | tuple) else [values]
        rows = torch.cat([torch.as_tensor(part).reshape(-1) for part in parts])
        if rows.dtype == torch.bool:
            raise TypeError(f"{self.spec.name} returned a bool: return a difference")
        return rows.double()

    def _weighted(self, x: torch.Tensor, weights: torch.Tensor, *args: object) -> torch.Tensor:
        return weights @ self._rows(x, *args)
