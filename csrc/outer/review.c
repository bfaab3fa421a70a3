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
/* After an escape, the finish waits until the saddle is far behind, and rho must let x travel. */
static const double FINISH_AFTER_ESCAPE = 1e-4, RHO_AFTER_ESCAPE = 1e3;
/* Noise may explain a scaled violation up to this. */
static const double NOISY_INFEASIBILITY = 1e-3;
/* Differences may have led as far as they can below this scaled violation. */
static const double SPENT_INFEASIBILITY = 1e-6;
/* At a kink, a subproblem has to gain this share of the root of the tolerance, relative to f. */
static const double KINK_GAIN = 1e-2;
/* A point that fails the test is judged after this many iterations without progress. */
enum { MAX_UNCHANGED = 3, MAX_IDLE = 8, MAX_ESCAPES = 20 };

void run_forget_progress(Run *run) {
    run->failures = run->unchanged = 0;
    run->least_error = HUGE_VAL;
}

int run_is_spent(const Outer *outer, const Run *run) {
    const Subproblem *sub = &outer->sub;
    const Nlp *nlp = sub->nlp;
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
    if (inner->solver->confirms && !inner->solver->confirms(inner->self, outcome, run->iterations))
        return 0;
    if (verdict == VERDICT_CONVERGED ||
        (verdict == VERDICT_STATIONARY && !run->iterations && !outer->resumptions))
        return 1;
    if (run_is_spent(outer, run)) return 1;
    if (run->unchanged < (outcome == INNER_STALLED ? 1 : MAX_UNCHANGED)) return 0;
    return verdict == VERDICT_STATIONARY ||
           (outcome != INNER_EXHAUSTED &&
            outer->sub.now.residuals.infeasibility <= NOISY_INFEASIBILITY);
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
        update_restart(outer, smaller(outer->rho, RHO_AFTER_ESCAPE));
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
    outer->was_refuted = outcome == CHALLENGE_REFUTED;
    if (outcome == CHALLENGE_REFUTED) return run_end(run, STATUS_STALLED);
    if (sub->goal.second_order && !sub->nlp->project && !subproblem_require_newton(sub)) {
        update_safeguarded_shifts(outer);
        if (second_order_confirm(&outer->second_order, run->escapes < MAX_ESCAPES,
                                 &findings->min_eigenvalue, &findings->second_order))
            return resume_after_escape(outer, run);
    }
    return run_end(run, STATUS_SOLVED);
}

static int looks_infeasible(const Subproblem *sub, Run *run) {
    const Residuals *r = &sub->now.residuals;
    double gradient = vector_max_norm(sub->nlp->n, sub->nlp->derivatives.gradient) / sub->units.f;
    int stays =
        !residuals_are_nearly_feasible(r) && r->infeasibility > PROGRESS_RATIO * run->infeasibility;
    run->trend.stuck = stays ? run->trend.stuck + 1 : 0;
    run->infeasibility = r->infeasibility;
    return run->trend.stuck >= STUCK_ITERATIONS &&
           r->multiplier_size > INFEASIBLE_MULTIPLIER * larger(1, gradient);
}

/* While the rows are missed, halving the miss is progress, whatever else makes up the error. */
static int nears_rows(const Subproblem *sub, Run *run) {
    const Residuals *r = &sub->now.residuals;
    int has_halved = r->infeasibility < run->least_infeasibility / 2;
    run->least_infeasibility = smaller(r->infeasibility, run->least_infeasibility);
    return has_halved && run->trend.outcome == INNER_CONVERGED && r->verdict == VERDICT_OPEN;
}

/* Updates the counts. Returns whether feasible iterates are still going down. */
static int note_progress(const Outer *outer, Run *run) {
    InnerOutcome outcome = run->trend.outcome;
    const Subproblem *sub = &outer->sub;
    double error = sub->now.residuals.error, f = sub->now.point.f;
    int feasible = residuals_are_nearly_feasible(&sub->now.residuals);
    int descends =
        outcome == INNER_EXHAUSTED && feasible && f < run->lowest_f - SLIGHT_DESCENT * fabs(f);
    if (nears_rows(sub, run) || error < run->least_error / 2) {
        run->unchanged = run->failures = run->idle = 0;
        run->least_error = smaller(error, run->least_error);
    } else {
        /* On its way down a linear program, no residual need fall for a while. */
        run->unchanged =
            outcome == INNER_CONVERGED && feasible && f < run->lowest_f - CLEAR_DESCENT * fabs(f)
                ? 0
                : run->unchanged + 1;
        run->idle = descends || outcome == INNER_CONVERGED ? 0 : run->idle + 1;
        run->failures += outcome != INNER_CONVERGED || outer->rho >= sub->options->rho_max ||
                         sub->goal.tolerance <= LEAST_TOLERANCE;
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
static int ends_at_kink(Outer *outer, Run *run) {
    Subproblem *sub = &outer->sub;
    double f = sub->now.point.f,
           margin = sqrt(sub->options->tol_optimality) * larger(fabs(f), objective_aim(sub));
    int is_feasible = residuals_are_nearly_feasible(&sub->now.residuals);
    if (run->trend.outcome == INNER_CONVERGED || !run->unchanged ||
        fabs(f - run->previous_f) > KINK_GAIN * margin)
        return 0;
    if (is_feasible ? f > sub->best.point.f + margin : run->trend.outcome != INNER_EXHAUSTED)
        return 0;
    int kink = kink_find(sub);
    if (kink < 0) return 0;
    outer->kink = kink;
    /* The subproblem is as well solved as it can be, so rho may grow. */
    if (!is_feasible) run->trend.outcome = INNER_STALLED;
    return is_feasible;
}

Next run_test(Outer *outer, Run *run) {
    int descends = note_progress(outer, run);
    Next next = run_test_solution(outer, run);
    if (next != NEXT_STEP) return next;
    if (looks_infeasible(&outer->sub, run)) return run_end(run, STATUS_INFEASIBLE);
    if (ends_at_kink(outer, run) || is_stuck(outer, run) || subproblem_is_over_budget(&outer->sub))
        return run_end(run, STATUS_STALLED);
    if (run->failures < run->patience && run->idle < MAX_IDLE)
        return run_has_left_interior(outer, run) ? run_end(run, STATUS_STALLED) : NEXT_STEP;
    outer->was_descending |= descends;
    return run_end(run, STATUS_STALLED);
}
