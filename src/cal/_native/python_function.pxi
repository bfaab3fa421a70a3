# The trampolines from the core to functions written in Python. Every call gets its own copy of x.
#
# From function.pxi: Function.
# From matrices.pxi: give_matrix, kept_matrix, wrong_shape.

from numpy cimport ndarray

cimport cal as c
from cal._native.arrays cimport (
    copy_of, doubles, filled, first_nonfinite, has_bools, holds, length, means_undefined,
    read_vector, real_array,
)

from itertools import islice

from scipy.sparse.linalg import LinearOperator


cdef inline object call(function, x, tuple args):
    return function(x, *args) if args else function(x)


cdef inline object call_with(function, x, v, tuple args):
    return function(x, v, *args) if args else function(x, v)


cdef inline object unless_bools(Function self, output):
    if self.weighted and has_bools(output):
        raise TypeError(
            f"{self.spec.name} returned a bool, which does not say how far it is from holding. "
            'Return a difference: for a <= b, write {"type": "ineq", "fun": lambda x: b - a}, and '
            'for a == b, the type "eq".')
    return output


cdef object call_fun(Function self, const double *x):
    """The values at x. With jac=True, the Jacobian that comes with them is kept."""
    self.point = None
    self.calls += 1
    output = call(self.fun, copy_of(x, self.n), self.args)
    if not self.combined:
        return unless_bools(self, output)
    try:
        output, jacobian = islice(output, 2)  # SciPy ignores any further outputs
    except (TypeError, ValueError):
        raise TypeError(f"with jac=True, {self.spec.name} must return its value and its "
                        f"derivative, not {output!r:.60}") from None
    self.jacobian = kept_matrix(jacobian, self.fun_output)
    return unless_bools(self, output)


cdef int keep_values(Function self, ndarray point) except -1:
    cdef ndarray values = real_array(call_fun(self, doubles(point)), self.fun_output)
    self.point, self.values = point, copy_of(doubles(values), length(values))
    return 0


cdef ndarray probe_values(Function self, ndarray point):
    """The values at `point`, however many. The core's next call there is answered from them."""
    if self.point is not point:
        self.watch.check()
        keep_values(self, point)
    return self.values


cdef int python_value(const double *x, double *out, void *user) noexcept with gil:
    cdef Function self = <Function>user
    try:
        if self.combined and not holds(self.point, x):
            keep_values(self, copy_of(x, self.n))
        if self.combined or holds(self.point, x):
            output = self.values
        else:
            output = call_fun(self, x)
        if not self.combined:
            self.point = self.values = None
        read_vector(output, out, self.core.rows, self.fun_output)
        return c.CAL_OK
    except BaseException as error:
        return self.watch.record(error)


cdef int python_announce(const double *x, void *user) noexcept with gil:
    cdef Function self = <Function>user
    try:
        self.spec.announce(copy_of(x, self.n), self.args)
        return c.CAL_OK
    except BaseException as error:
        return self.watch.record(error)


cdef int python_jacobian(const double *x, c.cal_matrix *out, void *user) noexcept with gil:
    cdef Function self = <Function>user
    try:
        if self.combined:
            if not holds(self.point, x):
                keep_values(self, copy_of(x, self.n))
            output = self.jacobian
        else:
            output = call(self.jac, copy_of(x, self.n), self.args)
        if self.core.residuals:
            self.gives_sparse = hasattr(output, "tocsr") or isinstance(output, LinearOperator)
        return give_matrix(out, output, self.core.rows, self.n, self.jac_output, self.watch)
    except BaseException as error:
        return self.watch.record(error)


cdef object call_hess(Function self, const double *x, const double *weights):
    self.hessian = self.hessian_point = None
    if self.weighted:
        return call_with(self.hess, copy_of(x, self.n), copy_of(weights, self.core.rows), self.args)
    return call(self.hess, copy_of(x, self.n), self.args)


cdef inline bint knows_hessian(Function self, const double *x, const double *weights) noexcept:
    return holds(self.hessian_point, x) and holds(self.hessian_weights, weights)


cdef int keep_hessian(Function self, ndarray point, ndarray weights) except -1:
    self.hessian = kept_matrix(call_hess(self, doubles(point), doubles(weights)), self.hess_output)
    self.hessian_point, self.hessian_weights = point, weights
    return 0


cdef int probe_hessian(Function self, ndarray point) except -1:
    """Turns to products if hess returns a LinearOperator."""
    if self.core.value == python_value and first_nonfinite(probe_values(self, point)) >= 0:
        return 0
    self.watch.check()
    if self.weighted:
        # The core will ask for other weights, so there is nothing to keep.
        weights = filled(1, self.core.rows)
        hessian = call_hess(self, doubles(point), doubles(weights))
    else:
        keep_hessian(self, point, filled(1, 1))
        hessian = self.hessian
    if isinstance(hessian, LinearOperator):
        self.core.hessian = NULL
        self.core.hessian_product = python_hessian_product
    return 0


cdef int python_hessian(const double *x, const double *weights, c.cal_matrix *out,
                        void *user) noexcept with gil:
    cdef Function self = <Function>user
    try:
        if knows_hessian(self, x, weights):
            output, self.hessian, self.hessian_point = self.hessian, None, None
        else:
            output = call_hess(self, x, weights)
        return give_matrix(out, output, self.n, self.n, self.hess_output, self.watch)
    except BaseException as error:
        return self.watch.record(error)


cdef object hessian_times(Function self, const double *x, const double *weights, ndarray v):
    if self.hessp is not None:
        return call_with(self.hessp, copy_of(x, self.n), v, self.args)
    if not knows_hessian(self, x, weights):
        keep_hessian(self, copy_of(x, self.n), copy_of(weights, self.core.rows))
    if self.hessian.shape == (self.n, self.n):
        return self.hessian.dot(v)
    if isinstance(self.hessian, ndarray) and means_undefined(self.hessian):
        return self.hessian
    wrong_shape(self.hessian.shape, self.n, self.n, self.hess_output)


cdef int python_hessian_product(const double *x, const double *weights, const double *v,
                                double *out, void *user) noexcept with gil:
    cdef Function self = <Function>user
    try:
        product = hessian_times(self, x, weights, copy_of(v, self.n))
        read_vector(product, out, self.n, self.hess_output)
        return c.CAL_OK
    except BaseException as error:
        return self.watch.record(error)
