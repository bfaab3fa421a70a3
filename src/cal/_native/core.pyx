# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: auto_pickle=False, annotation_typing=False
"""The compiled half of cal: the C core, and what carries calls and arrays to and from it."""

cimport numpy as cnp

cdef extern from *:
    const char *CAL_VERSION

cnp.import_array()
__version__ = CAL_VERSION.decode()

# These files share one namespace. Each begins with what it takes from the others.
include "model.pxi"
include "graph.pxi"
include "options.pxi"
include "capsule.pxi"
include "watch.pxi"
include "matrices.pxi"
include "function.pxi"
include "python_function.pxi"
include "compiled_function.pxi"
include "linear_function.pxi"
include "projection.pxi"
include "binding.pxi"
include "subproblem.pxi"
include "hooks.pxi"
include "attempts.pxi"
include "solve.pxi"
include "derivatives.pxi"
include "squares.pxi"
include "analysis.pxi"
