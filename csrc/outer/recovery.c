/* What the outer loop does when a subproblem goes wrong. */
#include "outer/run.h"
#include "outer/update.h"
#include "verdict/measure.h"
#include "verdict/unboundedness.h"

enum { MAX_RUN_OFFS = 5, MAX_JAMS = 3 };
static const double RHO_GROWTH_AFTER_RUN_OFF = 100;
/* After a jam, rho is such that the scaled multipliers start at this size, which grows with each
 * further jam. */
static const double MULTIPLIER_AFTER_JAM = 100, GROWTH_PER_JAM = 10;

/* An unbounded subproblem says that the problem is unbounded, or that rho is too small. */
static Next recover_from_run_off(Outer *outer, Run *run) {
    Subproblem *sub = &outer->sub;
    RayOutcome ray =
        unboundedness_follow_ray(&outer->judge.challenge, outer->origin, outer->origin_f);
    if (sub->watch->halted) return run_end(run, sub->watch->status);
    if (ray == RAY_ENDLESS) {
        snapshot_store(sub, &sub->best);
        return run_end(run, STATUS_UNBOUNDED);
    }
    if (++run->run_offs >= MAX_RUN_OFFS) return run_end(run, STATUS_STALLED);
    if (ray == RAY_BLOCKED) return NEXT_SUBPROBLEM;
    vector_copy(sub->nlp->n, outer->previous, sub->now.point.x);
    vector_copy(sub->nlp->m, sub->penalty.shift, sub->now.y);
    if (subproblem_evaluate_point(sub)) {
        watch_halt(sub->watch, STATUS_EVALUATION_ERROR);
        return run_end(run, sub->watch->status);
    }
    update_raise_rho(outer, RHO_GROWTH_AFTER_RUN_OFF);
    update_safeguarded_shifts(outer);
    outer_forget_curvature(outer);
    outer_restart_inner(outer);
    measure_iterate(sub, DERIVE_Z);
    return NEXT_SUBPROBLEM;
}

/* The steps have died away short of feasibility. A small rho lets the rows give way, and the
 * iterations that raise it again restore them gradually. */
static Next recover_from_jam(Outer *outer, Run *run) {
    Subproblem *sub = &outer->sub;
    if (++run->jams > MAX_JAMS) return run_end(run, STATUS_STALLED);
    double multiplier = MULTIPLIER_AFTER_JAM * pow(GROWTH_PER_JAM, run->jams - 1);
    vector_fill(sub->nlp->m, 0, sub->now.y);
    update_restart(outer, smaller(outer->rho, multiplier / sub->now.residuals.infeasibility));
    sub->goal.tolerance = outer->inner.solver->recover(outer->inner.self);
    outer_forget_curvature(outer);
    run->trend.previous_measure = run->least_error = HUGE_VAL;
    return NEXT_SUBPROBLEM;
}

Next run_recover(Outer *outer, Run *run) {
    InnerOutcome outcome = run->trend.outcome;
    if (outcome == INNER_UNSUITED) return run_end(run, STATUS_STALLED);
    if (outcome == INNER_RAN_OFF) return recover_from_run_off(outer, run);
    if (run_sharpen_derivatives(outer, run)) {
        run_forget_progress(run);
        if (!run_has_left_interior(outer, run)) return NEXT_SUBPROBLEM;
    }
    Next next = run_unless_halted(outer, run, NEXT_STEP);
    return next == NEXT_STEP && outcome == INNER_JAMMED ? recover_from_jam(outer, run) : next;
}
