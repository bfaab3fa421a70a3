/* cal: a solver for smooth nonlinear programs.
 *
 *     minimize f(x)   subject to   c_lb <= c(x) <= c_ub,   x in Omega
 *
 * Omega is a box, or any set given by its projection. Multipliers follow grad f + J'y + z = 0, so
 * they are positive at an upper limit. An absent limit is -HUGE_VAL or HUGE_VAL.
 *
 * Every struct begins with its own size. Zero it, set `size` to sizeof it, then fill what you need:
 * later releases only append fields, and read the missing ones as zero.
 *
 * There is no global state. A solver serves one thread at a time; cal_cancel is the exception. */
#ifndef CAL_H
#define CAL_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Defined by the build of the shared library. */
#ifndef CAL_EXPORT
#define CAL_EXPORT
#endif

typedef struct cal_solver cal_solver;
typedef struct cal_matrix cal_matrix;
typedef struct cal_subproblem cal_subproblem;
typedef struct cal_model cal_model;

/* What the library's functions return. cal_error_message gives the cause. */
enum {
    CAL_OK = 0,
    CAL_ERROR_ARGUMENT = -1, /* bad input, a malformed matrix from a callback included */
    CAL_ERROR_MEMORY = -2,
    CAL_ERROR_SIZE = -3, /* a count does not fit an int */
    CAL_ERROR_BUSY = -4  /* the solver is already solving */
};

/* What a callback may return besides CAL_OK. Any other value counts as CAL_ABORT. */
enum {
    CAL_UNDEFINED = 1, /* no value at this point: the solver tries a nearer one */
    CAL_ABORT = 2      /* end the run as CAL_STOPPED; no callback is called again */
};

/* Why a run ended. */
enum {
    CAL_SOLVED = 0,
    CAL_INFEASIBLE = 1,
    CAL_UNBOUNDED = 2,
    CAL_STALLED = 3,
    CAL_ITERATION_LIMIT = 4,
    CAL_EVALUATION_LIMIT = 5,
    CAL_TIME_LIMIT = 6,
    CAL_STOPPED = 7,
    CAL_EVALUATION_ERROR = 8
};

/* The loss rho(z) of a residual whose square, over that of the scale, is z. */
enum {
    CAL_LOSS_LINEAR = 0,  /* z */
    CAL_LOSS_SOFT_L1 = 1, /* 2 (sqrt(1 + z) - 1) */
    CAL_LOSS_HUBER = 2,   /* z up to 1, and then 2 sqrt(z) - 1 */
    CAL_LOSS_CAUCHY = 3,  /* log(1 + z) */
    CAL_LOSS_ARCTAN = 4   /* atan(z) */
};

/* The objective (one row, or residuals) or a block of constraint rows. x has n entries and lies in
 * Omega, except that finite differences may step just outside a set that is given by its
 * projection. */
typedef struct cal_function {
    size_t size;
    int rows;
    void *user;       /* passed to each callback */
    const char *name; /* for messages; optional */
    /* out[i] = value of row i. */
    int (*value)(const double *x, double *out, void *user);
    /* Gives `out` the rows-by-n Jacobian. NULL: finite differences. */
    int (*jacobian)(const double *x, cal_matrix *out, void *user);
    /* Gives `out` the n-by-n sum of weights[i] * Hessian of row i; only the lower triangle is read.
     * The objective's weight is always 1. NULL: hessian_product, or else an approximation. */
    int (*hessian)(const double *x, const double *weights, cal_matrix *out, void *user);
    /* out = that matrix times v. */
    int (*hessian_product)(const double *x, const double *weights, const double *v, double *out,
                           void *user);
    int linear;  /* nonzero: the Jacobian is constant, and the Hessian zero */
    int central; /* nonzero: use central differences from the start */
    /* Optional CSR pattern of the Jacobian, which lets differences share evaluations. */
    const int *pattern_indptr, *pattern_indices;
    double relative_step;         /* of differences; zero leaves it to the options */
    const double *relative_steps; /* optional: n of them, which replace relative_step */
    /* Optional. Differences name here the points at which they will soon call `value`, so that you
     * can evaluate them side by side. Other calls may come between. */
    int (*announce)(const double *x, void *user);
    /* Optional: a flag for each row. The objective is not called where a flagged inequality is
     * violated, and a start that violates one is moved. */
    const int *keep_feasible;
    /* Optional. A row's name for messages, in UTF-8, or NULL. */
    const char *(*row_name)(int row, void *user);
    /* Optional: each row's typical size, which takes the place of the solver's first guess unless
     * it is zero. It steers the steps, and changes no tolerance. */
    const double *row_scales;
    /* For the objective. Nonzero: its rows are residuals r, and the solver minimizes
     * loss_scale^2 / 2 times the sum of rho((r / loss_scale)^2), which by default is |r|^2 / 2.
     * Of the fields above, `linear`, `row_scales` and the Hessians are then not used. */
    int residuals;
    int loss;
    double loss_scale; /* zero stands for 1 */
    /* Optional, in place of `loss`: fills `rho` with `count` values at z, then as many first
     * derivatives, and then second ones. */
    int (*loss_function)(int count, const double *z, double *rho, void *user);
} cal_function;

/* The state after an outer iteration. Iteration 0 is the start. */
typedef struct cal_progress {
    size_t size;
    int iteration;
    long inner_iterations, evaluations; /* totals so far */
    const double *x;                    /* valid during the call */
    double f, violation, optimality, complementarity, rho, seconds;
    const double *y, *z; /* the multipliers, as in cal_result; valid during the call */
} cal_progress;

/* Optional callbacks that watch or steer a run. */
typedef struct cal_hooks {
    size_t size;
    void *user;
    /* Receives the table of iterations, a line at a time, without the newline. */
    int (*log)(const char *line, void *user);
    /* After each outer iteration. CAL_ABORT ends the run at the point shown. */
    int (*progress)(const cal_progress *progress, void *user);
    /* About twenty times a second, also inside factorizations. May return CAL_ABORT. */
    int (*poll)(void *user);
    /* Before each inner iteration: may change `proposal`, a copy of x. It is projected on Omega and
     * taken if it lowers the augmented Lagrangian. */
    int (*magical_step)(const double *x, double *proposal, void *user);
    /* Replaces the inner solver: moves x to a minimizer over Omega of the function that
     * cal_subproblem_evaluate gives, to about `tolerance`. CAL_UNDEFINED: it did not converge. */
    int (*inner)(cal_subproblem *subproblem, double *x, double tolerance, void *user);
    /* With `inner`. Nonzero: cal itself takes no derivative and no difference, and trusts `inner`
     * for optimality. Zero: GENCAN or SPG refines each answer, and the usual stopping test applies.
     */
    int derivative_free;
} cal_hooks;

/* What a run found. The arrays belong to the solver, and last until its next solve or its end.
 * Rows are numbered in the order they were added. */
typedef struct cal_result {
    size_t size;
    int status;
    const char *message;
    int rows;
    double f;
    const double *gradient, *z; /* n each: grad f and the multipliers of Omega */
    const double *c, *y;        /* `rows` each: the constraints and their multipliers */
    double violation, optimality, complementarity; /* in the problem's own units */
    double rho, seconds;
    int iterations;
    long inner_iterations, factorizations;
    long evaluations, gradient_evaluations, hessian_evaluations; /* of the objective */
    int reduced_accuracy;    /* solved, but rounding or noise kept it from the full tolerance */
    int multipliers_diverge; /* solved in the AKKT sense, but no KKT multipliers seem to exist */
    double min_eigenvalue;   /* of the epsilon-Hessian; NaN without the option second_order */
    int second_order;        /* the weak second-order condition: 1 holds, 0 fails, -1 untested */
    int stationarity;        /* 'S', 'M', 'C' or 'W' with complementarity or cardinality, else 0 */
    const double *state;     /* penalty, scaling and curvature, for cal_warm_start */
    size_t state_length;
} cal_result;

/* Where a nearby problem of the same shape ended. Each array is optional. */
typedef struct cal_warm_start {
    size_t size;
    const double *y, *z;
    const double *state; /* ignored if it does not fit this problem or this release */
    size_t state_length;
} cal_warm_start;

/* One option. `choices` is NULL for a number, else its words, separated by '|'. */
typedef struct cal_option_info {
    size_t size;
    const char *name, *meaning, *choices;
    const char *kind;               /* "real", "integer", "flag" or "choice" */
    double value, minimum, maximum; /* the default (for a choice, its position) and the range */
} cal_option_info;

/* How to read an .nl file. Zero is the default of each field. */
typedef struct cal_nl_options {
    size_t size;
    int relax_integers; /* nonzero: take integer variables as continuous, and do not refuse them */
    int objective;      /* which to use, from 0; negative for none */
    const char *libraries; /* of imported functions, a path to a line. NULL: the environment's */
} cal_nl_options;

/* What a model holds. The arrays are the model's. Variables and rows keep the file's order. */
typedef struct cal_model_info {
    size_t size;
    int n; /* the solver's variables: the file's, then one for each two-sided complementarity */
    int variables; /* of the file */
    int rows;      /* of the file. A complementary row is free here */
    int pairs;     /* the solver's rows are the file's, then so many sides g, then as many h */
    int maximizes; /* nonzero: the solver's objective is minus the file's */
    const double *x0, *lower, *upper; /* n each */
    const double *row_lower, *row_upper;
    const double *y0, *z0; /* the file's multipliers, for cal_warm_start; NULL if it has none */
    const char *const *variable_names; /* in UTF-8, from the .col file; NULL if there is none */
    const char *const *row_names;      /* likewise from the .row file */
} cal_model_info;

/* Whether a solution has derivatives by its data. */
enum {
    CAL_KKT_REGULAR = 0,
    CAL_KKT_WEAKLY_ACTIVE = 1, /* a limit is reached with a zero multiplier */
    CAL_KKT_DEPENDENT = 2,     /* the gradients of the active limits are dependent */
    CAL_KKT_SINGULAR = 3,      /* along those, the Hessian is not clearly positive definite */
    CAL_KKT_UNSETTLED = 4      /* Newton's method does not converge fast from the point */
};

/* What cal_factor_kkt found. Its indices count the n variables, and then the rows. */
typedef struct cal_kkt_info {
    size_t size;
    int state;
    int weak;          /* the limit that is weakly active, or -1 */
    const int *active; /* a flag for each index, or NULL if one is weak; lasts as the factor does */
} cal_kkt_info;

/* Creates a solver in n variables; `lower` and `upper` may be NULL. All input is copied. After an
 * error *solver is NULL, or else holds only the message and must still be freed. */
CAL_EXPORT int cal_create(cal_solver **solver, int n, const double *lower, const double *upper,
                          const cal_function *objective);
CAL_EXPORT void cal_free(cal_solver *solver);

/* lower <= function(x) <= upper. Either limit may be NULL. */
CAL_EXPORT int cal_add_constraint(cal_solver *solver, const cal_function *function,
                                  const double *lower, const double *upper);
/* 0 <= g(x), 0 <= h(x), g_i h_i = 0. Adds the rows of g, then those of h. */
CAL_EXPORT int cal_add_complementarity(cal_solver *solver, const cal_function *g,
                                       const cal_function *h);
/* One callback for the whole Hessian of the Lagrangian, in place of each function's own: it gives
 * `out` that of objective_weight f + weights'c, with a weight for every row. NULL removes it. */
CAL_EXPORT int cal_set_lagrangian_hessian(cal_solver *solver,
                                          int (*hessian)(const double *x, double objective_weight,
                                                         const double *weights, cal_matrix *out,
                                                         void *user),
                                          void *user);
/* At most k entries of x are nonzero. */
CAL_EXPORT int cal_set_cardinality(cal_solver *solver, int k);
/* Omega becomes the set on which `project` projects x in place. There must be no bounds. */
CAL_EXPORT int cal_set_projection(cal_solver *solver, int (*project)(double *x, void *user),
                                  void *user);
/* Says that this set is a Cartesian product, whose factors take sizes[0], sizes[1], ... of the
 * variables in turn. Each factor then gets a step length of its own. */
CAL_EXPORT int cal_set_factors(cal_solver *solver, int count, const int *sizes);
/* These replace the bounds, or the limits of `count` rows from `first` on, and keep the workspace.
 * NULL stands for no limit. After an error nothing has changed. */
CAL_EXPORT int cal_set_bounds(cal_solver *solver, const double *lower, const double *upper);
CAL_EXPORT int cal_set_limits(cal_solver *solver, int first, int count, const double *lower,
                              const double *upper);
CAL_EXPORT int cal_set_hooks(cal_solver *solver, const cal_hooks *hooks);

/* Sets a real, integer or flag option, or a choice. */
CAL_EXPORT int cal_set_option(cal_solver *solver, const char *name, double value);
CAL_EXPORT int cal_set_choice(cal_solver *solver, const char *name, const char *value);
/* Gives x_scale, finite_diff_rel_step or finite_diff_abs_step a value for each variable, which
 * overrides that of cal_set_option. NULL removes them. */
CAL_EXPORT int cal_set_option_array(cal_solver *solver, const char *name, const double *values);
/* Describes option 0, 1, ...; CAL_ERROR_ARGUMENT after the last. */
CAL_EXPORT int cal_describe_option(int index, cal_option_info *info);

/* Solves from x, and overwrites it with the answer, or with the best point of a run that ends
 * early. CAL_OK means that `result` is filled: its status says how the run ended. `warm_start` may
 * be NULL. The workspace and the symbolic factorization are kept for the next call. */
CAL_EXPORT int cal_solve(cal_solver *solver, double *x, const cal_warm_start *warm_start,
                         cal_result *result);
/* Factors the KKT matrix at a solution, with its multipliers, which may be the arrays of the last
 * result: those then end their life. A missing Hessian comes from differences. */
CAL_EXPORT int cal_factor_kkt(cal_solver *solver, const double *x, const double *y, const double *z,
                              cal_kkt_info *info);
/* After that has found it regular, and until the solver's next use for anything else, solves
 *
 *     H dx + J'dy + dz = bx,   (J dx)_i = by_i on active rows,   dx_j = 0 at active bounds,
 *
 * where dy and dz are zero on the other limits. Any array may be NULL: for zero, or if unwanted. */
CAL_EXPORT int cal_solve_kkt(cal_solver *solver, const double *bx, const double *by, double *dx,
                             double *dy, double *dz);
/* Ends the running solve as CAL_STOPPED. Safe from any thread and from a signal handler. */
CAL_EXPORT void cal_cancel(cal_solver *solver);
/* The cause of the last error, other than CAL_ERROR_BUSY. `solver` may be NULL. */
CAL_EXPORT const char *cal_error_message(const cal_solver *solver);

/* A derivative callback calls one of these, once, and returns its result. Both copy their input.
 * Dense values are in row-major order. A CSR matrix has `count` entries, which may be unsorted or
 * repeated (they add up), and its pattern may change between calls. */
CAL_EXPORT int cal_matrix_set_dense(cal_matrix *out, const double *values);
CAL_EXPORT int cal_matrix_set_csr(cal_matrix *out, int count, const int *indptr, const int *indices,
                                  const double *values);

/* For cal_hooks.inner: the augmented Lagrangian at the projection of x on Omega, and its gradient
 * unless that is NULL. CAL_UNDEFINED sets *value to HUGE_VAL. On CAL_ABORT, return it at once. */
CAL_EXPORT int cal_subproblem_evaluate(cal_subproblem *subproblem, const double *x, double *value,
                                       double *gradient);

/* Reads an AMPL .nl file, and the .row and .col files beside it. `options` may be NULL. After an
 * error *model is NULL, or else holds only the message and must still be freed. */
CAL_EXPORT int cal_read_nl(cal_model **model, const char *path, const cal_nl_options *options);
CAL_EXPORT void cal_free_model(cal_model *model);
/* The cause of an error in reading; after a success, a warning or "". `model` may be NULL. */
CAL_EXPORT const char *cal_model_message(const cal_model *model);
CAL_EXPORT int cal_describe_model(const cal_model *model, cal_model_info *info);
/* Like cal_create, with the model's objective, constraints and exact derivatives. The model must
 * outlive the solver. Solvers in several threads may share it, if its imported functions allow. */
CAL_EXPORT int cal_create_for_model(cal_solver **solver, const cal_model *model);

#ifdef __cplusplus
}
#endif

#endif
