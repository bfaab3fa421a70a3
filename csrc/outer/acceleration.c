/* The departures from the textbook loop: the Newton finish, better derivatives, and new units. */
#include "base/sizes.h"
#include "outer/run.h"
#include "scaling/units.h"
#include "verdict/kink.h"
#include "verdict/measure.h"

/* After a stall the finish is tried whatever the error, if the point is this nearly feasible. */
static const double STALL_FINISH_INFEASIBILITY = 1e-3;
/* It is tried again when the error has fallen by this factor. */
static const double FINISH_SPACING = 10;
/* Quasi-Newton gets this many iterations before differences of gradients are considered; fewer with
 * limited memory and exact gradients. */
enum { SECANT_ITERATIONS = 200, LIMITED_MEMORY_ITERATIONS = 50 };
/* When the gradients are differences themselves, such a Hessian counts as this many times dearer,
 * and is no cure for a block above this scaled violation. */
static const double DIFFERENCED_COST = 10, CURVED_INFEASIBILITY = 1e-5;
/* A blocked run may spend this many gradients on a Hessian: for each iteration so far, and anyway.
 */
static const double BLOCKED_BUDGET_FACTOR = 10, BLOCKED_BUDGET = 100;

double run_first_finish(const Outer *outer) {
    const FinishPolicy *policy = &outer->inner.solver->finish;
    return outer->sub.nlp->n <= SMALL_ORDER ? policy->error : policy->large_error;
}

int run_try_finish(Outer *outer, Run *run) {
    Subproblem *sub = &outer->sub;
    const InnerSolver *solver = outer->inner.solver;
    const Residuals *r = &sub->now.residuals;
    InnerOutcome outcome = run->trend.outcome;
    int stalled = outcome == INNER_STALLED;
    if (outcome == INNER_HALTED || outcome == INNER_RAN_OFF || outcome == INNER_JAMMED) return 0;
    if (!subproblem_has_curvature(sub) || r->verdict == VERDICT_CONVERGED) return 0;
    if (method_has_no_shifts(sub->options)) {
        /* A huge rho magnifies the rounding in c into the first-order multipliers. */
        if (stalled && residuals_are_nearly_feasible(r))
            finish_estimate_multipliers(&outer->finish);
        return 0;
    }
    int due = stalled ? r->infeasibility <= STALL_FINISH_INFEASIBILITY
                      : sub->nlp->m && !kkt_is_iterative(sub->newton.kkt) &&
                            r->error <= run->finish_below;
    if (!sub->options->newton_finish || !due) return 0;
    run->finish_below = r->error / FINISH_SPACING;
    return finish_run(&outer->finish, solver->finish.model_steps, solver->on_boundary && !stalled);
}

/* One Hessian may cost as many gradients as the run has had iterations; more when it is blocked. */
static int sharpen_curvature(Subproblem *sub, int blocked, int is_slow, double spent) {
    Curvature *curvature = &sub->newton.curvature;
    int differenced = sub->nlp->differences.needed;
    double budget = blocked ? BLOCKED_BUDGET_FACTOR * spent + BLOCKED_BUDGET : spent;
    if (!is_slow &&
        (!blocked || (differenced && sub->now.residuals.infeasibility > CURVED_INFEASIBILITY)))
        return 0;
    if (curvature->source != SOURCE_SECANT) return blocked && curvature_refresh(curvature);
    return kink_find(sub) < 0 &&
           curvature_sharpen(curvature, &sub->now.point,
                             differenced ? budget / DIFFERENCED_COST : budget);
}

int run_sharpen_derivatives(Outer *outer, const Run *run) {
    Subproblem *sub = &outer->sub;
    Differences *differences = &sub->nlp->differences;
    double spent = (double)(sub->iterations - run->first_inner_iteration);
    int blocked = run->trend.outcome == INNER_STALLED || run->trend.outcome == INNER_JAMMED;
    int is_slow = spent >= (differences->needed || sub->newton.curvature.secant.dense
                                ? SECANT_ITERATIONS
                                : LIMITED_MEMORY_ITERATIONS);
    if (sub->now.residuals.verdict >= VERDICT_STATIONARY) return 0;
    if (differences->sharp && (blocked || is_slow)) differences_take_care(differences);
    if ((blocked || differences->is_careful) &&
        !differences_are_sharp(differences, sub->now.point.x)) {
        if (nlp_sharpen(sub->nlp, &sub->now.point)) watch_halt(sub->watch, STATUS_EVALUATION_ERROR);
        if (blocked || sub->watch->halted || measure_iterate(sub, KEEP_Z)) return 1;
    }
    return subproblem_has_curvature(sub) && sharpen_curvature(sub, blocked, is_slow, spent);
}

void run_revise_scaling(Outer *outer, Run *run) {
    Subproblem *sub = &outer->sub;
    const InnerSolver *solver = outer->inner.solver;
    double unit = sub->units.f, infeasibility = sub->now.residuals.infeasibility;
    if (solver->keeps_units || !sub->options->adaptive || !units_revise(sub)) return;
    measure_iterate(sub, DERIVE_Z);
    run->trend.previous_measure *=
        infeasibility > 0 ? sub->now.residuals.infeasibility / infeasibility : 1;
    run->least_error = run->infeasibility = HUGE_VAL;
    if (sub->options->inner_tolerance == 0)
        sub->goal.tolerance = sub->goal.tolerance * unit / sub->units.f;
    if (solver->rescale) solver->rescale(outer->inner.self, unit / sub->units.f);
}
