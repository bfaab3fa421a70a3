#include "inner/gencan/gencan.h"

#include "base/sizes.h"
#include "base/vector.h"
#include "inner/spg/spg.h"
#include "verdict/measure.h"

/* Real over predicted decrease: below the first a step is corrected, above the second extended. */
static const double POOR_RATIO = 0.5;
static const double RICH_RATIO = 1.15;

/* The first limit on a step, relative to the size of the variables. */
static const double FIRST_RADIUS = 10;
enum { MODEL_STEPS = 20 };
enum { MAX_CORRECTIONS = 3 };
enum { CORRECTION_STEPS = 3, MAX_BACKTRACKS = 40, MAX_EXTRAPOLATIONS = 10 };
/* Iterations in a row that lower neither the value nor the gradient, before giving up. */
enum { PATIENCE = 3 };
enum { MAX_UNSETTLED = 2 };
/* A step cut below this share brings regularization, which a ratio above the second removes fast.
 */
static const double SHORT_STEP = 0.2, GOOD_RATIO = 0.75;
/* The ratio may differ this much from 1 while the curvature of the rows is left out. */
static const double GAUSS_NEWTON_MISFIT = 0.3;
/* Conjugate gradients reduce their residual by the size of the gradient, within this range. */
static const double FINEST_ACCURACY = 1e-4, COARSEST_ACCURACY = 1e-2;
/* A step's model is minimized to these shares of the gradient and of the subproblem's goal. */
static const double MODEL_REDUCTION = 1e-2, MODEL_GOAL_SHARE = 0.1;
/* A step this many times the radius is found again with more regularization, so many times. */
static const double FAR_TOO_LONG = 4;
enum { MAX_PROPOSALS = 4 };
/* The radius is this many times the last step. */
static const double RADIUS_GROWTH = 4;
/* The regularization falls by these factors after a good step, and after a fair one. */
static const double FAST_DECAY = 10, SLOW_DECAY = 2;
/* A correction is at most this many times the step. Corrections end when the value is still
 * above the current one by this many times what the last of them gained. */
static const double LARGEST_CORRECTION = 2, HOPELESS_GAP = 10;
/* A step is extended only if its predicted decrease is this many times the rounding. */
static const double CLEAR_OF_ROUNDING = 100;
/* Backtracking keeps a share of the step within this range.  */
static const double LEAST_KEPT = 0.25, MOST_KEPT = 0.5;
/* Gauss-Newton steps go on without new shifts while they divide the violation by this. */
static const double GAUSS_NEWTON_RATE = 4;

void gencan_create(Gencan *gencan, const InnerParts *parts) {
    const Nlp *sizes = parts->sub->nlp;
    Pool *pool = parts->pool;
    *gencan = (Gencan){
        .sub = parts->sub, .quadratic = parts->quadratic, .second_order = parts->second_order};
    gencan->multipliers = pool_doubles(pool, sizes->m);
    gencan->model_multipliers = pool_doubles(pool, sizes->m);
    gencan->step = pool_doubles(pool, sizes->n);
    gencan->correction = pool_doubles(pool, sizes->n);
    gencan->kept = point_create(pool, sizes);
    gencan->proposed_correction = pool_doubles(pool, sizes->n);
}

void gencan_reset(Gencan *gencan) {
    vector_copy(gencan->sub->nlp->m, gencan->sub->now.y, gencan->multipliers);

    gencan->least_delta = gencan->unsettled = 0;
    gencan->radius = FIRST_RADIUS;
    /* Truncated solves give noisy multipliers, and those would make the Hessian indefinite. */
    gencan->gauss_newton =
        kkt_is_iterative(gencan->sub->newton.kkt) && gencan->sub->options->adaptive;
}

/* One line search, along  x + alpha step + alpha^2 correction. */
typedef struct {
    double slope, predicted, rounding;
    double alpha, value; /* of the point in `kept`; the value is infinite until there is one */
} ArcSearch;

/* Evaluates the trial point, and keeps it if it is the best of the search. Returns its value. */
static double consider(Gencan *gencan, ArcSearch *search, double alpha) {
    Subproblem *sub = gencan->sub;
    double value;
    subproblem_try(sub, &value);
    if (value < search->value) {
        point_copy(sub->nlp, &sub->trial, &gencan->kept);
        search->value = value;
        search->alpha = alpha;
    }
    return value;
}

static double try_on_arc(Gencan *gencan, ArcSearch *search, double alpha) {
    Subproblem *sub = gencan->sub;
    for (int j = 0; j < sub->nlp->n; j++)
        sub->trial.x[j] =
            sub->now.point.x[j] + alpha * (gencan->step[j] + alpha * gencan->correction[j]);
    if (vector_equal(sub->nlp->n, sub->trial.x, sub->now.point.x)) return gencan->value;
    return consider(gencan, search, alpha);
}

static int is_sufficient(const Gencan *gencan, const ArcSearch *search) {
    double needed = SUFFICIENT_DECREASE * search->alpha * search->predicted;
    return search->value <= gencan->value - needed + (search->alpha == 1 ? search->rounding : 0);
}

static double ratio_of(const Gencan *gencan, const ArcSearch *search) {
    return (gencan->value - search->value + search->rounding) /
           (search->predicted + search->rounding);
}

/* Solves the model again with the rows as they turned out at the trial point, while that helps. */
static void correct_for_curvature(Gencan *gencan, ArcSearch *search) {
    Subproblem *sub = gencan->sub;
    Quadratic *q = gencan->quadratic;
    int n = sub->nlp->n;
    double size = subproblem_step_size(sub, gencan->step), *shift = gencan->proposed_correction;
    QuadraticGoal goal = {.steps = sub->options->model_steps ? CORRECTION_STEPS : 1,
                          .guess = gencan->model_multipliers};
    for (int k = 0; k < MAX_CORRECTIONS && ratio_of(gencan, search) < POOR_RATIO; k++) {
        double before = search->value;
        quadratic_correct(q, &sub->penalty, sub->trial.c);
        if (!quadratic_minimize(q, &goal)) return;
        for (int j = 0; j < n; j++) shift[j] = q->d[j] - gencan->step[j];
        double shift_size = subproblem_step_size(sub, shift);
        if (shift_size == 0 || shift_size > LARGEST_CORRECTION * size) return;
        if (!k) vector_copy(n, shift, gencan->correction);
        quadratic_point(q, sub->trial.x);
        if (!(consider(gencan, search, 1) < before)) {
            if (!k && shift_size > size / 2) vector_fill(n, 0, gencan->correction);
            return;
        }
        if (gencan->value - search->value < -HOPELESS_GAP * (before - search->value)) return;
    }
}

static void extrapolate(Gencan *gencan, ArcSearch *search) {
    double size = subproblem_step_size(gencan->sub, gencan->step), alpha = 2;
    for (int k = 0; k < MAX_EXTRAPOLATIONS && alpha * size <= gencan->radius; k++, alpha *= 2) {
        try_on_arc(gencan, search, alpha);
        if (search->alpha != alpha) return;
    }
}

/* Shortens the step from alpha, where the value is `value`, until the decrease is sufficient. */
static void backtrack(Gencan *gencan, ArcSearch *search, double alpha, double value) {
    for (int k = 0; k < MAX_BACKTRACKS && !is_sufficient(gencan, search); k++) {
        double slope = alpha * search->slope;
        if (-slope <= search->rounding || gencan->sub->watch->halted) return;
        alpha *= clamp(-slope / (2 * (value - gencan->value - slope)), LEAST_KEPT, MOST_KEPT);
        search->value = HUGE_VAL;
        value = try_on_arc(gencan, search, alpha);
    }
}

/* The delta that would shorten the step to about `share` of its length. */
static double shortening_delta(const Gencan *gencan, double predicted, double share) {
    const Subproblem *sub = gencan->sub;
    double squares = 0;
    for (int j = 0; j < sub->nlp->n; j++)
        squares += (gencan->step[j] / sub->units.x[j]) * (gencan->step[j] / sub->units.x[j]);
    double delta = gencan->quadratic->regularization.delta;
    double curvature = larger(delta, predicted / (squares * sub->units.f));
    return delta + curvature * (1 / share - 1);
}

/* Sets `step` from the model, with more regularization if it is far too long. */
static int propose(Gencan *gencan, const QuadraticGoal *goal, ArcSearch *search) {
    Subproblem *sub = gencan->sub;
    Quadratic *q = gencan->quadratic;
    for (int tries = 1;; tries++) {
        quadratic_start(q, &sub->penalty, gencan->least_delta);
        if (!quadratic_minimize(q, goal)) return 0;
        vector_copy(sub->nlp->n, q->d, gencan->step);
        search->predicted = quadratic_decrease(q);
        double share = gencan->radius / subproblem_step_size(sub, q->d);
        if (!(search->predicted > 0)) return 0;
        if (share > 1 / FAR_TOO_LONG || tries == MAX_PROPOSALS) break;
        gencan->least_delta = shortening_delta(gencan, search->predicted, share);
    }
    vector_copy(sub->nlp->m, q->y, gencan->model_multipliers);
    vector_fill(sub->nlp->n, 0, gencan->correction);
    search->slope = smaller(vector_dot(sub->nlp->n, sub->now.gradient, q->d), -search->predicted);
    search->value = HUGE_VAL;
    search->alpha = 1;
    return 1;
}

static void search_along_step(Gencan *gencan, ArcSearch *search) {
    Subproblem *sub = gencan->sub;
    double alpha = smaller(1, gencan->radius / subproblem_step_size(sub, gencan->step));
    if (alpha < 1) {
        backtrack(gencan, search, alpha, try_on_arc(gencan, search, alpha));
        return;
    }
    quadratic_point(gencan->quadratic, sub->trial.x);
    if (vector_equal(sub->nlp->n, sub->trial.x, sub->now.point.x)) return;
    double value = consider(gencan, search, 1);
    if (ratio_of(gencan, search) > RICH_RATIO &&
        search->predicted > CLEAR_OF_ROUNDING * search->rounding)
        extrapolate(gencan, search);
    else if (value < HUGE_VAL && sub->nlp->m && sub->options->second_order_correction &&
             !sub->penalty.is_barrier)
        correct_for_curvature(gencan, search);
    backtrack(gencan, search, 1, search->value);
}

/* Lets the next step be as long as this one earned. */
static void adapt_step_length(Gencan *gencan, const ArcSearch *search) {
    double size = search->alpha * subproblem_step_size(gencan->sub, gencan->step);
    gencan->radius = larger(FIRST_RADIUS, RADIUS_GROWTH * size);
    if (search->alpha < SHORT_STEP)
        gencan->least_delta = shortening_delta(gencan, search->predicted, search->alpha * 2);
    else if (search->alpha >= 1)
        gencan->least_delta /= ratio_of(gencan, search) > GOOD_RATIO ? FAST_DECAY : SLOW_DECAY;

    if (search->alpha > 1) gencan->quadratic->regularization.previous /= search->alpha;
}

/* Moves to the kept point, or to a nearer one if the derivatives are undefined there. */
static int accept(Gencan *gencan, ArcSearch *search) {
    Subproblem *sub = gencan->sub;
    while (!sub->watch->halted && is_sufficient(gencan, search)) {
        double share = smaller(1, search->alpha);
        for (int i = 0; i < sub->nlp->m; i++) {
            double target = gencan->model_multipliers[i];
            gencan->multipliers[i] =
                target == 0 ? 0 : (1 - share) * gencan->multipliers[i] + share * target;
        }
        point_copy(sub->nlp, &gencan->kept, &sub->trial);
        adapt_step_length(gencan, search);
        Eval code = subproblem_move(sub, gencan->multipliers);
        if (!code) gencan->value = search->value;
        if (code != EVAL_UNDEFINED) return !code;
        search->value = HUGE_VAL;
        double alpha = search->alpha * MOST_KEPT;
        backtrack(gencan, search, alpha, try_on_arc(gencan, search, alpha));
    }
    return 0;
}

static int newton_iteration(Gencan *gencan, double rounding, int accelerated) {
    Subproblem *sub = gencan->sub;
    const Options *options = sub->options;
    KktSystem *system = kkt_system(sub->newton.kkt);
    int primal_dual = accelerated && options->primal_dual_hessian,
        several = accelerated && options->model_steps;
    QuadraticGoal goal = {.steps = several ? MODEL_STEPS : 1,
                          .keep_face = !several,
                          .rough = sub->nlp->m && sub->nlp->n > SMALL_ORDER &&
                                   !sub->newton.curvature.secant.dense};
    goal.tolerance = smaller(MODEL_REDUCTION * sub->now.residuals.stationarity,
                             MODEL_GOAL_SHARE * subproblem_goal(sub));
    if (several && primal_dual) goal.guess = gencan->multipliers;
    system->may_iterate = 1;
    system->accuracy = clamp(sub->now.residuals.stationarity, FINEST_ACCURACY, COARSEST_ACCURACY);
    ArcSearch search = {.rounding = rounding};
    if (gencan->gauss_newton) vector_fill(sub->nlp->m, 0, gencan->multipliers);
    if (curvature_evaluate(&sub->newton.curvature, &sub->now.point,
                           primal_dual ? gencan->multipliers : sub->now.y))
        return 0;
    if (!propose(gencan, &goal, &search)) return 0;
    if (several) gencan->unsettled = gencan->quadratic->settled ? 0 : gencan->unsettled + 1;
    search_along_step(gencan, &search);
    if (search.alpha < 1 || fabs(ratio_of(gencan, &search) - 1) > GAUSS_NEWTON_MISFIT ||
        !kkt_is_iterative(sub->newton.kkt))
        gencan->gauss_newton = 0;
    return accept(gencan, &search);
}

/* The spectral length comes from the model's curvature along the projected gradient. */
static int leave_face(Gencan *gencan) {
    Subproblem *sub = gencan->sub;
    int n = sub->nlp->n;
    double *v = gencan->step, *hv = gencan->correction, squares = 0, length = spg_first_length(sub);
    for (int j = 0; j < n; j++) {
        v[j] = (sub->now.gradient[j] + sub->now.z[j]) * sub->units.x[j] * sub->units.x[j];
        squares += (sub->now.gradient[j] + sub->now.z[j]) * v[j];
    }
    if (curvature_evaluate(&sub->newton.curvature, &sub->now.point, sub->now.y)) return 0;
    operator_multiply(&sub->newton.curvature.hessian, v, hv);
    double curvature = vector_dot(n, v, hv);
    for (int i = 0; i < sub->nlp->m; i++) {
        double change =
            sub->now.y[i] != 0 ? sparse_row_dot(&sub->nlp->derivatives.jacobian.matrix, i, v) : 0;
        curvature += sub->penalty.is_barrier ? 0 : sub->penalty.rho[i] * change * change;
    }
    if (curvature > 0) length = smaller(squares / curvature, gencan->radius * length);
    vector_copy(sub->nlp->m, sub->now.y, gencan->multipliers);
    return spg_step(sub, gencan->value, &gencan->value, &length);
}

static int face_is_spent(const Subproblem *sub) {
    const Nlp *nlp = sub->nlp;
    double inside = 0;
    for (int j = 0; j < nlp->n; j++)
        if (sub->now.point.x[j] > nlp->lower[j] && sub->now.point.x[j] < nlp->upper[j])
            inside = larger(fabs(sub->now.gradient[j]) * sub->units.x[j], inside);
    return inside / sub->units.f < FACE_RATIO * sub->now.residuals.stationarity;
}

/* Tries the boldest kind of step first. Returns whether the point moved. */
static int take_step(Gencan *gencan, double rounding) {
    Subproblem *sub = gencan->sub;
    if (sub->options->model_steps && newton_iteration(gencan, rounding, 1)) return 1;
    if (!sub->watch->halted && !face_is_spent(sub) &&
        newton_iteration(gencan, rounding, !sub->options->model_steps))
        return 1;
    return !sub->watch->halted && leave_face(gencan);
}

static Eval measure(Gencan *gencan) {
    Subproblem *sub = gencan->sub;
    subproblem_estimate_multipliers(sub);
    gencan->value = penalty_value(&sub->penalty, &sub->now.point);
    return measure_iterate(sub, DERIVE_Z);
}

static int is_stationary(const Subproblem *sub, long iteration) {
    return sub->now.residuals.verdict == VERDICT_CONVERGED ||
           sub->now.residuals.stationarity <=
               (iteration ? subproblem_goal(sub) : sub->goal.tolerance);
}

InnerOutcome gencan_solve(Gencan *gencan) {
    Subproblem *sub = gencan->sub;
    double least = HUGE_VAL, before = HUGE_VAL, rounding = 0, violation = 0;
    for (long k = 0, idle = 0;; k++, sub->iterations++) {
        if (measure(gencan)) return INNER_HALTED;
        if (subproblem_magical_step(sub, &gencan->value) && measure(gencan)) return INNER_HALTED;
        if (subproblem_ran_off(sub, gencan->value)) return INNER_RAN_OFF;
        idle = gencan->value < before - rounding ||
                       sub->now.residuals.stationarity < PROGRESS_RATIO * least
                   ? 0
                   : idle + 1;
        least = smaller(least, sub->now.residuals.stationarity);
        before = gencan->value;
        rounding = subproblem_rounding(sub);
        /* While Gauss-Newton steps remove the violation unaided, shifts would only disturb them. */
        int unaided = gencan->gauss_newton && k &&
                      sub->now.residuals.infeasibility < violation / GAUSS_NEWTON_RATE &&
                      sub->now.residuals.verdict != VERDICT_CONVERGED;
        violation = sub->now.residuals.infeasibility;
        int stationary = !unaided && is_stationary(sub, k),
            exhausted = subproblem_is_exhausted(sub, k);
        /* Without rows there is one subproblem, and the outer loop tests its solution. */
        if (stationary && !exhausted && sub->goal.second_order && sub->nlp->m &&
            second_order_escape(gencan->second_order))
            continue;
        if (sub->watch->halted) return INNER_HALTED;
        if (stationary) return INNER_CONVERGED;
        if (exhausted) return INNER_EXHAUSTED;
        if (sub->goal.may_hand_over && gencan->unsettled >= MAX_UNSETTLED) return INNER_UNSUITED;
        if (idle >= PATIENCE || !take_step(gencan, rounding))
            return sub->watch->halted ? INNER_HALTED : INNER_STALLED;
    }
}
