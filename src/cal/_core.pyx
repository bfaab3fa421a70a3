# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: auto_pickle=False, annotation_typing=False
"""The compiled half of cal: the C core, and what carries calls and arrays to and from it."""

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_Check
from cpython.pycapsule cimport (
    PyCapsule_GetContext,
    PyCapsule_GetName,
    PyCapsule_GetPointer,
    PyCapsule_New,
)
from cpython.pythread cimport PyThread_get_thread_ident
from cpython.ref cimport PyObject
from libc.float cimport DBL_EPSILON
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memset
from numpy cimport ndarray

cimport cal as c

import functools
import operator
import threading

import numpy as np
from scipy import LowLevelCallable, sparse
from scipy.linalg import cython_blas, cython_lapack
from scipy.optimize import Bounds, OptimizeResult
from scipy.sparse.linalg import LinearOperator

from cal._callback import adapt_callback
from cal._complex_step import ComplexStep
from cal._matrices import assemble, sparsity_pattern
from cal._options import OptionTable
from cal._problem import CardinalityConstraint, Problem
from cal._result import Result, Status
from cal._statement import Pair, Statement, move_inside

cdef extern from *:
    const char *CAL_VERSION

cnp.import_array()
__version__ = CAL_VERSION.decode()

include "_ext/blas.pxi"
include "_ext/capsule.pxi"
include "_ext/arrays.pxi"
include "_ext/matrices.pxi"
include "_ext/function.pxi"
include "_ext/python_function.pxi"
include "_ext/compiled_function.pxi"
include "_ext/linear_function.pxi"
include "_ext/sets.pxi"
include "_ext/polygons.pxi"
include "_ext/projection.pxi"
include "_ext/model.pxi"
include "_ext/subproblem.pxi"
include "_ext/hooks.pxi"
include "_ext/result.pxi"
include "_ext/solver.pxi"
include "_ext/probe.pxi"
