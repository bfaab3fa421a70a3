# Jacobians and Hessians, from whatever form a user's function returns to the core.
#
# From watch.pxi: Watch.

cimport cython
cimport numpy as cnp
from libc.limits cimport INT_MAX
from libc.string cimport memcpy, memset
from numpy cimport ndarray

cimport cal as c
from cal._native.arrays cimport doubles, ints, is_plain, length, means_undefined, real_array

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from cal._native.conversions import assemble

cdef extern from "linalg/colouring.h" nogil:
    ctypedef struct Pool:
        pass

    ctypedef struct Colouring:
        int groups
        int *group_start
        int *columns

    int colouring_create(Colouring *, Pool *, int rows, int columns, const int *, const int *)
    void pool_free(Pool *)

cdef object csr_array = sparse.csr_array
cdef object csr_matrix = sparse.csr_matrix


cdef ndarray index_array(value, what):
    if is_plain(value, cnp.NPY_INT):
        return <ndarray>value
    array = np.asarray(value)
    if array.size and not 0 <= array.min() <= array.max() <= INT_MAX:
        raise ValueError(f"{what} has a sparse index outside 0 to {INT_MAX}")
    return np.ascontiguousarray(array, dtype=np.intc)


cdef int wrong_shape(shape, int rows, int n, what) except -1:
    expected = f"({n},)" if rows == 1 else f"({rows}, {n})"
    raise ValueError(f"{what} must have shape {expected}, not {shape}")


@cython.final
cdef class Csr:
    """The arrays of a CSR matrix, long enough for `count` entries. Their contents are unchecked."""

    cdef ndarray indptr, indices, values
    cdef int count

    def to_scipy(self, columns):
        return csr_matrix((self.values, self.indices, self.indptr), (len(self.indptr) - 1, columns))


cdef Csr read_csr(matrix, int rows, int n, what):
    cdef tuple shape = matrix.shape
    if len(shape) != 2 or shape[0] != rows or shape[1] != n:
        wrong_shape(shape, rows, n, what)
    cdef Csr csr = Csr.__new__(Csr)
    csr.indptr = index_array(matrix.indptr, what)
    csr.indices = index_array(matrix.indices, what)
    csr.values = real_array(matrix.data, what)
    csr.count = ints(csr.indptr)[rows] if length(csr.indptr) == <Py_ssize_t>rows + 1 else -1
    if not 0 <= csr.count <= min(length(csr.indices), length(csr.values)):
        raise ValueError(f"{what} is a malformed CSR matrix: indptr does not fit its entries")
    return csr


def with_entries(ndarray indptr, ndarray indices, values):
    """A matrix for the core alone, at a fraction of the cost of one of SciPy's."""
    cdef Csr csr = Csr.__new__(Csr)
    csr.indptr, csr.indices = index_array(indptr, "a pattern"), index_array(indices, "a pattern")
    csr.values, csr.count = real_array(values, "a derivative"), length(indices)
    if length(csr.values) != csr.count:
        raise ValueError(f"a derivative has {length(csr.values)} entries, not {csr.count}")
    return csr


cdef ndarray copy_of_ints(const int *values, int count):
    cdef ndarray copy = np.empty(count, np.intc)
    if count:
        memcpy(cnp.PyArray_DATA(copy), values, count * sizeof(int))
    return copy


cdef list colour_columns(Csr pattern, int rows, int n):
    """Groups of columns that share no row."""
    cdef Pool pool
    cdef Colouring found
    memset(&pool, 0, sizeof(pool))
    try:
        if not colouring_create(&found, &pool, rows, n, ints(pattern.indptr),
                                ints(pattern.indices)):
            raise MemoryError("not enough memory to colour the pattern")
        return [copy_of_ints(found.columns + found.group_start[g],
                             found.group_start[g + 1] - found.group_start[g])
                for g in range(found.groups)]
    finally:
        pool_free(&pool)


def column_colours(pattern):
    """For each column of a CSR pattern, the number of its group."""
    rows, n = pattern.shape
    colours = np.zeros(n, int)
    groups = colour_columns(read_csr(pattern, rows, n, "a pattern"), rows, n)
    for colour, columns in enumerate(groups):
        colours[columns] = colour
    return colours


cdef inline int give_csr(c.cal_matrix *out, Csr csr) noexcept:
    return c.cal_matrix_set_csr(out, csr.count, ints(csr.indptr), ints(csr.indices),
                                doubles(csr.values))


cdef bint has_shape(ndarray array, int rows, int n) noexcept:
    """A single row or column may come as any vector."""
    if rows == 1 or n == 1:
        return length(array) == <Py_ssize_t>rows * n
    return (cnp.PyArray_NDIM(array) == 2 and cnp.PyArray_DIM(array, 0) == rows
            and cnp.PyArray_DIM(array, 1) == n)


cdef int give_matrix(c.cal_matrix *out, value, int rows, int n, what, Watch watch) except? -100:
    """Passes a rows-by-n matrix to the core, and returns the code for the callback to return."""
    if type(value) is Csr and length((<Csr>value).indptr) == rows + 1:
        return give_csr(out, <Csr>value)
    if type(value) is csr_array or type(value) is csr_matrix:
        if rows > 1:
            return give_csr(out, read_csr(value, rows, n, what))
    if not isinstance(value, (ndarray, list, float)):
        if isinstance(value, LinearOperator):
            if value.shape != (rows, n):
                wrong_shape(value.shape, rows, n, what)
            value = assemble(value, watch.check)
        if sparse.issparse(value):
            if rows == 1 and value.shape in ((n,), (n, 1)):
                value = value.reshape((1, n))
            return give_csr(out, read_csr(value.tocsr(), rows, n, what))
    cdef ndarray array = real_array(value, what)
    if has_shape(array, rows, n):
        return c.cal_matrix_set_dense(out, doubles(array))
    if means_undefined(array):
        return c.CAL_UNDEFINED
    return wrong_shape((<object>array).shape, rows, n, what)


cdef object kept_matrix(value, what):
    """A matrix that stays as it is when the user's function reuses its buffer."""
    cdef ndarray array
    if not isinstance(value, (ndarray, list, float)):
        if isinstance(value, (LinearOperator, Csr)):
            return value
        if sparse.issparse(value):
            return value.copy()
    array = real_array(value, what)
    return cnp.PyArray_NewCopy(array, cnp.NPY_CORDER)
