# The trampolines from the core to a lower-level set.
#
# From compiled_function.pxi: compiled_code, read_compiled.
# From function.pxi: Compiled.
# From watch.pxi: Watch.

cimport cython
from numpy cimport ndarray

cimport cal as c
from cal._native.arrays cimport copy_of, doubles, holds, read_vector
from cal._native.sets cimport ANY_SIZE, Set

from scipy import LowLevelCallable

ctypedef int (*InPlace)(int n, double *x, void *data) noexcept nogil


@cython.final
@cython.internal
cdef class Projection:
    """A set from cal.sets, a LowLevelCallable or a Python function, as the core calls it."""

    cdef int (*run)(double *x, void *user) noexcept nogil
    cdef int n
    cdef Watch watch
    cdef Set shape
    cdef object function
    cdef Compiled compiled
    cdef ndarray point, image  # a projection that the core is about to ask for again

    cdef ndarray of(self, ndarray x):
        cdef ndarray image = copy_of(doubles(x), self.n)
        cdef int code = self.run(doubles(image), <void *>self)
        self.watch.reraise()
        if code != c.CAL_OK:
            raise ValueError("lower_level failed to project the point")
        return image

    cdef ndarray of_start(self, ndarray x):
        cdef ndarray image = self.of(x)
        if self.run == project_in_python:
            self.point, self.image = copy_of(doubles(x), self.n), image
        return image


cdef int project_on_set(double *x, void *user) noexcept nogil:
    (<Projection>user).shape.apply(x, (<Projection>user).n)
    return c.CAL_OK


cdef int project_compiled(double *x, void *user) noexcept nogil:
    cdef Compiled function = (<Projection>user).compiled
    return compiled_code((<InPlace>function.address)((<Projection>user).n, x, function.data))


cdef int project_in_python(double *x, void *user) noexcept with gil:
    cdef Projection self = <Projection>user
    try:
        image = self.image if holds(self.point, x) else self.function(copy_of(x, self.n))
        self.point = self.image = None
        read_vector(image, x, self.n, "the output of lower_level")
        return c.CAL_OK
    except BaseException as error:
        return self.watch.record(error)


cdef Projection new_projection(lower_level, int n, Watch watch):
    cdef Projection self = Projection.__new__(Projection)
    self.n, self.watch = n, watch
    if isinstance(lower_level, Set):
        self.shape, self.run = lower_level, project_on_set
        if self.shape.dimension not in (ANY_SIZE, n):
            raise ValueError(f"lower_level has {self.shape.dimension} variables, but x0 has {n}")
        return self
    self.function = getattr(lower_level, "project", lower_level)
    if isinstance(self.function, LowLevelCallable):
        self.compiled = read_compiled(self.function, "int (int, double *, void *)", False,
                                      "lower_level")
        self.run = project_compiled
    else:
        self.run = project_in_python
    return self
