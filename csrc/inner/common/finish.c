#include "inner/common/finish.h"

#include "base/vector.h"
#include "verdict/measure.h"

/* A step counts as progress if it leaves this share of the error. */
static const double PROGRESS = 0.7;
enum { MAX_FAILURES = 2 };
enum { MAX_STEPS = 40, MULTIPLIER_STEPS = 20 };
/* The objective may rise by the price of feasibility, and by these multiples of its rounding and,
 * if there are rows to pay for, of the squared error. */
static const double ROUNDING_MARGIN = 1e3, ERROR_MARGIN = 1e-2;

int finish_create(Finish *finish, Pool *pool, Quadratic *quadratic) {
    finish->anchor = snapshot_create_bare(pool, quadratic->sub->nlp);
    return stabilized_create(&finish->step, pool, quadratic);
}

Eval finish_estimate_multipliers(Finish *finish) {
    Subproblem *sub = finish->step.quadratic->sub;
    /* The first round keeps some of the old y, in proportion to 1 / rho. */
    for (int round = 0; round < 2; round++) {
        if (stabilized_solve(&finish->step, MULTIPLIER_STEPS, 1))
            vector_copy(sub->nlp->m, finish->step.quadratic->y, sub->now.y);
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
    double cost = 0, error = nlp->m ? sub->now.residuals.error : 0;
    for (int i = 0; i < nlp->m; i++)
        cost += larger(fabs(y[i]), fabs(sub->now.y[i])) *
                fabs(nlp_row_violation(nlp, i, sub->now.point.c[i]));
    return sub->now.point.f + VIOLATION_PRICE * cost + ROUNDING_MARGIN * subproblem_rounding(sub) +
           ERROR_MARGIN * sub->units.f * error * smaller(1, error);
}

static int take_step(Finish *finish, int model_steps, double *ceiling) {
    Quadratic *q = finish->step.quadratic;
    Subproblem *sub = q->sub;
    const Nlp *nlp = sub->nlp;
    if (subproblem_is_out_of_steps(sub) || !stabilized_solve(&finish->step, model_steps, 1) ||
        !q->settled || subproblem_step_size(sub, q->d) > 1)
        return 0;
    *ceiling = larger(*ceiling, highest_objective(sub, q->y));
    quadratic_point(q, sub->trial.x);
    if (!vector_equal(nlp->n, sub->trial.x, sub->now.point.x)) {
        if (subproblem_evaluate_trial(sub) || subproblem_move(sub, q->y)) return 0;
    }
    vector_copy(nlp->m, q->y, sub->now.y);
    sub->iterations++;
    return !measure_iterate(sub, DERIVE_Z);
}

int finish_run(Finish *finish, int model_steps, int all_or_nothing) {
    Subproblem *sub = finish->step.quadratic->sub;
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
