# The rows of a LinearConstraint, evaluated in C from a copy of its matrix.
#
# From capsule.pxi: scipy_blas.
# From function.pxi: Function.
# From matrices.pxi: Csr, read_csr.

from libc.limits cimport INT_MAX
from numpy cimport ndarray

cimport cal as c
from cal._native.arrays cimport copy_of, doubles, first_nonfinite, ints, length, real_array

from scipy import sparse


cdef int dense_rows_value(const double *x, double *out, void *user) noexcept nogil:
    cdef int n = (<Function>user).n
    scipy_blas.gemv(b"T", n, (<Function>user).core.rows, 1, (<Function>user).entries, n, x, 0, out)
    return c.CAL_OK


cdef int dense_rows_jacobian(const double *_x, c.cal_matrix *out, void *user) noexcept nogil:
    return c.cal_matrix_set_dense(out, (<Function>user).entries)


cdef int sparse_rows_value(const double *x, double *out, void *user) noexcept nogil:
    cdef const int *indptr = (<Function>user).indptr
    cdef const int *indices = (<Function>user).indices
    cdef const double *entries = (<Function>user).entries
    cdef double total
    cdef int i, k
    for i in range((<Function>user).core.rows):
        total = 0
        for k in range(indptr[i], indptr[i + 1]):
            total += entries[k] * x[indices[k]]
        out[i] = total
    return c.CAL_OK


cdef int sparse_rows_jacobian(const double *_x, c.cal_matrix *out, void *user) noexcept nogil:
    cdef const int *indptr = (<Function>user).indptr
    return c.cal_matrix_set_csr(out, indptr[(<Function>user).core.rows], indptr,
                                (<Function>user).indices, (<Function>user).entries)


cdef bint is_well_formed(Csr csr, int rows, int n) noexcept:
    cdef const int *indptr = ints(csr.indptr)
    cdef const int *indices = ints(csr.indices)
    cdef int i
    for i in range(rows):
        if indptr[i] > indptr[i + 1]:
            return False
    for i in range(csr.count):
        if not 0 <= indices[i] < n:
            return False
    return indptr[0] == 0


cdef ndarray use_sparse_matrix(Function self, matrix, what):
    cdef Csr csr = read_csr(matrix.tocsr(), self.core.rows, self.n, what)
    if not is_well_formed(csr, self.core.rows, self.n):
        raise ValueError(f"{what} is a malformed CSR matrix: an index is out of range or order")
    csr.indptr, csr.indices = csr.indptr.copy(), csr.indices.copy()
    csr.values = copy_of(doubles(csr.values), csr.count)
    self.coefficients = csr
    self.indptr, self.indices = ints(csr.indptr), ints(csr.indices)
    self.core.value, self.core.jacobian = sparse_rows_value, sparse_rows_jacobian
    return csr.values


cdef int use_matrix(Function self, matrix) except -1:
    cdef ndarray entries
    what = f"{self.spec.name}.A"
    if not sparse.issparse(matrix):
        matrix = real_array(matrix, what)
    if len(matrix.shape) < 2:
        matrix = matrix.reshape((1, -1))
    if len(matrix.shape) != 2 or matrix.shape[1] != self.n or matrix.shape[0] > INT_MAX:
        raise ValueError(f"{what} must have {self.n} columns, one for each entry of x0, "
                         f"not shape {matrix.shape}")
    self.core.linear = True
    self.core.rows = matrix.shape[0]
    if isinstance(matrix, ndarray):
        self.coefficients = entries = copy_of(doubles(matrix), length(matrix))
        self.core.value, self.core.jacobian = dense_rows_value, dense_rows_jacobian
    else:
        entries = use_sparse_matrix(self, matrix, what)
    if first_nonfinite(entries) >= 0:
        raise ValueError(f"{what} must be finite")
    self.entries = doubles(entries)
    return 0
