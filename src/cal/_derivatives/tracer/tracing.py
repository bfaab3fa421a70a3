"""autodiff="numpy". Functions without branches share one graph, which the core runs by itself."""

import math
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from cal._derivatives.differentiator import Differentiator, Region, numbers, replaced, values_beside
from cal._derivatives.tracer.array import Number
from cal._derivatives.tracer.branching import Branching
from cal._derivatives.tracer.recording import (
    Recorder,
    Traced,
    agree,
    can_be_input,
    disagreement,
    least_errors,
)
from cal._derivatives.tracer.session import Dense, Plan
from cal._native.errors import TooLarge, Untraceable
from cal._problem.models import OBJECTIVE, ROWS, model_functions
from cal._problem.statement import Rows, Statement
from cal._types import Args, Vector

# Arrays stay whole if one has more entries than these. Residuals need no Hessian. That of an
# objective is dense if its arrays are so many times as long as x. Constraints keep theirs.
_WHOLE_RESIDUALS, _WHOLE_OBJECTIVE, _ENTRIES_PER_VARIABLE = 2000, 20_000, 30


class TracingDifferentiator(Differentiator):
    def __init__(self, kind: str, keeps_rows: bool, wants_hessians: bool) -> None:
        super().__init__(kind, keeps_rows, wants_hessians)
        self._plans: dict[str, Plan] = {}
        self._shared: Traced | None = None
        self._spans: dict[str, tuple[int, int]] = {}  # of its functions: a first row, and a count
        self._branching: dict[str, Branching] = {}
        self._frozen: set[str] = set()
        self._in_graphs: set[str] = set()  # though their arrays are large
        self._is_fresh = False  # the shared graph was made for this solve

    def standalone(self, statement: Statement, n: int) -> Statement:
        def change(spec: Rows) -> Rows:
            region = Region(statement, n) if self._may_roam(statement, spec) else None
            if not self._wants(spec):
                return spec
            if spec.name in self._branching:
                hessian = self._branching[spec.name].hessian
            else:
                hessian = self._shared is not None and self._shared.model.has_hessian
            plan = replace(
                self._plans.get(spec.name) or _first_plan(spec, n), memory={}, buffers={}
            )
            return Branching(spec, region, self._frozen, plan, hessian).applied(spec)

        return replaced(statement, change)

    def _keeps_data(self, spec: Rows) -> bool:
        return not self._plans.get(spec.name, Plan()).keeps_whole

    def _is_input(self, spec: Rows, value: object) -> bool:
        return spec.name not in self._frozen and can_be_input(value)

    def _differentiated(self, spec: Rows, region: Region | None, x: Vector) -> Rows:
        branching = Branching(spec, region, self._frozen, _first_plan(spec, x.size), True)
        if failure := branching.try_out([region.near(x), x] if region else [x]):
            raise failure
        if (applied := branching.applied(spec)).hess is None:
            raise Untraceable("Its Hessian is too large to form, or goes through an opaque call.")
        return applied

    def _build(self, statement: Statement, region: Region, x: Vector) -> None:
        self._is_fresh = True
        self._trace(statement, region, x)
        while wrong := self._disagreeing(statement, [*region.around(x), x]):
            for spec in wrong:
                self._give_up(spec, disagreement())
            self._trace(statement, region, x)

    def _bound(self, statement: Statement, n: int) -> Statement:
        bound = replaced(statement, self._applied)
        names = [name for name in self._spans if name != "fun"]
        if self._shared and names:
            value, jac, hess = model_functions(self._shared.model, ROWS)
            bound.shared = Rows(
                names[0] if len(names) == 1 else "the constraints", value, (), jac, hess
            )
        return bound

    def _still_serves(self, statement: Statement, region: Region, x: Vector) -> bool:
        self._is_fresh = False
        for spec in statement.functions():
            if branching := self._branching.get(spec.name):
                branching.begin(spec, region if self._may_roam(statement, spec) else None)
        if self._shared and not self._shared.set_args(_args(statement)):
            return False
        return not self._disagreeing(statement, [x])

    def _confirm(self, statement: Statement, x: Vector | None) -> bool:
        """Data that have changed since an earlier solve only call for a new trace."""
        is_right = True
        for spec in statement.functions():
            if branching := self._branching.get(spec.name):
                is_right &= not branching.failure and (x is None or branching.confirm(x))
                if branching.failure and branching.lacks_hessian:
                    self._without_hessian.add(spec.name)
                elif branching.failure:
                    self._give_up(spec, branching.failure)
        slow = {name for name, branching in self._branching.items() if branching.wants_graph}
        self._in_graphs |= slow
        self.may_resume = bool(slow) and is_right and x is not None
        is_right &= not slow
        self.has_halted = any(branching.has_halted for branching in self._branching.values())
        if x is None or not is_right or not self._spans:
            return is_right
        wrong = self._disagreeing(statement, [*Region(statement, x.size).around(x), x])
        for spec in wrong if self._is_fresh else ():
            self._give_up(spec, disagreement())
        return not wrong

    def _trace(self, statement: Statement, region: Region, x: Vector) -> None:
        """Beside x, where the function has not been called, and symmetry decides no branch."""
        self._shared, self._spans, self._branching = None, {}, {}
        recorder, beside = Recorder(x.size, self._frozen), region.near(x)
        outputs: dict[str, list[Number]] = {}
        plain_rows = {id(c) for c in (statement.objective, *statement.constraints)}
        for spec in filter(self._wants, statement.functions()):
            self._check_time()
            plan = self._plans[spec.name] = (
                Plan() if spec.name in self._in_graphs else _first_plan(spec, x.size)
            )
            plan.box, wants_hessian = region.box, self._wants_hessian(spec)
            if not self._may_roam(statement, spec):
                self._branching[spec.name] = Branching(
                    spec, None, self._frozen, plan, wants_hessian
                )
                continue
            if not _is_well_formed(spec, spec.python_fun(x.copy(), *spec.args)):
                continue
            try:
                if id(spec) in plain_rows and _lacks_all(spec):
                    recording = recorder.record(spec, beside, plan)
                    session, is_single = recording.session, len(recording.outputs) == 1
                    if not (recording.guards or session.is_local) and (
                        spec.name != "fun" or is_single
                    ):
                        outputs[spec.name] = recording.outputs
                        continue
                    recorder.discard_last()
            except (Dense, TooLarge):
                plan.keeps_whole = True
            except Exception as error:
                self._give_up(spec, error)
                continue
            branching = Branching(spec, region, self._frozen, plan, wants_hessian and None)
            if failure := branching.try_out([beside, x]):
                self._give_up(spec, failure)
            else:
                self._branching[spec.name] = branching
        if outputs:
            self._share(statement, recorder, outputs)

    def _share(
        self, statement: Statement, recorder: Recorder, outputs: dict[str, list[Number]]
    ) -> None:
        blocks = {name: entries for name, entries in outputs.items() if name != "fun"}
        rows: list[Number] = []
        spans = {"fun": (0, 1)} if "fun" in outputs else {}
        for name, entries in blocks.items():
            spans[name] = len(rows), len(entries)
            rows += entries
        names = None
        if len(blocks) > 1:
            lines = (f"{name} row {k}" for name in blocks for k in range(spans[name][1]))
            names = "\n".join(lines).encode()
        try:
            objective, hessian = outputs.get("fun", [0.0])[0], self._wants_hessians and None
            self._shared = recorder.finish(objective, rows, names=names, hessian=hessian)
        except Untraceable as error:
            for spec in statement.functions():
                if spec.name in outputs:
                    self._give_up(spec, error)
            return
        self._spans = spans
        self._shared.set_args(_args(statement))

    def _applied(self, spec: Rows) -> Rows:
        if spec.name in self._branching:
            return self._branching[spec.name].applied(spec)
        if self._shared is None or spec.name not in self._spans:
            return spec
        if spec.name != "fun":
            return spec.changed(span=self._spans[spec.name])
        value, jac, hess = model_functions(self._shared.model, OBJECTIVE)
        return Rows("fun", value, (), jac, hess)

    def _disagreeing(self, statement: Statement, points: list[Vector]) -> list[Rows]:
        shared, wrong = self._shared, dict[str, Rows]()
        if shared is None:
            return []
        specs = [spec for spec in statement.functions() if spec.name in self._spans]
        for x in points:
            values = {part: shared.values(part, x) for part in (OBJECTIVE, ROWS)}
            errors = cache(partial(shared.errors, x=x))
            for spec in specs:
                self._check_time()
                (first, count), part = (
                    self._spans[spec.name],
                    OBJECTIVE if spec.name == "fun" else ROWS,
                )
                plain, own = values_beside(spec, x), values[part][first : first + count]
                if not (
                    agree(plain, own, least_errors(own))
                    or agree(plain, own, errors(part)[first : first + count])
                ):
                    wrong[spec.name] = spec
        shared.model.free_workspace()
        return list(wrong.values())


def _first_plan(spec: Rows, n: int) -> Plan:
    if spec.squares:
        return Plan(most_entries=_WHOLE_RESIDUALS)
    dense = max(_WHOLE_OBJECTIVE, _ENTRIES_PER_VARIABLE * n)
    return Plan(most_entries=dense if spec.name == "fun" else math.inf)


def _args(statement: Statement) -> dict[str, Args]:
    return {spec.name: spec.args for spec in statement.functions()}


def _lacks_all(spec: Rows) -> bool:
    has_second = spec.hess is not None or spec.hessp is not None
    is_plain = spec.keep_feasible is None and spec.squares is None
    return isinstance(spec.jac, str) and not has_second and is_plain


def _is_well_formed(spec: Rows, output: Any) -> bool:
    """If it is not, the solver will say why."""
    try:
        values = np.asarray(next(iter(output)) if spec.jac is True else output)
        return values.dtype.kind in "fiuO" and numbers(spec, output).size > 0
    except (TypeError, ValueError):
        return False
