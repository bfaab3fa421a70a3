#include "inner/sqp/sqp.h"

#include "verdict/measure.h"

/* The rows ask too much if a stiff step leaves this share of the violation. */
static const double CONFLICT_SHARE = 0.1;
enum { MODEL_STEPS = 50 };
/* A price is at least this many times its multiplier. */
static const double PRICE_MARGIN = 1.5;
/* Before a step this small, its multipliers alone may pass the test. */
static const double TINY_STEP = 1e-4;
/* The method gives up after so many steps in a row that are soft or cut below SHORT_STEP,
 * and at scaled multipliers that show the rows to be degenerate. */
static const double SHORT_STEP = 1e-2, DEGENERATE_MULTIPLIER = 1e7;
enum { MAX_SHORT_STEPS = 10 };

static double miss_of(const Nlp *nlp, int i, double c) {
    return fabs(nlp_row_violation(nlp, i, c));
}

static double merit(const void *context, const Point *point) {
    const Sqp *sqp = context;
    double value = point->f;
    for (int i = 0; i < sqp->sub->nlp->m; i++)
        value += sqp->prices[i] * miss_of(sqp->sub->nlp, i, point->c[i]);
    return value;
}

void sqp_create(Sqp *sqp, const InnerParts *parts) {
    *sqp = (Sqp){.sub = parts->sub, .prices = pool_doubles(parts->pool, parts->sub->nlp->m)};
    stabilized_create(&sqp->step, parts->pool, parts->quadratic);
    arc_create(&sqp->arc, parts->pool, parts->quadratic);
    sqp->arc.penalty = &sqp->step.penalty;
    sqp->arc.merit = merit;
    sqp->arc.context = sqp;
    sqp->arc.is_frugal = 1;
}

void sqp_reset(Sqp *sqp) {
    vector_fill(sqp->sub->nlp->m, 0, sqp->prices);
    arc_reset(&sqp->arc);
    sqp->short_steps = 0;
}

static double row_after_step(const Sqp *sqp, int i) {
    const Subproblem *sub = sqp->sub;
    return sub->now.point.c[i] +
           sparse_row_dot(&sub->nlp->derivatives.jacobian.matrix, i, sqp->step.quadratic->d);
}

/* The change of the merit function over the step, with f and c linearized. */
static double merit_slope(const Sqp *sqp) {
    const Nlp *nlp = sqp->sub->nlp;
    double slope = vector_dot(nlp->n, nlp->derivatives.gradient, sqp->arc.step);
    for (int i = 0; i < nlp->m; i++)
        if (sqp->prices[i] > 0)
            slope += sqp->prices[i] * (miss_of(nlp, i, row_after_step(sqp, i)) -
                                       miss_of(nlp, i, sqp->sub->now.point.c[i]));
    return slope;
}

/* Whether the linearized rows conflict, or lie beyond the radius. */
static int rows_ask_too_much(const Sqp *sqp) {
    const Subproblem *sub = sqp->sub;
    double left = 0, now = sub->now.residuals.infeasibility;
    if (now <= SQP_INFEASIBILITY) return 0;
    for (int i = 0; i < sub->nlp->m; i++)
        left = larger(miss_of(sub->nlp, i, row_after_step(sqp, i)) / sub->units.c[i], left);
    return left > CONFLICT_SHARE * now ||
           subproblem_step_size(sub, sqp->step.quadratic->d) > sqp->arc.radius;
}

/* Aims the arc. Returns 0 on failure. */
static int propose(Sqp *sqp) {
    if (!stabilized_solve(&sqp->step, MODEL_STEPS, 0)) return 0;
    sqp->is_soft = rows_ask_too_much(sqp);
    if (!(sqp->is_soft ? stabilized_soften : stabilized_refine)(&sqp->step, MODEL_STEPS)) return 0;
    arc_aim(&sqp->arc);
    return 1;
}

/* A soft step may descend only at its own multipliers. */
static void update_prices(Sqp *sqp) {
    const double *y = sqp->arc.multipliers;
    for (int i = 0; i < sqp->sub->nlp->m; i++)
        sqp->prices[i] = sqp->is_soft
                             ? fabs(y[i])
                             : larger(PRICE_MARGIN * fabs(y[i]), (sqp->prices[i] + fabs(y[i])) / 2);
}

/* Returns whether the point moved. */
static int search(Sqp *sqp, double slope, double noise) {
    Subproblem *sub = sqp->sub;
    Arc *arc = &sqp->arc;
    Eval code = EVAL_UNDEFINED;
    arc->base = merit(sqp, &sub->now.point);
    arc->rounding = noise;
    arc->slope = slope;
    arc->predicted = -slope / 2;
    arc_search(arc, MODEL_STEPS);
    while (code == EVAL_UNDEFINED && arc_is_sufficient(arc)) code = arc_move(arc, arc->multipliers);
    if (code) return 0;
    vector_copy(sub->nlp->m, arc->multipliers, sub->now.y);
    sqp->short_steps = arc->alpha < SHORT_STEP || sqp->is_soft ? sqp->short_steps + 1 : 0;
    return 1;
}

/* Returns whether the point passes the test with the step's multipliers, which it then keeps. */
static int passes_without_step(Sqp *sqp) {
    Subproblem *sub = sqp->sub;
    if (subproblem_step_size(sub, sqp->arc.step) > TINY_STEP ||
        vector_equal(sub->nlp->m, sqp->arc.multipliers, sub->now.y))
        return 0;
    vector_copy(sub->nlp->m, sqp->arc.multipliers, sub->now.y);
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

static int rows_are_degenerate(const Subproblem *sub) {
    const Residuals *r = &sub->now.residuals;
    return r->infeasibility <= SQP_INFEASIBILITY &&
           r->multiplier_size >
               DEGENERATE_MULTIPLIER * larger(1, objective_slope(sub) / sub->units.f);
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
        if (rows_are_degenerate(sub)) return INNER_UNSUITED;
        if (subproblem_is_exhausted(sub, k)) return INNER_EXHAUSTED;
        if (r->error < PROGRESS_RATIO * least) idle = 0;
        least = smaller(least, r->error);
        if (sqp->short_steps >= MAX_SHORT_STEPS || !propose(sqp)) return give_up(sqp);
        if (passes_without_step(sqp)) return INNER_CONVERGED;
        update_prices(sqp);
        double slope = merit_slope(sqp), noise = subproblem_noise(sub);
        idle += -slope <= noise;
        if (idle > MAX_IDLE_STEPS || slope > noise || !search(sqp, smaller(slope, 0), noise))
            return give_up(sqp);
    }
}
