#include "inner/common/finish.h"

#include "base/vector.h"
#include "verdict/measure.h"

/* The scaled rho is this over the KKT error, within limits: large enough for fast convergence, and
 * small enough to keep the multipliers of dependent rows in place. */
static const double RHO_TIMES_ERROR = 1e4;
static const double LEAST_RHO = 1e6;
static const double LARGEST_RHO = 1e12;
/* A step counts as progress if it leaves this share of the error. */
static const double PROGRESS = 0.7;
enum { MAX_FAILURES = 2 };
enum { MAX_STEPS = 40, MULTIPLIER_STEPS = 20 };
/* The model is minimized to this share of the error, or of NEAR_ERROR while the error is larger.
 * Conjugate gradients reduce their residual to the third. */
static const double MODEL_ACCURACY = 1e-3, NEAR_ERROR = 1e-3, SOLVE_ACCURACY = 1e-6;
/* The objective may rise by these multiples of the cost of feasibility, of its rounding, and of the
 * squared error. */
static const double COST_MARGIN = 4, ROUNDING_MARGIN = 1e3, ERROR_MARGIN = 1e-2;

int finish_create(Finish *finish, Pool *pool, Quadratic *quadratic) {
    Nlp *sizes = quadratic->sub->nlp;
    *finish = (Finish){.quadratic = quadratic, .penalty = {.nlp = sizes}};
    finish->penalty.shift = pool_doubles(pool, sizes->m);
    finish->penalty.rho = pool_doubles(pool, sizes->m);
    finish->anchor = snapshot_create(pool, sizes);
    return !pool->failed;
}

/* The limit that a multiplier holds its value to, or NaN if the slack is the larger of the two. */
static double held_limit(double multiplier, double value, double lower, double upper,
                         double scale) {
    double limit = multiplier > 0 ? upper : lower,
           slack = multiplier > 0 ? upper - value : value - lower;
    return lower == upper || (multiplier != 0 && fabs(multiplier) * scale >= slack) ? limit : NAN;
}

/* Builds the model, with d on the bounds that look active. */
static void start_model(Finish *finish) {
    Quadratic *q = finish->quadratic;
    Subproblem *sub = q->sub;
    const Nlp *nlp = sub->nlp;
    const Units *units = &sub->units;
    double rho = clamp(RHO_TIMES_ERROR / sub->now.residuals.error, LEAST_RHO, LARGEST_RHO);
    int moved = 0;
    for (int i = 0; i < nlp->m; i++) {
        double scale = units->c[i] * units->c[i] / units->f;
        double limit = held_limit(sub->now.y[i], sub->now.point.c[i], nlp->row_lower[i],
                                  nlp->row_upper[i], scale);
        finish->penalty.shift[i] = isnan(limit) ? 0 : sub->now.y[i];
        finish->penalty.rho[i] = rho / scale;
    }
    quadratic_start(q, &finish->penalty, 0);
    for (int j = 0; j < nlp->n; j++) {
        double x = sub->now.point.x[j], scale = units->x[j] * units->x[j] / units->f;
        double limit = held_limit(sub->now.z[j], x, nlp->lower[j], nlp->upper[j], scale);
        if (!isnan(limit)) q->d[j] = limit - x;
        moved |= q->d[j] != 0;
    }
    if (moved) quadratic_refresh(q);
}

static int solve_model(Finish *finish, int steps) {
    Subproblem *sub = finish->quadratic->sub;
    KktSystem *system = kkt_system(sub->newton.kkt);
    QuadraticGoal goal = {steps, MODEL_ACCURACY * smaller(sub->now.residuals.error, NEAR_ERROR),
                          .guess = finish->penalty.shift, .trust_guess = 1};
    system->may_iterate = 1;
    system->accuracy = SOLVE_ACCURACY;
    if (curvature_evaluate(&sub->newton.curvature, &sub->now.point, sub->now.y)) return 0;
    start_model(finish);
    finish->quadratic->regularization.streak = 0;
    return quadratic_minimize(finish->quadratic, &goal);
}

Eval finish_estimate_multipliers(Finish *finish) {
    Subproblem *sub = finish->quadratic->sub;
    /* The first round keeps some of the old y, in proportion to 1 / rho. */
    for (int round = 0; round < 2; round++) {
        if (solve_model(finish, MULTIPLIER_STEPS))
            vector_copy(sub->nlp->m, finish->quadratic->y, sub->now.y);
        if (sub->watch->halted || measure_iterate(sub, DERIVE_Z)) return EVAL_HALTED;
        if (sub->now.residuals.verdict == VERDICT_CONVERGED ||
            sub->now.residuals.error > NEAR_ERROR)
            break;
    }
    return EVAL_OK;
}

/* The highest objective that a step may reach: what restoring feasibility can cost, with a margin.
 * A smaller KKT error at a higher point belongs to some other, worse solution. */
static double highest_objective(const Subproblem *sub, const double *y) {
    const Nlp *nlp = sub->nlp;
    double cost = 0;
    for (int i = 0; i < nlp->m; i++)
        cost += larger(fabs(y[i]), fabs(sub->now.y[i])) *
                fabs(nlp_row_violation(nlp, i, sub->now.point.c[i]));
    return sub->now.point.f + COST_MARGIN * cost + ROUNDING_MARGIN * subproblem_rounding(sub) +
           ERROR_MARGIN * sub->units.f * sub->now.residuals.error *
               smaller(1, sub->now.residuals.error);
}

static int take_step(Finish *finish, int model_steps, double *ceiling) {
    Quadratic *q = finish->quadratic;
    Subproblem *sub = q->sub;
    const Nlp *nlp = sub->nlp;
    if (subproblem_is_out_of_steps(sub) || !solve_model(finish, model_steps) || !q->settled ||
        subproblem_step_size(sub, q->d) > 1)
        return 0;
    *ceiling = larger(*ceiling, highest_objective(sub, q->y));
    quadratic_point(q, sub->trial.x);
    if (!vector_equal(nlp->n, sub->trial.x, sub->now.point.x)) {
        if (nlp_project(sub->nlp, sub->trial.x) || nlp_values(sub->nlp, &sub->trial) ||
            subproblem_move(sub, q->y))
            return 0;
    }
    vector_copy(nlp->m, q->y, sub->now.y);
    sub->iterations++;
    return !measure_iterate(sub, DERIVE_Z);
}

int finish_run(Finish *finish, int model_steps, int all_or_nothing) {
    Subproblem *sub = finish->quadratic->sub;
    const Residuals *now = &sub->now.residuals;
    Residuals best = *now;
    double ceiling = -HUGE_VAL;
    int improved = 0, failures = 0, at_anchor = 1;
    snapshot_store(sub, &finish->anchor);
    for (int k = 0;
         k < MAX_STEPS && failures < MAX_FAILURES && take_step(finish, model_steps, &ceiling);
         k++) {
        if (sub->now.point.f <= ceiling && now->verdict == VERDICT_CONVERGED) return 1;
        at_anchor = 0;
        failures++;

        if (sub->now.point.f > ceiling ||
            !(now->verdict > best.verdict || now->error < PROGRESS * best.error))
            continue;
        best = *now;
        ceiling = -HUGE_VAL;
        failures = 0;
        if (all_or_nothing) continue;
        snapshot_store(sub, &finish->anchor);
        improved = at_anchor = 1;
    }
    if (!at_anchor && !sub->watch->halted) snapshot_restore(sub, &finish->anchor);
    return improved;
}
