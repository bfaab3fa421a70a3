"""Warnings that point at the user's line."""

import sys
import warnings
from types import FrameType

from scipy.optimize import OptimizeWarning


def warn(message: str) -> None:
    """Issue an OptimizeWarning from the nearest caller outside cal and SciPy."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("cal", "scipy"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, OptimizeWarning, stacklevel=level)
