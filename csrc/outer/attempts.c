#include "outer/attempts.h"

#include "base/vector.h"
#include "inner/optimality.h"
#include "outer/loop.h"
#include "outer/report.h"
#include "outer/strategy.h"

/* Subproblems that may fail: while other attempts are left, in the last, and along a valley. */
enum { PATIENCE = 3, LAST_PATIENCE = 8, VALLEY_PATIENCE = 200 };
enum { WARM_MODEL_STEPS = 20 };
/* After a stall at this scaled error, the other solver goes on from there before starting over. */
static const double NEAR_SOLUTION = 1e-3;
/* A feasible start keeps its feasibility with a larger rho; SPG bears less of that. */
static const double NEWTON_STIFFENING = 100, SPG_STIFFENING = 10, LAST_STIFFENING = 1e3;
/* The gradient of the violation, over the violation, at which it counts as stationary. */
static const double STATIONARY_VIOLATION = 1e-5;

static int has_feasible_record(const Subproblem *sub) {
    return residuals_are_feasible(&sub->best.residuals, sub->options);
}

/* A failure that leaves an acceptable point is a success. */
static int forgive(const Outer *outer, int status) {
    return is_failure(status) && outer->sub.best.residuals.verdict ? CAL_SOLVED : status;
}

/* Runs an attempt only after a failure. */
static int then(Outer *outer, int status, Attempt attempt) {
    status = forgive(outer, status);
    return is_failure(status) ? forgive(outer, launch_attempt(outer, &attempt)) : status;
}

static int try_other_ways(Outer *outer, int status, int first) {
    Subproblem *sub = &outer->sub;
    int other = first == INNER_BARRIER ? INNER_GENCAN : INNER_BARRIER,
        switches = strategy_may_switch(outer);
    if (switches && sub->residuals.error < NEAR_SOLUTION)
        status = then(outer, status, (Attempt){other, FROM_HERE, .patience = PATIENCE});
    if (switches) status = then(outer, status, (Attempt){other, FROM_ORIGIN, .patience = PATIENCE});
    if (!sub->model->m || sub->penalty.is_barrier) return status;
    if (switches || first == INNER_BARRIER)
        status = then(outer, status, (Attempt){INNER_BARRIER, FROM_NEARBY, PATIENCE, .is_soft = 1});
    if (!switches && first == INNER_BARRIER) return status;
    double stiffening = sub->uses_curvature ? NEWTON_STIFFENING : SPG_STIFFENING;
    return then(outer, status,
                (Attempt){switches ? INNER_GENCAN : first, FROM_FEASIBLE, LAST_PATIENCE,
                          .stiffening = stiffening});
}

/* A long, curved valley defeats every attempt that is in a hurry. */
static int resume_descent(Outer *outer, int status, int first) {
    Subproblem *sub = &outer->sub;
    if (!is_failure(forgive(outer, status)) || !has_feasible_record(sub) || !outer->was_descending)
        return status;
    if (record_restore(sub, &sub->best)) return sub->watch->halt;
    return then(outer, status,
                (Attempt){strategy_may_switch(outer) ? INNER_GENCAN : first, FROM_HERE,
                          .patience = VALLEY_PATIENCE});
}

/* No feasible point was seen. Either the least violation leads to one, or it is the answer. */
static int settle_infeasibility(Outer *outer, int first, int may_retry) {
    Subproblem *sub = &outer->sub;
    const Residuals *r = &sub->residuals;
    if (!record_restore(sub, &sub->best)) launch_feasibility(outer, 1);
    if (sub->watch->halt) return sub->watch->halt;
    if (!has_feasible_record(sub)) {
        if (!sub->derivative_free && !(r->stationarity <= STATIONARY_VIOLATION * r->infeasibility))
            return CAL_STALLED;
        record_store(sub, &sub->best);
        return CAL_INFEASIBLE;
    }
    if (!may_retry) return CAL_STALLED;
    vector_copy(sub->model->n, sub->best.point.x, outer->origin);
    int status = then(outer, CAL_STALLED,
                      (Attempt){first, FROM_ORIGIN, LAST_PATIENCE,
                                .stiffening = first == INNER_BARRIER ? 0 : LAST_STIFFENING});
    return status == CAL_INFEASIBLE ? CAL_STALLED : status;
}

/* Near a solution, Newton steps on the KKT system are all that it takes. */
static int solve_warm(Outer *outer, int inner) {
    Subproblem *sub = &outer->sub;
    if (outer_use_inner(outer, inner)) return sub->watch->halt;
    int finishes = sub->uses_curvature && inner != INNER_CUSTOM && sub->options->newton_finish &&
                   !method_has_no_shifts(sub->options);
    if (finishes && sub->residuals.verdict != VERDICT_SOLVED && !loop_is_out_of_iterations(outer) &&
        finish_run(&outer->finish, WARM_MODEL_STEPS, 0)) {
        outer->iteration += !outer->quiet;
        report_iteration(outer);
    }
    if (sub->watch->halt) return sub->watch->halt;
    /* The barrier solver would move a solution off its bounds. */
    if (inner == INNER_BARRIER && sub->residuals.verdict == VERDICT_SOLVED) inner = INNER_GENCAN;
    return launch_attempt(outer, &(Attempt){inner, FROM_HERE, .patience = PATIENCE});
}

static int solve_cold(Outer *outer, int inner, int switches) {
    const Model *model = outer->sub.model;
    return launch_attempt(
        outer, &(Attempt){inner, FROM_ORIGIN, switches ? PATIENCE : LAST_PATIENCE,
                          .may_hand_over = switches && !model->m && model->n > SMALL_ORDER});
}

int attempts_solve(Outer *outer, const Start *start) {
    Subproblem *sub = &outer->sub;
    int status = launch_begin(outer, start);
    if (status) return status;
    outer->was_descending = 0;
    outer->findings = NO_FINDINGS;
    int first = strategy_choose(outer), retries = sub->options->adaptive && !start->only_once;
    if (sub->watch->halt) return sub->watch->halt;
    if (start->y || sub->residuals.verdict == VERDICT_SOLVED)
        status = solve_warm(outer, first);
    else
        status = solve_cold(outer, first, retries && strategy_may_switch(outer));
    if (start->y && retries)
        status = then(outer, status, (Attempt){first, FROM_ORIGIN, .patience = PATIENCE});
    if (retries) status = resume_descent(outer, try_other_ways(outer, status, first), first);
    status = forgive(outer, status);
    if (is_failure(status) && has_feasible_record(sub))
        status = CAL_STALLED;
    else if (is_failure(status) && !start->only_once)
        status = settle_infeasibility(outer, first, retries);
    outer->findings.multipliers_diverge =
        status == CAL_SOLVED && optimality_multipliers_diverge(sub, &sub->best);
    return status;
}
