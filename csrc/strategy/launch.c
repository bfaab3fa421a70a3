#include "strategy/launch.h"

#include "base/costs.h"
#include "outer/loop.h"
#include "outer/report.h"
#include "outer/update.h"
#include "scaling/units.h"
#include "strategy/choice.h"
#include "strategy/start.h"
#include "strategy/violation.h"
#include "verdict/measure.h"

/* A nudge moves each variable by up to this share of its size. */
static const double NUDGE = 0.1;
/* A short step moves a variable by at most this share of its size. */
static const double CREEPING_STEP = 0.2;

/* After a jam, rho is such that the scaled multipliers start at this size. */
static const double MULTIPLIER_AFTER_JAM = 100;

static void nudge(const Nlp *nlp, double *x) {
    for (int j = 0; j < nlp->problem->n; j++) {
        double size = smaller(lengths_size(&nlp->lengths, j, x[j]), nlp->upper[j] - nlp->lower[j]);
        x[j] += NUDGE * random_at(2, j) * size;
    }
}

static int is_warm(Launch launch) {
    return launch == FROM_WARM || launch == FROM_BEST;
}

static const double *point_of(Outer *outer, Launch launch) {
    switch (launch) {
    case FROM_ORIGIN:
    case FROM_NEARBY:
    case FROM_CREEP:
    case FROM_UNFITTED:
    case FROM_SECANTS:
        return outer->origin;
    case FROM_FEASIBLE:
        return outer->sub.lowest.point.x;
    case FROM_SEARCH:
        return outer->sub.best.point.x;
    default:
        return outer->sub.now.point.x;
    }
}

static Eval move_to_launch(Outer *outer, Launch launch, const InnerStart *start) {
    Subproblem *sub = &outer->sub;
    const Nlp *nlp = sub->nlp;
    double *x = sub->trial.x;
    vector_copy(nlp->n, point_of(outer, launch), x);
    if (launch == FROM_NEARBY) nudge(nlp, x);
    if (outer->inner.solver->place) outer->inner.solver->place(outer->inner.self, start, x);
    if (vector_equal(nlp->n, x, sub->now.point.x)) return EVAL_OK;
    vector_copy(nlp->n, x, sub->now.point.x);
    return start_evaluate(sub);
}

/* Near a solution, Newton steps on the KKT system are all that it takes. */
static void finish_warm_start(Outer *outer) {
    Subproblem *sub = &outer->sub;
    int steps = outer->inner.solver->finish.warm_model_steps;
    if (!steps || !sub->options->newton_finish || method_has_no_shifts(sub->options) ||
        sub->now.residuals.verdict >= VERDICT_STATIONARY || loop_is_out_of_iterations(outer) ||
        !finish_run(&outer->finish, steps, 0))
        return;
    outer->iteration += !outer->quiet;
    report_iteration(outer);
}

/* A cold run owes nothing to the differences and the Hessians of one before it. */
static void forget_derivatives(Subproblem *sub) {
    if (sub->newton.kkt) curvature_reset(&sub->newton.curvature);
    if (sub->nlp->differences.is_noisy) return;
    differences_reset(&sub->nlp->differences);
    noise_forget(&sub->nlp->noise);
}

/* What has to change before the run goes to its point. */
static Eval prepare(Outer *outer, const Attempt *attempt) {
    Subproblem *sub = &outer->sub;
    Launch launch = attempt->launch;
    if (launch == FROM_BEST && snapshot_restore(sub, &sub->best)) return EVAL_HALTED;
    if (!is_warm(launch) && attempt->follows_another) forget_derivatives(sub);
    if (point_of(outer, launch) == outer->origin) sub->goal.horizon = FIRST_HORIZON;
    sub->goal.longest_step = launch == FROM_CREEP ? CREEPING_STEP : HUGE_VAL;
    if (launch != FROM_LOWER)
        outer->judge.drift.is_independent = point_of(outer, launch) == outer->origin;
    if (launch == FROM_UNFITTED) units_drop_fit(sub);
    if (outer_use_inner(outer, attempt->solver)) return EVAL_HALTED;
    if (launch == FROM_SEARCH) nlp_clear_derivatives(sub->nlp);
    if (launch == FROM_WARM) finish_warm_start(outer);
    if (sub->watch->halted) return EVAL_HALTED;
    sub->goal.may_hand_over = attempt->may_hand_over;
    /* An interior solver would leave the solution. */
    int is_solution = launch == FROM_WARM && sub->now.residuals.verdict >= VERDICT_STATIONARY;
    return is_solution ? outer_use_inner(outer, solver_on_boundary(attempt->solver)) : EVAL_OK;
}

static void start_cold(Outer *outer, Launch launch) {
    Subproblem *sub = &outer->sub;
    units_choose(sub, outer->inner.solver->slopes);
    if (launch != FROM_LOWER) update_first_multipliers(outer);
    outer_forget_curvature(outer);
    vector_fill(ERROR_DECADES, 0, sub->history.multiplier_trail);
}

static Eval start_loop(Outer *outer, Launch launch, const InnerStart *start) {
    Subproblem *sub = &outer->sub;
    /* A false solution may be due to the units. But near a solution, so many variables and slopes
     * vanish that they mislead a fit, which only exact Hessians can do without. */
    if (launch == FROM_LOWER && sub->newton.curvature.source != SOURCE_EXACT && units_begin(sub))
        return EVAL_HALTED;
    if (!start->is_warm) start_cold(outer, launch);
    double rho = outer_start_inner(outer, start);
    update_restart(outer, sub->options->rho > 0 ? sub->options->rho : rho);
    int is_solution = start->is_warm && sub->now.residuals.verdict >= VERDICT_STATIONARY;
    return measure_iterate(sub, is_solution ? KEEP_Z : DERIVE_Z);
}

/* Secants have failed from this start already. */
static void measure_cheap_hessians(Subproblem *sub) {
    if (!sub->nlp->differences.needed && subproblem_has_curvature(sub))
        curvature_sharpen(&sub->newton.curvature, &sub->now.point, CHEAP_GRADIENTS);
}

/* The steps have died away short of feasibility. A small rho lets the rows give way, and the
 * iterations that raise it again restore them gradually. */
static Reason soften_rows(Outer *outer, Patience patience) {
    Subproblem *sub = &outer->sub;
    vector_fill(sub->nlp->m, 0, sub->now.y);
    update_restart(outer,
                   smaller(outer->rho, MULTIPLIER_AFTER_JAM / sub->now.residuals.infeasibility));
    double tolerance = outer->inner.solver->recover(outer->inner.self);
    outer_forget_curvature(outer);
    return loop_run(outer, tolerance, patience);
}

Reason launch_attempt(Outer *outer, const Attempt *attempt) {
    Subproblem *sub = &outer->sub;
    Launch launch = attempt->launch;
    if (launch == FROM_VIOLATION) return violation_examine(outer, attempt->solver);
    if (launch == FROM_JAM) return soften_rows(outer, attempt->patience);
    InnerStart start = {.is_warm = is_warm(launch),
                        .is_degenerate = strategy_has_products(sub->nlp)};
    if (start.is_warm || launch == FROM_LOWER || launch == FROM_FEASIBLE)
        start.inherited_rho = outer->rho;
    Eval code = prepare(outer, attempt);
    if (!code) code = move_to_launch(outer, launch, &start);
    if (code == EVAL_UNDEFINED && !snapshot_restore(sub, &sub->best)) return REASON_BAD_START;
    if (code || start_loop(outer, launch, &start)) return outer_halt_reason(outer);
    if (attempt->follows_another && launch == FROM_ORIGIN) measure_cheap_hessians(sub);
    const Inner *inner = &outer->inner;
    return loop_run(outer, inner->solver->first_tolerance(inner->self, &start), attempt->patience);
}
