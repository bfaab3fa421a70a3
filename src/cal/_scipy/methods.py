"""SciPy's methods by name. cal runs its own method for each, and follows that one's conventions."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Method:
    """What a program that names this method expects."""

    name: str
    fields: tuple[str, ...] = ()  # of the result; keys of the table in fields.py
    searches: bool = False  # it takes no derivatives, so its problems may have kinks
    renamed: Mapping[str, str | None] = field(default_factory=dict)  # options; None drops one
    negative_by_default: tuple[str, ...] = ()


SLSQP = Method("SLSQP", ("multipliers",))
BFGS = Method("BFGS", ("hess_inv",))
L_BFGS_B = Method("L-BFGS-B", ("hess_inv operator",))
TRUST_CONSTR = Method(
    "trust-constr", ("grad", "niter", "constr", "jac of constraints", "lagrangian_grad")
)

METHODS = {
    method.name.lower(): method
    for method in (
        SLSQP,
        BFGS,
        L_BFGS_B,
        TRUST_CONSTR,
        Method("Nelder-Mead", searches=True, renamed={"adaptive": None}),
        Method("Powell", searches=True),
        Method("COBYLA", searches=True, renamed={"maxiter": "maxfev"}),
        Method("COBYQA", searches=True),
        Method("TNC", negative_by_default=("ftol", "gtol")),
        *(Method(name, ("hess",)) for name in ("dogleg", "trust-exact")),
        *map(Method, ("CG", "Newton-CG", "trust-ncg", "trust-krylov")),
    )
}
