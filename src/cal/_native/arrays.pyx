# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: auto_pickle=False, annotation_typing=False
"""Vectors between Python and C."""

cimport numpy as cnp
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_Check
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, NAN, isfinite, isnan
from libc.string cimport memcpy
from numpy cimport ndarray

import numpy as np
from numpy.ma import MaskedArray

cnp.import_array()


cdef ndarray filled(double value, Py_ssize_t n):
    cdef ndarray vector = new_vector(n)
    cdef double *data = doubles(vector)
    cdef Py_ssize_t i
    for i in range(n):
        data[i] = value
    return vector


cdef bint holds(ndarray vector, const double *values) noexcept:
    """Whether `vector`, which may be None, equals `values`."""
    if vector is None:
        return False
    cdef const double *data = doubles(vector)
    cdef Py_ssize_t i
    for i in range(length(vector)):
        if data[i] != values[i]:
            return False
    return True


cdef Py_ssize_t first_nonfinite(ndarray array) noexcept:
    cdef const double *data = doubles(array)
    cdef Py_ssize_t i
    for i in range(length(array)):
        if not isfinite(data[i]):
            return i
    return -1


cdef object without_masks(value):
    """NaN in place of what is masked, where NumPy's conversions would show the data under it."""
    if isinstance(value, MaskedArray):
        return np.where(value.mask, NAN, value.data) if value.mask.any() else value.data
    if isinstance(value, (list, tuple)):
        for item in value:
            if type(item) is not float and isinstance(item, MaskedArray):
                return [without_masks(entry) for entry in value]
    return value


cdef bint has_bools(value) except -1:
    """Whether `value` is a truth value or holds one."""
    if isinstance(value, float) or is_plain(value, cnp.NPY_DOUBLE):
        return False
    if isinstance(value, (list, tuple)):
        for item in value:
            if has_bools(item):
                return True
        return False
    return isinstance(value, bool) or getattr(getattr(value, "dtype", None), "kind", "") == "b"


cdef ndarray converted_array(value, what):
    cdef ndarray array
    try:
        array = <ndarray>cnp.PyArray_FROM_O(without_masks(value))
        if cnp.PyArray_ISOBJECT(array):
            array = np.array([float(item) for item in array.flat]).reshape((<object>array).shape)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{what} must be real numbers, not {value!r:.60}") from error
    if cnp.PyArray_ISCOMPLEX(array) or not cnp.PyArray_ISNUMBER(array):
        raise TypeError(f"{what} must be real numbers, not {array.dtype.name}")
    return <ndarray>cnp.PyArray_FROM_OTF(
        array, cnp.NPY_DOUBLE,
        cnp.NPY_ARRAY_CARRAY_RO | cnp.NPY_ARRAY_FORCECAST | cnp.NPY_ARRAY_ENSUREARRAY)


cpdef ndarray sized_array(value, Py_ssize_t n, what):
    cdef ndarray array = real_array(value, what)
    if length(array) != n:
        raise ValueError(f"{what} must have size {n}, not shape {(<object>array).shape}")
    return array


cdef int read_vector(value, double *out, Py_ssize_t n, what) except -1:
    """out = the n numbers that a user's function returned."""
    cdef Py_ssize_t i
    if n == 1 and PyFloat_Check(value):
        out[0] = PyFloat_AS_DOUBLE(value)
        return 0
    cdef ndarray array = real_array(value, what)
    if length(array) != n and means_undefined(array):
        for i in range(n):
            out[i] = NAN
    else:
        memcpy(out, doubles(sized_array(array, n, what)), n * sizeof(double))
    return 0


cpdef ndarray read_point(value, what):
    """A new float64 vector with the finite entries of `value`."""
    cdef ndarray array = real_array(value, what)
    if cnp.PyArray_NDIM(array) > 1 or not 0 < length(array) <= INT_MAX:
        raise ValueError(f"{what} must be a vector with 1 to {INT_MAX} entries, "
                         f"not of shape {(<object>array).shape}")
    cdef Py_ssize_t bad = first_nonfinite(array)
    if bad >= 0:
        raise ValueError(f"{what} must be finite, but entry {bad} is {doubles(array)[bad]}")
    return copy_of(doubles(array), length(array))


cdef ndarray spread_limit(value, Py_ssize_t n, what):
    cdef ndarray array = real_array(value, what)
    if length(array) == n:
        return array if cnp.PyArray_NDIM(array) == 1 else array.ravel()
    if length(array) == 1:
        return filled(doubles(array)[0], n)
    raise ValueError(f"{what} must have size 1 or {n}, not shape {(<object>array).shape}")


cdef tuple read_limits(lower, upper, Py_ssize_t n, name):
    """Two float64 arrays of n entries, lower <= upper. They may share the input's memory."""
    what = f"the limits of {name}"
    cdef ndarray low = spread_limit(lower, n, what), high = spread_limit(upper, n, what)
    cdef const double *a = doubles(low)
    cdef const double *b = doubles(high)
    cdef Py_ssize_t i
    for i in range(n):
        if not (a[i] <= b[i] and a[i] < INFINITY and b[i] > -INFINITY):
            raise ValueError(f"{name}: no number lies between the lower limit {a[i]} and the "
                             f"upper limit {b[i]} of entry {i}")
    return low, high


cdef ndarray without_nan(value, double absent):
    cdef ndarray array = real_array(value, "the limits of bounds")
    cdef Py_ssize_t i
    for i in range(length(array)):
        if isnan(doubles(array)[i]):
            return np.where(np.isnan(array), absent, array)
    return array


cpdef tuple read_box(tuple bounds, Py_ssize_t n):
    """read_limits for the lower and the upper bounds, where NaN stands for none."""
    lower, upper = bounds
    return read_limits(without_nan(lower, -INFINITY), without_nan(upper, INFINITY), n, "bounds")


cdef void clip(double *x, const double *lower, const double *upper, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        x[i] = lower[i] if x[i] < lower[i] else upper[i] if x[i] > upper[i] else x[i]
