/* What the outer loop does when a subproblem goes wrong. */
#include "outer/run.h"
#include "outer/update.h"
#include "verdict/measure.h"
#include "verdict/unboundedness.h"

enum { MAX_RUN_OFFS = 5 };

/* An unbounded subproblem says that the problem is unbounded, or that rho is too small. */
static Next recover_from_run_off(Outer *outer, Run *run) {
    Subproblem *sub = &outer->sub;
    RayOutcome ray =
        unboundedness_follow_ray(&outer->judge.challenge, outer->origin, outer->origin_f);
    if (sub->watch->halted) return run_end(run, outer_halt_reason(outer));
    if (ray == RAY_ENDLESS) {
        snapshot_store(sub, &sub->best);
        return run_end(run, REASON_UNBOUNDED);
    }
    if (++run->run_offs >= MAX_RUN_OFFS) return run_end(run, REASON_RAN_OFF);
    if (ray == RAY_BLOCKED) return NEXT_SUBPROBLEM;
    vector_copy(sub->nlp->n, outer->previous, sub->now.point.x);
    vector_copy(sub->nlp->m, sub->penalty.shift, sub->now.y);
    if (subproblem_evaluate_point(sub)) {
        watch_halt(sub->watch, STATUS_EVALUATION_ERROR);
        return run_end(run, outer_halt_reason(outer));
    }
    update_raise_rho(outer, sub->options->gamma * sub->options->gamma);
    update_safeguarded_shifts(outer);
    outer_forget_curvature(outer);
    outer_restart_inner(outer);
    measure_iterate(sub, DERIVE_Z);
    return NEXT_SUBPROBLEM;
}

Next run_recover(Outer *outer, Run *run) {
    InnerOutcome outcome = run->trend.outcome;
    if (outcome == INNER_UNSUITED) return run_end(run, REASON_UNSUITED);
    if (outcome == INNER_RAN_OFF) return recover_from_run_off(outer, run);
    if (run_sharpen_derivatives(outer, run)) {
        run_forget_progress(run);
        if (!run_has_left_interior(outer, run)) return NEXT_SUBPROBLEM;
    }
    Next next = run_unless_halted(outer, run, NEXT_STEP);
    return next == NEXT_STEP && outcome == INNER_JAMMED ? run_end(run, REASON_JAMMED) : next;
}
