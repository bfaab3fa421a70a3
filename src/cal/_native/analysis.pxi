# What the core can say of a point after a run: its KKT matrix, and a diagnosis.
#
# From binding.pxi: Binding, Constraint.
# From hooks.pxi: watch_for_signals.
# From solve.pxi: stacked_multipliers.

cimport cython
from libc.stdlib cimport calloc, free
from libc.string cimport memset
from numpy cimport ndarray

cimport cal as c
from cal._native.arrays cimport doubles, first_nonfinite, length, real_array, sized_array

import numpy as np

cdef extern from "api/diagnosis.h" nogil:
    ctypedef struct TextBytes "Buffer":
        void *data

    ctypedef struct Text:
        TextBytes bytes
        int failed

    ctypedef struct Ending:
        const double *x0
        const double *x
        const double *y
        const double *z
        int status, is_qualified
        double seconds
        const char **variable_names
        const char **row_names

    int diagnose(c.cal_solver *solver, const Ending *ending, Text *text)
    void memory_free(void *block)


@cython.final
cdef class Kkt:
    """The factored KKT matrix of a result. Rows are in the order of the user's constraints."""

    cdef Binding binding
    cdef object hooks
    cdef ndarray order  # the core's number for each of those rows
    cdef readonly int state, weak

    def solve(self, bx, by, bint wants_multipliers):
        """Each row of bx, and of by unless it is None, is a right-hand side. Gives dx, dy, dz."""
        cdef Binding binding = self.binding
        cdef ndarray right = real_array(bx, "a right-hand side"), below = None
        cdef Py_ssize_t k, n = binding.n, m = binding.rows, count = len(right)
        cdef ndarray dx = np.empty((count, n)), dy = None, dz = None
        cdef bint is_ordered = (self.order == np.arange(m)).all()
        cdef int code
        if by is not None:
            below = real_array(by if is_ordered else by[:, np.argsort(self.order)], "the rows")
        if wants_multipliers:
            dy, dz = np.empty((count, m)), np.empty((count, n))
        for k in range(count):
            binding.watch.check()
            code = c.cal_solve_kkt(binding.solver, row_of(right, k * n), row_of(below, k * m),
                                   row_of(dx, k * n), row_of(dy, k * m), row_of(dz, k * n))
            binding.check(code)
        return dx, dy if is_ordered or dy is None else dy[:, self.order], dz


cdef inline double *row_of(ndarray matrix, Py_ssize_t start) noexcept:
    return NULL if matrix is None else doubles(matrix) + start


def factor_kkt(Binding binding not None, point, v, bound_multipliers):
    cdef Kkt kkt = Kkt.__new__(Kkt)
    cdef Constraint constraint
    cdef c.cal_kkt_info info
    cdef ndarray x = sized_array(point, binding.n, "result.x")
    cdef ndarray y = stacked_multipliers(binding, v, "result")
    cdef ndarray z = sized_array(bound_multipliers, binding.n, "result.z")
    memset(&info, 0, sizeof(info))
    info.size = sizeof(info)
    kkt.binding, kkt.hooks = binding, watch_for_signals(binding)
    binding.check(c.cal_factor_kkt(binding.solver, doubles(x), doubles(y), doubles(z), &info))
    kkt.order = np.concatenate([np.empty(0, int), *[
        constraint.start + np.arange(constraint.count) for constraint in binding.constraints]])
    kkt.state, kkt.weak = info.state, info.weak
    if info.weak >= binding.n:
        kkt.weak = binding.n + np.flatnonzero(kkt.order == info.weak - binding.n)[0]
    return kkt


cdef const char **pointers_to(list names) except? NULL:
    """The entries are bytes or None, and must outlive the array."""
    if names is None:
        return NULL
    cdef const char **pointers = <const char **>calloc(len(names) + 1, sizeof(char *))
    if pointers == NULL:
        raise MemoryError
    for k, name in enumerate(names):
        if name is not None:
            pointers[k] = <bytes>name
    return pointers


cdef list encoded(names, Py_ssize_t count):
    if names is None or len(names) != count:
        return None
    return [name if name is None else str(name).encode(errors="replace") for name in names]


def diagnosis(Binding binding not None, ndarray x0, dict found, variable_names, row_names):
    cdef ndarray x = found["x"], z = sized_array(found["z"], length(x), "result.z")
    cdef ndarray y = stacked_multipliers(binding, found["v"], "result")
    cdef list variables = encoded(variable_names, binding.n)
    cdef list rows = encoded(row_names, binding.rows)
    cdef Text text
    cdef Ending ending
    memset(&ending, 0, sizeof(ending))
    ending.x0, ending.x = doubles(x0), doubles(x)
    if first_nonfinite(y) < 0 and first_nonfinite(z) < 0:
        ending.y, ending.z = doubles(y), doubles(z)
    ending.status, ending.seconds = found["status"], found["execution_time"]
    ending.is_qualified = found["reduced_accuracy"] or found["multipliers_diverge"]
    _hooks = watch_for_signals(binding)
    memset(&text, 0, sizeof(text))
    try:
        ending.variable_names = pointers_to(variables)
        ending.row_names = pointers_to(rows)
        binding.check(diagnose(binding.solver, &ending, &text))
        if text.failed:
            raise MemoryError("no memory for the report")
        return "" if text.bytes.data == NULL else (<char *>text.bytes.data).decode(errors="replace")
    finally:
        free(<void *>ending.variable_names)
        free(<void *>ending.row_names)
        memory_free(text.bytes.data)
