# A way in to the core's factorizations, for their tests. Each function solves a x = b, and gives
# None for x if the matrix does not have the stated inertia.

cdef extern from "linalg/factor.h":
    ctypedef enum FactorStatus:
        FACTOR_OK
        FACTOR_NO_MEMORY

    ctypedef struct FactorHost:
        const Blas *blas

cdef extern from "linalg/dense.h":
    FactorStatus dense_cholesky(const FactorHost *host, int n, double *a)
    void dense_cholesky_solve(int n, const double *a, double *b)
    size_t dense_ldl_work(int n)
    size_t dense_ldl_pivots(int n)
    FactorStatus dense_ldl(const FactorHost *host, int n, double *a, int negative, int *pivots,
                           double *work)
    void dense_ldl_solve(int n, const double *a, const int *pivots, double *work, double *b)

cdef extern from "linalg/ldl.h":
    ctypedef struct Ldl:
        pass

    FactorStatus ldl_analyse(Ldl **ldl, const FactorHost *host, int n, const int *start,
                             const int *index)
    FactorStatus ldl_try_dissection(Ldl *ldl)
    double ldl_entries(const Ldl *ldl)
    FactorStatus ldl_factor(Ldl *ldl, const double *values, double threshold, int negative)
    void ldl_solve(Ldl *ldl, double *b)
    void ldl_free(Ldl *ldl)

cdef FactorHost probe_host
probe_host.blas = &scipy_blas


cdef bint factored(FactorStatus status) except -1:
    if status == FACTOR_NO_MEMORY:
        raise MemoryError
    return status == FACTOR_OK


cdef ndarray column_major(a, Py_ssize_t n):
    return copy_of(doubles(sized_array(np.transpose(a), n * n, "a")), n * n)


def _probe_cholesky(a, b):
    cdef ndarray x = read_point(b, "b")
    cdef int n = <int>length(x)
    cdef ndarray factor = column_major(a, n)
    if not factored(dense_cholesky(&probe_host, n, doubles(factor))):
        return None
    dense_cholesky_solve(n, doubles(factor), doubles(x))
    return x


def _probe_dense_ldl(a, b, int negative):
    cdef ndarray x = read_point(b, "b")
    cdef int n = <int>length(x)
    cdef ndarray factor = column_major(a, n), work = new_vector(dense_ldl_work(n))
    cdef ndarray pivots = np.empty(dense_ldl_pivots(n), np.intc)
    if not factored(dense_ldl(&probe_host, n, doubles(factor), negative, ints(pivots),
                              doubles(work))):
        return None
    dense_ldl_solve(n, doubles(factor), ints(pivots), doubles(work), doubles(x))
    return x


def _probe_sparse_ldl(lower, b, int negative, bint dissect, double threshold):
    """`lower` is a CSR lower triangle with its whole diagonal. Returns x and the entries of L."""
    cdef ndarray x = read_point(b, "b")
    cdef int n = <int>length(x)
    cdef Csr csr = read_csr(lower, n, n, "lower")
    cdef Ldl *ldl = NULL
    try:
        factored(ldl_analyse(&ldl, &probe_host, n, ints(csr.indptr), ints(csr.indices)))
        if dissect:
            factored(ldl_try_dissection(ldl))
        if not factored(ldl_factor(ldl, doubles(csr.values), threshold, negative)):
            return None, ldl_entries(ldl)
        ldl_solve(ldl, doubles(x))
        return x, ldl_entries(ldl)
    finally:
        ldl_free(ldl)


def _probe_eigenpair(a):
    """The smallest eigenvalue of a symmetric matrix and its vector, through the shim of dsyevr."""
    cdef int n = len(a)
    cdef ndarray matrix = column_major(a, n), values = new_vector(n), vector = new_vector(n)
    cdef ndarray work = new_vector(26 * n), iwork = np.empty(10 * n + 2, np.int64)
    if smallest_eigenpair(n, doubles(matrix), n, doubles(values), doubles(vector), doubles(work),
                          cnp.PyArray_DATA(iwork)):
        raise ArithmeticError("dsyevr failed")
    return values[0], vector
