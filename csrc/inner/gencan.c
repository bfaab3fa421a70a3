#include "inner/gencan.h"

#include "base/vector.h"
#include "inner/optimality.h"
#include "inner/spg.h"

static const double SUFFICIENT_DECREASE = 1e-4;
/* Real over predicted decrease: below the first a step is corrected, above the second extended. */
static const double POOR_RATIO = 0.5;
static const double RICH_RATIO = 1.15;
/* The face is left when the gradient inside it is this small beside the projected gradient. */
static const double FACE_RATIO = 0.1;
static const double NEGLIGIBLE_DELTA = 1e-30;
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
/* Above this many variables, the last model steps cost more than the evaluations that they save. */
enum { EXACT_MODEL_ORDER = 100 };

int gencan_create(Gencan *gencan, Pool *pool, Quadratic *model, SecondOrder *second_order) {
    const Model *sizes = model->sub->model;
    *gencan = (Gencan){.sub = model->sub, .model = model, .second_order = second_order};
    gencan->multipliers = pool_doubles(pool, sizes->m);
    gencan->model_multipliers = pool_doubles(pool, sizes->m);
    gencan->step = pool_doubles(pool, sizes->n);
    gencan->correction = pool_doubles(pool, sizes->n);
    gencan->kept = point_create(pool, sizes);
    return !pool->failed;
}

void gencan_reset(Gencan *gencan) {
    vector_copy(gencan->sub->model->m, gencan->sub->y, gencan->multipliers);
    gencan->model->regularization = (Regularization){0, 0, 0};
    gencan->least_delta = gencan->unsettled = 0;
    gencan->radius = FIRST_RADIUS;
    /* Truncated solves give noisy multipliers, and those would make the Hessian indefinite. */
    gencan->gauss_newton = kkt_is_iterative(gencan->sub->kkt) && gencan->sub->options->adaptive;
}

/* One line search, along  x + alpha step + alpha^2 correction. */
typedef struct {
    double slope, predicted, rounding;
    double alpha, value; /* of the point in `kept`; the value is infinite until there is one */
} Search;

/* Evaluates the trial point, and keeps it if it is the best of the search. Returns its value. */
static double consider(Gencan *gencan, Search *search, double alpha) {
    Subproblem *sub = gencan->sub;
    double value;
    subproblem_try(sub, &value);
    if (value < search->value) {
        point_copy(sub->model, &sub->trial, &gencan->kept);
        search->value = value;
        search->alpha = alpha;
    }
    return value;
}

static double try_on_arc(Gencan *gencan, Search *search, double alpha) {
    Subproblem *sub = gencan->sub;
    for (int j = 0; j < sub->model->n; j++)
        sub->trial.x[j] =
            sub->point.x[j] + alpha * (gencan->step[j] + alpha * gencan->correction[j]);
    if (vector_equal(sub->model->n, sub->trial.x, sub->point.x)) return gencan->value;
    return consider(gencan, search, alpha);
}

static int is_sufficient(const Gencan *gencan, const Search *search) {
    double needed = SUFFICIENT_DECREASE * search->alpha * search->predicted;
    return search->value <= gencan->value - needed + (search->alpha == 1 ? search->rounding : 0);
}

static double ratio_of(const Gencan *gencan, const Search *search) {
    return (gencan->value - search->value + search->rounding) /
           (search->predicted + search->rounding);
}

/* Solves the model again with the rows as they turned out at the trial point, while that helps. */
static void correct_for_curvature(Gencan *gencan, Search *search) {
    Subproblem *sub = gencan->sub;
    Quadratic *q = gencan->model;
    int n = sub->model->n;
    double size = subproblem_step_size(sub, gencan->step), *shift = sub->scratch[1];
    QuadraticGoal goal = {.steps = sub->options->model_steps ? CORRECTION_STEPS : 1,
                          .guess = gencan->model_multipliers};
    for (int k = 0; k < MAX_CORRECTIONS && ratio_of(gencan, search) < POOR_RATIO; k++) {
        double before = search->value;
        quadratic_correct(q, &sub->penalty, sub->trial.c);
        if (!quadratic_minimize(q, &goal)) return;
        for (int j = 0; j < n; j++) shift[j] = q->d[j] - gencan->step[j];
        double shift_size = subproblem_step_size(sub, shift);
        if (shift_size <= 1e-8 * size || shift_size > 2 * size) return;
        if (!k) vector_copy(n, shift, gencan->correction);
        quadratic_point(q, sub->trial.x);
        if (!(consider(gencan, search, 1) < before)) {
            if (!k && shift_size > size / 2) vector_fill(n, 0, gencan->correction);
            return;
        }
        if (gencan->value - search->value < -10 * (before - search->value)) return;
    }
}

static void extrapolate(Gencan *gencan, Search *search) {
    double size = subproblem_step_size(gencan->sub, gencan->step), alpha = 2;
    for (int k = 0; k < MAX_EXTRAPOLATIONS && alpha * size <= gencan->radius; k++, alpha *= 2) {
        try_on_arc(gencan, search, alpha);
        if (search->alpha != alpha) return;
    }
}

/* Shortens the step from alpha, where the value is `value`, until the decrease is sufficient. */
static void backtrack(Gencan *gencan, Search *search, double alpha, double value) {
    for (int k = 0; k < MAX_BACKTRACKS && !is_sufficient(gencan, search); k++) {
        double slope = alpha * search->slope;
        if (-slope <= search->rounding || gencan->sub->watch->halt) return;
        alpha *= clamp(-slope / (2 * (value - gencan->value - slope)), 0.25, 0.5);
        search->value = HUGE_VAL;
        value = try_on_arc(gencan, search, alpha);
    }
}

/* The delta that would shorten the step to about `share` of its length. */
static double shortening_delta(const Gencan *gencan, double predicted, double share) {
    const Subproblem *sub = gencan->sub;
    double squares = 0;
    for (int j = 0; j < sub->model->n; j++)
        squares += (gencan->step[j] / sub->units.x[j]) * (gencan->step[j] / sub->units.x[j]);
    double delta = gencan->model->regularization.delta;
    double curvature = larger(delta, predicted / (squares * sub->units.f));
    return delta + curvature * (1 / share - 1);
}

/* Sets `step` from the model, with more regularization if it is far too long. */
static int propose(Gencan *gencan, const QuadraticGoal *goal, Search *search) {
    Subproblem *sub = gencan->sub;
    Quadratic *q = gencan->model;
    for (int tries = 0;; tries++) {
        quadratic_start(q, &sub->penalty, gencan->least_delta);
        if (!quadratic_minimize(q, goal)) return 0;
        vector_copy(sub->model->n, q->d, gencan->step);
        search->predicted = quadratic_decrease(q);
        double share = gencan->radius / subproblem_step_size(sub, q->d);
        if (!(search->predicted > 0)) return 0;
        if (share > 0.25 || tries == 3) break;
        gencan->least_delta = shortening_delta(gencan, search->predicted, share);
    }
    vector_copy(sub->model->m, q->y, gencan->model_multipliers);
    vector_fill(sub->model->n, 0, gencan->correction);
    search->slope = smaller(vector_dot(sub->model->n, sub->gradient, q->d), -search->predicted);
    search->value = HUGE_VAL;
    search->alpha = 1;
    return 1;
}

static void search_along_step(Gencan *gencan, Search *search) {
    Subproblem *sub = gencan->sub;
    double alpha = smaller(1, gencan->radius / subproblem_step_size(sub, gencan->step));
    if (alpha < 1) {
        backtrack(gencan, search, alpha, try_on_arc(gencan, search, alpha));
        return;
    }
    quadratic_point(gencan->model, sub->trial.x);
    if (vector_equal(sub->model->n, sub->trial.x, sub->point.x)) return;
    double value = consider(gencan, search, 1);
    if (ratio_of(gencan, search) > RICH_RATIO && search->predicted > 100 * search->rounding)
        extrapolate(gencan, search);
    else if (value < HUGE_VAL && sub->model->m && sub->options->second_order_correction &&
             !sub->penalty.is_barrier)
        correct_for_curvature(gencan, search);
    backtrack(gencan, search, 1, search->value);
}

/* Lets the next step be as long as this one earned. */
static void adapt_step_length(Gencan *gencan, const Search *search) {
    double size = search->alpha * subproblem_step_size(gencan->sub, gencan->step);
    gencan->radius = larger(FIRST_RADIUS, 4 * size);
    if (search->alpha < SHORT_STEP)
        gencan->least_delta = shortening_delta(gencan, search->predicted, search->alpha * 2);
    else if (search->alpha >= 1)
        gencan->least_delta /= ratio_of(gencan, search) > GOOD_RATIO ? 10 : 2;
    if (gencan->least_delta < NEGLIGIBLE_DELTA) gencan->least_delta = 0;
    if (search->alpha > 1) gencan->model->regularization.previous /= search->alpha;
}

/* Moves to the kept point, or to a nearer one if the derivatives are undefined there. */
static int accept(Gencan *gencan, Search *search) {
    Subproblem *sub = gencan->sub;
    while (!sub->watch->halt && is_sufficient(gencan, search)) {
        double share = smaller(1, search->alpha);
        for (int i = 0; i < sub->model->m; i++) {
            double target = gencan->model_multipliers[i];
            gencan->multipliers[i] =
                target == 0 ? 0 : (1 - share) * gencan->multipliers[i] + share * target;
        }
        point_copy(sub->model, &gencan->kept, &sub->trial);
        adapt_step_length(gencan, search);
        int code = subproblem_move(sub, gencan->multipliers);
        if (!code) gencan->value = search->value;
        if (code != CAL_UNDEFINED) return !code;
        search->value = HUGE_VAL;
        double alpha = search->alpha * (search->alpha == 1 ? 0.9 : 0.5);
        backtrack(gencan, search, alpha, try_on_arc(gencan, search, alpha));
    }
    return 0;
}

static int newton_iteration(Gencan *gencan, double rounding, int accelerated) {
    Subproblem *sub = gencan->sub;
    const Options *options = sub->options;
    KktSystem *system = kkt_system(sub->kkt);
    int primal_dual = accelerated && options->primal_dual_hessian,
        several = accelerated && options->model_steps;
    QuadraticGoal goal = {.steps = several ? MODEL_STEPS : 1,
                          .keep_face = !several,
                          .rough = sub->model->m && sub->model->n > EXACT_MODEL_ORDER};
    goal.tolerance = smaller(1e-2 * sub->residuals.stationarity, 0.1 * subproblem_goal(sub));
    if (several && primal_dual) goal.guess = gencan->multipliers;
    system->may_iterate = 1;
    system->accuracy = clamp(sub->residuals.stationarity, FINEST_ACCURACY, COARSEST_ACCURACY);
    Search search = {.rounding = rounding};
    if (gencan->gauss_newton) vector_fill(sub->model->m, 0, gencan->multipliers);
    if (curvature_evaluate(&sub->curvature, &sub->point,
                           primal_dual ? gencan->multipliers : sub->y))
        return 0;
    if (!propose(gencan, &goal, &search)) return 0;
    if (several) gencan->unsettled = gencan->model->settled ? 0 : gencan->unsettled + 1;
    search_along_step(gencan, &search);
    if (search.alpha < 1 || fabs(ratio_of(gencan, &search) - 1) > GAUSS_NEWTON_MISFIT ||
        !kkt_is_iterative(sub->kkt))
        gencan->gauss_newton = 0;
    return accept(gencan, &search);
}

/* The spectral length comes from the model's curvature along the projected gradient. */
static int leave_face(Gencan *gencan) {
    Subproblem *sub = gencan->sub;
    int n = sub->model->n;
    double *v = gencan->step, *hv = gencan->correction, squares = 0, length = spg_first_length(sub);
    for (int j = 0; j < n; j++) {
        v[j] = (sub->gradient[j] + sub->z[j]) * sub->units.x[j] * sub->units.x[j];
        squares += (sub->gradient[j] + sub->z[j]) * v[j];
    }
    if (curvature_evaluate(&sub->curvature, &sub->point, sub->y)) return 0;
    operator_multiply(&sub->curvature.hessian, v, hv);
    double curvature = vector_dot(n, v, hv);
    for (int i = 0; i < sub->model->m; i++) {
        double change =
            sub->y[i] != 0 ? sparse_row_dot(&sub->model->derivatives.jacobian.matrix, i, v) : 0;
        curvature += sub->penalty.is_barrier ? 0 : sub->penalty.rho[i] * change * change;
    }
    if (curvature > 0) length = smaller(squares / curvature, gencan->radius * length);
    vector_copy(sub->model->m, sub->y, gencan->multipliers);
    return spg_step(sub, gencan->value, &gencan->value, &length);
}

static int face_is_spent(const Subproblem *sub) {
    const Model *model = sub->model;
    double inside = 0;
    for (int j = 0; j < model->n; j++)
        if (sub->point.x[j] > model->lower[j] && sub->point.x[j] < model->upper[j])
            inside = larger(fabs(sub->gradient[j]) * sub->units.x[j], inside);
    return inside / sub->units.f < FACE_RATIO * sub->residuals.stationarity;
}

/* Tries the boldest kind of step first. Returns whether the point moved. */
static int take_step(Gencan *gencan, double rounding) {
    Subproblem *sub = gencan->sub;
    if (sub->options->model_steps && newton_iteration(gencan, rounding, 1)) return 1;
    if (!sub->watch->halt && !face_is_spent(sub) &&
        newton_iteration(gencan, rounding, !sub->options->model_steps))
        return 1;
    return !sub->watch->halt && leave_face(gencan);
}

static int measure(Gencan *gencan) {
    Subproblem *sub = gencan->sub;
    penalty_choose_branches(&sub->penalty, sub->point.c);
    penalty_multipliers(&sub->penalty, sub->point.c, sub->y);
    gencan->value = penalty_value(&sub->penalty, &sub->point);
    return optimality_measure(sub, DERIVE_Z);
}

static int is_stationary(const Subproblem *sub, long iteration) {
    return sub->residuals.verdict == VERDICT_SOLVED ||
           sub->residuals.stationarity <= (iteration ? subproblem_goal(sub) : sub->tolerance);
}

InnerOutcome gencan_solve(Gencan *gencan) {
    Subproblem *sub = gencan->sub;
    double least = HUGE_VAL, before = HUGE_VAL, rounding = 0, violation = 0;
    for (long k = 0, idle = 0;; k++, sub->iterations++) {
        if (measure(gencan)) return INNER_HALTED;
        if (subproblem_magical_step(sub, &gencan->value) && measure(gencan)) return INNER_HALTED;
        if (subproblem_ran_off(sub, gencan->value)) return INNER_RAN_OFF;
        idle = gencan->value < before - rounding || sub->residuals.stationarity < 0.9 * least
                   ? 0
                   : idle + 1;
        least = smaller(least, sub->residuals.stationarity);
        before = gencan->value;
        rounding = subproblem_rounding(sub);
        /* While Gauss-Newton steps remove the violation unaided, shifts would only disturb them. */
        int unaided = gencan->gauss_newton && k && sub->residuals.infeasibility < violation / 4 &&
                      sub->residuals.verdict != VERDICT_SOLVED;
        violation = sub->residuals.infeasibility;
        int stationary = !unaided && is_stationary(sub, k), exhausted = k >= sub->iteration_limit;
        /* Without rows there is one subproblem, and the outer loop tests its solution. */
        if (stationary && !exhausted && sub->second_order && sub->model->m &&
            second_order_escape(gencan->second_order))
            continue;
        if (sub->watch->halt) return INNER_HALTED;
        if (stationary) return INNER_CONVERGED;
        if (exhausted) return INNER_EXHAUSTED;
        if (gencan->may_hand_over && gencan->unsettled >= MAX_UNSETTLED) return INNER_CROWDED;
        if (idle >= PATIENCE || !take_step(gencan, rounding))
            return sub->watch->halt ? INNER_HALTED : INNER_STALLED;
    }
}
