# An objective of residuals: its loss, and what the core knows of them at a point.
#
# From binding.pxi: Binding.
# From derivatives.pxi: Sparse, differentiate, sparse_copy.
# From function.pxi: Function, set_rows.

from libc.string cimport memcpy
from numpy cimport ndarray

cimport cal as c
from cal._native.arrays cimport copy_of, doubles, filled, length, new_vector, real_array

import numpy as np

cdef extern from "api/host.h" nogil:
    long solver_residuals(c.cal_solver *, const double *x, const double **values,
                          const Sparse **jacobian)
    int solver_loss_bends(c.cal_solver *, const double *values, double *bends)


cdef int use_squares(Function self, ndarray first_values) except -1:
    squares = self.spec.squares
    squares.check_start(first_values)
    self.core.residuals, self.core.loss_scale = True, squares.scale
    if callable(squares.loss):
        self.core.loss_function = python_loss
    else:
        self.core.loss = squares.loss
    return set_rows(self, length(first_values))


cdef int python_loss(int count, const double *z, double *rho, void *user) noexcept with gil:
    cdef Function self = <Function>user
    cdef ndarray output
    try:
        output = real_array(self.spec.squares.loss(copy_of(z, count)), "the output of loss")
        if np.shape(output) != (3, count):
            raise ValueError(f"loss must return the shape {(3, count)}, not {np.shape(output)}")
        memcpy(rho, doubles(output), 3 * sizeof(double) * count)
        return c.CAL_OK
    except BaseException as error:
        return self.watch.record(error)


cdef object jacobian_copy(const Sparse *a):
    if a == NULL:
        return None
    if a.start[a.rows] < <double>a.rows * a.columns:
        return sparse_copy(a)
    return copy_of(a.value, a.start[a.rows]).reshape(a.rows, a.columns)


cdef ndarray residuals_at(Binding binding, const double *x):
    """NaN unless they are at hand."""
    cdef const double *values = NULL
    cdef const Sparse *jacobian = NULL
    cdef int rows = binding.objective.core.rows
    solver_residuals(binding.solver, x, &values, &jacobian)
    return filled(np.nan, rows) if values == NULL else copy_of(values, rows)


cdef dict squares_at(Binding binding, const double *x):
    cdef Function objective = binding.objective
    cdef const double *at_hand = NULL
    cdef const Sparse *a = NULL
    cdef ndarray values = residuals_at(binding, x), bends = None
    cdef long points = solver_residuals(binding.solver, x, &at_hand, &a)
    if objective.core.loss or objective.core.loss_function != NULL:
        bends = new_vector(objective.core.rows)
        if solver_loss_bends(binding.solver, doubles(values), doubles(bends)):
            bends.fill(np.nan)
        binding.watch.reraise()
    return {"values": values, "jacobian": jacobian_copy(a), "bends": bends, "points": points,
            "is_sparse": objective.gives_sparse}


def residual_jacobian(Binding binding not None, ndarray x0, ndarray x):
    """None if it is undefined."""
    cdef const double *values = NULL
    cdef const Sparse *a = NULL
    if differentiate(binding, x0, x, False) is not None:
        solver_residuals(binding.solver, doubles(x), &values, &a)
    return jacobian_copy(a)
