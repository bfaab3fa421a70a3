"""Products and transforms of whole arrays, through BLAS and the FFT."""

from collections.abc import Callable, Sequence
from functools import partial
from string import ascii_letters
from typing import Any

import numpy as np
from scipy import sparse

from cal._derivatives.tracer.complex import TRANSFORMS, Complex
from cal._derivatives.tracer.values import gathered, swapped
from cal._derivatives.tracer.whole import Whole, record
from cal._derivatives.tracer.whole_ufuncs import summed_to, values_of

# A product of up to so many terms has its pattern worked out. A larger one counts as dense.
_MOST_TERMS = 10_000_000
_COPIED = 100_000


def _kept(constant: Any, operands: Sequence[Any]) -> Any:
    """A copy, since the user may go on to change it. A large one is only watched."""
    entries = constant.data if sparse.issparse(constant) else constant
    if entries.size <= _COPIED:
        return constant.copy()
    for operand in operands:
        if isinstance(operand, Whole) and operand.tape:
            operand.tape.watch(entries)
    return constant


def _multilinear(
    product: Callable[..., Any],
    transposed: Callable[[int, Any, list[Any]], Any],
    operands: Sequence[Any],
    pattern: Callable[[int], Any] | None,
    work: float,
) -> Whole:
    """`transposed` takes an operand's number, the adjoint, and all the operands' values."""
    values = [
        values_of(a) if isinstance(a, Whole) else _kept(values_of(a), operands) for a in operands
    ]
    live = [k for k, operand in enumerate(operands) if isinstance(operand, Whole)]

    def replaced(k: int, tangent: Any) -> list[Any]:
        return [*values[:k], tangent, *values[k + 1 :]]

    def bend(adjoint: Any, tangents: Sequence[Any]) -> list[Any]:
        moving = [(j, t) for j, t in zip(live, tangents, strict=True) if t is not None]
        terms = [
            [transposed(i, adjoint, replaced(j, t)) for j, t in moving if j != i] for i in live
        ]
        return [sum(own) if own else None for own in terms]

    links = [
        (
            operands[k],
            partial(lambda k, tangent: product(*replaced(k, tangent)), k),
            partial(lambda k, adjoint: transposed(k, adjoint, values), k),
            pattern and partial(pattern, k),
        )
        for k in live
    ]
    return record(product(*values), links, bend if len(live) > 1 else None, work)


def _by_blas(a: Any, b: Any) -> Any:
    """BLAS takes no matrix that is broadcast."""
    return np.matmul(*(m.copy() if _is_broadcast(m) else m for m in (a, b)))


def _is_broadcast(m: Any) -> bool:
    return any(not m.strides[k] and m.shape[k] > 1 for k in (-1, -2))


def matmul(a: Any, b: Any) -> Any:
    if sparse.issparse(a) or sparse.issparse(b):
        return _sparse_product(a, b) if sparse.issparse(a) else _sparse_product(b.T, a.T).T
    a, b = gathered(a), gathered(b)
    if not (a.ndim and b.ndim):
        raise ValueError("matmul takes no scalars")
    if b.ndim == 1:
        return matmul(a, b[:, None])[..., 0]
    if a.ndim == 1:
        return matmul(a[None], b)[..., 0, :]
    shapes = a.shape, b.shape
    terms = (*np.broadcast_shapes(a.shape[:-2], b.shape[:-2]), *a.shape[-2:], b.shape[-1])

    def transposed(k: int, adjoint: Any, values: list[Any]) -> Any:
        pair = (swapped(values[0]), adjoint) if k else (adjoint, swapped(values[1]))
        return summed_to(shapes[k], _by_blas(*pair))

    def pattern(k: int) -> Any:
        shape = (*terms[:-2], 1, terms[-1])
        rows, columns = (np.arange(np.prod(s)).reshape(s) for s in (shape, shapes[k]))
        places = rows, columns[..., None, :, :] if k else columns[..., None]
        i, j = (np.broadcast_to(place, terms).ravel() for place in places)
        return sparse.csr_matrix((np.ones(i.size, bool), (i, j)), (rows.size, columns.size))

    work = np.prod(terms, dtype=float)
    return _multilinear(
        _by_blas, transposed, (a, b), pattern if work <= _MOST_TERMS else None, float(work)
    )


def _sparse_product(given: Any, b: Whole) -> Whole:
    matrix = _kept(given if given.format in ("csr", "csc") else given.tocsr(), [b])

    def pattern() -> Any:
        return sparse.kron(matrix != 0, sparse.identity(b.size // len(b), bool), "csr").astype(bool)

    link = b, matrix.dot, lambda adjoint: matrix.T.dot(adjoint), pattern
    return record(matrix.dot(b.numbers()), [link], work=matrix.nnz * b.size / len(b))


def _explicit(subscripts: str, operands: Sequence[Any]) -> tuple[list[str], str]:
    """Without dots, and with the output's letters."""
    given, arrow, output = subscripts.replace(" ", "").partition("->")
    parts, spare = given.split(","), "".join(c for c in ascii_letters if c not in subscripts)
    counts = [
        a.ndim - len(part) + 3 if "..." in part else 0
        for a, part in zip(operands, parts, strict=True)
    ]
    if not arrow:
        output = "..." + "".join(sorted(c for c in given if c.isalpha() and given.count(c) == 1))
    wide = spare[: max(counts)]
    inputs = [
        part.replace("...", wide[len(wide) - k :]) for part, k in zip(parts, counts, strict=True)
    ]
    return inputs, output.replace("...", wide)


def _einsum(subscripts: str, *operands: Any, optimize: object = None) -> Any:
    operands = tuple(map(gathered, operands))
    inputs, output = _explicit(subscripts, operands)
    if any(len(set(part)) < len(part) for part in inputs):
        raise NotImplementedError
    shapes = [a.shape for a in operands]
    run = partial(np.einsum, optimize=len(operands) > 2 or bool(optimize))

    def transposed(k: int, adjoint: Any, values: list[Any]) -> Any:
        others = [output, *inputs[:k], *inputs[k + 1 :]]
        kept = "".join(c for c in inputs[k] if c in "".join(others))
        found = run(f"{','.join(others)}->{kept}", adjoint, *values[:k], *values[k + 1 :])
        found = np.asarray(found)[tuple(slice(None) if c in kept else None for c in inputs[k])]
        return summed_to(
            shapes[k], np.broadcast_to(found, np.broadcast_shapes(np.shape(found), shapes[k]))
        )

    work = max(a.size for a in operands)
    return _multilinear(
        partial(run, f"{','.join(inputs)}->{output}"), transposed, operands, None, work
    )


def _tensordot(a: Any, b: Any, axes: Any = 2) -> Any:
    a, b = gathered(a), gathered(b)
    pair = (range(-axes, 0), range(axes)) if isinstance(axes, int) else axes
    left, right = (list(np.atleast_1d(side).astype(int)) for side in pair)
    a, b = np.moveaxis(a, left, range(-len(left), 0)), np.moveaxis(b, right, range(len(right)))
    rows, columns = a.shape[: a.ndim - len(left)], b.shape[len(right) :]
    count = int(np.prod(b.shape[: len(right)]))
    return (a.reshape(-1, count) @ b.reshape(count, -1)).reshape(rows + columns)


def _dot(a: Any, b: Any) -> Any:
    if not (np.ndim(a) and np.ndim(b)):
        return np.multiply(a, b)
    return matmul(a, b) if np.ndim(b) <= 2 else _tensordot(a, b, (-1, -2))


def _cross(a: Any, b: Any) -> Any:
    a, b = gathered(a), gathered(b)
    if a.shape[-1] != 3 or b.shape[-1] != 3:
        raise NotImplementedError
    a, b = ([v[..., k] for k in range(3)] for v in (a, b))
    return np.stack([a[i] * b[j] - a[j] * b[i] for i, j in ((1, 2), (2, 0), (0, 1))], -1)


def _convolve(a: Any, v: Any, mode: str = "full") -> Any:
    def transposed(k: int, adjoint: Any, values: list[Any]) -> Any:
        return np.correlate(adjoint, values[1 - k], "valid")

    a, v = gathered(a), gathered(v)
    short, long = sorted([len(a), len(v)])
    first, count = {
        "full": (0, long + short - 1),
        "same": ((short - 1) // 2, long),
        "valid": (short - 1, long - short + 1),
    }[mode]
    return _multilinear(np.convolve, transposed, (a, v), None, short * long)[first : first + count]


def _transform(
    function: Callable[..., Any], a: Any, *, axis: Any = None, **keywords: Any
) -> Complex:
    """Unless it pads or cuts, its matrix is symmetric."""
    if keywords.keys() - {"axes", "norm"}:
        raise NotImplementedError
    a, transform = (
        gathered(a),
        partial(function, **keywords, **{} if axis is None else {"axis": axis}),
    )
    value = transform(a.numbers())
    maps = (lambda v: transform(v).real), (lambda v: transform(v).imag)
    parts = zip((value.real, value.imag), maps, strict=True)
    return Complex(*(record(part, [(a, linear, linear, None)]) for part, linear in parts))


FUNCTIONS: dict[object, Callable[..., Any]] = {
    np.dot: _dot,
    np.vdot: lambda a, b: np.ravel(a) @ np.ravel(b),
    np.inner: lambda a, b: _tensordot(a, b, (-1, -1)),
    np.outer: lambda a, b: np.multiply.outer(np.ravel(a), np.ravel(b)),
    np.einsum: _einsum,
    np.tensordot: _tensordot,
    np.cross: _cross,
    np.convolve: _convolve,
    np.fft.rfft: lambda a: np.fft.fft(a)[..., : np.shape(a)[-1] // 2 + 1],
    **{getattr(np.fft, name): partial(_transform, getattr(np.fft, name)) for name in TRANSFORMS},
}
