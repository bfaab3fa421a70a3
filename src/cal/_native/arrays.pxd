# Vectors between Python and C.

cimport numpy as cnp
from libc.math cimport isfinite
from libc.string cimport memcpy
from numpy cimport ndarray

cdef ndarray filled(double value, Py_ssize_t n)
cdef bint holds(ndarray vector, const double *values) noexcept
cdef Py_ssize_t first_nonfinite(ndarray array) noexcept
cdef bint has_bools(value) except -1
cdef ndarray converted_array(value, what)
cpdef ndarray sized_array(value, Py_ssize_t n, what)
cdef int read_vector(value, double *out, Py_ssize_t n, what) except -1
cpdef ndarray read_point(value, what)
cdef tuple read_limits(lower, upper, Py_ssize_t n, name)
cpdef tuple read_box(tuple bounds, Py_ssize_t n)
cdef void clip(double *x, const double *lower, const double *upper, Py_ssize_t n) noexcept nogil


cdef inline double *doubles(ndarray array) noexcept:
    """The data of a contiguous float64 array, or NULL for None."""
    return NULL if array is None else <double *>cnp.PyArray_DATA(array)


cdef inline int *ints(ndarray array) noexcept:
    return <int *>cnp.PyArray_DATA(array)


cdef inline Py_ssize_t length(ndarray array) noexcept:
    if cnp.PyArray_NDIM(array) == 1:
        return cnp.PyArray_DIM(array, 0)
    return cnp.PyArray_SIZE(array)


cdef inline ndarray new_vector(cnp.npy_intp n):
    return <ndarray>cnp.PyArray_SimpleNew(1, &n, cnp.NPY_DOUBLE)


cdef inline ndarray copy_of(const double *values, Py_ssize_t n):
    cdef ndarray copy = new_vector(n)
    memcpy(doubles(copy), values, n * sizeof(double))
    return copy


cdef inline bint is_plain(value, int dtype) noexcept:
    """Whether C can read `value` in place."""
    return (cnp.PyArray_CheckExact(value) and cnp.PyArray_TYPE(<ndarray>value) == dtype
            and cnp.PyArray_ISCARRAY_RO(<ndarray>value))


cdef inline ndarray real_array(value, what):
    """`value` as a contiguous float64 array, which may share its memory."""
    if is_plain(value, cnp.NPY_DOUBLE):
        return <ndarray>value
    return converted_array(value, what)


cdef inline bint means_undefined(ndarray array) noexcept:
    """A lone NaN or infinity may stand for an array of any shape."""
    return length(array) == 1 and not isfinite(doubles(array)[0])
