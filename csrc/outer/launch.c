#include "outer/launch.h"

#include "base/vector.h"
#include "inner/optimality.h"
#include "outer/loop.h"
#include "outer/report.h"
#include "outer/scaling.h"
#include "outer/strategy.h"
#include "outer/update.h"

/* The barrier's first mu: cold, and the range of a warm one, which follows the error. All scaled.
 */
static const double FIRST_MU = 0.1, LEAST_WARM_MU = 1e-8, LARGEST_WARM_MU = 1e-3;
/* With the first rho, the barrier's steps are nearly those of an interior method on the problem
 * itself. The second is for a soft start, and the third the most that GENCAN inherits. */
static const double STIFF_RHO = 1e9, SOFT_RHO = 1e3, LARGEST_WARM_RHO = 1e4;
static const double FIRST_TOLERANCE = 1e-2;
/* Beyond this size, and far beyond the start, a variable has left for infinity. */
static const double HUGE_VARIABLE = 1e20;
/* A restart moves each variable by up to this share of its size. */
static const double NUDGE = 0.1;
/* To minimize the violation alone, the objective's unit grows by this factor, which drowns it. */
static const double DROWNING = 1e20, VIOLATION_TOLERANCE = 1e-9;
enum { VIOLATION_ROUNDS = 4 };

static void copy_unless_same(int n, const double *from, double *to) {
    if (from != to) vector_copy(n, from, to);
}

/* Evaluates at point.x; if a function is undefined on a bound, just inside, and then further in. */
static int evaluate_near(Subproblem *sub) {
    Model *model = sub->model;
    int code = model_project(model, sub->point.x);
    if (!code) code = subproblem_evaluate_point(sub);
    for (double margin = 1e-4; code == CAL_UNDEFINED && !model->project && margin < 0.1;
         margin *= 100) {
        uint64_t before = vector_key(model->n, sub->point.x);
        barrier_push_inside(model, margin, sub->point.x);
        if (vector_key(model->n, sub->point.x) != before) code = subproblem_evaluate_point(sub);
    }
    return code;
}

int launch_begin(Outer *outer, const Start *start) {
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
    if (outer->recalled_gradient > 0 && fabs(sub->point.f) == outer->recalled_f)
        sub->largest_gradient = outer->recalled_gradient;
    sub->farthest = larger(HUGE_VARIABLE, vector_max_norm(model->n, sub->point.x) / DBL_EPSILON);
    if (!start->keep_scaling) scaling_choose(sub, 0);
    if (!start->keep_scaling && sub->kkt) curvature_forget(&sub->curvature);
    if (sub->penalty.projects_pairs) {
        update_restart(outer, 1);
        penalty_choose_branches(&sub->penalty, sub->point.c);
    }
    vector_fill(ERROR_DECADES, 0, sub->multiplier_trail);
    optimality_measure(sub, start->z && !model->project ? KEEP_Z : DERIVE_Z);
    return start->is_first ? report_iteration(outer) : sub->watch->halt;
}

void launch_feasibility(Outer *outer, int plain) {
    Subproblem *sub = &outer->sub;
    const Residuals *r = &sub->residuals;
    if (outer_use_inner(outer, outer->inner == INNER_BARRIER ? INNER_GENCAN : outer->inner)) return;
    scaling_choose(sub, 0);
    double largest = vector_max_norm(sub->model->m, sub->units.c);
    sub->units.f *= DROWNING;
    sub->projection_step = 1 / sub->units.f;
    for (int i = 0; i < sub->model->m; i++) {
        if (plain) sub->units.c[i] = largest;
        sub->y[i] = sub->penalty.shift[i] = 0;
        sub->penalty.rho[i] = sub->units.f / (sub->units.c[i] * sub->units.c[i]);
    }
    outer_forget_steps(outer);
    sub->ceiling = 0;
    sub->runaway = HUGE_VAL;
    sub->iteration_limit = sub->options->max_inner_iterations / 2;
    optimality_measure(sub, DERIVE_Z);
    for (int round = 0;
         round < VIOLATION_ROUNDS && r->relative_violation > sub->options->tol_feasibility;
         round++) {
        double before = r->infeasibility;
        sub->tolerance = VIOLATION_TOLERANCE * before;
        if (sub->watch->halt || outer_solve_subproblem(outer) == INNER_HALTED ||
            r->infeasibility > 0.9 * before)
            return;
    }
}

static void nudge(const Model *model, int seed, double *x) {
    for (int j = 0; j < model->problem->n; j++) {
        double size = smaller(differences_size(&model->differences, j, x[j]),
                              model->upper[j] - model->lower[j]);
        x[j] += NUDGE * noise_at(seed, j) * size;
    }
}

static int move_to_launch(Outer *outer, const Attempt *attempt, double margin) {
    Subproblem *sub = &outer->sub;
    const Model *model = sub->model;
    double *x = sub->trial.x;
    vector_copy(model->n, attempt->launch == FROM_HERE ? sub->point.x : outer->origin, x);
    if (attempt->launch == FROM_NEARBY || attempt->launch == FROM_FEASIBLE)
        nudge(model, attempt->launch, x);
    if (attempt->inner == INNER_BARRIER) barrier_push_inside(model, margin, x);
    if (vector_equal(model->n, x, sub->point.x)) return CAL_OK;
    vector_copy(model->n, x, sub->point.x);
    return evaluate_near(sub);
}

static double first_rho(const Outer *outer, int warm) {
    const Options *options = outer->sub.options;
    if (options->rho > 0) return options->rho;
    if (outer->inner == INNER_BARRIER) return outer->is_soft ? SOFT_RHO : STIFF_RHO;
    if (warm && outer->rho > 0) return smaller(outer->rho, LARGEST_WARM_RHO);
    return options->method == METHOD_BARRIER ? 1 : update_balanced_rho(outer);
}

static double first_tolerance(const Outer *outer, int warm, double mu) {
    const Subproblem *sub = &outer->sub;
    if (outer->inner == INNER_BARRIER) return TOLERANCE_PER_MU * mu;
    if (!sub->options->adaptive) return sqrt(sub->options->tol_optimality);
    return warm ? smaller(FIRST_TOLERANCE, sub->residuals.error / 10) : FIRST_TOLERANCE;
}

int launch_attempt(Outer *outer, const Attempt *attempt) {
    Subproblem *sub = &outer->sub;
    int warm = attempt->launch == FROM_HERE, interior = attempt->inner == INNER_BARRIER;
    double mu = warm ? clamp(sub->residuals.error / 10, LEAST_WARM_MU, LARGEST_WARM_MU) : FIRST_MU;
    double margin = warm ? mu : BARRIER_COLD_MARGIN;
    if (outer_use_inner(outer, attempt->inner)) return sub->watch->halt;
    int code = move_to_launch(outer, attempt, margin);
    if (!code && attempt->launch == FROM_FEASIBLE) launch_feasibility(outer, 0);
    if (sub->watch->halt) return sub->watch->halt;
    if (code) return record_restore(sub, &sub->best) ? sub->watch->halt : CAL_STALLED;
    if (!warm) {
        scaling_choose(sub, interior);
        update_first_multipliers(outer);
        outer_forget_steps(outer);
        vector_fill(ERROR_DECADES, 0, sub->multiplier_trail);
    }
    if (interior) barrier_start(&outer->barrier, mu, margin, !warm);
    outer->is_soft = attempt->is_soft || strategy_has_products(sub->model);
    update_restart(outer, larger(attempt->stiffening, 1) * first_rho(outer, warm));
    if (sub->uses_curvature) gencan_reset(&outer->gencan);
    outer->gencan.may_hand_over = attempt->may_hand_over;
    if (optimality_measure(sub,
                           warm && sub->residuals.verdict == VERDICT_SOLVED ? KEEP_Z : DERIVE_Z))
        return sub->watch->halt;
    return loop_run(outer, first_tolerance(outer, warm, mu), attempt->patience);
}
