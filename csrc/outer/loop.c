#include "outer/loop.h"

#include "base/vector.h"
#include "outer/report.h"
#include "outer/run.h"
#include "outer/update.h"

enum { MAX_QUIET_ITERATIONS = 60, SPG_ITERATIONS_PER_NEWTON = 10 };
/* Quasi-Newton comes back this often, so that the loop can judge whether it is too slow. */
enum { SECANT_ITERATION_LIMIT = 50 };
/* Growth of the violation, within one subproblem, that shows rho to be too small. The barrier's
 * iterates need not lower the augmented Lagrangian, and may stray much further. */
static const double RUNAWAY = 1e3, INTERIOR_RUNAWAY = 1e8;
/* Shares of the violation below which a subproblem's tolerance gains nothing: with the option
 * `adaptive`, and at all. */
static const double USEFUL_TOLERANCE = 1e-2, NEGLIGIBLE_TOLERANCE = 1e-6;

int loop_is_out_of_iterations(const Outer *outer) {
    return !outer->quiet && outer->iteration >= outer->sub.options->maxiter;
}

/* Minimizes the augmented Lagrangian over Omega. This also estimates the multipliers, in y. */
static InnerOutcome solve_subproblem(Outer *outer) {
    Subproblem *sub = &outer->sub;
    vector_copy(sub->model->n, sub->point.x, outer->previous);
    sub->runaway = (outer->inner == INNER_BARRIER ? INTERIOR_RUNAWAY : RUNAWAY) *
                   larger(1, sub->residuals.infeasibility);
    sub->iteration_limit = sub->options->max_inner_iterations;
    if (!sub->uses_curvature)
        sub->iteration_limit *= SPG_ITERATIONS_PER_NEWTON;
    else if (sub->curvature.source == SOURCE_SECANT && sub->options->adaptive)
        sub->iteration_limit = smaller(sub->iteration_limit, SECANT_ITERATION_LIMIT);
    InnerOutcome outcome = outer_solve_subproblem(outer);
    int as_good_as_solved = outcome == INNER_STALLED && outer->inner != INNER_BARRIER &&
                            sub->residuals.stationarity <=
                                NEGLIGIBLE_TOLERANCE * smaller(update_progress_measure(outer), 1);
    return as_good_as_solved ? INNER_CONVERGED : outcome;
}

/* Whether the rows already meet their tolerance with room to spare. */
static int rho_has_done_its_work(const Subproblem *sub, double measure) {
    const Options *options = sub->options;
    if (options->method == METHOD_BARRIER)
        return sub->residuals.complementarity <= options->tol_complementarity / 100;
    return larger(sub->residuals.violation, measure) <= options->tol_feasibility / 10;
}

/* Keeps rho if feasibility and complementarity have improved by the factor tau, else raises it. */
static void update_penalty(Outer *outer, Run *run, InnerOutcome outcome, double measure) {
    const Options *options = outer->sub.options;
    int needed = !rho_has_done_its_work(&outer->sub, measure);
    run->slow = measure > options->tau * run->measure ? run->slow + 1 : 0;
    if (method_has_no_shifts(options))
        update_raise_rho(outer, needed ? options->gamma : 1);
    else if (options->rho_per_row)
        update_raise_row_rhos(outer);
    else if (options->adaptive)
        update_raise_rho(outer, needed ? run_adaptive_growth(outer, run, outcome, measure) : 1);
    else
        update_raise_rho(outer, run->slow ? options->gamma : 1);
    run->measure = measure;
}

static void shrink_tolerance(Outer *outer, InnerOutcome outcome, double measure) {
    Subproblem *sub = &outer->sub;
    const Options *options = sub->options;
    double now = sub->tolerance, next;
    if (options->inner_tolerance > 0 || outcome == INNER_EXHAUSTED) return;
    if (outer->inner == INNER_BARRIER)
        next = measure > now ? now : barrier_next_tolerance(now);
    else if (sub->derivative_free)
        next = larger(now / 100, options->tol_optimality);
    else if (options->adaptive)
        next = larger(smaller(now, sub->residuals.error) / 10,
                      smaller(now, USEFUL_TOLERANCE * measure));
    else
        next =
            larger(now / 10,
                   smaller(now, smaller(options->tol_optimality, NEGLIGIBLE_TOLERANCE * measure)));
    sub->tolerance = larger(next, LEAST_TOLERANCE);
    sub->ceiling /= 2;
}

static int iterate(Outer *outer, Run *run) {
    Subproblem *sub = &outer->sub;
    InnerOutcome outcome = solve_subproblem(outer);
    if (outcome == INNER_HALTED) return sub->watch->halt;
    double measure = update_progress_measure(outer);
    int finished =
        outcome != INNER_RAN_OFF && outcome != INNER_JAMMED && run_try_finish(outer, run, outcome);
    int left_interior = finished && outer->inner == INNER_BARRIER;
    run->iterations++;
    outer->iteration += !outer->quiet;
    if (report_iteration(outer)) return sub->watch->halt;

    if (outcome == INNER_CROWDED) return CAL_STALLED;
    if (outcome == INNER_RAN_OFF) return run_recover_from_run_off(outer, run);
    if (run_sharpen_derivatives(outer, run, outcome)) {
        run_forget_progress(run);
        if (!left_interior) return RUNNING;
    }
    if (sub->watch->halt) return sub->watch->halt;
    if (outcome == INNER_JAMMED) return run_recover_from_jam(outer, run);
    int escapes = run->escapes, status = run_review(outer, run, outcome);
    if (status != RUNNING || run->escapes != escapes) return status;
    if (left_interior) return CAL_STALLED;
    if (finished) vector_copy(sub->model->m, sub->y, outer->gencan.multipliers);

    shrink_tolerance(outer, outcome, measure);
    update_penalty(outer, run, outcome, measure);
    run_revise_scaling(outer, run);
    update_shifts(outer);
    return RUNNING;
}

int loop_run(Outer *outer, double first_tolerance, int patience) {
    Subproblem *sub = &outer->sub;
    const Options *options = sub->options;
    Run run = {.patience = patience,
               .measure = sub->residuals.infeasibility,
               .infeasibility = HUGE_VAL,
               .least_error = HUGE_VAL,
               .lowest_f = HUGE_VAL,
               .finish_below = run_first_finish(outer),
               .first_inner_iteration = sub->iterations};
    if (options->adaptive && run.measure == 0) run.measure = HUGE_VAL;
    sub->tolerance = options->inner_tolerance > 0 ? options->inner_tolerance : first_tolerance;
    sub->ceiling =
        options->adaptive && options->inner_tolerance == 0 && options->method == METHOD_ALGENCAN;
    int status = run_is_solved(outer, &run, INNER_EXHAUSTED) ? run_accept(outer, &run) : RUNNING;
    while (status == RUNNING) {
        if (sub->watch->halt) return sub->watch->halt;
        if (loop_is_out_of_iterations(outer)) return CAL_ITERATION_LIMIT;
        if (outer->quiet && run.iterations >= MAX_QUIET_ITERATIONS) return CAL_STALLED;
        status = iterate(outer, &run);
    }
    return status;
}
