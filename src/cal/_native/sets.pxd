# What the solver needs of a compiled set.

cdef enum:
    ANY_SIZE = -1


cdef class Set:
    cdef Py_ssize_t dimension
    cdef tuple arguments

    cdef void apply(self, double *x, Py_ssize_t n) noexcept nogil
