# Derivatives at one point, outside any run, for the fields of a result that wait to be read.
#
# From binding.pxi: Binding.
# From matrices.pxi: copy_of_ints, csr_matrix.

from numpy cimport ndarray

cimport cal as c
from cal._native.arrays cimport copy_of, doubles

cdef extern from "api/host.h" nogil:
    ctypedef struct Sparse:
        int rows, columns
        int *start
        int *index
        double *value

    int solver_differentiate(c.cal_solver *, const double *x0, const double *x, int wants_hessian,
                             const Sparse **matrix)
    double solver_difference_step(const c.cal_solver *, int j)


def differentiate(Binding binding not None, ndarray x0, ndarray x, bint wants_hessian):
    """The rows' Jacobian or the lower triangle of the objective's Hessian; None if undefined."""
    cdef const Sparse *a = NULL
    cdef int code = solver_differentiate(binding.solver, doubles(x0), doubles(x), wants_hessian, &a)
    binding.check(c.CAL_OK if code == c.CAL_UNDEFINED else code)
    return None if code else sparse_copy(a)


cdef object sparse_copy(const Sparse *a):
    cdef int count = a.start[a.rows]
    indices, indptr = copy_of_ints(a.index, count), copy_of_ints(a.start, a.rows + 1)
    return csr_matrix((copy_of(a.value, count), indices, indptr), shape=(a.rows, a.columns))


def difference_steps(Binding binding not None):
    """The step of each variable, as the last differences have fitted it."""
    return [solver_difference_step(binding.solver, j) for j in range(binding.n)]
