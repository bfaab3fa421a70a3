"""Ipopt from the CasADi wheel. It evaluates .nl models natively, and others by cal's callbacks."""

from collections.abc import Callable
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from bench.instance import Array, Instance, joined
from bench.verdict import Answer


def prepare(instance: Instance, seconds: float) -> Callable[[], Answer]:
    lower, upper = instance.box()
    row_lower, row_upper = instance.limits()
    rows = row_lower.size
    options: dict[str, Any] = {
        "ipopt": {"print_level": 0, "sb": "yes", "max_wall_time": seconds},
        "print_time": False,
        "show_eval_warnings": False,
        "calc_lam_p": False,
        "no_nlp_grad": True,
    }
    if instance.symbolic is None:
        model, derivatives, callbacks = _through_callbacks(instance)
        options |= derivatives
    else:
        model, callbacks = dict(instance.symbolic), []
    if instance.pairs:
        count, g = instance.pairs.size or 0, model["g"]
        model["g"] = casadi.vertcat(g, g[rows - 2 * count : rows - count] * g[rows - count :])
        row_lower = np.append(row_lower, np.full(count, -np.inf))
        row_upper = np.append(row_upper, np.zeros(count))
    solver = casadi.nlpsol("ipopt", "ipopt", model, options)
    vectors = {"x0": instance.x0, "lbx": lower, "ubx": upper, "lbg": row_lower, "ubg": row_upper}
    data = {name: casadi.DM(vector) for name, vector in vectors.items()}

    def run(_alive: object = callbacks) -> Answer:  # CasADi does not own its callbacks
        found, stats = solver(**data), solver.stats()
        x, y = found["x"].full().ravel(), found["lam_g"].full().ravel()
        if instance.pairs:
            g, h = found["g"].full().ravel()[rows - 2 * count : rows].reshape(2, count)
            y[rows - 2 * count : rows] += np.r_[y[rows:] * h, y[rows:] * g]
        return Answer(stats["success"], x, y[:rows], stats["n_call_nlp_f"], stats["return_status"])

    return run


class _Callback(casadi.Callback):
    """A function of dense vectors of these sizes, which returns the nonzeros of each output."""

    def __init__(self, sizes: list[int], outputs: list[Any], function: Callable[..., Any]) -> None:
        super().__init__()
        self.sizes, self.outputs, self.function = sizes, outputs, function
        self.construct("callback", {})

    def get_n_in(self) -> int:
        return len(self.sizes)

    def get_n_out(self) -> int:
        return len(self.outputs)

    def get_sparsity_in(self, i: int) -> Any:
        return casadi.Sparsity.dense(self.sizes[i])

    def get_sparsity_out(self, i: int) -> Any:
        return self.outputs[i]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        vectors = [np.frombuffer(a) if a else np.empty(0) for a in arguments]
        for result, output in zip(results, self.function(*vectors), strict=True):
            if result:
                np.frombuffer(result)[:] = output()
        return 0


class _Assembly:
    """Adds matrices of fixed patterns, each shifted down by some rows, in CasADi's order."""

    def __init__(
        self, samples: list[Any], shifts: list[int], shape: tuple[int, int], upper: bool
    ) -> None:
        keys = []
        for sample, shift in zip(samples, shifts, strict=True):
            entries = sparse.coo_matrix(sample if sparse.issparse(sample) else np.ones_like(sample))
            key = entries.col.astype(np.int64) * shape[0] + entries.row + shift
            keys.append(np.where(upper & (entries.row > entries.col), shape[0] * shape[1], key))
        distinct, self.places = np.unique(np.concatenate(keys), return_inverse=True)
        columns, rows = np.divmod(distinct[distinct < shape[0] * shape[1]], shape[0])
        starts = np.searchsorted(columns, np.arange(shape[1] + 1))
        self.sparsity = casadi.Sparsity(*shape, starts.tolist(), rows.tolist())
        self.count = rows.size

    def __call__(self, matrices: list[Any]) -> Array:
        values = joined([m.data if sparse.issparse(m) else m for m in matrices])
        return np.asarray(np.bincount(self.places, values)[: self.count], float)


def _through_callbacks(instance: Instance) -> tuple[dict[str, Any], dict[str, Any], list[Any]]:
    """The model, the options that give its derivatives, and the callbacks behind both."""
    problem, blocks, x0 = instance.problem, instance.blocks(), instance.x0
    shifts = np.cumsum([0] + [np.size(block.fun(x0)) for block in blocks]).tolist()
    n, m = x0.size, shifts.pop()

    def jacobians(x: Array) -> list[Any]:
        return [block.jac(x) for block in blocks]

    def hessians(x: Array, weight: float, y: Array) -> list[Any]:
        parts = zip(blocks, np.split(y, shifts[1:]), strict=True)
        return [weight * problem.hess(x), *(block.hess(x, v) for block, v in parts)]

    jacobian = _Assembly(jacobians(x0), shifts, (m, n), upper=False)
    hessian = _Assembly(hessians(x0, 1, np.ones(m)), [0] * (len(blocks) + 1), (n, n), upper=True)
    dense = casadi.Sparsity.dense
    # Each output is a function, since Ipopt often asks for only one of two.
    f = _Callback([n], [dense(1)], lambda x: [lambda: problem.fun(x)])
    g = _Callback([n], [dense(m)], lambda x: [lambda: instance.rows(x)])
    derivatives = {
        "grad_f": _Callback(
            [n, 0],
            [dense(1), dense(n)],
            lambda x, _: [lambda: problem.fun(x), lambda: problem.jac(x)],
        ),
        "jac_g": _Callback(
            [n, 0],
            [dense(m), jacobian.sparsity],
            lambda x, _: [lambda: instance.rows(x), lambda: jacobian(jacobians(x))],
        ),
        "hess_lag": _Callback(
            [n, 0, 1, m],
            [hessian.sparsity],
            lambda x, _, weight, y: [lambda: hessian(hessians(x, weight[0], y))],
        ),
    }
    x = casadi.MX.sym("x", n)
    return {"x": x, "f": f(x), "g": g(x)}, derivatives, [f, g, *derivatives.values()]
