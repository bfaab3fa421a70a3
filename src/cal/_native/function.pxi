# What every objective and block of rows has in common.
#
# From compiled_function.pxi: use_compiled_hessian, use_compiled_jacobian, use_compiled_value.
# From linear_function.pxi: use_matrix.
# From matrices.pxi: Csr, colour_columns, read_csr.
# From model.pxi: Link, _ModelFunction, link_forget, link_function.
# From python_function.pxi: python_announce, python_hessian, python_hessian_product,
#     python_jacobian, python_value.
# From watch.pxi: Watch.

cimport cython
from libc.limits cimport INT_MAX
from numpy cimport ndarray

cimport cal as c
from cal._native.arrays cimport doubles, ints, sized_array

import numpy as np
from scipy import LowLevelCallable

from cal._native.conversions import sparsity_pattern


# A function of a scipy.LowLevelCallable, and its user data.
cdef struct Compiled:
    void *address
    void *data
    bint fills_cal_matrix


@cython.final
@cython.internal
cdef class Function:
    """A cal_function, with all that its callbacks need. Each callback may be of another kind."""

    cdef c.cal_function core
    cdef int n
    cdef bytes name
    cdef object spec
    cdef Watch watch
    cdef bint needs_gil
    cdef object pattern
    cdef ndarray kept_rows, scales
    cdef Link link  # if it is a part of a model, whose callbacks `core` then has

    # Python callbacks, and how error messages name their output.
    cdef object fun, jac, hess, hessp
    cdef tuple args
    cdef str fun_output, jac_output, hess_output
    cdef bint weighted  # hess takes the weights of the rows
    cdef bint combined  # fun returns the Jacobian too
    cdef bint gives_sparse  # its last Jacobian was no array
    cdef long calls
    cdef object new_complex_step  # makes the jac, if the spec says "cs"
    cdef bint takes_complex_steps

    # What is already known at a point, so that no function is called there again.
    cdef ndarray point, values
    cdef object jacobian
    cdef ndarray hessian_point, hessian_weights
    cdef object hessian

    # Compiled callbacks, and the dense matrices that they fill.
    cdef Compiled compiled_fun, compiled_jac, compiled_hess
    cdef ndarray jacobian_buffer, hessian_buffer
    cdef double *jacobian_data
    cdef double *hessian_data

    # The matrix of linear rows. indptr is NULL if it is dense.
    cdef object coefficients
    cdef const int *indptr
    cdef const int *indices
    cdef const double *entries

    cdef void forget(self) noexcept:
        """Between solves the user's functions may change."""
        self.point = self.values = self.hessian_point = self.hessian_weights = None
        self.jacobian = self.hessian = None
        self.calls = 0
        if self.link is not None:
            link_forget(self.link.core)
        if self.takes_complex_steps:
            self.jac.calls = 0


cdef Function new_function(spec, int n, Watch watch, new_complex_step):
    """The function that `spec` states, with its values only: see set_rows."""
    cdef Function self = Function.__new__(Function)
    cdef str name = spec.name
    self.spec, self.n, self.watch, self.new_complex_step = spec, n, watch, new_complex_step
    self.name = name.encode()
    self.weighted = name != "fun"
    self.core.size = sizeof(c.cal_function)
    self.core.user = <void *>self
    self.core.name = self.name
    self.core.rows = -1
    if spec.matrix is not None:
        use_matrix(self, spec.matrix)
        return self
    self.fun, self.args = spec.fun, spec.args
    self.fun_output = f"the output of {name}"
    if isinstance(self.fun, LowLevelCallable):
        use_compiled_value(self)
    else:
        self.core.value = python_value
        self.combined = spec.jac is True
        self.needs_gil = True
        if spec.announce is not None:
            self.core.announce = python_announce
    return self


cdef Function linked_function(spec, Link link, int n):
    cdef Function self = Function.__new__(Function)
    if link.model.info.n != n:
        raise ValueError(f"x0 has {n} entries, but the model has {link.model.info.n} variables")
    self.spec, self.n, self.link = spec, n, link
    self.core = link_function(link.core, (<_ModelFunction>spec.fun).part)
    if link.model.arguments is None:  # a file's parts have names of their own
        self.name = spec.name.encode()
        self.core.name = self.name
    if spec.hess is None:
        self.core.hessian = NULL
    return self


cdef int keep_rows(Function self) except -1:
    flags = np.asarray(self.spec.keep_feasible, dtype=bool).ravel()
    if flags.size not in (1, self.core.rows):
        raise ValueError(f"{self.spec.name}.keep_feasible must have size 1 or {self.core.rows}, "
                         f"not {flags.size}")
    self.kept_rows = np.full(self.core.rows, flags, dtype=np.intc)
    self.core.keep_feasible = ints(self.kept_rows)
    return 0


cdef int set_rows(Function self, Py_ssize_t rows) except -1:
    """Fixes the number of rows, and connects the derivatives."""
    if rows > INT_MAX:
        raise ValueError(f"{self.spec.name} has more than {INT_MAX} rows")
    if self.link is not None and rows != self.core.rows:
        raise ValueError(f"{self.spec.name} has {self.core.rows} rows, not {rows}")
    self.core.rows = <int>rows
    if self.spec.keep_feasible is not None:
        keep_rows(self)
    if self.spec.scales is not None:
        self.scales = sized_array(self.spec.scales, rows, f"the scaling of {self.spec.name}")
        self.core.row_scales = doubles(self.scales)
    if not self.core.linear and self.link is None:
        connect_jacobian(self)
        if not self.core.residuals:
            connect_hessian(self)
    return 0


cdef int connect_jacobian(Function self) except -1:
    spec = self.spec
    self.jac = spec.jac
    self.jac_output = f"the Jacobian of {spec.name}" if self.weighted else "the gradient (jac)"
    if self.core.residuals:
        self.jac_output = "the Jacobian (jac)"
    if isinstance(self.jac, str):
        if spec.sparsity is not None:
            self.pattern = sparsity_pattern(spec.sparsity, self.core.rows, self.n, spec.name)
        if self.jac != "cs":
            use_differences(self)
            return 0
        self.jac = self.new_complex_step(self.fun, self.core.rows, spec.name, self.watch.check,
                                         spec.announce)
        self.takes_complex_steps = True
        if self.pattern is not None:
            csr = read_csr(self.pattern, self.core.rows, self.n, self.jac_output)
            self.jac.use_pattern(self.pattern, colour_columns(csr, self.core.rows, self.n))
    if isinstance(self.jac, LowLevelCallable):
        use_compiled_jacobian(self)
    else:
        self.core.jacobian = python_jacobian
        self.needs_gil = True
    return 0


cdef int use_differences(Function self) except -1:
    cdef Csr csr
    self.core.central = self.jac == "3-point"
    step = self.spec.relative_step
    if isinstance(step, ndarray):  # the statement keeps it alive
        what = f"{self.spec.name}.finite_diff_rel_step"
        self.core.relative_steps = doubles(sized_array(step, self.n, what))
    else:
        self.core.relative_step = step
    if self.pattern is not None:
        self.pattern = csr = read_csr(self.pattern, self.core.rows, self.n, self.jac_output)
        self.core.pattern_indptr = ints(csr.indptr)
        self.core.pattern_indices = ints(csr.indices)
    return 0


cdef int connect_hessian(Function self) except -1:
    spec = self.spec
    self.hess, self.hessp = spec.hess, spec.hessp
    if self.hess is None and self.hessp is None:
        return 0
    if self.weighted:
        self.hess_output = f"the Hessian of {spec.name}"
    else:
        self.hess_output = "the Hessian (hess)" if self.hessp is None else "the output of hessp"
    if isinstance(self.hess, LowLevelCallable) or isinstance(self.hessp, LowLevelCallable):
        use_compiled_hessian(self)
        return 0
    self.needs_gil = True
    if self.hessp is None:
        self.core.hessian = python_hessian
    else:
        self.core.hessian_product = python_hessian_product
    return 0
