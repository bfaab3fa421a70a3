# The table of functions through which other extensions reach the core.
#
# From model.pxi: model_solver_create.

from cpython.pycapsule cimport PyCapsule_New

cimport cal as c
from cal._native.blas cimport Blas, import_blas

cdef extern from "api/create.h" nogil:
    int solver_create(c.cal_solver **solver, const Blas *blas, int n, const double *lower,
                      const double *upper, const c.cal_function *objective)

cdef extern from "cal_api.h":
    """
    static cal_api exported_api = {
        .size = sizeof(cal_api),
        .version = CAL_API_VERSION,
        .destroy = cal_free,
        .add_constraint = cal_add_constraint,
        .add_complementarity = cal_add_complementarity,
        .set_cardinality = cal_set_cardinality,
        .set_projection = cal_set_projection,
        .set_hooks = cal_set_hooks,
        .set_option = cal_set_option,
        .set_choice = cal_set_choice,
        .describe_option = cal_describe_option,
        .solve = cal_solve,
        .cancel = cal_cancel,
        .error_message = cal_error_message,
        .matrix_set_dense = cal_matrix_set_dense,
        .matrix_set_csr = cal_matrix_set_csr,
        .subproblem_evaluate = cal_subproblem_evaluate,
        .set_factors = cal_set_factors,
        .set_option_array = cal_set_option_array,
        .set_lagrangian_hessian = cal_set_lagrangian_hessian,
        .read_nl = cal_read_nl,
        .free_model = cal_free_model,
        .model_message = cal_model_message,
        .describe_model = cal_describe_model,
        .set_bounds = cal_set_bounds,
        .set_limits = cal_set_limits,
        .factor_kkt = cal_factor_kkt,
        .solve_kkt = cal_solve_kkt,
    };
    """
    ctypedef struct cal_api:
        int (*create)(c.cal_solver **, int, const double *, const double *,
                      const c.cal_function *) noexcept nogil
        int (*create_for_model)(c.cal_solver **, const c.cal_model *) noexcept nogil

    cal_api exported_api
    const char *CAL_API_CAPSULE

cdef const Blas *scipy_blas = import_blas()


cdef int create(c.cal_solver **solver, int n, const double *lower, const double *upper,
                const c.cal_function *objective) noexcept nogil:
    return solver_create(solver, scipy_blas, n, lower, upper, objective)


cdef int create_for_model(c.cal_solver **solver, const c.cal_model *model) noexcept nogil:
    return model_solver_create(solver, scipy_blas, model, 0)


exported_api.create = create
exported_api.create_for_model = create_for_model
_C_API = PyCapsule_New(&exported_api, CAL_API_CAPSULE, NULL)
