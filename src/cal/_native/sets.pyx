# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: auto_pickle=False, annotation_typing=False
"""The compiled lower-level sets. They never change, so threads may share one."""

cimport cython
cimport numpy as cnp
from cpython.ref cimport PyObject
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdlib cimport free, realloc
from numpy cimport ndarray

from cal._native.arrays cimport (
    clip, doubles, length, read_limits, read_point, real_array, sized_array,
)

import operator

import numpy as np

cnp.import_array()


cdef ndarray frozen(ndarray array):
    """A read-only view."""
    view = array.view()
    view.flags.writeable = False
    return view


cdef class Set:
    """The base of the compiled sets, which the solver reaches without Python or the GIL.

    A set of your own needs no base class: any object with ``project(x)`` will do.
    """

    def __init__(self, *args, **kwargs):
        if self.arguments is None:
            raise TypeError("Set is abstract: use Box, Ball, Simplex, Product or Polygons")

    cdef void apply(self, double *x, Py_ssize_t n) noexcept nogil:
        pass

    @property
    def size(self):
        """The number of variables, or None if the set fits any number."""
        return None if self.dimension == ANY_SIZE else self.dimension

    @property
    def factor_sizes(self):
        """The numbers of variables in the factors of a product of sets; None for any other set."""
        return None

    def project(self, x):
        """Return the point of the set that is nearest to `x`, as a new array."""
        cdef ndarray point = read_point(x, "x")
        cdef double *data = doubles(point)
        cdef Py_ssize_t n = length(point)
        if self.dimension not in (ANY_SIZE, n):
            raise ValueError(f"x must have size {self.dimension}, not {n}")
        with nogil:
            self.apply(data, n)
        return point

    def __reduce__(self):
        return type(self), self.arguments

    def __repr__(self):
        return f"{type(self).__name__}({', '.join(map(repr, self.arguments))})"


@cython.final
cdef class Box(Set):
    """Box(lb, ub)

    The points with ``lb <= x <= ub``.

    Parameters
    ----------
    lb, ub : float or array_like
        The limits, which may be infinite. Two scalars fit any number of variables.
    """

    cdef const double *lower
    cdef const double *upper

    def __cinit__(self, lb, ub):
        cdef ndarray low = real_array(lb, "lb"), high = real_array(ub, "ub")
        cdef bint scalars = cnp.PyArray_NDIM(low) == 0 and cnp.PyArray_NDIM(high) == 0
        cdef Py_ssize_t n = max(length(low), length(high))
        low, high = read_limits(low, high, n, "Box")
        shape = () if scalars else (n,)
        low, high = frozen(low.reshape(shape).copy()), frozen(high.reshape(shape).copy())
        self.arguments = low, high
        self.lower, self.upper = doubles(low), doubles(high)
        self.dimension = ANY_SIZE if scalars else n

    cdef void apply(self, double *x, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t i
        if self.dimension != ANY_SIZE:
            clip(x, self.lower, self.upper, n)
            return
        for i in range(n):
            clip(x + i, self.lower, self.upper, 1)


@cython.final
cdef class Ball(Set):
    """Ball(center=0.0, radius=1.0)

    The points within a Euclidean distance `radius` of `center`.

    Parameters
    ----------
    center : float or array_like
        A scalar stands for every coordinate, and fits any number of variables.
    radius : float
        Not negative.
    """

    cdef const double *center
    cdef Py_ssize_t stride
    cdef double radius

    def __cinit__(self, center=0.0, radius=1.0):
        cdef ndarray point = frozen(read_point(center, "center"))
        self.radius = doubles(sized_array(radius, 1, "radius"))[0]
        if not self.radius >= 0:
            raise ValueError(f"radius must not be negative, but is {radius}")
        self.stride = np.ndim(center)
        self.dimension = length(point) if self.stride else ANY_SIZE
        point = point if self.stride else point.reshape(())
        self.center = doubles(point)
        self.arguments = point, self.radius

    cdef void apply(self, double *x, Py_ssize_t n) noexcept nogil:
        cdef double largest = 0, total = 0, offset, shrink
        cdef Py_ssize_t i
        for i in range(n):
            largest = max(largest, fabs(x[i] - self.center[i * self.stride]))
        if largest == 0:
            return
        # In units of the largest offset the squares cannot overflow.
        for i in range(n):
            offset = (x[i] - self.center[i * self.stride]) / largest
            total += offset * offset
        shrink = self.radius / largest / sqrt(total)
        if shrink < 1:
            for i in range(n):
                offset = x[i] - self.center[i * self.stride]
                x[i] = self.center[i * self.stride] + shrink * offset


@cython.final
cdef class Simplex(Set):
    """Simplex(size=None, total=1.0)

    The points with ``x >= 0`` and ``sum(x) == total``.

    Parameters
    ----------
    size : int, optional
        The number of variables. By default the set fits any number.
    total : float
        Positive.
    """

    cdef double total

    def __cinit__(self, size=None, total=1.0):
        self.total = doubles(sized_array(total, 1, "total"))[0]
        if not 0 < self.total < INFINITY:
            raise ValueError(f"total must be positive and finite, not {total}")
        if size is not None and not (hasattr(size, "__index__") and size >= 1):
            raise ValueError(f"size must be a positive integer or None, not {size!r}")
        self.dimension = ANY_SIZE if size is None else operator.index(size)
        self.arguments = size, self.total

    cdef void apply(self, double *x, Py_ssize_t n) noexcept nogil:
        # The projection is max(x - level, 0). Newton's method on its sum raises the level to the
        # root in finitely many passes. Measuring from the largest entry keeps the digits.
        cdef double top = x[0], level = -self.total, mass
        cdef Py_ssize_t i, count, previous = n + 1
        for i in range(n):
            top = max(top, x[i])
        while True:
            mass, count = 0, 0
            for i in range(n):
                if x[i] - top > level:
                    mass += x[i] - top
                    count += 1
            if count >= previous or count == 0:
                break
            level, previous = (mass - self.total) / count, count
        for i in range(n):
            x[i] = max(x[i] - top - level, 0)


@cython.final
cdef class Product(Set):
    """Product(*sets)

    The Cartesian product: each set takes the next ``size`` variables.

    Parameters
    ----------
    *sets : Set
        Sets from `cal.sets`, each of a definite size, or one list of them.
    """

    cdef PyObject **factors  # borrowed from `arguments`
    cdef Py_ssize_t count

    def __cinit__(self, *sets):
        if len(sets) == 1 and isinstance(sets[0], (list, tuple)):
            sets = tuple(sets[0])
        if not sets:
            raise ValueError("Product needs at least one set")
        self.arguments = sets
        self.factors = <PyObject **>realloc(NULL, len(sets) * sizeof(PyObject *))
        if self.factors == NULL:
            raise MemoryError
        for factor in sets:
            if not isinstance(factor, Set):
                raise TypeError(f"sets[{self.count}] must come from cal.sets, not {factor!r:.60}")
            if factor.size is None:
                raise ValueError(f"sets[{self.count}] needs a definite size in a Product")
            self.factors[self.count] = <PyObject *>factor
            self.dimension += (<Set>factor).dimension
            self.count += 1

    def __dealloc__(self):
        free(self.factors)

    @property
    def factor_sizes(self):
        parts = [(factor.size, factor.factor_sizes) for factor in self.arguments]
        return np.concatenate([[size] if sizes is None else sizes for size, sizes in parts])

    cdef void apply(self, double *x, Py_ssize_t _n) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.count):
            (<Set>self.factors[i]).apply(x, (<Set>self.factors[i]).dimension)
            x += (<Set>self.factors[i]).dimension


include "polygons.pxi"
