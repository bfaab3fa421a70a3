# The core's records of the runs of a solve, as a structured array.

cimport numpy as cnp
from libc.stdint cimport int64_t
from numpy cimport ndarray

cimport cal as c

import numpy as np

cdef extern from "api/host.h" nogil:
    ctypedef struct RunRecord:
        const char *solver
        const char *began
        const char *ended
        long steps, evaluations

    ctypedef struct ReasonInfo:
        const char *name
        const char *meaning

    ctypedef enum Reason:
        REASON_NONE

    enum:
        RECORD_WORD_SIZE

    const RunRecord *solver_records(const c.cal_solver *solver, size_t *count)
    const ReasonInfo *reason_info(Reason reason)

# An entry of Result.attempts, laid out as ATTEMPT.
cdef struct AttemptEntry:
    Py_UCS4 solver[RECORD_WORD_SIZE]
    Py_UCS4 began[RECORD_WORD_SIZE]
    Py_UCS4 ended[RECORD_WORD_SIZE]
    int64_t inner_nit, nfev

ATTEMPT = np.dtype([
    *[(name, np.str_, RECORD_WORD_SIZE) for name in ("solver", "began", "ended")],
    ("inner_nit", np.int64),
    ("nfev", np.int64),
])
cdef object zeroed_array = np.zeros


cdef void widen(const char *word, Py_UCS4 *to) noexcept:
    cdef int k = 0
    while k < RECORD_WORD_SIZE and word[k]:
        to[k] = word[k]
        k += 1


cdef ndarray attempts_of(const c.cal_solver *solver):
    cdef size_t k, count = 0
    cdef const RunRecord *records = solver_records(solver, &count)
    cdef ndarray attempts = zeroed_array(count, ATTEMPT)
    cdef AttemptEntry *entries = <AttemptEntry *>cnp.PyArray_DATA(attempts)
    for k in range(count):
        widen(records[k].solver, entries[k].solver)
        widen(records[k].began, entries[k].began)
        widen(records[k].ended, entries[k].ended)
        entries[k].inner_nit, entries[k].nfev = records[k].steps, records[k].evaluations
    return attempts


def describe_reasons():
    """The meaning of each way in which a run can end, by its name."""
    return {reason_info(<Reason>k).name.decode(): reason_info(<Reason>k).meaning.decode()
            for k in range(<int>REASON_NONE)}
