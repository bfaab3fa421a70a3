/* What the outer loop does when a subproblem goes wrong, or goes far. */
#include "outer/run.h"
#include "outer/update.h"
#include "verdict/measure.h"

enum { MAX_RUN_OFFS = 5 };

/* The rho was too small to keep the iterates near the rows. */
static Next go_back(Outer *outer, Run *run) {
    Subproblem *sub = &outer->sub;
    if (++run->run_offs >= MAX_RUN_OFFS) return run_end(run, REASON_RAN_OFF);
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

static void return_to(Subproblem *sub, const Snapshot *snapshot) {
    if (vector_equal(sub->nlp->n, snapshot->point.x, sub->now.point.x) &&
        vector_equal(sub->nlp->m, snapshot->y, sub->now.y))
        return;
    if (!sub->watch->halted && !snapshot_restore(sub, snapshot)) measure_iterate(sub, KEEP_Z);
}

Next run_look_ahead(Outer *outer, Run *run) {
    Subproblem *sub = &outer->sub;
    Challenge *challenge = &outer->judge.challenge;
    Snapshot *far = &outer->judge.claimed;
    const Residuals *r = &far->residuals;
    int has_run_off = run->trend.outcome == INNER_RAN_OFF;
    double distance = subproblem_distance(sub, sub->now.point.x);
    if (!has_run_off && (distance <= FIRST_HORIZON || !sub->history.has_foothold ||
                         sub->now.residuals.verdict < VERDICT_FEASIBLE))
        return NEXT_STEP;
    snapshot_store(sub, far);
    int has_left_rows = r->infeasibility > sub->goal.runaway;
    int is_out = unboundedness_is_past_threshold(sub, &far->point) || distance <= sub->goal.horizon;
    int has_foothold = unboundedness_find_foothold(challenge);
    if (!has_foothold && !has_left_rows && !is_out && !sub->watch->halted &&
        (r->verdict >= VERDICT_FEASIBLE ||
         r->infeasibility > sub->now.residuals.infeasibility / TOLERANCE_MARGIN))
        return run_end(run, REASON_ASTRAY);
    return_to(sub, far);
    RayOutcome ray = has_foothold && !sub->watch->halted
                         ? unboundedness_follow_ray(challenge, outer->origin_f)
                         : RAY_LOST;
    if (sub->watch->halted) return run_end(run, outer_halt_reason(outer));
    if (ray == RAY_ENDLESS) {
        snapshot_store(sub, &sub->best);
        return run_end(run, REASON_UNBOUNDED);
    }
    if (has_run_off && ray == RAY_LOST && (has_left_rows || is_out)) return go_back(outer, run);
    if (has_run_off && is_out) {
        /* The threshold proves nothing here, so the run has to end as usual. */
        if (++run->run_offs >= MAX_RUN_OFFS && distance <= sub->goal.horizon)
            return run_end(run, REASON_RAN_OFF);
        sub->goal.deepest = -HUGE_VAL;
    } else {
        return_to(sub, far);
        run->was_interrupted = has_run_off;
    }
    if (has_run_off)
        sub->goal.horizon =
            larger(sub->goal.horizon, HORIZON_GROWTH * subproblem_distance(sub, sub->now.point.x));
    return run_unless_halted(outer, run, has_run_off ? NEXT_SUBPROBLEM : NEXT_STEP);
}

Next run_recover(Outer *outer, Run *run) {
    InnerOutcome outcome = run->trend.outcome;
    if (outcome == INNER_UNSUITED) return run_end(run, REASON_UNSUITED);
    if (run_sharpen_derivatives(outer, run)) {
        run_forget_progress(run);
        if (!run_has_left_interior(outer, run)) return NEXT_SUBPROBLEM;
    }
    Next next = run_unless_halted(outer, run, NEXT_STEP);
    return next == NEXT_STEP && outcome == INNER_JAMMED ? run_end(run, REASON_JAMMED) : next;
}
