"""The parts of a model that the core evaluates itself."""

from cal._native.core import _Model, _ModelFunction

OBJECTIVE, ROWS, G, H = range(4)


def model_functions(
    model: _Model, part: int
) -> tuple[_ModelFunction, _ModelFunction, _ModelFunction | None]:
    """The fun, jac and hess of a part. A solver that gets these calls no Python for them."""
    value, jac, hess = (_ModelFunction(model, part, order) for order in range(3))
    return value, jac, hess if model.has_hessian else None
