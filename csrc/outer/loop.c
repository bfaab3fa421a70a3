#include "outer/loop.h"

#include "base/vector.h"
#include "base/tune.h"
#include "inner/optimality.h"
#include "outer/report.h"
#include "outer/scaling.h"
#include "outer/update.h"

enum { RUNNING = 100 }; /* beside the statuses */
/* Limits on the recoveries of one run, and on the length of an auxiliary one. */
enum { MAX_RUN_OFFS = 5, MAX_ESCAPES = 20, MAX_IDLE = 8, MAX_QUIET_ITERATIONS = 60 };
#define MAX_JAMS TUNE(jams, 3)
/* Scaled multipliers this large, while the violation stays, mean that the objective plays no part
 * any more: the point is stationary for the violation. */
#define INFEASIBLE_MULTIPLIER TUNE(yinf, 1e9)
enum { SPG_ITERATIONS_PER_NEWTON = 10 };
static const double LEAST_TOLERANCE = 1e-30;

/* What one run remembers between its iterations. */
typedef struct {
    int iterations, patience;
    double measure, infeasibility; /* at the last iterate */
    double least_error, lowest_f;
    double finish_below;
    long first_inner_iteration, sharpen_at;
    int failures, idle, unchanged, stuck, slow, run_offs, jams, escapes;
} Run;

double loop_headroom(int inner) {
    return inner == INNER_BARRIER ? TUNE(bhead, 100) : TUNE(ghead, 1);
}

int loop_is_out_of_iterations(const Outer *outer) {
    return !outer->quiet && outer->iteration >= outer->sub.options->maxiter;
}

static int is_feasible(const Subproblem *sub) {
    return sub->residuals.relative_violation <= ACCEPTABLE_FACTOR * sub->options->tol_feasibility;
}

static int conclude(Outer *outer, int status) {
    record_store(&outer->sub, &outer->sub.best);
    return status;
}

/* After a step along negative curvature, GENCAN takes over: it stays on the side that was chosen. */
static int resume_after_escape(Outer *outer, Run *run) {
    Subproblem *sub = &outer->sub;
    run->escapes++;
    run->least_error = run->lowest_f = run->measure = HUGE_VAL;
    run->failures = run->unchanged = 0;
    run->finish_below = 1e-4;
    sub->best.residuals.verdict = VERDICT_OPEN;
    if (outer->inner == INNER_BARRIER && !outer_use_inner(outer, INNER_GENCAN)) {
        gencan_reset(&outer->gencan);
        update_restart(outer, smaller(outer->rho, 1e3));
    }
    return sub->watch->halt || optimality_measure(sub, DERIVE_Z) ? sub->watch->halt : RUNNING;
}

/* The point passes the first-order test. Ends the run, unless curvature leads further down. */
static int accept_solution(Outer *outer, Run *run) {
    Subproblem *sub = &outer->sub;
    conclude(outer, CAL_SOLVED);
    if (!sub->second_order || sub->derivative_free || sub->model->project) return CAL_SOLVED;
    if (!sub->uses_curvature && subproblem_require_newton(sub)) return sub->watch->halt;
    update_shifts(outer);
    if (second_order_confirm(&outer->second_order, run->escapes < MAX_ESCAPES, &outer->findings.min_eigenvalue, &outer->findings.second_order))
        return resume_after_escape(outer, run);
    return sub->watch->halt ? sub->watch->halt : CAL_SOLVED;
}

/* Feasible, up to what rounding does to a huge x. */
static int is_feasible_at_its_size(const Subproblem *sub) {
    const Model *model = sub->model;
    for (int i = 0; i < model->m; i++) {
        double rounding = 1e-12 * sparse_row_magnitude(&model->derivatives.jacobian.matrix, i, sub->point.x);
        if (fabs(row_violation(model, i, sub->point.c[i])) > ACCEPTABLE_FACTOR * sub->options->tol_feasibility + rounding) return 0;
    }
    return 1;
}

/* An unbounded subproblem says that the problem is unbounded, or that rho is too small. */
static int recover_from_run_off(Outer *outer, Run *run) {
    Subproblem *sub = &outer->sub;
    int last = ++run->run_offs >= MAX_RUN_OFFS;
    if (optimality_measure(sub, DERIVE_Z)) return sub->watch->halt;
    if (is_feasible(sub) || (last && is_feasible_at_its_size(sub))) return conclude(outer, CAL_UNBOUNDED);
    if (last) return CAL_STALLED;
    vector_copy(sub->model->n, outer->previous, sub->point.x);
    vector_copy(sub->model->m, sub->penalty.shift, sub->y);
    if (subproblem_evaluate_point(sub)) return watch_halt(sub->watch, CAL_EVALUATION_ERROR);
    update_raise_rho(outer, 100);
    update_shifts(outer);
    if (sub->uses_curvature) curvature_forget(&sub->curvature);
    if (sub->uses_curvature) gencan_reset(&outer->gencan);
    if (outer->inner == INNER_BARRIER) barrier_start(&outer->barrier, outer->barrier.mu / sub->units.f, 1e-2, 0);
    optimality_measure(sub, DERIVE_Z);
    return RUNNING;
}

/* The barrier's steps have died away short of feasibility. A small rho lets the rows give way, and
 * the iterations that raise it again restore them gradually. */
static int recover_from_jam(Outer *outer, Run *run) {
    Subproblem *sub = &outer->sub;
    if (++run->jams > MAX_JAMS) return CAL_STALLED;
    vector_fill(sub->model->m, 0, sub->y);
    update_restart(outer, smaller(outer->rho, TUNE(jamrho, 1e2) * pow(TUNE(jamgrow, 10), run->jams - 1) / sub->residuals.infeasibility));
    outer->barrier.mu = larger(outer->barrier.mu, smaller(sub->residuals.infeasibility, TUNE(jammu, 1)) * sub->units.f);
    sub->tolerance = TOLERANCE_PER_MU * outer->barrier.mu / sub->units.f;
    barrier_recentre(&outer->barrier);
    curvature_forget(&sub->curvature);
    run->measure = run->least_error = HUGE_VAL;
    return RUNNING;
}

/* Newton steps on the KKT system, when the active set may have settled or nothing else helps. */
static int try_newton_finish(Outer *outer, Run *run, InnerOutcome outcome) {
    Subproblem *sub = &outer->sub;
    const Model *model = sub->model;
    int interior = outer->inner == INNER_BARRIER, stalled = outcome == INNER_STALLED;
    if (!sub->uses_curvature || sub->residuals.verdict == VERDICT_SOLVED) return 0;
    if (sub->options->method == METHOD_PENALTY || sub->options->method == METHOD_BARRIER) {
        /* A huge rho magnifies the rounding in c into the first-order multipliers. */
        if (stalled && is_feasible(sub)) finish_estimate_multipliers(&outer->finish);
        return 0;
    }
    if (!sub->options->newton_finish || (!stalled && (!model->m || kkt_is_iterative(sub->kkt) || sub->residuals.error > run->finish_below))) return 0;
    if (stalled && sub->residuals.infeasibility > 1e-3) return 0;
    run->finish_below = sub->residuals.error * TUNE(fback, 0.1);
    return finish_run(&outer->finish, interior ? (int)TUNE(bfsteps, 3) : (int)TUNE(fsteps, 8), interior && !stalled);
}

/* Turns to better derivatives when the cheap ones are what holds the run back. */
static int sharpen_derivatives(Outer *outer, Run *run, InnerOutcome outcome) {
    Subproblem *sub = &outer->sub;
    Model *model = sub->model;
    int blocked = outcome == INNER_STALLED || outcome == INNER_JAMMED;
    long spent = sub->iterations - run->first_inner_iteration;
    if (sub->derivative_free || sub->residuals.verdict) return 0;
    if (blocked && !differences_are_sharp(&model->differences, sub->point.x)) {
        if (model_sharpen(model, &sub->point)) watch_halt(sub->watch, CAL_EVALUATION_ERROR);
        return 1;
    }
    if (!sub->uses_curvature || (!blocked && spent < run->sharpen_at)) return 0;
    return curvature_sharpen(&sub->curvature, &sub->point, (blocked ? 10.0 * (double)spent + 100 : (double)spent) / (model->differences.needed ? TUNE(fdbudget, 10) : 1));
}

static int looks_infeasible(const Subproblem *sub, Run *run) {
    const Residuals *r = &sub->residuals;
    double gradient = sub->derivative_free ? 1 : vector_max_norm(sub->model->n, sub->model->derivatives.gradient) / sub->units.f;
    run->stuck = !is_feasible(sub) && r->infeasibility > 0.9 * run->infeasibility ? run->stuck + 1 : 0;
    run->infeasibility = r->infeasibility;
    return run->stuck >= 2 && r->multiplier_size > INFEASIBLE_MULTIPLIER * larger(1, gradient);
}

/* Without derivatives, the hook vouches for optimality once it has met the final tolerance. */
static int is_solved(const Outer *outer, const Run *run, InnerOutcome outcome) {
    const Subproblem *sub = &outer->sub;
    if (outer->inner == INNER_CUSTOM && !run->iterations) return 0;
    if (sub->derivative_free && (outcome != INNER_CONVERGED || sub->tolerance > sub->options->tol_optimality)) return 0;
    if (sub->residuals.verdict == VERDICT_SOLVED) return 1;
    return sub->residuals.verdict == VERDICT_ACCEPTABLE && run->unchanged >= (outcome == INNER_STALLED ? 1 : 3);
}

/* Decides whether the run is worth going on with. */
static int review(Outer *outer, Run *run, InnerOutcome outcome) {
    Subproblem *sub = &outer->sub;
    double error = sub->residuals.error, f = sub->point.f;
    int descends = outcome == INNER_EXHAUSTED && is_feasible(sub) && f < run->lowest_f - 1e-9 * fabs(f);
    if (error < run->least_error / 2 || (descends && f < run->lowest_f - 1e-2 * fabs(f))) {
        run->unchanged = run->failures = run->idle = 0;
        run->least_error = smaller(error, run->least_error);
    } else {
        run->unchanged++;
        run->idle = descends || outcome == INNER_CONVERGED ? 0 : run->idle + 1;
        run->failures += outcome != INNER_CONVERGED || outer->rho >= sub->options->rho_max || sub->tolerance <= LEAST_TOLERANCE;
    }
    if (is_feasible(sub)) run->lowest_f = smaller(f, run->lowest_f);
    if (is_solved(outer, run, outcome)) return accept_solution(outer, run);
    if (looks_infeasible(sub, run)) return CAL_INFEASIBLE;
    if (outcome == INNER_STALLED && (!sub->model->m || outer->inner == INNER_BARRIER) && run->failures) return CAL_STALLED;
    if (run->failures < run->patience && run->idle < MAX_IDLE) return RUNNING;
    outer->was_descending |= descends;
    return CAL_STALLED;
}

/* The papers' rule, and with `adaptive` a larger rho whenever convergence is merely slow. */
static void update_penalty(Outer *outer, Run *run, InnerOutcome outcome, double measure) {
    Subproblem *sub = &outer->sub;
    const Options *options = sub->options;
    int classical = options->method == METHOD_PENALTY || options->method == METHOD_BARRIER;
    int met = sub->residuals.violation <= options->tol_feasibility / 10 && measure <= options->tol_feasibility / 10;
    if (options->method == METHOD_BARRIER) met = sub->residuals.complementarity <= options->tol_complementarity / 100;
    int slow = measure > options->tau * run->measure;
    run->slow = slow ? run->slow + 1 : 0;
    if (classical) {
        if (!met) update_raise_rho(outer, options->gamma);
    } else if (options->rho_per_row) {
        update_raise_row_rhos(outer);
    } else if (!options->adaptive) {
        if (slow) update_raise_rho(outer, options->gamma);
    } else if (outer->inner == INNER_BARRIER) {
        double wanted = outer->is_soft ? measure / (TUNE(starget, 1) * sub->tolerance) : measure * larger(1, TUNE(ry, 1) * sub->residuals.multiplier_size) / (TUNE(rtarget, 0.01) * sub->tolerance);
        if (outcome == INNER_CONVERGED && !met) update_raise_rho(outer, clamp(wanted, run->stuck > 1 && wanted > 1 ? options->gamma : 1, outer->is_soft ? TUNE(srise, 10) : TUNE(brise, 100)));
    } else if (!met && outcome != INNER_EXHAUSTED && measure > (outer->inner == INNER_GENCAN ? TUNE(fast, 0.1) : options->tau) * run->measure) {
        update_raise_rho(outer, options->gamma * (run->slow > 2 ? options->gamma : 1));
    } else if (!met && outcome == INNER_EXHAUSTED && slow && !is_feasible(sub) && measure > sub->residuals.stationarity) {
        update_raise_rho(outer, options->gamma);
    }
    run->measure = measure;
}

static void shrink_tolerance(Outer *outer, InnerOutcome outcome, double measure) {
    Subproblem *sub = &outer->sub;
    double next = sub->tolerance / 10;
    if (sub->options->inner_tolerance > 0 || outcome == INNER_EXHAUSTED) return;
    if (outer->inner == INNER_BARRIER) {
        next = measure > TUNE(hold, 1) * sub->tolerance ? sub->tolerance : barrier_next_tolerance(sub->tolerance);
    } else if (sub->derivative_free) {
        next = larger(next / 10, sub->options->tol_optimality);
    } else if (sub->options->adaptive) {
        next = larger(smaller(next, sub->residuals.error / 10), smaller(sub->tolerance, TUNE(tolv, 1e-2) * measure));
    } else {
        next = larger(next, smaller(sub->tolerance, smaller(sub->options->tol_optimality, measure * 1e-6)));
    }
    sub->tolerance = larger(next, LEAST_TOLERANCE);
    sub->ceiling = sub->ceiling * TUNE(cdecay, 0.5);
}

static void revise_scaling(Outer *outer, Run *run) {
    Subproblem *sub = &outer->sub;
    double before = sub->units.f, infeasibility = sub->residuals.infeasibility;
    if (outer->inner == INNER_BARRIER || !sub->options->adaptive || !scaling_revise(sub, loop_headroom(outer->inner))) return;
    optimality_measure(sub, DERIVE_Z);
    run->measure *= infeasibility > 0 ? sub->residuals.infeasibility / infeasibility : 1;
    run->least_error = run->infeasibility = HUGE_VAL;
    if (sub->options->inner_tolerance == 0) sub->tolerance = smaller(sub->tolerance * before / sub->units.f, 0.1);
    outer->gencan.least_delta *= before / sub->units.f;
}

static int iterate(Outer *outer, Run *run) {
    Subproblem *sub = &outer->sub;
    vector_copy(sub->model->n, sub->point.x, outer->previous);
    sub->runaway = (outer->inner == INNER_BARRIER ? 1e8 : TUNE(runaway, 1e3)) * larger(1, sub->residuals.infeasibility);
    sub->iteration_limit = sub->options->max_inner_iterations;
    if (!sub->uses_curvature) sub->iteration_limit *= SPG_ITERATIONS_PER_NEWTON;
    if (sub->uses_curvature && sub->curvature.source == SOURCE_SECANT && sub->options->adaptive)
        sub->iteration_limit = smaller(sub->iteration_limit, TUNE(qnchunk, 50));
    InnerOutcome outcome = outer_solve_subproblem(outer);
    if (outcome == INNER_HALTED) return sub->watch->halt;
    double measure = update_progress_measure(outer);
    /* A tolerance below rounding is no failure while the violation is still far above it. */
    if (outcome == INNER_STALLED && sub->residuals.stationarity <= 1e-6 * smaller(measure, 1) && outer->inner != INNER_BARRIER) outcome = INNER_CONVERGED;
    TRACE("outer %d inner %d outcome %d rho %.1e tol %.1e measure %.1e error %.1e |y| %.1e uf %.1e f %.10g\n", outer->iteration, outer->inner, outcome, outer->rho, sub->tolerance, measure, sub->residuals.error, sub->residuals.multiplier_size, sub->units.f, sub->point.f);
    int finished = outcome != INNER_RAN_OFF && outcome != INNER_JAMMED && try_newton_finish(outer, run, outcome);
    run->iterations++;
    outer->iteration += !outer->quiet;
    if (report_iteration(outer)) return sub->watch->halt;
    if (outcome == INNER_CROWDED) return CAL_STALLED;
    if (outcome == INNER_RAN_OFF) return recover_from_run_off(outer, run);
    if (sharpen_derivatives(outer, run, outcome)) {
        run->failures = run->unchanged = 0;
        run->least_error = HUGE_VAL;
        if (outer->inner != INNER_BARRIER || !finished) return RUNNING;
    }
    if (sub->watch->halt) return sub->watch->halt;
    if (outcome == INNER_JAMMED) return recover_from_jam(outer, run);
    int escapes = run->escapes, status = review(outer, run, outcome);
    if (status != RUNNING || run->escapes != escapes) return status;
    if (finished && outer->inner == INNER_BARRIER) return CAL_STALLED; /* it has left the interior */
    if (finished) vector_copy(sub->model->m, sub->y, outer->gencan.multipliers);
    shrink_tolerance(outer, outcome, measure);
    update_penalty(outer, run, outcome, measure);
    revise_scaling(outer, run);
    update_shifts(outer);
    return RUNNING;
}

int loop_run(Outer *outer, double first_tolerance, int patience) {
    Subproblem *sub = &outer->sub;
    const Options *options = sub->options;
    int interior = outer->inner == INNER_BARRIER, status = RUNNING;
    Run run = {.patience = patience, .measure = sub->residuals.infeasibility, .infeasibility = HUGE_VAL,
               .least_error = HUGE_VAL, .lowest_f = HUGE_VAL, .first_inner_iteration = sub->iterations};
    run.sharpen_at = (long)(sub->model->differences.needed ? TUNE(sharpfd, 200) : TUNE(sharp, 50));
    run.finish_below = interior ? (sub->model->n <= TUNE(bfn, 100) ? TUNE(bfinish, 1e-3) : 0) : outer->inner == INNER_CUSTOM ? 1e-5 : TUNE(finish, 1e-1);
    if (options->adaptive && run.measure == 0) run.measure = HUGE_VAL;
    sub->tolerance = options->inner_tolerance > 0 ? options->inner_tolerance : first_tolerance;
    sub->looseness = options->adaptive && options->inner_tolerance == 0 && options->method == METHOD_ALGENCAN ? TUNE(loose, 1) : 0;
    sub->ceiling = TUNE(ceiling, 1);
    if (is_solved(outer, &run, INNER_EXHAUSTED)) status = accept_solution(outer, &run);
    while (status == RUNNING) {
        if (sub->watch->halt) return sub->watch->halt;
        if (loop_is_out_of_iterations(outer)) return CAL_ITERATION_LIMIT;
        if (outer->quiet && run.iterations >= MAX_QUIET_ITERATIONS) return CAL_STALLED;
        status = iterate(outer, &run);
    }
    return status;
}
