"""cyipopt's interface, on cal: write ``from cal import cyipopt`` in place of ``import cyipopt``."""

import importlib.machinery as _machinery
import sys as _sys
import types as _types

from cal._adapters.cyipopt import CyIpoptEvaluationError, Problem
from cal._adapters.ipopt import INFINITE as INF
from cal._adapters.ipopt import WORDS as _WORDS
from cal._adapters.minimize_ipopt import minimize_ipopt
from cal._adapters.scipy_wrapper import IpoptProblemWrapper

__all__ = [
    "INF",
    "IPOPT_VERSION",
    "CyIpoptEvaluationError",
    "IpoptProblemWrapper",
    "Problem",
    "exceptions",
    "install",
    "minimize_ipopt",
    "set_logging_level",
]

# The release whose interface this follows.
IPOPT_VERSION = 3, 14, 19

exceptions = _types.ModuleType("cyipopt.exceptions")
vars(exceptions).update(CyIpoptEvaluationError=CyIpoptEvaluationError)


def set_logging_level(level: int | None = None) -> None:
    """Has no effect, since this interface logs nothing. The option ``print_level`` shows a run."""


def install() -> None:
    """Make ``import cyipopt`` give this interface, in the libraries that are imported from now on.

    Libraries count on cyipopt's habits. So ``status_msg`` then has its words, and a derivative that
    does not fit its structure gives a warning and a status, and no error.

    Raises
    ------
    RuntimeError
        If cyipopt itself has been imported already.
    """
    if getattr(_sys.modules.get("cyipopt"), "Problem", Problem) is not Problem:
        raise RuntimeError("cyipopt has been imported already: call install() before that")
    module = _types.ModuleType("cyipopt", __doc__)
    vars(module).update({name: globals()[name] for name in __all__})
    # The second is the release whose interface this follows, which libraries test.
    vars(module).update(__spec__=_machinery.ModuleSpec("cyipopt", None), __version__="1.6.1")
    messages = {code: words.encode() for code, words in _WORDS.items()}
    vars(module).update(scipy_interface=module, STATUS_MESSAGES=messages)
    _sys.modules["cyipopt.exceptions"] = exceptions
    _sys.modules["cyipopt"] = _sys.modules["cyipopt.scipy_interface"] = module
