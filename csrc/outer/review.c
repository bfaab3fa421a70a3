/* When a run of the outer loop stops. */
#include "outer/run.h"
#include "outer/update.h"
#include "verdict/judge.h"
#include "verdict/kink.h"
#include "verdict/measure.h"
#include "verdict/stopping.h"

/* Scaled multipliers this large, while the violation stays for so many iterations, mean that the
 * objective plays no part any more: the point is stationary for the violation. */
static const double INFEASIBLE_MULTIPLIER = 1e9;
enum { STUCK_ITERATIONS = 2 };
/* The relative decrease of f that counts: over a subproblem that ran out of iterations, and over
 * one that was solved. */
static const double SLIGHT_DESCENT = 1e-9, CLEAR_DESCENT = 1e-2;
/* After an escape, the finish waits until the saddle is far behind. */
static const double FINISH_AFTER_ESCAPE = 1e-4;
/* Differences may have led as far as they can below this scaled violation. */
static const double SPENT_INFEASIBILITY = 1e-6;
/* At a kink, a subproblem has to gain this share of the root of the tolerance, relative to f. */
static const double KINK_GAIN = 1e-2;
/* A point that fails the test is judged after this many iterations without progress. */
enum { MAX_UNCHANGED = 3 };

void run_forget_progress(Run *run) {
    run->failures = run->unchanged = 0;
    run->least_error = HUGE_VAL;
}

int run_is_at_its_limit(const Outer *outer, const Run *run) {
    const Subproblem *sub = &outer->sub;
    return run->trend.outcome == INNER_STALLED &&
           (sub->nlp->differences.is_noisy
                ? sub->now.residuals.infeasibility <= NEAR_ERROR
                : subproblem_is_settled(sub) || subproblem_is_rough(sub));
}

int run_is_spent(const Outer *outer, const Run *run) {
    const Subproblem *sub = &outer->sub;
    const Nlp *nlp = sub->nlp;
    if (run_is_at_its_limit(outer, run)) return 1;
    return run->iterations && run->trend.outcome != INNER_CONVERGED && nlp->differences.sharp &&
           sub->now.residuals.infeasibility <= SPENT_INFEASIBILITY &&
           fabs(sub->now.point.f - run->previous_f) <=
               sub->options->tol_optimality * objective_size(nlp, &sub->now.point) +
                   subproblem_noise(sub);
}

static int is_worth_judging(const Outer *outer, const Run *run) {
    const Inner *inner = &outer->inner;
    InnerOutcome outcome = run->trend.outcome;
    Verdict verdict = outer->sub.now.residuals.verdict;
    if (subproblem_is_past_horizon(&outer->sub)) return 0;
    if (inner->solver->confirms && !inner->solver->confirms(inner->self, outcome, run->iterations))
        return 0;
    if (verdict == VERDICT_CONVERGED ||
        (verdict == VERDICT_STATIONARY && !run->iterations && !outer->was_refuted))
        return 1;
    if (run_is_spent(outer, run)) return 1;
    if (run->unchanged < (outcome == INNER_STALLED ? 1 : MAX_UNCHANGED)) return 0;
    return verdict == VERDICT_STATIONARY ||
           (outcome != INNER_EXHAUSTED && outer->sub.now.residuals.infeasibility <= NEAR_ERROR);
}

/* An interior solver would go back to the middle, and lose the side that the step has chosen. */
static Next resume_after_escape(Outer *outer, Run *run) {
    Subproblem *sub = &outer->sub;
    const InnerSolver *successor = outer->inner.solver->on_boundary;
    run->escapes++;
    run_forget_progress(run);
    run->lowest_f = run->trend.previous_measure = HUGE_VAL;
    run->finish_below = FINISH_AFTER_ESCAPE;

    if (successor && !outer_use_inner(outer, successor)) {
        outer_restart_inner(outer);
        update_restart(outer, smaller(outer->rho, MODERATE_RHO));
    }
    if (!sub->watch->halted) measure_iterate(sub, DERIVE_Z);
    return NEXT_SUBPROBLEM;
}

Next run_test_solution(Outer *outer, Run *run) {
    Subproblem *sub = &outer->sub;
    Findings *findings = &outer->findings;
    ChallengeOutcome outcome =
        is_worth_judging(outer, run) ? judge_iterate(&outer->judge) : CHALLENGE_UNDECIDED;
    if (outcome == CHALLENGE_UNDECIDED) return run_unless_halted(outer, run, NEXT_STEP);
    if (outcome == CHALLENGE_REFUTED) return run_end(run, REASON_REFUTED);
    if (outcome == CHALLENGE_DOUBTED) return run_end(run, REASON_FLAT);
    if (sub->goal.second_order && !sub->nlp->project && !subproblem_require_newton(sub)) {
        update_safeguarded_shifts(outer);
        if (second_order_confirm(&outer->second_order, run->escapes < MAX_RESUMPTIONS,
                                 &findings->min_eigenvalue, &findings->second_order))
            return resume_after_escape(outer, run);
    }
    return run_end(run, outer_success(outer));
}

static int looks_infeasible(const Subproblem *sub, Run *run) {
    const Residuals *r = &sub->now.residuals;
    double gradient = vector_max_norm(sub->nlp->n, sub->nlp->derivatives.gradient) / sub->units.f;
    int stays =
        !residuals_are_nearly_feasible(r) && r->infeasibility > PROGRESS_RATIO * run->infeasibility;
    run->stuck = stays ? run->stuck + 1 : 0;
    run->infeasibility = r->infeasibility;
    return run->stuck >= STUCK_ITERATIONS &&
           r->multiplier_size > INFEASIBLE_MULTIPLIER * larger(1, gradient);
}

/* Updates the counts. Returns whether feasible iterates are still going down. */
static int note_progress(const Outer *outer, Run *run) {
    InnerOutcome outcome = run->trend.outcome;
    const Subproblem *sub = &outer->sub;
    double error = sub->now.residuals.error, f = sub->now.point.f;
    int feasible = residuals_are_nearly_feasible(&sub->now.residuals);
    int descends =
        outcome == INNER_EXHAUSTED && feasible && f < run->lowest_f - SLIGHT_DESCENT * fabs(f);
    if (error < run->least_error / 2) {
        run->unchanged = run->failures = 0;
        run->least_error = error;
    } else {
        /* On its way down a linear program, no residual need fall for a while. */
        run->unchanged =
            outcome == INNER_CONVERGED && feasible && f < run->lowest_f - CLEAR_DESCENT * fabs(f)
                ? 0
                : run->unchanged + 1;
        /* A point that passes the test, and yet is not upheld, gets no further step. */
        int is_idle = sub->now.residuals.verdict == VERDICT_CONVERGED &&
                      sub->iterations == run->previous_steps;
        int has_failed = outcome != INNER_CONVERGED || is_idle ||
                         outer->rho >= sub->options->rho_max ||
                         sub->goal.tolerance <= LEAST_TOLERANCE;
        run->failures += has_failed && !(descends && run->patience.may_crawl);
    }
    if (feasible) run->lowest_f = smaller(f, run->lowest_f);
    return descends;
}

/* Without rows there are no shifts to free a solver from a stall. */
static int is_stuck(const Outer *outer, const Run *run) {
    return run->trend.outcome == INNER_STALLED && run->failures &&
           (!outer->sub.nlp->m || outer->inner.solver->stall_is_final);
}

/* At a kink the gradient never vanishes, so all that counts is whether f still falls. */
static int has_levelled_off(const Outer *outer, const Run *run) {
    const Subproblem *sub = &outer->sub;
    double f = sub->now.point.f,
           margin = sqrt(sub->options->tol_optimality) * larger(fabs(f), objective_aim(sub));
    return run->trend.outcome != INNER_CONVERGED && run->unchanged &&
           fabs(f - run->previous_f) <= KINK_GAIN * margin &&
           residuals_are_nearly_feasible(&sub->now.residuals) && f <= sub->best.point.f + margin;
}

Next run_test(Outer *outer, Run *run) {
    int descends = note_progress(outer, run);
    Next next = run_test_solution(outer, run);
    if (next != NEXT_STEP) return next;
    int is_slow = outer->sub.nlp->has_gauss_newton && run->trend.outcome == INNER_EXHAUSTED;
    if (run->trend.outcome != INNER_CONVERGED && (run->unchanged || is_slow) &&
        outer->sub.options->adaptive && drift_is_under_way(&outer->judge.drift, &outer->sub))
        return run_end(run, REASON_FLAT);
    if (looks_infeasible(&outer->sub, run)) return run_end(run, REASON_ROWS_UNMET);
    if (has_levelled_off(outer, run) && (outer->sub.kink = kink_find(&outer->sub)) >= 0)
        return run_end(run, REASON_KINK);
    if (is_stuck(outer, run)) return run_end(run, REASON_NO_STEP);
    if (subproblem_is_over_budget(&outer->sub)) return run_end(run, REASON_OVER_BUDGET);
    if (run->failures >= run->patience.failures)
        return run_end(run, descends                              ? REASON_CRAWLED
                            : run->trend.outcome == INNER_STALLED ? REASON_NO_STEP
                                                                  : REASON_NO_PROGRESS);
    return run_has_left_interior(outer, run) ? run_end(run, REASON_NO_STEP) : NEXT_STEP;
}

Reason run_judge_lowest(Outer *outer, Reason reason) {
    Subproblem *sub = &outer->sub;
    const Snapshot *lowest = subproblem_lowest(sub);
    if (reason_info(reason)->status != STATUS_STALLED || reason == REASON_REFUTED ||
        reason == REASON_FLAT || !lowest->filled || !subproblem_has_derivatives(sub))
        return reason;
    if (lowest->residuals.verdict < VERDICT_STATIONARY && lowest->residuals.error > NEAR_ERROR)
        return reason;
    if (snapshot_restore(sub, lowest) || measure_iterate(sub, KEEP_Z))
        return outer_halt_reason(outer);
    outer->judge.drift.is_independent = 0;
    ChallengeOutcome outcome = judge_iterate(&outer->judge);
    if (outcome == CHALLENGE_DOUBTED) return REASON_FLAT;
    return outcome == CHALLENGE_UPHELD    ? outer_success(outer)
           : outcome == CHALLENGE_REFUTED ? REASON_REFUTED
                                          : reason;
}
