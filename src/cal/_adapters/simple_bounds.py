"""CasADi's detect_simple_bounds: a row a x[j] + b, with a constant a, bounds its variable."""

from typing import Any

import numpy as np

from cal._adapters.casadi_models import Buffered, ca
from cal._problem.bounds import Limits
from cal._types import Vector

_PROBES = -1e9, -7.3, -0.37, 0.41, 6.1, 1e9


def _agree(values: Vector, terms: Vector, offsets: Vector) -> Any:
    return ~(abs(values - terms - offsets) > 1e-12 * (abs(terms) + abs(offsets)))


class SimpleBounds:
    def __init__(self, nlp: Any) -> None:
        """`self.nlp` is without those rows."""
        x, p = nlp.sx_in() if nlp.is_a("SXFunction") else nlp.mx_in()
        f, g = nlp.call([x, p], True, False)
        rows, columns = (np.array(v, int) for v in ca.jacobian_sparsity(g, x).get_triplet())
        is_curved = np.array(ca.which_depends(g, x, 2, True), bool)
        is_single = (np.bincount(rows)[rows] == 1) & ~is_curved[rows]
        rows, columns = rows[is_single], columns[is_single]
        single = ca.densify(g[rows.tolist(), 0])
        along = ca.densify(ca.jtimes(single, x, type(x).ones(x.nnz())))
        slopes, values = Buffered([x, p], along)(1, 1), Buffered([x, p], single)
        is_simple = np.isfinite(slopes) & (slopes != 0)
        is_simple &= ~np.array(ca.which_depends(along, ca.vertcat(x, p), 1, True), bool)
        for at in _PROBES:  # no derivative shows a step
            is_simple &= _agree(values(at, 1), slopes * at, values(0, 1))
        self._rows, self._columns, self._slopes = (v[is_simple] for v in (rows, columns, slopes))
        self._kept = np.setdiff1d(np.arange(g.nnz()), self._rows)
        self._values = Buffered([x, p], ca.densify(g[self._rows.tolist(), 0]))
        self.nlp = ca.Function("nlp", [x, p], [f, g[self._kept.tolist(), 0]])

    def moved(self, box: Limits, limits: Limits, p: Vector) -> tuple[Limits, Limits]:
        """The bounds and the rows' limits. The other methods refer to the last of these."""
        self._p, self._offsets = p, self._values(0, p)
        own = np.array(limits)[:, self._rows]
        self._ends = np.sort((own - self._offsets) / self._slopes, axis=0)
        self._box = np.array(box)
        np.maximum.at(self._box[0], self._columns, self._ends[0])
        np.minimum.at(self._box[1], self._columns, self._ends[1])
        return Limits(*self._box), Limits(*np.array(limits)[:, self._kept])

    def inner(self, y: Vector, z: Vector) -> tuple[Vector, Vector]:
        return y[self._kept], z + np.bincount(self._columns, self._slopes * y[self._rows], z.size)

    def outer(self, x: Vector, g: Vector, y: Vector, z: Vector) -> tuple[Vector, Vector, Vector]:
        """A bound's multiplier goes to the first row that has set that bound."""
        all_g, all_y = np.zeros((2, self._rows.size + self._kept.size))
        all_g[self._kept], all_y[self._kept] = g, y
        all_g[self._rows] = self._values(x, self._p)
        if not _agree(all_g[self._rows], self._slopes * x[self._columns], self._offsets).all():
            raise RuntimeError(
                "a row that looked like a bound has a step: leave detect_simple_bounds off"
            )
        side = (z[self._columns] > 0).astype(int)
        is_active = self._ends[side, np.arange(side.size)] == self._box[side, self._columns]
        columns, first = np.unique(self._columns[is_active], return_index=True)
        owners = np.flatnonzero(is_active)[first]
        all_y[self._rows[owners]] = z[columns] / self._slopes[owners]
        return all_g, all_y, np.where(np.isin(np.arange(z.size), columns), 0, z)
