#include "inner/common/arc.h"

/* Real over predicted decrease: below the first a step is corrected, above the second extended. */
static const double POOR_RATIO = 0.5, RICH_RATIO = 1.15;
/* A step must gain this share of the predicted decrease. With far less, a long step onto a plateau
 * would pass. */
static const double ARMIJO_SHARE = 0.05;
/* The radius is at least the first multiple of the variables' sizes. After long steps, it is the
 * second of the last. */
static const double LEAST_RADIUS = 10, RADIUS_GROWTH = 4;
enum { MAX_CORRECTIONS = 3, MAX_BACKTRACKS = 40 };
/* A correction is at most this many times the step. Corrections end when the value is still
 * above the current one by this many times what the last of them gained. */
static const double LARGEST_CORRECTION = 2, HOPELESS_GAP = 10;
/* A step is extended only if its predicted decrease is this many times the rounding. */
static const double CLEAR_OF_ROUNDING = 100;
/* Backtracking keeps a share of the step within this range. */
static const double LEAST_KEPT = 0.25, MOST_KEPT = 0.5;

void arc_create(Arc *arc, Pool *pool, Quadratic *quadratic) {
    const Nlp *nlp = quadratic->sub->nlp;
    *arc = (Arc){.quadratic = quadratic, .kept = point_create(pool, nlp)};
    arc->step = pool_doubles(pool, nlp->n);
    arc->correction = pool_doubles(pool, nlp->n);
    arc->proposed = pool_doubles(pool, nlp->n);
    arc->multipliers = pool_doubles(pool, nlp->m);
}

void arc_reset(Arc *arc) {
    arc->radius = LEAST_RADIUS;
}

void arc_aim(Arc *arc) {
    const Quadratic *q = arc->quadratic;
    vector_copy(q->sub->nlp->n, q->d, arc->step);
    vector_copy(q->sub->nlp->m, q->y, arc->multipliers);
}

/* Evaluates the trial point, and keeps it if it is the best of the search. Returns its value. */
static double consider(Arc *arc, double alpha) {
    Subproblem *sub = arc->quadratic->sub;
    double value =
        subproblem_evaluate_trial(sub) ? HUGE_VAL : arc->merit(arc->context, &sub->trial);
    if (!isfinite(value)) return HUGE_VAL;
    if (value < arc->value) {
        point_copy(sub->nlp, &sub->trial, &arc->kept);
        arc->value = value;
        arc->alpha = alpha;
    }
    return value;
}

double arc_try_model(Arc *arc) {
    quadratic_point(arc->quadratic, arc->quadratic->sub->trial.x);
    return consider(arc, 1);
}

static double try_at(Arc *arc, double alpha) {
    Subproblem *sub = arc->quadratic->sub;
    for (int j = 0; j < sub->nlp->n; j++)
        sub->trial.x[j] = sub->now.point.x[j] + alpha * (arc->step[j] + alpha * arc->correction[j]);
    return vector_equal(sub->nlp->n, sub->trial.x, sub->now.point.x) ? arc->base
                                                                     : consider(arc, alpha);
}

int arc_is_sufficient(const Arc *arc) {
    double needed = ARMIJO_SHARE * arc->alpha * arc->predicted;
    return !arc->quadratic->sub->watch->halted &&
           arc->value <= arc->base - needed + (arc->alpha == 1 ? arc->rounding + arc->slack : 0);
}

double arc_ratio(const Arc *arc) {
    return (arc->base - arc->value + arc->rounding) / (arc->predicted + arc->rounding);
}

static int wants_correction(const Arc *arc) {
    return arc->is_frugal ? !arc_is_sufficient(arc) : arc_ratio(arc) < POOR_RATIO;
}

/* Solves the model again with the rows as they turned out at the trial point, while that helps. */
static void correct(Arc *arc, int steps) {
    Quadratic *q = arc->quadratic;
    Subproblem *sub = q->sub;
    int n = sub->nlp->n;
    double size = subproblem_step_size(sub, arc->step), *shift = arc->proposed;
    QuadraticGoal goal = {.steps = steps, .guess = arc->multipliers};
    for (int k = 0; k < MAX_CORRECTIONS && wants_correction(arc); k++) {
        double before = arc->value;
        quadratic_correct(q, arc->penalty, sub->trial.c);
        if (!quadratic_minimize(q, &goal)) return;
        for (int j = 0; j < n; j++) shift[j] = q->d[j] - arc->step[j];
        double shift_size = subproblem_step_size(sub, shift);
        if (shift_size == 0 || shift_size > LARGEST_CORRECTION * size) return;
        if (!k) vector_copy(n, shift, arc->correction);
        if (!(arc_try_model(arc) < before)) {
            if (!k && shift_size > size / 2) vector_fill(n, 0, arc->correction);
            return;
        }
        if (arc->base - arc->value < -HOPELESS_GAP * (before - arc->value)) return;
    }
}

static void extend(Arc *arc) {
    double size = subproblem_step_size(arc->quadratic->sub, arc->step);
    for (double alpha = 2; alpha * size <= arc->radius && arc->alpha == alpha / 2; alpha *= 2)
        try_at(arc, alpha);
}

/* Shortens the step from alpha, where the value is `value`, until the decrease is sufficient. */
static void backtrack(Arc *arc, double alpha, double value) {
    for (int k = 0; k < MAX_BACKTRACKS && !arc_is_sufficient(arc); k++) {
        double slope = alpha * arc->slope;
        if (-slope <= arc->rounding || arc->quadratic->sub->watch->halted) return;
        alpha *= clamp(-slope / (2 * (value - arc->base - slope)), LEAST_KEPT, MOST_KEPT);
        if (alpha < arc->shortest) return;
        arc->value = HUGE_VAL;
        value = try_at(arc, alpha);
    }
}

/* A correction that costs no evaluation. One that is longer than the step is taken back. */
static void correct_ahead(Arc *arc, int steps) {
    Quadratic *q = arc->quadratic;
    Subproblem *sub = q->sub;
    int n = sub->nlp->n;
    if (!arc->foresee || !sub->options->second_order_correction ||
        !arc->foresee(arc->context, arc->step, sub->trial.c))
        return;
    quadratic_correct(q, arc->penalty, sub->trial.c);
    int is_solved =
        quadratic_minimize(q, &(QuadraticGoal){.steps = steps, .guess = arc->multipliers});
    for (int j = 0; j < n; j++) arc->correction[j] = q->d[j] - arc->step[j];
    if (is_solved &&
        subproblem_step_size(sub, arc->correction) <= subproblem_step_size(sub, arc->step))
        return;
    vector_fill(n, 0, arc->correction);
    vector_copy(n, arc->step, q->d);
    quadratic_refresh(q);
}

static void try_whole_step(Arc *arc, int correction_steps) {
    Subproblem *sub = arc->quadratic->sub;
    correct_ahead(arc, correction_steps);
    quadratic_point(arc->quadratic, sub->trial.x);
    if (vector_equal(sub->nlp->n, sub->trial.x, sub->now.point.x)) return;
    double value = consider(arc, 1);
    if (arc->is_frugal && arc_is_sufficient(arc)) return;
    if (arc_ratio(arc) > RICH_RATIO && arc->predicted > CLEAR_OF_ROUNDING * arc->rounding)
        extend(arc);
    else if (value < HUGE_VAL && sub->nlp->m && sub->options->second_order_correction &&
             arc->penalty && !arc->penalty->is_barrier)
        correct(arc, correction_steps);
    backtrack(arc, 1, arc->value);
}

void arc_begin(Arc *arc) {
    vector_fill(arc->quadratic->sub->nlp->n, 0, arc->correction);
    arc->value = HUGE_VAL;
    arc->alpha = 1;
}

void arc_search(Arc *arc, int correction_steps) {
    Subproblem *sub = arc->quadratic->sub;
    arc->radius = smaller(arc->radius, sub->goal.longest_step);
    double alpha = arc->radius / subproblem_step_size(sub, arc->step);
    arc_begin(arc);
    if (alpha < 1)
        backtrack(arc, alpha, try_at(arc, alpha));
    else
        try_whole_step(arc, correction_steps);
}

Eval arc_move(Arc *arc, const double *y) {
    Subproblem *sub = arc->quadratic->sub;
    double alpha = arc->alpha;
    if (!arc->is_frugal)
        arc->radius =
            larger(LEAST_RADIUS, RADIUS_GROWTH * alpha * subproblem_step_size(sub, arc->step));
    point_copy(sub->nlp, &arc->kept, &sub->trial);
    Eval code = subproblem_move(sub, y);
    if (code != EVAL_UNDEFINED) return code;
    arc->value = HUGE_VAL;
    backtrack(arc, MOST_KEPT * alpha, try_at(arc, MOST_KEPT * alpha));
    return EVAL_UNDEFINED;
}
