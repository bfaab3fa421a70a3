#include "outer/attempts.h"

#include "base/vector.h"
#include "base/tune.h"
#include "inner/optimality.h"
#include "outer/loop.h"
#include "outer/report.h"
#include "outer/scaling.h"
#include "outer/update.h"

/* The barrier's first mu, and how far it moves the start off the limits; both scaled. */
#define FIRST_MU TUNE(mu0, 0.1)
#define COLD_MARGIN TUNE(margin, 1e-2)
/* With this rho the barrier's steps are nearly those of an interior method on the problem itself. */
#define STIFF_RHO TUNE(brho, 1e9)
#define SOFT_RHO TUNE(srho, 1e3)
/* Products leave the barrier no interior, so GENCAN keeps such problems up to this size. */
enum { MAX_PRODUCTS_ORDER = 1000 };
/* Beyond this size, and far beyond the start, a variable has left for infinity. */
static const double HUGE_VARIABLE = 1e20;
/* A restart moves each variable by up to this share of its size. */
static const double NUDGE = 0.1;
/* Subproblems that may fail in a row, while other attempts are left and in the last. */
enum { PATIENCE = 3, LAST_PATIENCE = 8, VALLEY_PATIENCE = 200 };
enum { WARM_MODEL_STEPS = 20, VIOLATION_ROUNDS = 4 };

typedef enum {
    FROM_ORIGIN,
    FROM_NEARBY,   /* the origin, nudged off any symmetry */
    FROM_FEASIBLE, /* the same, and then as feasible as it gets */
    FROM_HERE      /* the current point, with its multipliers */
} Launch;

typedef struct {
    int inner;
    Launch launch;
    double stiffness; /* multiplies the first rho */
    int patience, may_hand_over;
} Attempt;

static void copy_unless_same(int n, const double *from, double *to) {
    if (from != to) vector_copy(n, from, to);
}

/* Evaluates at point.x; if a function is undefined on a bound, just inside. */
static int evaluate_near(Subproblem *sub) {
    Model *model = sub->model;
    int code = model_project(model, sub->point.x);
    if (!code) code = subproblem_evaluate_point(sub);
    for (double margin = 1e-4; code == CAL_UNDEFINED && !model->project && margin < 0.1; margin *= 100) {
        uint64_t before = vector_key(model->n, sub->point.x);
        barrier_push_inside(model, margin, sub->point.x);
        if (vector_key(model->n, sub->point.x) != before) code = subproblem_evaluate_point(sub);
    }
    return code;
}

int attempts_begin(Outer *outer, const Start *start) {
    Subproblem *sub = &outer->sub;
    Model *model = sub->model;
    copy_unless_same(model->n, start->x, sub->point.x);
    if (start->y) copy_unless_same(model->m, start->y, sub->y);
    if (start->z) copy_unless_same(model->n, start->z, sub->z);
    if (!start->y) vector_fill(model->m, 0, sub->y);
    sub->best.filled = 0;
    if (evaluate_near(sub)) return sub->watch->halt ? sub->watch->halt : CAL_EVALUATION_ERROR;
    vector_copy(model->n, sub->point.x, outer->origin);
    /* The objective's scale enters the stopping test, so only the same objective may inherit it. */
    if (outer->recalled_gradient > 0 && fabs(sub->point.f) == outer->recalled_f) sub->largest_gradient = outer->recalled_gradient;
    sub->farthest = larger(HUGE_VARIABLE, vector_max_norm(model->n, sub->point.x) / DBL_EPSILON);
    if (!start->keep_scaling) scaling_choose(sub, loop_headroom(INNER_GENCAN));
    if (!start->keep_scaling && sub->kkt) curvature_forget(&sub->curvature);
    if (sub->penalty.projects_pairs) {
        update_restart(outer, 1);
        penalty_choose_branches(&sub->penalty, sub->point.c);
    }
    vector_fill(ERROR_DECADES, 0, sub->multiplier_trail);
    optimality_measure(sub, start->z && !model->project ? KEEP_Z : DERIVE_Z);
    return start->is_first ? report_iteration(outer) : sub->watch->halt;
}

/* Whether the options or the problem leave a choice between GENCAN and the barrier solver. */
static int may_switch(const Outer *outer) {
    const Subproblem *sub = &outer->sub;
    const Options *options = sub->options;
    return options->inner == INNER_AUTO && options->method == METHOD_ALGENCAN && options->adaptive &&
           options->penalty == PENALTY_PHR && !options->rho_per_row && options->mu_min == 0 && !sub->watch->hooks.inner &&
           !sub->model->project && !sub->penalty.projects_pairs && sub->kkt && !sub->curvature.hessian.add_product &&
           options->linear_solver != LINEAR_CG;
}

/* Whether conjugate gradients look cheaper than a factorization with every row active. */
static int favours_iteration(Subproblem *sub) {
    KktSystem *system = kkt_system(sub->kkt);
    vector_fill(system->m, 1, system->weight);
    system->may_iterate = 1;
    if (curvature_evaluate(&sub->curvature, &sub->point, sub->y)) return 0;
    return !subproblem_halted_by(sub, kkt_plan(sub->kkt)) && kkt_is_iterative(sub->kkt);
}

/* Whether rows of the form g h <= 0 take part. They have no interior. */
static int has_products(const Model *model) {
    const Reformulation *form = &model->form;
    return (form->product_row >= 0 && model->row_upper[form->product_row] == 0) ||
           (form->selector_row >= 0 && model->row_upper[form->selector_row] == 0);
}

/* GENCAN pays only for the active rows and can do without factorizations. The barrier solver's
 * iterations do not grow with the number of limits that change state. */
static int choose_inner(Outer *outer) {
    Subproblem *sub = &outer->sub;
    const Model *model = sub->model;
    if (sub->watch->hooks.inner) return INNER_CUSTOM;
    if (model->project) return INNER_SPG;
    if (sub->penalty.projects_pairs && sub->options->inner == INNER_BARRIER) return INNER_GENCAN;
    if (sub->options->inner != INNER_AUTO) return sub->options->inner;
    if (subproblem_require_newton(sub) || !may_switch(outer) || sub->options->rho > 0) return INNER_GENCAN;
    if (sub->watch->hooks.magical_step) return INNER_GENCAN;
    int inequalities = 0, bounded = 0;
    for (int i = 0; i < model->m; i++) inequalities += model->row_lower[i] < model->row_upper[i];
    for (int j = 0; j < model->n; j++)
        bounded += model->lower[j] < model->upper[j] && (isfinite(model->lower[j]) || isfinite(model->upper[j]));
    if (TUNE(first, 0)) return (int)TUNE(first, 0);
    if (has_products(model) && model->n <= MAX_PRODUCTS_ORDER) return INNER_GENCAN;
    if (sub->curvature.secant.dense && TUNE(qngencan, 1)) return INNER_GENCAN;
    if (model->n <= TUNE(smalln, 50) || !model->m || inequalities > TUNE(manyrows, 20) * model->n) return INNER_GENCAN;
    return !inequalities && !bounded && favours_iteration(sub) ? INNER_GENCAN : INNER_BARRIER;
}

/* Minimizes the sum of squared violations from the current point, by a rho so large that the
 * objective is lost beside it. With `plain`, the rows are in the user's units. */
static void minimize_violation(Outer *outer, int plain) {
    Subproblem *sub = &outer->sub;
    const Model *model = sub->model;
    if (outer_use_inner(outer, outer->inner == INNER_BARRIER ? INNER_GENCAN : outer->inner)) return;
    scaling_choose(sub, 1);
    double largest = vector_max_norm(model->m, sub->units.c);
    sub->units.f *= 1e20;
    sub->projection_step = 1 / sub->units.f;
    for (int i = 0; i < model->m; i++) {
        if (plain) sub->units.c[i] = largest;
        sub->y[i] = sub->penalty.shift[i] = 0;
        sub->penalty.rho[i] = sub->units.f / (sub->units.c[i] * sub->units.c[i]);
    }
    if (sub->uses_curvature) curvature_forget(&sub->curvature);
    if (sub->uses_curvature) gencan_reset(&outer->gencan);
    sub->looseness = 0;
    sub->runaway = HUGE_VAL;
    sub->iteration_limit = sub->options->max_inner_iterations / 2;
    optimality_measure(sub, DERIVE_Z);
    for (int round = 0; round < VIOLATION_ROUNDS && sub->residuals.relative_violation > sub->options->tol_feasibility; round++) {
        double before = sub->residuals.infeasibility;
        sub->tolerance = 1e-9 * before;
        if (sub->watch->halt || outer_solve_subproblem(outer) == INNER_HALTED || sub->residuals.infeasibility > 0.9 * before) return;
    }
}

static int move_to_launch(Outer *outer, const Attempt *attempt) {
    Subproblem *sub = &outer->sub;
    const Model *model = sub->model;
    double *x = sub->trial.x, margin = COLD_MARGIN;
    vector_copy(model->n, attempt->launch == FROM_HERE ? sub->point.x : outer->origin, x);
    for (int j = 0; (attempt->launch == FROM_NEARBY || attempt->launch == FROM_FEASIBLE) && j < model->n; j++)
        x[j] += NUDGE * noise_at(attempt->launch, j) * smaller(differences_size(&model->differences, j % model->problem->n, x[j]), model->upper[j] - model->lower[j]);
    if (attempt->launch == FROM_HERE) margin = clamp(sub->residuals.error / 10, 1e-8, TUNE(warmmargin, 1e-3));
    if (attempt->inner == INNER_BARRIER) barrier_push_inside(model, margin, x);
    if (vector_equal(model->n, x, sub->point.x)) return CAL_OK;
    vector_copy(model->n, x, sub->point.x);
    return evaluate_near(sub);
}

static int run_attempt(Outer *outer, const Attempt *attempt) {
    Subproblem *sub = &outer->sub;
    const Options *options = sub->options;
    int warm = attempt->launch == FROM_HERE, interior = attempt->inner == INNER_BARRIER;
    double mu = warm ? clamp(sub->residuals.error / 10, 1e-8, TUNE(warmmu, 1e-3)) : FIRST_MU, rho = warm ? outer->rho : 0;
    TRACE("attempt inner %d launch %d\n", attempt->inner, attempt->launch);
    if (outer_use_inner(outer, attempt->inner)) return sub->watch->halt;
    int code = move_to_launch(outer, attempt);
    if (!code && attempt->launch == FROM_FEASIBLE) minimize_violation(outer, 0);
    spg_reset(&outer->spg);
    if (sub->watch->halt) return sub->watch->halt;
    if (code) return record_restore(sub, &sub->best) ? sub->watch->halt : CAL_STALLED;
    if (!warm) {
        scaling_choose(sub, loop_headroom(attempt->inner));
        update_first_multipliers(outer);
        if (sub->uses_curvature) curvature_forget(&sub->curvature);
        vector_fill(ERROR_DECADES, 0, sub->multiplier_trail);
    }
    if (interior) barrier_start(&outer->barrier, mu, warm ? mu : COLD_MARGIN, !warm);
    outer->is_soft = attempt->stiffness < 1 || has_products(sub->model) || TUNE(soft, 0);
    if (interior) rho = outer->is_soft ? SOFT_RHO / attempt->stiffness : STIFF_RHO;
    else if (warm && rho > 0) rho = smaller(rho, TUNE(warmrho, 1e4));
    else rho = options->method == METHOD_BARRIER ? 1 : update_balanced_rho(outer);
    update_restart(outer, attempt->stiffness * (options->rho > 0 ? options->rho : rho));
    if (sub->uses_curvature) gencan_reset(&outer->gencan);
    outer->gencan.may_hand_over = attempt->may_hand_over;
    if (optimality_measure(sub, warm && sub->residuals.verdict == VERDICT_SOLVED ? KEEP_Z : DERIVE_Z)) return sub->watch->halt;
    double tolerance = interior ? TOLERANCE_PER_MU * mu : !options->adaptive ? sqrt(options->tol_optimality) : warm ? smaller(1e-2, sub->residuals.error / 10) : TUNE(tol0, 1e-2);
    return loop_run(outer, tolerance, attempt->patience);
}

static int is_failure(int status) {
    return status == CAL_STALLED || status == CAL_INFEASIBLE;
}

static int has_feasible_record(const Subproblem *sub) {
    return sub->best.residuals.relative_violation <= ACCEPTABLE_FACTOR * sub->options->tol_feasibility;
}

/* Runs an attempt only after a failure. A failure that leaves an acceptable point is a success. */
static int then(Outer *outer, int status, Attempt attempt) {
    Subproblem *sub = &outer->sub;
    if (is_failure(status) && !sub->best.residuals.verdict) status = run_attempt(outer, &attempt);
    return is_failure(status) && sub->best.residuals.verdict ? CAL_SOLVED : status;
}

static int try_other_ways(Outer *outer, int status, int first) {
    Subproblem *sub = &outer->sub;
    int other = first == INNER_BARRIER ? INNER_GENCAN : INNER_BARRIER, switches = may_switch(outer);
    if (switches && sub->residuals.error < TUNE(near, 1e-3)) status = then(outer, status, (Attempt){other, FROM_HERE, 1, PATIENCE, 0});
    if (switches) status = then(outer, status, (Attempt){other, FROM_ORIGIN, 1, PATIENCE, 0});
    if (!sub->model->m || sub->penalty.is_barrier) return status;
    if (switches || first == INNER_BARRIER) status = then(outer, status, (Attempt){INNER_BARRIER, FROM_NEARBY, 0.5, PATIENCE, 0});
    if (switches || first != INNER_BARRIER) status = then(outer, status, (Attempt){switches ? INNER_GENCAN : first, FROM_FEASIBLE, sub->uses_curvature ? 1e2 : 10, LAST_PATIENCE, 0});
    return status;
}

/* A long, curved valley defeats every attempt that is in a hurry. */
static int resume_descent(Outer *outer, int status, int first) {
    Subproblem *sub = &outer->sub;
    if (!is_failure(status) || !has_feasible_record(sub) || !outer->was_descending || sub->best.residuals.verdict) return status;
    if (record_restore(sub, &sub->best)) return sub->watch->halt;
    return then(outer, status, (Attempt){may_switch(outer) ? INNER_GENCAN : first, FROM_HERE, 1, VALLEY_PATIENCE, 0});
}

/* No feasible point was seen. Either the least violation leads to one, or it is the answer. */
static int settle_infeasibility(Outer *outer, int first, int may_retry) {
    Subproblem *sub = &outer->sub;
    if (!record_restore(sub, &sub->best)) minimize_violation(outer, 1);
    if (sub->watch->halt) return sub->watch->halt;
    if (!has_feasible_record(sub)) {
        if (!sub->derivative_free && !(sub->residuals.stationarity <= 1e-5 * sub->residuals.infeasibility)) return CAL_STALLED;
        record_store(sub, &sub->best);
        return CAL_INFEASIBLE;
    }
    if (!may_retry) return CAL_STALLED;
    vector_copy(sub->model->n, sub->best.point.x, outer->origin);
    int status = then(outer, CAL_STALLED, (Attempt){first, FROM_ORIGIN, first == INNER_BARRIER ? 1 : 1e3, LAST_PATIENCE, 0});
    return status == CAL_INFEASIBLE ? CAL_STALLED : status;
}

static int solve_warm(Outer *outer, int inner) {
    Subproblem *sub = &outer->sub;
    const Options *options = sub->options;
    if (outer_use_inner(outer, inner)) return sub->watch->halt;
    int finishes = sub->uses_curvature && inner != INNER_CUSTOM && options->newton_finish &&
                   options->method != METHOD_PENALTY && options->method != METHOD_BARRIER;
    if (finishes && sub->residuals.verdict != VERDICT_SOLVED && !loop_is_out_of_iterations(outer) &&
        finish_run(&outer->finish, WARM_MODEL_STEPS, 0)) {
        outer->iteration += !outer->quiet;
        report_iteration(outer);
    }
    if (sub->watch->halt) return sub->watch->halt;
    if (inner == INNER_BARRIER && sub->residuals.verdict == VERDICT_SOLVED) inner = INNER_GENCAN; /* stays put */
    return run_attempt(outer, &(Attempt){inner, FROM_HERE, 1, PATIENCE, 0});
}

int attempts_solve(Outer *outer, const Start *start) {
    Subproblem *sub = &outer->sub;
    int status = attempts_begin(outer, start);
    if (status) return status;
    outer->was_descending = 0;
    outer->findings = NO_FINDINGS;
    int first = choose_inner(outer), retries = sub->options->adaptive && !start->only_once, switches = retries && may_switch(outer);
    if (sub->watch->halt) return sub->watch->halt;
    if (start->y || sub->residuals.verdict == VERDICT_SOLVED) status = solve_warm(outer, first);
    else status = run_attempt(outer, &(Attempt){first, FROM_ORIGIN, 1, switches ? PATIENCE : LAST_PATIENCE, switches && !sub->model->m && sub->model->n > SMALL_ORDER});
    if (start->y && retries) status = then(outer, status, (Attempt){first, FROM_ORIGIN, 1, PATIENCE, 0});
    if (retries) status = try_other_ways(outer, status, first);
    if (retries) status = resume_descent(outer, status, first);
    if (is_failure(status) && sub->best.residuals.verdict) status = CAL_SOLVED;
    if (is_failure(status) && has_feasible_record(sub)) status = CAL_STALLED;
    else if (is_failure(status) && !start->only_once) status = settle_infeasibility(outer, first, retries);
    outer->findings.multipliers_diverge = status == CAL_SOLVED && optimality_multipliers_diverge(sub, &sub->best);
    return status;
}
