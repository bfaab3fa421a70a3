# Many convex polygons as one set.
#
# From sets.pyx: Set, frozen.

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from numpy cimport ndarray

from cal._native.arrays cimport doubles, first_nonfinite, real_array

import numpy as np

cdef struct Vertex:
    double x, y

cdef enum:
    CLOCKWISE = -1
    FLAT = 0  # a point or a segment
    ANTICLOCKWISE = 1
    NOT_CONVEX = 2

# A turn counts as straight if this many roundings of the coordinates could explain it.
cdef double TURN_ROUNDINGS = 8


cdef inline Vertex minus(Vertex a, Vertex b) noexcept nogil:
    return Vertex(a.x - b.x, a.y - b.y)


cdef inline double cross(Vertex a, Vertex b) noexcept nogil:
    return a.x * b.y - a.y * b.x


cdef inline double dot(Vertex a, Vertex b) noexcept nogil:
    return a.x * b.x + a.y * b.y


cdef inline double norm1(Vertex a) noexcept nogil:
    return fabs(a.x) + fabs(a.y)


cdef inline bint points_up(Vertex edge) noexcept nogil:
    return edge.y > 0 or (edge.y == 0 and edge.x > 0)


cdef int orientation(const Vertex *vertex, Py_ssize_t count) noexcept nogil:
    """A polygon is convex if it turns one way only, and goes up and down once."""
    cdef Vertex edge, previous = Vertex(0, 0)
    cdef bint left = False, right = False
    cdef Py_ssize_t i, reversals = 0
    cdef double turn, noise
    for i in range(count - 1, 0, -1):
        previous = minus(vertex[i], vertex[i - 1])
        if norm1(previous) > 0:
            break
    for i in range(count):
        edge = minus(vertex[i], vertex[i - 1 if i else count - 1])
        if norm1(edge) == 0:
            continue
        turn = cross(previous, edge)
        noise = norm1(previous) + norm1(edge)
        noise *= TURN_ROUNDINGS * DBL_EPSILON * (norm1(vertex[i]) + noise)
        left |= turn > noise
        right |= turn < -noise
        reversals += points_up(edge) != points_up(previous)
        previous = edge
    if not left and not right:
        return FLAT
    if (left and right) or reversals > 2:
        return NOT_CONVEX
    return ANTICLOCKWISE if left else CLOCKWISE


cdef inline Vertex nearest_in_polygon(Vertex p, const Vertex *vertex, Py_ssize_t count,
                                      int sense) noexcept nogil:
    """The nearest point lies on an edge that has p on its outer side. With none, p is inside."""
    cdef Vertex nearest = p, start = vertex[count - 1], edge, offset, candidate
    cdef double least = INFINITY, along, squared
    cdef Py_ssize_t i
    for i in range(count):
        edge, offset = minus(vertex[i], start), minus(p, start)
        if sense * cross(edge, offset) < 0 or sense == FLAT:
            along, squared = dot(edge, offset), dot(edge, edge)
            if 0 < along < squared:
                along /= squared
                return Vertex(start.x + along * edge.x, start.y + along * edge.y)
            candidate = start if along <= 0 else vertex[i]
            offset = minus(p, candidate)
            squared = dot(offset, offset)
            if squared <= least:
                nearest, least = candidate, squared
        start = vertex[i]
    return nearest


cdef ndarray read_offsets(offsets, Py_ssize_t vertices):
    array = np.asarray(offsets)
    if array.ndim != 1 or array.size < 2 or array.dtype.kind not in "iu":
        raise ValueError("offsets must be a vector of integers, one more than there are polygons")
    array = array.astype(np.intp)
    last = array.size - 1
    if array[0] != 0 or array[last] != vertices or not (array[1:] > array[:last]).all():
        raise ValueError(f"offsets must rise strictly from 0 to the {vertices} vertices")
    return array


@cython.final
cdef class Polygons(Set):
    """Polygons(vertices, offsets=None)

    One point in each of many convex polygons: ``(x[2*i], x[2*i + 1])`` lies in polygon ``i``.

    Parameters
    ----------
    vertices : array_like, shape (total, 2) or (polygons, corners, 2)
        The corners of each polygon in order, clockwise or anticlockwise. A contiguous float64
        array is used in place, so do not change it afterwards.
    offsets : array_like of int, shape (polygons + 1,), optional
        Polygon ``i`` is ``vertices[offsets[i]:offsets[i + 1]]``. Leave it out if `vertices` has
        three dimensions, or is a single polygon.
    """

    cdef const Vertex *vertices
    cdef const cnp.npy_intp *offsets
    cdef const signed char *senses
    cdef ndarray sense_array

    def __cinit__(self, vertices, offsets=None):
        corners = <object>real_array(vertices, "vertices")
        ranks = [2, 3] if offsets is None else [2]
        if corners.ndim not in ranks or corners.shape[corners.ndim - 1] != 2 or not corners.size:
            raise ValueError("vertices must have shape (total, 2), or (polygons, corners, 2) "
                             f"without offsets, not {corners.shape}")
        if first_nonfinite(corners) >= 0:
            raise ValueError("vertices must be finite")
        if offsets is None:
            offsets = np.arange(0, corners.size // 2 + 1, corners.shape[corners.ndim - 2])
        corners = frozen(corners.reshape(-1, 2))
        offsets = frozen(read_offsets(offsets, len(corners)))
        self.arguments = corners, offsets
        self.vertices = <const Vertex *>doubles(corners)
        self.offsets = <const cnp.npy_intp *>cnp.PyArray_DATA(offsets)
        self.dimension = 2 * (len(offsets) - 1)
        self.find_senses()

    cdef int find_senses(self) except -1:
        self.sense_array = np.empty(self.dimension // 2, np.int8)
        cdef signed char *senses = <signed char *>cnp.PyArray_DATA(self.sense_array)
        cdef Py_ssize_t i
        for i in range(self.dimension // 2):
            senses[i] = orientation(self.vertices + self.offsets[i],
                                    self.offsets[i + 1] - self.offsets[i])
            if senses[i] == NOT_CONVEX:
                raise ValueError(f"vertices: polygon {i} is not convex, or is out of order")
        self.senses = senses
        return 0

    @property
    def factor_sizes(self):
        return np.full(self.dimension // 2, 2, dtype=np.intc)

    cdef void apply(self, double *x, Py_ssize_t n) noexcept nogil:
        cdef Vertex p
        cdef Py_ssize_t i
        for i in range(n // 2):
            p = nearest_in_polygon(Vertex(x[2 * i], x[2 * i + 1]), self.vertices + self.offsets[i],
                                   self.offsets[i + 1] - self.offsets[i], self.senses[i])
            x[2 * i], x[2 * i + 1] = p.x, p.y
