"""Where the C headers are."""

import os
from importlib import resources


def get_include() -> str:
    """Return the directory that holds ``cal.h`` and ``cal_api.h``.

    An extension module that uses cal from C, or through ``cimport cal``, adds it to its include
    path and links nothing.
    """
    # An editable install knows where each file is, but has no real directories.
    return os.path.dirname(str(resources.files("cal") / "include" / "cal.h"))
