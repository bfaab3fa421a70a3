# cython: language_level=3
"""An extension that uses cal through `cimport cal`."""

from libc.string cimport memset

cimport cal

cal.import_cal()


cdef int value(const double *x, double *out, void *_user) noexcept nogil:
    out[0] = (x[0] - 3) * (x[0] - 3) + (x[1] + 1) * (x[1] + 1)
    return cal.CAL_OK


cdef int gradient(const double *x, cal.cal_matrix *out, void *_user) noexcept nogil:
    cdef double[2] entries = [2 * (x[0] - 3), 2 * (x[1] + 1)]
    return cal.cal_matrix_set_dense(out, entries)


cdef api int sparse_gradient(int _n, const double *x, cal.cal_matrix *out,
                             void *_data) noexcept nogil:
    cdef int[2] indptr = [0, 2]
    cdef int[2] indices = [1, 0]
    cdef double[2] entries = [2 * (x[1] + 1), 2 * (x[0] - 3)]
    return cal.cal_matrix_set_csr(out, 2, indptr, indices, entries)


def solve_in_the_positive_quadrant():
    cdef cal.cal_solver *solver = NULL
    cdef cal.cal_function objective
    cdef cal.cal_result result
    cdef double[2] x = [1, 1]
    cdef double[2] lower = [0, 0]
    memset(&objective, 0, sizeof(objective))
    memset(&result, 0, sizeof(result))
    objective.size, result.size = sizeof(objective), sizeof(result)
    objective.rows, objective.value, objective.jacobian = 1, value, gradient
    try:
        if (cal.cal_create(&solver, 2, lower, NULL, &objective)
                or cal.cal_solve(solver, x, NULL, &result)):
            raise RuntimeError(cal.cal_error_message(solver).decode())
        return result.status, [x[0], x[1]], [result.z[0], result.z[1]]
    finally:
        cal.cal_free(solver)
