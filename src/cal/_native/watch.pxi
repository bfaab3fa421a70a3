# What ends a run in Python: an exception, or a limit reached where the core cannot look.

cimport cython
from cpython.exc cimport PyErr_CheckSignals

cimport cal as c

from time import perf_counter

cdef extern from "api/host.h" nogil:
    int solver_has_to_stop(c.cal_solver *solver)


class _Halt(Exception):
    """Leaves a loop of calls, because the run has to stop."""


@cython.final
@cython.internal
cdef class Watch:
    """Carries the first exception of a callback across the C core, and looks out for limits."""

    cdef object error
    cdef c.cal_solver *solver  # NULL while the problem is being set up
    cdef double deadline  # of the set-up, by perf_counter; 0 if there is none

    cpdef check(self):
        """To be called between two calls of the user's functions."""
        PyErr_CheckSignals()
        if self.solver == NULL:
            if self.deadline and perf_counter() > self.deadline:
                raise _Halt
        elif solver_has_to_stop(self.solver):
            raise _Halt

    cdef int record(self, error) noexcept:
        if self.error is None and not isinstance(error, _Halt):
            self.error = error
        return c.CAL_ABORT

    cdef int reraise(self) except -1:
        if self.error is None:
            return 0
        error, self.error = self.error, None
        try:
            raise error
        finally:
            error = None  # or the traceback would hold its own exception
