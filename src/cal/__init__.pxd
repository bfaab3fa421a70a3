# cal's C interface, for `cimport cal`. cal.h documents every name.
#
# Compile with cal.get_include() on the include path, link nothing, and call cal.import_cal() once
# at the top of the module.

cdef extern from "cal_api.h":
    int import_cal() except -1

cdef extern from "cal_api.h" nogil:
    enum:
        CAL_API_VERSION

    enum:
        CAL_OK
        CAL_ERROR_ARGUMENT
        CAL_ERROR_MEMORY
        CAL_ERROR_SIZE
        CAL_ERROR_BUSY

    enum:
        CAL_UNDEFINED
        CAL_ABORT

    enum:
        CAL_SOLVED
        CAL_INFEASIBLE
        CAL_UNBOUNDED
        CAL_STALLED
        CAL_ITERATION_LIMIT
        CAL_EVALUATION_LIMIT
        CAL_TIME_LIMIT
        CAL_STOPPED
        CAL_EVALUATION_ERROR

    ctypedef struct cal_solver:
        pass

    ctypedef struct cal_matrix:
        pass

    ctypedef struct cal_subproblem:
        pass

    ctypedef struct cal_model:
        pass

    ctypedef struct cal_function:
        size_t size
        int rows
        void *user
        const char *name
        int (*value)(const double *x, double *out, void *user) noexcept nogil
        int (*jacobian)(const double *x, cal_matrix *out, void *user) noexcept nogil
        int (*hessian)(const double *x, const double *weights, cal_matrix *out,
                       void *user) noexcept nogil
        int (*hessian_product)(const double *x, const double *weights, const double *v,
                               double *out, void *user) noexcept nogil
        int linear
        int central
        const int *pattern_indptr
        const int *pattern_indices
        double relative_step
        const double *relative_steps
        int (*announce)(const double *x, void *user) noexcept nogil
        const int *keep_feasible
        const char *(*row_name)(int row, void *user) noexcept nogil
        const double *row_scales
        int residuals
        int loss
        double loss_scale
        int (*loss_function)(int count, const double *z, double *rho, void *user) noexcept nogil

    ctypedef struct cal_progress:
        size_t size
        int iteration
        long inner_iterations, evaluations
        const double *x
        double f, violation, optimality, complementarity, rho, seconds
        const double *y
        const double *z

    ctypedef struct cal_hooks:
        size_t size
        void *user
        int (*log)(const char *line, void *user) noexcept nogil
        int (*progress)(const cal_progress *progress, void *user) noexcept nogil
        int (*poll)(void *user) noexcept nogil
        int (*magical_step)(const double *x, double *proposal, void *user) noexcept nogil
        int (*inner)(cal_subproblem *subproblem, double *x, double tolerance,
                     void *user) noexcept nogil
        int derivative_free

    ctypedef struct cal_result:
        size_t size
        int status
        const char *message
        int rows
        double f
        const double *gradient
        const double *z
        const double *c
        const double *y
        double violation, optimality, complementarity
        double rho, seconds
        int iterations
        long inner_iterations, factorizations
        long evaluations, gradient_evaluations, hessian_evaluations
        int reduced_accuracy
        int multipliers_diverge
        double min_eigenvalue
        int second_order
        int stationarity
        const double *state
        size_t state_length

    ctypedef struct cal_warm_start:
        size_t size
        const double *y
        const double *z
        const double *state
        size_t state_length

    ctypedef struct cal_option_info:
        size_t size
        const char *name
        const char *meaning
        const char *choices
        const char *kind
        double value, minimum, maximum

    ctypedef struct cal_nl_options:
        size_t size
        int relax_integers
        int objective
        const char *libraries

    ctypedef struct cal_model_info:
        size_t size
        int n, variables, rows, pairs, maximizes
        const double *x0
        const double *lower
        const double *upper
        const double *row_lower
        const double *row_upper
        const double *y0
        const double *z0
        const char *const *variable_names
        const char *const *row_names

    enum:
        CAL_KKT_REGULAR
        CAL_KKT_WEAKLY_ACTIVE
        CAL_KKT_DEPENDENT
        CAL_KKT_SINGULAR
        CAL_KKT_UNSETTLED

    ctypedef struct cal_kkt_info:
        size_t size
        int state, weak
        const int *active

    int cal_create(cal_solver **solver, int n, const double *lower, const double *upper,
                   const cal_function *objective)
    void cal_free(cal_solver *solver)
    int cal_add_constraint(cal_solver *solver, const cal_function *function, const double *lower,
                           const double *upper)
    int cal_add_complementarity(cal_solver *solver, const cal_function *g, const cal_function *h)
    int cal_set_cardinality(cal_solver *solver, int k)
    int cal_set_projection(cal_solver *solver, int (*project)(double *, void *) noexcept nogil,
                           void *user)
    int cal_set_factors(cal_solver *solver, int count, const int *sizes)
    int cal_set_bounds(cal_solver *solver, const double *lower, const double *upper)
    int cal_set_limits(cal_solver *solver, int first, int count, const double *lower,
                       const double *upper)
    int cal_set_hooks(cal_solver *solver, const cal_hooks *hooks)
    int cal_set_option(cal_solver *solver, const char *name, double value)
    int cal_set_option_array(cal_solver *solver, const char *name, const double *values)
    int cal_set_choice(cal_solver *solver, const char *name, const char *value)
    int cal_describe_option(int index, cal_option_info *info)
    int cal_solve(cal_solver *solver, double *x, const cal_warm_start *warm_start,
                  cal_result *result)
    int cal_factor_kkt(cal_solver *solver, const double *x, const double *y, const double *z,
                       cal_kkt_info *info)
    int cal_solve_kkt(cal_solver *solver, const double *bx, const double *by, double *dx,
                      double *dy, double *dz)
    void cal_cancel(cal_solver *solver)
    const char *cal_error_message(const cal_solver *solver)
    int cal_matrix_set_dense(cal_matrix *out, const double *values)
    int cal_matrix_set_csr(cal_matrix *out, int count, const int *indptr, const int *indices,
                           const double *values)
    int cal_subproblem_evaluate(cal_subproblem *subproblem, const double *x, double *value,
                                double *gradient)
    int cal_set_lagrangian_hessian(
        cal_solver *solver,
        int (*hessian)(const double *, double, const double *, cal_matrix *, void *) noexcept nogil,
        void *user)
    int cal_read_nl(cal_model **model, const char *path, const cal_nl_options *options)
    void cal_free_model(cal_model *model)
    const char *cal_model_message(const cal_model *model)
    int cal_describe_model(const cal_model *model, cal_model_info *info)
    int cal_create_for_model(cal_solver **solver, const cal_model *model)
