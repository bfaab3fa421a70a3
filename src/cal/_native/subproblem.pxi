# What an inner solver written in Python sees of the core.
#
# From binding.pxi: Binding.

cimport cython
from cpython.pythread cimport PyThread_get_thread_ident
from libc.math cimport INFINITY, NAN
from numpy cimport ndarray

cimport cal as c
from cal._native.arrays cimport (
    copy_of, doubles, filled, first_nonfinite, read_point, read_vector, sized_array,
)

from scipy.optimize import Bounds, OptimizeResult


class RunEnded(BaseException):
    """Unwinds an inner solver after a limit, or after an exception in a user's function."""


@cython.final
cdef class Subproblem:
    """The augmented Lagrangian of one outer iteration, to be minimized over the lower-level set.

    The option ``inner=function`` calls ``function(subproblem)`` in each outer iteration. It returns
    the minimizer, as an array or as an `OptimizeResult`. The subproblem is valid only during that
    call, and only on its thread.

    Attributes
    ----------
    x0 : ndarray
        Where to start: the answer to the previous subproblem.
    tolerance : float
        The accuracy wanted, as a size of the projected gradient.
    iteration : int
        How many subproblems came before this one in the run.

    Examples
    --------
    >>> def lbfgsb(sub):
    ...     return scipy.optimize.minimize(sub.fun_and_jac, sub.x0, jac=True, bounds=sub.bounds,
    ...                                    method="L-BFGS-B", tol=sub.tolerance)
    """

    cdef c.cal_subproblem *core
    cdef Binding binding
    cdef long thread
    cdef bint evaluating, ended
    cdef readonly object x0
    cdef readonly double tolerance
    cdef readonly int iteration

    def __init__(self):
        raise TypeError("only the solver creates a Subproblem")

    cdef ndarray admit(self, x):
        if self.core == NULL:
            raise RuntimeError("a Subproblem is valid only until the inner solver returns")
        if self.evaluating or self.thread != <long>PyThread_get_thread_ident():
            raise RuntimeError("a Subproblem takes one call at a time, on the solver's thread")
        if self.ended:
            raise RunEnded
        return sized_array(x, self.binding.n, "x")

    cdef double evaluate(self, ndarray x, double *gradient) except? -1:
        cdef double value = INFINITY
        cdef int code = c.CAL_UNDEFINED
        if first_nonfinite(x) < 0:
            self.evaluating = True
            code = c.cal_subproblem_evaluate(self.core, doubles(x), &value, gradient)
            self.evaluating = False
        if code != c.CAL_OK and code != c.CAL_UNDEFINED:
            self.ended = True
            raise RunEnded
        return value

    def fun(self, x):
        """Return the value at the projection of `x`, which is infinite where it is undefined."""
        return self.evaluate(self.admit(x), NULL)

    def fun_and_jac(self, x):
        """Return the value and the gradient at the projection of `x`."""
        cdef ndarray point = self.admit(x)
        cdef ndarray gradient = filled(NAN, self.binding.n)
        return self.evaluate(point, doubles(gradient)), gradient

    def jac(self, x):
        """Return the gradient at the projection of `x`."""
        return self.fun_and_jac(x)[1]

    def project(self, x):
        """Return the projection of `x` on the bounds or on the lower-level set."""
        cdef ndarray point = self.admit(x)
        return self.binding.project(point)

    @property
    def bounds(self):
        """The box, as `scipy.optimize.Bounds`. It is infinite if the problem has no bounds."""
        self.admit(self.x0)
        cdef int n = self.binding.n
        if self.binding.lower is None:
            return Bounds(filled(-INFINITY, n), filled(INFINITY, n))
        return Bounds(self.binding.lower.flatten(), self.binding.upper.flatten())


cdef int solve_subproblem(inner, Subproblem subproblem, double *x) except -1:
    cdef int n = subproblem.binding.n
    subproblem.x0 = copy_of(x, n)
    subproblem.thread = <long>PyThread_get_thread_ident()
    try:
        answer = inner(subproblem)
    except RunEnded:
        return c.CAL_ABORT
    finally:
        subproblem.core, subproblem.binding = NULL, None
    if subproblem.ended:
        return c.CAL_ABORT
    converged = True
    if isinstance(answer, OptimizeResult):
        answer, converged = answer.x, answer.get("success", True)
    what = "the output of inner"
    read_vector(read_point(sized_array(answer, n, what), what), x, n, what)
    return c.CAL_OK if converged else c.CAL_UNDEFINED
