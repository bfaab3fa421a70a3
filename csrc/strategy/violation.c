#include "strategy/violation.h"

#include "scaling/lengths.h"
#include "verdict/infeasibility.h"
#include "verdict/measure.h"
#include "verdict/restoration.h"

/* To minimize the violation alone, the objective's unit grows by this factor, so that it plays no
 * part. */
static const double OBJECTIVE_DISCOUNT = 1e20, VIOLATION_TOLERANCE = 1e-9;
enum { VIOLATION_ROUNDS = 4, MAX_ROUNDS = 8 };

/* Minimizes the sum of squared violations from the current point. With `plain`, the rows are in the
 * user's units. */
static void minimize(Outer *outer, int plain) {
    Subproblem *sub = &outer->sub;
    const Residuals *r = &sub->now.residuals;
    units_choose(sub, UNIT_SLOPES);
    double largest = vector_max_norm(sub->nlp->m, sub->units.c);
    sub->units.f *= OBJECTIVE_DISCOUNT;
    sub->projection_step = 1 / sub->units.f;
    for (int i = 0; i < sub->nlp->m; i++) {
        if (plain) sub->units.c[i] = largest;
        sub->now.y[i] = sub->penalty.shift[i] = 0;
        sub->penalty.rho[i] = sub->units.f / (sub->units.c[i] * sub->units.c[i]);
    }
    outer_forget_curvature(outer);
    outer_restart_inner(outer);
    sub->goal.is_relative = 0;
    sub->goal.runaway = sub->goal.horizon = HUGE_VAL;
    sub->goal.iteration_limit = sub->options->max_inner_iterations / 2;
    measure_iterate(sub, DERIVE_Z);
    for (int round = 0; round < VIOLATION_ROUNDS && r->verdict < VERDICT_FEASIBLE; round++) {
        double before = r->infeasibility;
        sub->goal.tolerance = VIOLATION_TOLERANCE * before;
        if (sub->watch->halted || outer->inner.solver->solve(outer->inner.self) == INNER_HALTED ||
            r->infeasibility > PROGRESS_RATIO * before)
            return;
    }
}

/* Returns whether it ends at a least violation that is not zero. A small gradient does not show
 * that, so a Gauss-Newton step of any length gets its chance. */
static int reaches_least(Outer *outer, int plain) {
    Subproblem *sub = &outer->sub;
    for (int round = 0; round < MAX_ROUNDS; round++) {
        minimize(outer, plain);
        if (sub->watch->halted || sub->lowest.filled || challenge_require(&outer->judge.challenge))
            return 0;
        if (plain || !restoration_gauss_newton(&outer->judge.challenge.probe))
            return infeasibility_is_stationary(sub);
    }
    return 0;
}

Reason violation_examine(Outer *outer, const InnerSolver *solver) {
    Subproblem *sub = &outer->sub;
    if (snapshot_restore(sub, &sub->best) || outer_use_inner(outer, solver))
        return outer_halt_reason(outer);
    /* The evidence comes with the rows at one scale, and the answer in the user's units. */
    int is_least = reaches_least(outer, 0);
    if (!sub->watch->halted && !sub->lowest.filled) reaches_least(outer, 1);
    /* A small start makes the runs aim lower, but must not turn a verdict on this point. */
    if (!sub->watch->halted && !sub->lowest.filled &&
        sub->now.residuals.violation <= sub->options->tol_feasibility) {
        lengths_forget_start(sub->nlp);
        measure_iterate(sub, DERIVE_Z);
    }
    if (sub->watch->halted) return outer_halt_reason(outer);
    if (sub->lowest.filled) {
        sub->goal.horizon =
            larger(FIRST_HORIZON, HORIZON_GROWTH * subproblem_distance(sub, sub->lowest.point.x));
        return REASON_FEASIBLE;
    }
    if (!is_least) return REASON_NO_STEP;
    snapshot_store(sub, &sub->best);
    return REASON_INFEASIBLE;
}
