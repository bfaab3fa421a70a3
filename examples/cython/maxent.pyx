# cython: language_level=3
"""Distributions of greatest entropy. The whole solve runs in C, without the GIL."""

from array import array

from libc.math cimport log
from libc.string cimport memset

cimport cal

cal.import_cal()


cdef struct Die:
    int faces
    double *scratch  # two rows of `faces` entries


cdef int negative_entropy(const double *p, double *out, void *user) noexcept nogil:
    cdef int i
    out[0] = 0
    for i in range((<Die *>user).faces):
        out[0] += p[i] * log(p[i])
    return cal.CAL_OK


cdef int gradient(const double *p, cal.cal_matrix *out, void *user) noexcept nogil:
    cdef Die *die = <Die *>user
    cdef int i
    for i in range(die.faces):
        die.scratch[i] = 1 + log(p[i])
    return cal.cal_matrix_set_dense(out, die.scratch)


cdef int moments(const double *p, double *out, void *user) noexcept nogil:
    cdef int i
    out[0] = out[1] = 0
    for i in range((<Die *>user).faces):
        out[0] += p[i]
        out[1] += p[i] * (i + 1)
    return cal.CAL_OK


cdef int moments_jacobian(const double *_p, cal.cal_matrix *out, void *user) noexcept nogil:
    cdef Die *die = <Die *>user
    cdef int i
    for i in range(die.faces):
        die.scratch[i], die.scratch[die.faces + i] = 1, i + 1
    return cal.cal_matrix_set_dense(out, die.scratch)


def loaded_die(double mean, int faces=6):
    """The probabilities of the faces 1, 2, ... that have this mean and the greatest entropy."""
    if not 1 < mean < faces:
        raise ValueError("mean must lie between 1 and the number of faces")
    cdef double[::1] p = array("d", [1 / faces] * faces)
    cdef double[::1] lower = array("d", [1e-12] * faces)
    cdef double[::1] scratch = array("d", [0] * (2 * faces))
    cdef double[2] limits = [1, mean]
    cdef Die die = Die(faces, &scratch[0])

    cdef cal.cal_function objective, rows
    cdef cal.cal_result result
    memset(&objective, 0, sizeof(objective))
    memset(&result, 0, sizeof(result))
    objective.size, result.size = sizeof(objective), sizeof(result)
    objective.user = &die
    rows = objective
    objective.rows, objective.value, objective.jacobian = 1, negative_entropy, gradient
    rows.rows, rows.value, rows.jacobian, rows.linear = 2, moments, moments_jacobian, True

    cdef cal.cal_solver *solver = NULL
    cdef int error
    try:
        with nogil:
            error = (cal.cal_create(&solver, faces, &lower[0], NULL, &objective)
                     or cal.cal_add_constraint(solver, &rows, limits, limits)
                     or cal.cal_solve(solver, &p[0], NULL, &result))
        if error:
            raise RuntimeError(cal.cal_error_message(solver).decode())
        if result.status != cal.CAL_SOLVED:
            raise RuntimeError(result.message.decode())
        return list(p)
    finally:
        cal.cal_free(solver)
