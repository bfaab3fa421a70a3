#include "inner/sqp/sqp.h"

#include "verdict/measure.h"
#include "verdict/stopping.h"

/* The scaled rho of a step is the first over the KKT error, within limits; or the last, if the rows
 * ask too much. */
static const double RHO_TIMES_ERROR = 1e4, LEAST_RHO = 1e8, LARGEST_RHO = 1e10, SOFT_RHO = 1e4;
/* They do if a stiff step leaves this share of the violation. */
static const double CONFLICT_SHARE = 0.1;
/* The model is minimized to this share of the error, or of NEAR_ERROR while the error is larger. */
static const double MODEL_ACCURACY = 1e-3, NEAR_ERROR = 1e-3;
enum { MODEL_STEPS = 50 };
/* A step is at most the first multiple of the variables' sizes, or the second of the last step. */
static const double LEAST_RADIUS = 10, RADIUS_GROWTH = 4;
/* A price is at least this many times its multiplier. */
static const double PRICE_MARGIN = 1.5;
/* A step must gain this share of what its slope promises, and a shorter one keeps a share within
 * the range. */
static const double ARMIJO_SHARE = 1e-2, LEAST_KEPT = 0.2, MOST_KEPT = 0.5;
/* A correction is at most this share of the step. */
static const double LARGEST_CORRECTION = 0.5;
/* Before a step this small, its multipliers alone may pass the test. */
static const double TINY_STEP = 1e-4;
/* The method gives up after so many steps in a row that are cut below SHORT_STEP, or soft, or idle;
 * and at scaled multipliers that show the rows to be degenerate. */
static const double SHORT_STEP = 1e-2, DEGENERATE_MULTIPLIER = 1e7;
enum { MAX_SHORT_STEPS = 10, MAX_SOFT_STEPS = 10, MAX_IDLE_STEPS = 3, MAX_BACKTRACKS = 20 };

void sqp_create(Sqp *sqp, const InnerParts *parts) {
    Nlp *nlp = parts->sub->nlp;
    double **by_row[] = {&sqp->penalty.shift, &sqp->penalty.rho, &sqp->prices, &sqp->multipliers};
    *sqp = (Sqp){.sub = parts->sub, .quadratic = parts->quadratic, .penalty = {.nlp = nlp}};
    for (size_t k = 0; k < sizeof by_row / sizeof *by_row; k++)
        *by_row[k] = pool_doubles(parts->pool, nlp->m);
    sqp->step = pool_doubles(parts->pool, nlp->n);
    sqp->correction = pool_doubles(parts->pool, nlp->n);
}

void sqp_reset(Sqp *sqp) {
    vector_fill(sqp->sub->nlp->m, 0, sqp->prices);
    sqp->radius = LEAST_RADIUS;
    sqp->short_steps = sqp->soft_steps = 0;
}

static double miss_of(const Nlp *nlp, int i, double c) {
    return fabs(nlp_row_violation(nlp, i, c));
}

static double merit(const Sqp *sqp, const Point *point) {
    double value = point->f;
    for (int i = 0; i < sqp->sub->nlp->m; i++)
        value += sqp->prices[i] * miss_of(sqp->sub->nlp, i, point->c[i]);
    return value;
}

static double row_after_step(const Sqp *sqp, int i) {
    const Subproblem *sub = sqp->sub;
    return sub->now.point.c[i] +
           sparse_row_dot(&sub->nlp->derivatives.jacobian.matrix, i, sqp->quadratic->d);
}

/* The change of the merit function over the step, with f and c linearized. */
static double merit_slope(const Sqp *sqp) {
    const Nlp *nlp = sqp->sub->nlp;
    double slope = vector_dot(nlp->n, nlp->derivatives.gradient, sqp->step);
    for (int i = 0; i < nlp->m; i++)
        if (sqp->prices[i] > 0)
            slope += sqp->prices[i] * (miss_of(nlp, i, row_after_step(sqp, i)) -
                                       miss_of(nlp, i, sqp->sub->now.point.c[i]));
    return slope;
}

static int minimize_model(Sqp *sqp, const double *guess) {
    double tolerance = MODEL_ACCURACY * smaller(sqp->sub->now.residuals.error, NEAR_ERROR);
    return quadratic_minimize(sqp->quadratic,
                              &(QuadraticGoal){MODEL_STEPS, tolerance, .guess = guess});
}

/* Aims inside each inequality by its rounding, so that the run ends on the feasible side. */
static void aim_inside(Sqp *sqp) {
    const Nlp *nlp = sqp->sub->nlp;
    const Point *point = &sqp->sub->now.point;
    const LocalRows *rows = &sqp->quadratic->rows;
    for (int i = 0; i < nlp->m; i++) {
        double terms = fabs(point->c[i]) +
                       sparse_row_magnitude(&nlp->derivatives.jacobian.matrix, i, point->x);
        double margin = smaller(ROUNDING * terms, (nlp->row_upper[i] - nlp->row_lower[i]) / 4);
        rows->below[i] += margin;
        rows->above[i] -= margin;
    }
}

/* How far the objective has outgrown its unit; at least 1. */
static double steepness(const Subproblem *sub) {
    double slope = 0;
    for (int j = 0; j < sub->nlp->n; j++)
        slope = larger(fabs(sub->nlp->derivatives.gradient[j]) * sub->units.x[j], slope);
    return larger(1, slope / sub->units.f);
}

/* `shifts` may be NULL for zero. */
static int solve_model(Sqp *sqp, double rho, const double *shifts) {
    Subproblem *sub = sqp->sub;
    double unit = sub->units.f * steepness(sub);
    for (int i = 0; i < sub->nlp->m; i++) {
        sqp->penalty.shift[i] = shifts ? shifts[i] : 0;
        sqp->penalty.rho[i] = rho * unit / (sub->units.c[i] * sub->units.c[i]);
    }
    quadratic_start(sqp->quadratic, &sqp->penalty, 0);
    aim_inside(sqp);
    return minimize_model(sqp, sub->now.y);
}

/* Updates the shifts within the model, which removes what the rows have given way. */
static int refine_model(Sqp *sqp) {
    Quadratic *q = sqp->quadratic;
    for (int i = 0; i < sqp->sub->nlp->m; i++) {
        double move = (q->y[i] - sqp->penalty.shift[i]) / sqp->penalty.rho[i];
        q->rows.below[i] -= move;
        q->rows.above[i] -= move;
        sqp->penalty.shift[i] = q->y[i];
    }
    return !sqp->sub->nlp->m || minimize_model(sqp, sqp->penalty.shift);
}

/* Whether the linearized rows conflict, or lie beyond the radius. */
static int rows_ask_too_much(const Sqp *sqp) {
    const Subproblem *sub = sqp->sub;
    double left = 0, now = sub->now.residuals.infeasibility;
    if (now <= SQP_INFEASIBILITY) return 0;
    for (int i = 0; i < sub->nlp->m; i++)
        left = larger(miss_of(sub->nlp, i, row_after_step(sqp, i)) / sub->units.c[i], left);
    return left > CONFLICT_SHARE * now ||
           subproblem_step_size(sub, sqp->quadratic->d) > sqp->radius;
}

/* Sets the step and its multipliers. Returns 0 on failure. */
static int propose(Sqp *sqp) {
    Subproblem *sub = sqp->sub;
    KktSystem *system = kkt_system(sub->newton.kkt);
    system->may_iterate = 0;
    system->accuracy = MODEL_ACCURACY * NEAR_ERROR;
    if (curvature_evaluate(&sub->newton.curvature, &sub->now.point, sub->now.y) ||
        !solve_model(sqp, clamp(RHO_TIMES_ERROR / sub->now.residuals.error, LEAST_RHO, LARGEST_RHO),
                     sub->now.y))
        return 0;
    sqp->soft_steps = rows_ask_too_much(sqp) ? sqp->soft_steps + 1 : 0;
    if (!(sqp->soft_steps ? solve_model(sqp, SOFT_RHO, NULL) : refine_model(sqp))) return 0;
    vector_copy(sub->nlp->n, sqp->quadratic->d, sqp->step);
    vector_copy(sub->nlp->m, sqp->quadratic->y, sqp->multipliers);
    return 1;
}

/* Returns the slope of the merit function. A soft step may descend only at its own multipliers. */
static double update_prices(Sqp *sqp) {
    int m = sqp->sub->nlp->m;
    const double *y = sqp->multipliers;
    for (int i = 0; i < m; i++)
        sqp->prices[i] = larger(PRICE_MARGIN * fabs(y[i]), (sqp->prices[i] + fabs(y[i])) / 2);
    double slope = merit_slope(sqp);
    if (slope < 0) return slope;
    for (int i = 0; i < m; i++) sqp->prices[i] = fabs(y[i]);
    return merit_slope(sqp);
}

static double try_step(Sqp *sqp) {
    Subproblem *sub = sqp->sub;
    Eval code = watch_poll(sub->watch) ? EVAL_HALTED : nlp_project(sub->nlp, sub->trial.x);
    return code || nlp_values(sub->nlp, &sub->trial) ? HUGE_VAL : merit(sqp, &sub->trial);
}

/* Solves the model again with the rows as they turned out at the trial point, if their curvature
 * alone has kept the merit above `needed`. Returns whether that gave a correction. */
static int correct_for_curvature(Sqp *sqp, double needed) {
    Subproblem *sub = sqp->sub;
    Quadratic *q = sqp->quadratic;
    int n = sub->nlp->n;
    double expected = sub->trial.f;
    for (int i = 0; i < sub->nlp->m; i++)
        expected += sqp->multipliers[i] * (sub->trial.c[i] - row_after_step(sqp, i));
    if (!sub->nlp->m || !sub->options->second_order_correction || expected > needed) return 0;
    quadratic_correct(q, &sqp->penalty, sub->trial.c);
    if (!minimize_model(sqp, sqp->multipliers)) return 0;
    for (int j = 0; j < n; j++) sqp->correction[j] = q->d[j] - sqp->step[j];
    if (subproblem_step_size(sub, sqp->correction) <
        LARGEST_CORRECTION * subproblem_step_size(sub, sqp->step))
        return 1;
    vector_fill(n, 0, sqp->correction);
    return 0;
}

static int accept(Sqp *sqp, double alpha) {
    Subproblem *sub = sqp->sub;
    if (subproblem_move(sub, sqp->multipliers)) return 0;
    vector_copy(sub->nlp->m, sqp->multipliers, sub->now.y);
    sqp->radius =
        larger(LEAST_RADIUS, RADIUS_GROWTH * alpha * subproblem_step_size(sub, sqp->step));
    sqp->short_steps = alpha < SHORT_STEP ? sqp->short_steps + 1 : 0;
    return 1;
}

/* Searches along  x + alpha step + alpha^2 correction. Returns whether the point moved. */
static int search(Sqp *sqp, double slope, double noise) {
    Subproblem *sub = sqp->sub;
    int n = sub->nlp->n;
    double current = merit(sqp, &sub->now.point);
    double alpha = smaller(1, sqp->radius / subproblem_step_size(sub, sqp->step));
    vector_fill(n, 0, sqp->correction);
    for (int k = 0; k < MAX_BACKTRACKS && !sub->watch->halted; k++) {
        double needed = current + ARMIJO_SHARE * alpha * slope + (alpha == 1 ? noise : 0);
        if (alpha == 1) quadratic_point(sqp->quadratic, sub->trial.x);
        for (int j = 0; alpha < 1 && j < n; j++)
            sub->trial.x[j] =
                sub->now.point.x[j] + alpha * (sqp->step[j] + alpha * sqp->correction[j]);
        if (vector_equal(n, sub->trial.x, sub->now.point.x)) return 0;
        double value = try_step(sqp);
        if (value <= needed && accept(sqp, alpha)) return 1;
        if (!k && alpha == 1 && value > needed && value < HUGE_VAL &&
            correct_for_curvature(sqp, needed))
            continue;
        if (-alpha * slope <= noise) return 0;
        alpha *= value > needed ? clamp(-alpha * slope / (2 * (value - current - alpha * slope)),
                                        LEAST_KEPT, MOST_KEPT)
                                : MOST_KEPT;
    }
    return 0;
}

/* Returns whether the point passes the test with the step's multipliers, which it then keeps. */
static int passes_without_step(Sqp *sqp) {
    Subproblem *sub = sqp->sub;
    if (subproblem_step_size(sub, sqp->step) > TINY_STEP ||
        vector_equal(sub->nlp->m, sqp->multipliers, sub->now.y))
        return 0;
    vector_copy(sub->nlp->m, sqp->multipliers, sub->now.y);
    return !measure_iterate(sub, DERIVE_Z) && sub->now.residuals.verdict == VERDICT_CONVERGED;
}

/* Better differences may get the steps going again; a large violation needs another method. */
static InnerOutcome give_up(Sqp *sqp) {
    const Subproblem *sub = sqp->sub;
    int is_rough = sub->nlp->differences.needed && !sub->nlp->differences.sharp;
    sqp->short_steps = 0;
    if (sub->watch->halted) return INNER_HALTED;
    return is_rough || sub->now.residuals.infeasibility <= SQP_INFEASIBILITY ? INNER_STALLED
                                                                             : INNER_UNSUITED;
}

static int has_lost_its_way(const Sqp *sqp) {
    const Subproblem *sub = sqp->sub;
    const Residuals *r = &sub->now.residuals;
    return sqp->soft_steps > MAX_SOFT_STEPS ||
           (r->multiplier_size > DEGENERATE_MULTIPLIER * steepness(sub) &&
            r->infeasibility <= SQP_INFEASIBILITY);
}

InnerOutcome sqp_solve(Sqp *sqp) {
    Subproblem *sub = sqp->sub;
    const Residuals *r = &sub->now.residuals;
    double least = HUGE_VAL;
    for (long k = 0, idle = 0;; k++, sub->iterations++) {
        if (measure_iterate(sub, DERIVE_Z)) return INNER_HALTED;
        if (r->infeasibility > sub->goal.runaway) return INNER_UNSUITED;
        if (subproblem_ran_off(sub, sub->now.point.f)) return INNER_RAN_OFF;
        if (r->verdict == VERDICT_CONVERGED || (k && r->error <= sub->goal.tolerance))
            return INNER_CONVERGED;
        if (has_lost_its_way(sqp)) return INNER_UNSUITED;
        if (subproblem_is_exhausted(sub, k)) return INNER_EXHAUSTED;
        if (r->error < PROGRESS_RATIO * least) idle = 0;
        least = smaller(least, r->error);
        if (sqp->short_steps >= MAX_SHORT_STEPS || !propose(sqp)) return give_up(sqp);
        if (passes_without_step(sqp)) return INNER_CONVERGED;
        double slope = update_prices(sqp), noise = subproblem_noise(sub);
        idle += -slope <= noise;
        if (idle > MAX_IDLE_STEPS || slope > noise || !search(sqp, smaller(slope, 0), noise))
            return give_up(sqp);
    }
}
