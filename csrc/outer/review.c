#include "base/vector.h"
#include "inner/optimality.h"
#include "outer/run.h"
#include "outer/update.h"

/* Scaled multipliers this large, while the violation stays, mean that the objective plays no part
 * any more: the point is stationary for the violation. */
static const double INFEASIBLE_MULTIPLIER = 1e9;
/* Relative decreases of f, over a subproblem that ran out of iterations: any at all, and one that
 * is as good as halving the error. */
static const double SLIGHT_DESCENT = 1e-9, CLEAR_DESCENT = 1e-2;
/* After an escape, the finish waits until the saddle is far behind, and rho must let x travel. */
static const double FINISH_AFTER_ESCAPE = 1e-4, RHO_AFTER_ESCAPE = 1e3;
/* An acceptable point is taken after this many iterations without progress. */
enum { MAX_UNCHANGED = 3, MAX_IDLE = 8, MAX_ESCAPES = 20 };

void run_forget_progress(Run *run) {
    run->failures = run->unchanged = 0;
    run->least_error = HUGE_VAL;
}

/* Without derivatives, the hook vouches for optimality once it has met the final tolerance. */
int run_is_solved(const Outer *outer, const Run *run, InnerOutcome outcome) {
    const Subproblem *sub = &outer->sub;
    if (outer->inner == INNER_CUSTOM && !run->iterations) return 0;
    if (sub->derivative_free &&
        (outcome != INNER_CONVERGED || sub->tolerance > sub->options->tol_optimality))
        return 0;
    if (sub->residuals.verdict == VERDICT_SOLVED) return 1;
    return sub->residuals.verdict == VERDICT_ACCEPTABLE &&
           run->unchanged >= (outcome == INNER_STALLED ? 1 : MAX_UNCHANGED);
}

/* After a step along negative curvature, GENCAN takes over: it stays on the side that was chosen.
 */
static int resume_after_escape(Outer *outer, Run *run) {
    Subproblem *sub = &outer->sub;
    run->escapes++;
    run_forget_progress(run);
    run->lowest_f = run->measure = HUGE_VAL;
    run->finish_below = FINISH_AFTER_ESCAPE;
    sub->best.residuals.verdict = VERDICT_OPEN;
    if (outer->inner == INNER_BARRIER && !outer_use_inner(outer, INNER_GENCAN)) {
        gencan_reset(&outer->gencan);
        update_restart(outer, smaller(outer->rho, RHO_AFTER_ESCAPE));
    }
    return sub->watch->halt || optimality_measure(sub, DERIVE_Z) ? sub->watch->halt : RUNNING;
}

int run_accept(Outer *outer, Run *run) {
    Subproblem *sub = &outer->sub;
    Findings *findings = &outer->findings;
    record_store(sub, &sub->best);
    if (!sub->second_order || sub->derivative_free || sub->model->project) return CAL_SOLVED;
    if (subproblem_require_newton(sub)) return sub->watch->halt;
    update_shifts(outer);
    if (second_order_confirm(&outer->second_order, run->escapes < MAX_ESCAPES,
                             &findings->min_eigenvalue, &findings->second_order))
        return resume_after_escape(outer, run);
    return sub->watch->halt ? sub->watch->halt : CAL_SOLVED;
}

static int looks_infeasible(const Subproblem *sub, Run *run) {
    const Residuals *r = &sub->residuals;
    double gradient =
        sub->derivative_free
            ? 1
            : vector_max_norm(sub->model->n, sub->model->derivatives.gradient) / sub->units.f;
    run->stuck =
        !residuals_are_feasible(r, sub->options) && r->infeasibility > 0.9 * run->infeasibility
            ? run->stuck + 1
            : 0;
    run->infeasibility = r->infeasibility;
    return run->stuck >= 2 && r->multiplier_size > INFEASIBLE_MULTIPLIER * larger(1, gradient);
}

/* Updates the counts. Returns whether feasible iterates are still going down. */
static int note_progress(const Outer *outer, Run *run, InnerOutcome outcome) {
    const Subproblem *sub = &outer->sub;
    double error = sub->residuals.error, f = sub->point.f;
    int feasible = residuals_are_feasible(&sub->residuals, sub->options);
    int descends =
        outcome == INNER_EXHAUSTED && feasible && f < run->lowest_f - SLIGHT_DESCENT * fabs(f);
    if (error < run->least_error / 2 || (descends && f < run->lowest_f - CLEAR_DESCENT * fabs(f))) {
        run->unchanged = run->failures = run->idle = 0;
        run->least_error = smaller(error, run->least_error);
    } else {
        run->unchanged++;
        run->idle = descends || outcome == INNER_CONVERGED ? 0 : run->idle + 1;
        run->failures += outcome != INNER_CONVERGED || outer->rho >= sub->options->rho_max ||
                         sub->tolerance <= LEAST_TOLERANCE;
    }
    if (feasible) run->lowest_f = smaller(f, run->lowest_f);
    return descends;
}

int run_review(Outer *outer, Run *run, InnerOutcome outcome) {
    Subproblem *sub = &outer->sub;
    int descends = note_progress(outer, run, outcome);
    if (run_is_solved(outer, run, outcome)) return run_accept(outer, run);
    if (looks_infeasible(sub, run)) return CAL_INFEASIBLE;
    /* Only GENCAN and SPG can be freed from a stall by new shifts. */
    if (outcome == INNER_STALLED && (!sub->model->m || outer->inner == INNER_BARRIER) &&
        run->failures)
        return CAL_STALLED;
    if (run->failures < run->patience && run->idle < MAX_IDLE) return RUNNING;
    outer->was_descending |= descends;
    return CAL_STALLED;
}
