#include "inner/common/second_order.h"

#include "base/vector.h"

/* eps_fun is this over the square root of the scaled rho. */
static const double EPS_FUN = 1e-4;
/* A scaled multiplier below this holds nothing in place. */
static const double WEAK_MULTIPLIER = 1e-6;
/* The scaled rho that stands for infinity at a solution; less where products must do. */
static const double TANGENT_RHO = 1e8, ITERATIVE_TANGENT_RHO = 1e3;
/* The error in the Hessian's entries, relative to the largest: given, or from differences of exact
 * or of differenced gradients. */
static const double EXACT_ERROR = 1e-13, DIFFERENCE_ERROR = 1e-6, DOUBLE_DIFFERENCE_ERROR = 1e-3;
/* A shift that leaves the matrix indefinite grows by this factor. */
static const double SHIFT_GROWTH = 100;
/* A step must gain a tenth of the t^2 / 2 times the curvature that it promises. */
static const double CURVATURE_PER_DECREASE = 20;
enum { MAX_HALVINGS = 24, INVERSE_RESTARTS = 2, DIRECT_RESTARTS = 40 };

/* STRONG counts only the limits that a multiplier presses on, so that the search may leave the
 * others. NEAR is the set of the epsilon-Hessian. */
typedef enum { ACTIVE_STRONG, ACTIVE_NEAR } Activity;

static int prepare(SecondOrder *second) {
    Subproblem *sub = second->sub;
    size_t n = sub->nlp->n, length = n + sub->nlp->m;
    Pool *pool = &second->eigen.pool;
    if (!second->d) {
        eigen_create(&second->eigen, (int)n);
        second->direction = pool_doubles(pool, n);
        second->b = pool_doubles(pool, length);
        second->d = pool_doubles(pool, length);
    }
    if (pool->failed) watch_out_of_memory(sub->watch, "the second-order test");
    if (sub->watch->halted) return 0;
    curvature_sharpen(&sub->newton.curvature, &sub->now.point, HUGE_VAL);
    return sub->newton.curvature.source != SOURCE_SECANT &&
           !curvature_evaluate(&sub->newton.curvature, &sub->now.point, sub->now.y) &&
           !sub->newton.curvature.has_gaps;
}

/* All arguments are scaled. */
static int is_active(Activity activity, double multiplier, double slack, double rho) {
    if (multiplier > larger(WEAK_MULTIPLIER, slack)) return 1;
    return activity == ACTIVE_NEAR && multiplier - rho * slack >= -EPS_FUN;
}

/* Sets the free variables and the weights. Returns a count that differs between the activities if
 * their sets do. */
static int choose_face(SecondOrder *second, Activity activity, double least_rho) {
    Subproblem *sub = second->sub;
    const Nlp *nlp = sub->nlp;
    const Units *units = &sub->units;
    KktSystem *system = kkt_system(sub->newton.kkt);
    int active = 0;
    for (int j = 0; j < nlp->n; j++) {
        double x = sub->now.point.x[j], slack = smaller(x - nlp->lower[j], nlp->upper[j] - x);
        system->free[j] = nlp->lower[j] < nlp->upper[j] &&
                          !is_active(activity, fabs(sub->now.z[j]) * units->x[j] / units->f,
                                     slack / units->x[j], TANGENT_RHO);
        active += !system->free[j];
    }
    for (int i = 0; i < nlp->m; i++) {
        double c = sub->now.point.c[i], unit = units->c[i], per_rho = units->f / (unit * unit);
        double slack = larger(0, smaller(c - nlp->row_lower[i], nlp->row_upper[i] - c));
        double rho = larger(sub->penalty.is_barrier ? TANGENT_RHO : sub->penalty.rho[i] / per_rho,
                            least_rho);
        int counts = nlp->row_lower[i] == nlp->row_upper[i] ||
                     is_active(activity, fabs(sub->now.y[i]) * unit / units->f, slack / unit, rho);
        system->weight[i] = counts ? rho * per_rho : 0;
        active += counts;
    }
    system->may_iterate = 0;
    return active;
}

static double tolerated_curvature(const Subproblem *sub) {
    const Sparse *hessian = sub->newton.curvature.hessian.matrix;
    double error = sub->newton.curvature.source == SOURCE_EXACT ? EXACT_ERROR
                   : sub->nlp->differences.needed               ? DOUBLE_DIFFERENCE_ERROR
                                                                : DIFFERENCE_ERROR;
    return sub->options->eps_hess * smaller(1, sub->units.f) +
           error * vector_max_norm(sparse_count(hessian), hessian->value);
}

static FactorStatus factor_shifted(Subproblem *sub, double shift) {
    vector_fill(sub->nlp->n, shift, kkt_system(sub->newton.kkt)->diagonal);
    return kkt_factor(sub->newton.kkt);
}

/* out = -inverse(A + shift) x, whose smallest eigenvalue belongs to A's smallest, and stands out.
 */
static FactorStatus multiply_by_inverse(void *context, const double *x, double *out) {
    SecondOrder *second = context;
    int n = second->sub->nlp->n;
    for (int j = 0; j < n; j++) second->b[j] = -x[j];
    FactorStatus status = kkt_solve(second->sub->newton.kkt, second->b, second->d);
    vector_copy(n, second->d, out);
    return status;
}

static FactorStatus multiply(void *context, const double *x, double *out) {
    SecondOrder *second = context;
    kkt_multiply(kkt_system(second->sub->newton.kkt), x, out);
    return watch_poll(second->sub->watch) ? FACTOR_INTERRUPTED : FACTOR_OK;
}

/* The smallest eigenvalue on the chosen face, with its vector in `direction`; NaN on failure.
 * Unless `exactly`, the inertia alone may answer, and then the result is zero. */
static double smallest_eigenvalue(SecondOrder *second, double tolerated, int exactly) {
    Subproblem *sub = second->sub;
    EigenProblem problem = {kkt_system(sub->newton.kkt)->free, multiply_by_inverse, second,
                            exactly ? INVERSE_RESTARTS : 0};
    double shift = larger(tolerated, DBL_MIN), value = NAN;
    FactorStatus status = factor_shifted(sub, shift);
    int iterative = kkt_is_iterative(sub->newton.kkt);
    if (status == FACTOR_OK && !iterative && !exactly) return 0;
    while (status == FACTOR_WRONG_INERTIA && shift < DBL_MAX / SHIFT_GROWTH)
        status = factor_shifted(sub, shift *= SHIFT_GROWTH);
    if (iterative) problem = (EigenProblem){problem.free, multiply, second, DIRECT_RESTARTS};
    if (status == FACTOR_OK)
        status = eigen_smallest(&second->eigen, sub->newton.host.blas, &problem, &value,
                                second->direction);
    if (subproblem_halted_by(sub, status) || status != FACTOR_OK) return NAN;
    return (iterative || value == HUGE_VAL ? value : -1 / value) - shift;
}

/* Tries both signs of the direction, since a bound may block one. */
static int follow(SecondOrder *second, double eigenvalue) {
    Subproblem *sub = second->sub;
    int n = sub->nlp->n;
    double value = penalty_value(&sub->penalty, &sub->now.point),
           rounding = subproblem_rounding(sub);
    double t = 1 / subproblem_step_size(sub, second->direction), reached;
    if (vector_dot(n, sub->now.gradient, second->direction) > 0) t = -t;
    for (int k = 0; k < 2 * MAX_HALVINGS; k++, t *= k % 2 ? -1 : -0.5) {
        double needed = -eigenvalue * t * t / CURVATURE_PER_DECREASE;
        if (needed <= rounding) return 0;
        for (int j = 0; j < n; j++)
            sub->trial.x[j] = clamp(sub->now.point.x[j] + t * second->direction[j],
                                    sub->nlp->lower[j], sub->nlp->upper[j]);
        if (vector_equal(n, sub->trial.x, sub->now.point.x)) continue;
        Eval code = subproblem_try(sub, &reached);
        if (reached <= value - needed && (code = subproblem_move(sub, sub->now.y)) == EVAL_OK)
            return 1;
        if (code == EVAL_HALTED) return 0;
    }
    return 0;
}

/* Looks for a way down on the wider face first. *eigenvalue is that of the face ACTIVE_NEAR. */
static int examine(SecondOrder *second, double least_rho, int may_move, int exactly,
                   double *eigenvalue) {
    double tolerated = tolerated_curvature(second->sub);
    int near = choose_face(second, ACTIVE_NEAR, least_rho);
    if (may_move && choose_face(second, ACTIVE_STRONG, least_rho) != near) {
        double wide = smallest_eigenvalue(second, tolerated, 0);
        if (wide < -tolerated ? follow(second, wide) : !exactly) return wide < -tolerated;
        choose_face(second, ACTIVE_NEAR, least_rho);
    }
    *eigenvalue = smallest_eigenvalue(second, tolerated, exactly);
    return may_move && *eigenvalue < -tolerated && follow(second, *eigenvalue);
}

int second_order_escape(SecondOrder *second) {
    double eigenvalue;
    return prepare(second) && examine(second, 0, 1, 0, &eigenvalue);
}

int second_order_confirm(SecondOrder *second, int may_move, double *eigenvalue, int *holds) {
    Subproblem *sub = second->sub;
    *eigenvalue = NAN;
    *holds = -1;
    if (!prepare(second)) return 0;
    int iterative =
        sub->newton.curvature.hessian.add_product || sub->options->linear_solver == LINEAR_CG;
    if (examine(second, iterative ? ITERATIVE_TANGENT_RHO : TANGENT_RHO, may_move, 1, eigenvalue)) {
        *eigenvalue = NAN;
        return 1;
    }
    if (sub->newton.curvature.has_gaps) *eigenvalue = NAN;
    if (!isnan(*eigenvalue)) *holds = *eigenvalue >= -tolerated_curvature(sub);
    return 0;
}
