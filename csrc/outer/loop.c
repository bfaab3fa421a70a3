#include "outer/loop.h"

#include <assert.h>

#include "inner/sqp/sqp.h"
#include "outer/report.h"
#include "outer/rho.h"
#include "outer/run.h"
#include "outer/update.h"

enum { MAX_QUIET_ITERATIONS = 60, GRADIENT_STEPS_PER_NEWTON = 10 };

int loop_is_out_of_iterations(const Outer *outer) {
    return (!outer->quiet && outer->iteration >= outer->sub.options->maxiter) ||
           subproblem_is_out_of_steps(&outer->sub);
}

static double inner_iteration_limit(const Outer *outer) {
    const Subproblem *sub = &outer->sub;
    double limit = sub->options->max_inner_iterations;
    if (!subproblem_has_curvature(sub)) return GRADIENT_STEPS_PER_NEWTON * limit;
    return sub->newton.curvature.source == SOURCE_SECANT && sub->options->adaptive
               ? smaller(limit, sqp_is_compact(sub) && outer->inner.solver == &sqp_solver
                                    ? 2 * SECANT_STEPS
                                    : SECANT_STEPS)
               : limit;
}

/* Step 2: minimizes the augmented Lagrangian over Omega, to the current tolerance. */
static void solve_subproblem(Outer *outer, Run *run) {
    Subproblem *sub = &outer->sub;
    const InnerSolver *solver = outer->inner.solver;
    Trend *trend = &run->trend;
    assert(sub->goal.tolerance >= 0 && outer->rho > 0 && sub->best.filled);
    run->previous_f = sub->now.point.f;
    run->previous_steps = sub->iterations;
    if (!run->was_interrupted) {
        vector_copy(sub->nlp->n, sub->now.point.x, outer->previous);
        sub->goal.runaway = solver->runaway * larger(1, sub->now.residuals.infeasibility);
    }
    run->was_interrupted = 0;
    sub->goal.iteration_limit = inner_iteration_limit(outer);
    trend->outcome = solver->solve(outer->inner.self);
    if (trend->outcome != INNER_HALTED && subproblem_is_past_horizon(sub))
        trend->outcome = INNER_RAN_OFF;
    trend->measure = update_progress_measure(outer);
}

/* Step 3: the inner solver has left the first-order estimate  y = rho (w - P(w)).  Near a solution,
 * Newton steps on the KKT system improve on it, and on x. */
static void estimate_multipliers(Outer *outer, Run *run) {
    run->finish_moved = run_try_finish(outer, run);
}

/* Shows the iteration, and decides whether the run ends, needs a repair, or goes on. */
static Next test(Outer *outer, Run *run) {
    if (run->trend.outcome == INNER_HALTED) return run_end(run, outer_halt_reason(outer));
    run->iterations++;
    outer->iteration += !outer->quiet;
    report_iteration(outer);
    Next next = run_unless_halted(outer, run, NEXT_STEP);
    if (next == NEXT_STEP) next = run_look_ahead(outer, run);
    if (next == NEXT_STEP && run_is_spent(outer, run)) next = run_test_solution(outer, run);
    if (next == NEXT_STEP) next = run_recover(outer, run);
    return next == NEXT_STEP ? run_test(outer, run) : next;
}

/* The next of the tolerances that tend to zero. */
static void shrink_tolerance(Outer *outer, const Run *run) {
    Subproblem *sub = &outer->sub;
    if (sub->options->inner_tolerance > 0 || run->trend.outcome == INNER_EXHAUSTED) return;
    sub->goal.tolerance = larger(
        outer->inner.solver->next_tolerance(outer->inner.self, &run->trend), LEAST_TOLERANCE);
    sub->goal.loosest /= 2;
}

/* Whether the rows already meet their tolerance with room to spare. */
static int rho_is_large_enough(const Subproblem *sub, double measure) {
    const Options *options = sub->options;
    if (options->method == METHOD_BARRIER)
        return sub->now.residuals.complementarity <=
               options->tol_complementarity / (TOLERANCE_MARGIN * TOLERANCE_MARGIN);
    return larger(sub->now.residuals.excess, measure / options->tol_feasibility) <=
           1.0 / TOLERANCE_MARGIN;
}

/* Step 4: keeps rho if feasibility and complementarity have improved by the factor tau, else raises
 * it. */
static void update_penalty(Outer *outer, Run *run) {
    const Options *options = outer->sub.options;
    const Inner *inner = &outer->inner;
    Trend *trend = &run->trend;
    RhoEvidence evidence = {
        trend->measure, trend->previous_measure,
        inner->solver->wanted_measure ? inner->solver->wanted_measure(inner->self, trend)
                                      : HUGE_VAL,
        rho_is_large_enough(&outer->sub, trend->measure), inner->solver->is_proportional};
    if (options->rho_per_row && !method_has_no_shifts(options))
        update_raise_row_rhos(outer);
    else
        update_raise_rho(outer, rho_growth(options, evidence));
    trend->previous_measure = trend->measure;
}

static Next iterate(Outer *outer, Run *run) {
    solve_subproblem(outer, run);
    estimate_multipliers(outer, run);
    Next next = test(outer, run);
    if (next != NEXT_STEP) return next;
    if (run->finish_moved && outer->inner.solver->adopt)
        outer->inner.solver->adopt(outer->inner.self);
    shrink_tolerance(outer, run);
    update_penalty(outer, run);
    run_revise_scaling(outer, run);
    update_safeguarded_shifts(outer);
    return NEXT_SUBPROBLEM;
}

/* Step 1. */
static Run initialize(Outer *outer, double first_tolerance, Patience patience) {
    Subproblem *sub = &outer->sub;
    const Options *options = sub->options;
    double infeasibility = sub->now.residuals.infeasibility;
    sub->goal.tolerance = options->inner_tolerance > 0 ? options->inner_tolerance : first_tolerance;
    sub->goal.is_relative =
        options->adaptive && options->inner_tolerance == 0 && options->method == METHOD_ALGENCAN;
    sub->goal.loosest = 1;
    return (Run){.patience = patience,
                 .trend = {.outcome = INNER_EXHAUSTED,
                           .previous_measure =
                               options->adaptive && infeasibility == 0 ? HUGE_VAL : infeasibility},
                 .infeasibility = HUGE_VAL,
                 .least_error = HUGE_VAL,

                 .lowest_f = HUGE_VAL,
                 .finish_below = run_first_finish(outer),
                 .first_inner_iteration = sub->iterations};
}

Reason loop_run(Outer *outer, double first_tolerance, Patience patience) {
    Run run = initialize(outer, first_tolerance, patience);
    Next next = run_test_solution(outer, &run);
    while (run_unless_halted(outer, &run, next) != NEXT_NOTHING) {
        if (loop_is_out_of_iterations(outer)) return REASON_ITERATION_LIMIT;
        if (outer->quiet && run.iterations >= MAX_QUIET_ITERATIONS)
            return run_judge_lowest(outer, REASON_NO_PROGRESS);
        next = iterate(outer, &run);
    }
    return run_judge_lowest(outer, run.reason);
}
