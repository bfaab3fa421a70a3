#include "inner/sqp/sqp.h"

#include "verdict/kink.h"
#include "verdict/measure.h"

enum { CORRECTION_STEPS = 50 };
/* A price is at least this many times its multiplier. */
static const double PRICE_MARGIN = 1.5;
/* Beyond this scaled violation, and twice the present one, a miss costs its square on top. Prices
 * alone let a first step leave a curved row far behind. */
static const double FREE_VIOLATION = 1;
/* Before a step this small, its multipliers alone may pass the test. */
static const double TINY_STEP = 1e-4;
/* On forward differences, such a step is not cut below this share. */
static const double DELICATE_SHARE = 0.1;
/* That of a fit is not tried again if it would gain less than this share. */
static const double DELICATE_GAIN = 1e-6;
/* A last step follows one that has left this share of the error. Its slope is at most the second
 * multiple of the tolerance, and what it leaves at that rate, the third. */
static const double FAST_RATE = 0.25, LAST_SLOPE = 3e3, LAST_ERROR = 30;
/* That of a fit moves no variable by more than the first multiple of the tolerance, and gains no
 * more than the second of what its model has said. */
static const double LAST_FIT_STEP = 3e3, SURPRISING_RATIO = 2;
/* The method gives up after so many steps in a row that are soft or cut below SHORT_STEP,
 * and at scaled multipliers that show the rows to be degenerate. */
static const double SHORT_STEP = 1e-2, DEGENERATE_MULTIPLIER = 1e7;
enum { MAX_SHORT_STEPS = 10 };
/* A kink is looked for when a step is cut below the first share, and f has stayed within the second
 * multiple of the root of the tolerance, for at least so many steps. */
static const double CUT_STEP = 0.1, LEVEL = 3, LEVEL_STEPS = 5;
/* A run that has settled goes on if its slope is within this factor of the tolerance. */
static const double FAR_TO_GO = 100;

static double miss_of(const Nlp *nlp, int i, double c) {
    return fabs(nlp_row_violation(nlp, i, c));
}

static double merit(const void *context, const Point *point) {
    const Sqp *sqp = context;
    double value = point->f;
    const Subproblem *sub = sqp->sub;
    double widest = larger(FREE_VIOLATION, 2 * sub->now.residuals.infeasibility);
    for (int i = 0; i < sub->nlp->m; i++) {
        double miss = miss_of(sub->nlp, i, point->c[i]);
        value += sqp->prices[i] * miss;
        if (point->x && miss > widest * sub->units.c[i])
            value += sub->units.f * pow(miss / sub->units.c[i] - widest, 2);
    }
    return value;
}

/* Elements that are good enough for the step also know how the rows bend over it. */
static int foresee(const void *context, const double *step, double *c) {
    Subproblem *sub = ((const Sqp *)context)->sub;
    Curvature *curvature = &sub->newton.curvature;
    if (!curvature->uses_elements || sub->nlp->m > sub->nlp->problem->m) return 0;
    int is_curved = 0;
    for (int i = 0; i < sub->nlp->m; i++) {
        double bend = elements_bend(&curvature->elements, i, step);
        c[i] = sub->now.point.c[i] +
               sparse_row_dot(&sub->nlp->derivatives.jacobian.matrix, i, step) + bend;
        is_curved |= bend != 0;
    }
    return is_curved;
}

int sqp_is_compact(const Subproblem *sub) {
    const QuasiNewton *secant = &sub->newton.curvature.secant;
    return secant->steps && secant->role == SECANT_WHOLE && sub->nlp->m <= FEW_ROWS &&
           sub->nlp->n == sub->nlp->problem->n;
}

void sqp_create(Sqp *sqp, const InnerParts *parts) {
    Pool *pool = parts->pool;
    const Nlp *nlp = parts->sub->nlp;
    *sqp = (Sqp){.sub = parts->sub, .prices = pool_doubles(pool, nlp->m)};
    sqp->work = pool_doubles(pool, nlp->n);
    for (int k = 0; k < PAST_POINTS; k++) sqp->past[k].c = pool_doubles(pool, nlp->m);
    if (sqp_is_compact(sqp->sub) && (sqp->compact = pool_take(pool, 1, sizeof *sqp->compact)))
        compact_create(sqp->compact, pool, sqp->sub);
    stabilized_create(&sqp->step, pool, parts->quadratic);
    arc_create(&sqp->arc, pool, parts->quadratic);
    sqp->arc.merit = merit;
    sqp->arc.foresee = foresee;
    sqp->arc.context = sqp;
    sqp->arc.is_frugal = 1;
}

void sqp_reset(Sqp *sqp) {
    vector_fill(sqp->sub->nlp->m, 0, sqp->prices);
    arc_reset(&sqp->arc);
    if (sqp->compact) compact_reset(sqp->compact);
    sqp->trust = (Trust){.radius = 0};
    sqp->last_error = sqp->steps = sqp->short_steps = 0;
}

/* The change of the merit function over the step, with f and c linearized. */
static double merit_slope(const Sqp *sqp) {
    const Nlp *nlp = sqp->sub->nlp;
    double slope = vector_dot(nlp->n, nlp->derivatives.gradient, sqp->arc.step);
    for (int i = 0; i < nlp->m; i++)
        if (sqp->prices[i] > 0)
            slope += sqp->prices[i] *
                     (sqp_miss_after_step(sqp, i) - miss_of(nlp, i, sqp->sub->now.point.c[i]));
    return slope;
}

/* A soft step may descend only at its own multipliers. */
static void update_prices(Sqp *sqp) {
    const double *y = sqp->arc.multipliers;
    for (int i = 0; i < sqp->sub->nlp->m; i++)
        sqp->prices[i] = sqp->is_soft
                             ? fabs(y[i])
                             : larger(PRICE_MARGIN * fabs(y[i]), (sqp->prices[i] + fabs(y[i])) / 2);
}

/* How far the worst of the last points lies above this one, which then joins them. */
static double take_slack(Sqp *sqp) {
    const Point *now = &sqp->sub->now.point;
    Point *oldest = sqp->past + sqp->steps % PAST_POINTS;
    double slack = 0;
    for (int k = 0; k < PAST_POINTS && k < sqp->steps; k++)
        slack = larger(merit(sqp, sqp->past + k) - sqp->arc.base, slack);
    oldest->f = now->f;
    vector_copy(sqp->sub->nlp->m, now->c, oldest->c);
    sqp->steps++;
    return slack;
}

/* Whether the step is so short, in a run that converges so fast, that the model knows the gradient
 * after it about as well as differences would. If it is wrong, little is left to gain. */
static int is_last_step(const Sqp *sqp) {
    const Subproblem *sub = sqp->sub;
    const Nlp *nlp = sub->nlp;
    double allowed = LAST_SLOPE * sub->options->tol_optimality, f = fabs(sub->now.point.f),
           steepest = 0;
    if (!nlp->differences.teams.of_block[0] || nlp->differences.sharp || sqp->is_soft ||
        nlp->m > nlp->problem->m || sub->newton.curvature.secant.role != SECANT_WHOLE ||
        sub->options->stopping_test == STOPPING_ABSOLUTE ||
        sub->now.residuals.error > FAST_RATE * sqp->last_error)
        return 0;
    double longest =
        LAST_ERROR * sub->options->tol_optimality * sqp->last_error / sub->now.residuals.error;
    for (int j = 0; j < nlp->n; j++) {
        double x = sub->now.point.x[j];
        if (fabs(sqp->arc.step[j]) >
            smaller(longest, TINY_STEP) * lengths_size(&nlp->lengths, j, x))
            return 0;
        steepest =
            larger(fabs(sqp->step.quadratic->hd[j]) * lengths_reach(&nlp->lengths, j, x), steepest);
    }
    return steepest <= allowed * smaller(f, sub->scales.largest_gradient);
}

/* A fit's model is good from the start, so it is enough that the step is short and gains nothing.
 */
static int is_last_step_of_fit(const Sqp *sqp, double gain, double noise) {
    const Subproblem *sub = sqp->sub;
    const Nlp *nlp = sub->nlp;
    double tolerance = sub->options->tol_optimality;
    if (!nlp->differences.teams.of_block[0] || sqp->is_soft || trust_is_damped(sqp) ||
        nlp->m > nlp->problem->m || sub->options->stopping_test == STOPPING_ABSOLUTE ||
        gain > larger(tolerance * fabs(sub->now.point.f), noise))
        return 0;
    for (int j = 0; gain > noise && j < nlp->n; j++)
        if (fabs(sqp->arc.step[j]) >
            LAST_FIT_STEP * tolerance * lengths_size(&nlp->lengths, j, sub->now.point.x[j]))
            return 0;
    return 1;
}

/* Moves to the arc's point, and learns from the move. */
static Eval move(Sqp *sqp) {
    Arc *arc = &sqp->arc;
    if (!sqp_uses_compact(sqp)) return arc_move(arc, arc->multipliers);
    compact_leave(sqp->compact, arc->multipliers);
    Eval code = arc_move(arc, NULL);
    if (!code)
        compact_arrive(sqp->compact, sqp->sub->trial.x, arc->multipliers, arc->quadratic,
                       arc->alpha);
    return code;
}

/* A tiny step that fails has met the errors of the differences, and better ones are due. */
static int is_delicate(const Sqp *sqp) {
    const Differences *differences = &sqp->sub->nlp->differences;
    return differences->needed && !differences->sharp &&
           subproblem_step_size(sqp->sub, sqp->arc.step) <= TINY_STEP;
}

static void aim_search(Sqp *sqp, double slope, double noise) {
    Arc *arc = &sqp->arc;
    arc->base = merit(sqp, &sqp->sub->now.point);
    arc->rounding = noise;
    arc->slope = slope;
    arc->predicted = -slope / 2;
    arc->slack = take_slack(sqp);
    arc->shortest = is_delicate(sqp) ? DELICATE_SHARE : 0;
}

/* After a last step, `work` takes the place of new differences. Returns whether the point moved. */
static int accept(Sqp *sqp, int is_last) {
    Subproblem *sub = sqp->sub;
    Arc *arc = &sqp->arc;
    Eval code = EVAL_UNDEFINED;
    if (is_last && arc->alpha == 1 && arc_is_sufficient(arc)) {
        point_copy(sub->nlp, &arc->kept, &sub->trial);
        code = subproblem_glide(sub, sqp->work);
    }
    while (code == EVAL_UNDEFINED && arc_is_sufficient(arc)) code = move(sqp);
    if (code) return 0;
    vector_copy(sub->nlp->m, arc->multipliers, sub->now.y);
    sqp->short_steps = arc->alpha < SHORT_STEP || sqp->is_soft ? sqp->short_steps + 1 : 0;
    return 1;
}

/* Returns whether the run can go on. */
static int search(Sqp *sqp, double slope, double noise) {
    Subproblem *sub = sqp->sub;
    Arc *arc = &sqp->arc;
    int is_last = is_last_step(sqp);
    if (is_last) vector_copy(sub->nlp->n, arc->quadratic->hd, sqp->work);
    sqp->last_error = is_last ? 0 : sub->now.residuals.error;
    aim_search(sqp, slope, noise);
    if (is_delicate(sqp) && !sub->nlp->m) arc->slack = 0;
    arc_search(arc, CORRECTION_STEPS);
    if (is_last && arc->alpha == 1 && arc_is_sufficient(arc))
        elements_carry_rows(&sub->newton.curvature.elements, arc->step, arc->multipliers,
                            sqp->work);
    return accept(sqp, is_last);
}

/* The same for a fit, where a step that fails is followed by a shorter one from the same point. */
static int search_in_fit(Sqp *sqp, double slope, double noise) {
    Subproblem *sub = sqp->sub;
    Arc *arc = &sqp->arc;
    double f = fabs(sub->now.point.f);
    int is_last = is_last_step_of_fit(sqp, -slope, noise);
    if (is_last) vector_copy(sub->nlp->n, arc->quadratic->hd, sqp->work);
    aim_search(sqp, slope,
               is_last || -slope <= noise || sub->nlp->noise.is_beyond_rounding ? noise : 0);
    arc->slack = is_last * sub->options->tol_optimality * f;
    trust_search(sqp);
    if (sqp->trust.has_failed)
        return !sub->watch->halted &&
               (sub->now.residuals.verdict == VERDICT_CONVERGED ||
                (-slope > noise && !(is_delicate(sqp) && -slope <= DELICATE_GAIN * f)));
    return accept(sqp, is_last && arc_ratio(arc) <= SURPRISING_RATIO);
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
    const Differences *differences = &sub->nlp->differences;
    double near = differences->is_noisy ? NEAR_ERROR : SQP_INFEASIBILITY;
    sqp->short_steps = 0;
    if (sub->watch->halted) return INNER_HALTED;
    return (differences->needed && !differences->sharp) || sub->now.residuals.infeasibility <= near
               ? INNER_STALLED
               : INNER_UNSUITED;
}

static int rows_are_degenerate(const Subproblem *sub) {
    const Residuals *r = &sub->now.residuals;
    return r->infeasibility <= SQP_INFEASIBILITY &&
           r->multiplier_size >
               DEGENERATE_MULTIPLIER * larger(1, objective_slope(sub) / sub->units.f);
}

/* Whether the errors of noisy differences can account for the slope along the step. */
static int is_lost_in_noise(const Sqp *sqp, double slope) {
    const Subproblem *sub = sqp->sub;
    const Nlp *nlp = sub->nlp;
    double *error = sqp->work, sum = 0;
    if (!nlp->differences.sharp || !nlp->noise.is_beyond_rounding ||
        sub->now.residuals.verdict < VERDICT_FEASIBLE)
        return 0;
    vector_fill(nlp->n, 0, error);
    differences_add_error(&nlp->differences, sub->now.point.x, &nlp->derivatives.jacobian.matrix,
                          sqp->arc.multipliers, error);
    for (int j = 0; j < nlp->n; j++) sum = hypot(error[j] * sqp->arc.step[j], sum);
    return -slope <= sum / 2;
}

/* Along a weak direction, or towards zero, a fit may have far to go on a slope that passes the
 * test.
 */
static int fit_promises_more(Sqp *sqp) {
    const Subproblem *sub = sqp->sub;
    const Trust *trust = &sqp->trust;
    double tolerance = sub->options->tol_optimality;
    if (!sub->nlp->has_gauss_newton || trust->has_failed ||
        sub->options->stopping_test == STOPPING_ABSOLUTE || !sqp_propose(sqp))
        return 0;
    return trust->whole_gain > tolerance * sub->now.point.f &&
           trust->gain > subproblem_noise(sub) &&
           subproblem_step_size(sub, sqp->arc.step) > tolerance;
}

/* Whether failures have made the step that short. Tells the verdict, which could not find that out
 * for itself. */
static int is_lost_in_roughness(Sqp *sqp) {
    Subproblem *sub = sqp->sub;
    const Trust *trust = &sqp->trust;
    if (!trust->has_failed || sub->now.residuals.verdict < VERDICT_FEASIBLE ||
        !roughness_covers(&trust->roughness, sub->now.point.f, trust->gain))
        return 0;
    sub->rough_key = vector_key(sub->nlp->n, sub->now.point.x);
    sub->nlp->noise.level[0] = larger(trust->roughness.level, sub->nlp->noise.level[0]);
    return 1;
}

/* At a kink the steps are cut short and the gradient never vanishes, so all that counts is whether
 * f still falls. Secants take about a step for each variable to get round one. */
static int has_levelled_off(Sqp *sqp) {
    const Subproblem *sub = sqp->sub;
    double f = sub->now.point.f;
    int is_level = fabs(f - sqp->level.f) <= LEVEL * sqrt(sub->options->tol_optimality) * fabs(f);
    sqp->level.was_cut |= sqp->steps && sqp->arc.alpha < CUT_STEP;
    int is_due = is_level && sqp->level.was_cut &&
                 sqp->steps >= sqp->level.since + larger(sub->nlp->n, LEVEL_STEPS) &&
                 residuals_are_nearly_feasible(&sub->now.residuals);
    if (is_due) sqp->level.was_cut = 0;
    if (!is_level || !sqp->steps) sqp->level = (Level){f, sqp->steps, 0};
    return is_due;
}

static InnerOutcome take_steps(Sqp *sqp) {
    Subproblem *sub = sqp->sub;
    const Residuals *r = &sub->now.residuals;
    double least = HUGE_VAL;
    /* A large Hessian is better used by the solvers that follow. */
    if (sqp->compact && !sqp_uses_compact(sqp) && sub->goal.may_hand_over) return INNER_UNSUITED;
    for (long k = 0, idle = 0;; k++, sub->iterations++) {
        if (measure_iterate(sub, DERIVE_Z)) return INNER_HALTED;
        if (r->infeasibility > sub->goal.runaway) return INNER_UNSUITED;
        if (subproblem_ran_off(sub, sub->now.point.f)) return INNER_RAN_OFF;
        int has_converged = r->verdict == VERDICT_CONVERGED;
        if (has_converged ? !fit_promises_more(sqp) : k && r->error <= sub->goal.tolerance)
            return INNER_CONVERGED;
        if (rows_are_degenerate(sub)) return INNER_UNSUITED;
        if (has_levelled_off(sqp) && (sub->kink = kink_find(sub)) >= 0) return INNER_KINKED;
        if (subproblem_is_exhausted(sub, k)) return INNER_EXHAUSTED;
        if (r->error < PROGRESS_RATIO * least) idle = 0;
        least = smaller(least, r->error);
        if (sqp->short_steps >= MAX_SHORT_STEPS || !sqp_propose(sqp)) return give_up(sqp);
        if (!has_converged && passes_without_step(sqp)) return INNER_CONVERGED;
        if (!has_converged && (is_lost_in_roughness(sqp) || sqp->trust.needs_sharper))
            return INNER_STALLED;
        update_prices(sqp);
        double slope = merit_slope(sqp), noise = subproblem_noise(sub);
        if (-slope <= noise && subproblem_is_settled(sub) &&
            r->slope > FAR_TO_GO * sub->options->tol_optimality &&
            sub->options->stopping_test != STOPPING_ABSOLUTE)
            return INNER_STALLED;
        idle += -slope <= noise;
        if (idle > MAX_IDLE_STEPS || slope > noise || is_lost_in_noise(sqp, slope) ||
            !(sub->nlp->has_gauss_newton ? search_in_fit : search)(sqp, smaller(slope, 0), noise))
            return give_up(sqp);
    }
}

InnerOutcome sqp_solve(Sqp *sqp) {
    InnerOutcome outcome = take_steps(sqp);
    if (sqp->sub->nlp->has_gauss_newton) curvature_damp(&sqp->sub->newton.curvature, 0);
    return outcome;
}
