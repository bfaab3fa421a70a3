/* What the outer loop does when a subproblem goes wrong, or goes far. */
#include "outer/run.h"
#include "outer/update.h"
#include "verdict/measure.h"

enum { MAX_RUN_OFFS = 5 };

/* The rho was too small to keep the iterates near the rows. */
static Next go_back(Outer *outer) {
    Subproblem *sub = &outer->sub;
    vector_copy(sub->nlp->n, outer->previous, sub->now.point.x);
    vector_copy(sub->nlp->m, sub->penalty.shift, sub->now.y);
    if (subproblem_evaluate_point(sub)) {
        watch_halt(sub->watch, STATUS_EVALUATION_ERROR);
        return NEXT_SUBPROBLEM;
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

/* The subproblem goes on where it was, up to a horizon that is further off. */
static Next pass_horizon(Outer *outer, Run *run) {
    Subproblem *sub = &outer->sub;
    sub->goal.horizon =
        larger(sub->goal.horizon, HORIZON_GROWTH * subproblem_distance(sub, sub->now.point.x));
    run->was_interrupted = 1;
    return run_unless_halted(outer, run, NEXT_SUBPROBLEM);
}

/* The iterate is where the search for a foothold has failed. Returns whether going far has met the
 * rows no better, or only by its rounding. A curved row may well be met far off and not nearby. */
static int is_astray(Subproblem *sub, const Snapshot *far) {
    return (far->residuals.verdict >= VERDICT_FEASIBLE ||
            far->residuals.infeasibility > sub->now.residuals.infeasibility / TOLERANCE_MARGIN) &&
           unboundedness_missed_rows_are_linear(sub, &far->point);
}

/* `is_lost` says that the subproblem cannot go on as it is. */
static Next follow_ray(Outer *outer, Run *run, int is_lost) {
    Subproblem *sub = &outer->sub;
    Challenge *challenge = &outer->judge.challenge;
    Snapshot *far = &outer->judge.claimed;
    RayOutcome ray = RAY_LOST;
    snapshot_store(sub, far);
    int has_foothold = unboundedness_find_foothold(challenge);
    if (!has_foothold && !is_lost && !sub->watch->halted && is_astray(sub, far))
        return run_end(run, REASON_ASTRAY);
    return_to(sub, far);
    if (has_foothold && !sub->watch->halted) ray = unboundedness_follow_ray(challenge);
    if (sub->watch->halted) return run_end(run, outer_halt_reason(outer));
    if (ray == RAY_ENDLESS) {
        snapshot_store(sub, &sub->best);
        return run_end(run, REASON_UNBOUNDED);
    }
    if (is_lost && ++run->run_offs >= MAX_RUN_OFFS) return run_end(run, REASON_RAN_OFF);
    if (is_lost && ray == RAY_LOST) return go_back(outer);
    if (is_lost)
        sub->goal.deepest = -HUGE_VAL; /* it has proved nothing, so the run has to end as usual */
    else
        return_to(sub, far);
    return run->trend.outcome == INNER_RAN_OFF ? pass_horizon(outer, run)
                                               : run_unless_halted(outer, run, NEXT_STEP);
}

Next run_look_ahead(Outer *outer, Run *run) {
    Subproblem *sub = &outer->sub;
    const Iterate *now = &sub->now;
    int is_feasible = now->residuals.verdict >= VERDICT_FEASIBLE;
    if (run->trend.outcome != INNER_RAN_OFF)
        return is_feasible && sub->history.has_foothold &&
                       subproblem_distance(sub, now->point.x) > FIRST_HORIZON
                   ? follow_ray(outer, run, 0)
                   : NEXT_STEP;
    int is_lost = !subproblem_is_past_horizon(sub) ||
                  now->residuals.infeasibility > sub->goal.runaway ||
                  now->point.f < sub->goal.deepest ||
                  (!is_feasible && unboundedness_is_past_threshold(sub, &now->point));
    if (is_lost || now->point.f < sub->goal.origin_f) return follow_ray(outer, run, is_lost);
    /* The rows have led it there, and not the objective. */
    sub->history.has_foothold |= is_feasible;
    return pass_horizon(outer, run);
}

Next run_recover(Outer *outer, Run *run) {
    InnerOutcome outcome = run->trend.outcome;
    if (outcome == INNER_UNSUITED) return run_end(run, REASON_UNSUITED);
    if (outcome == INNER_KINKED) return run_end(run, REASON_KINK);
    if (run_sharpen_derivatives(outer, run)) {
        run_forget_progress(run);
        if (!run_has_left_interior(outer, run)) return NEXT_SUBPROBLEM;
    }
    Next next = run_unless_halted(outer, run, NEXT_STEP);
    return next == NEXT_STEP && outcome == INNER_JAMMED ? run_end(run, REASON_JAMMED) : next;
}
