#include "base/vector.h"
#include "inner/optimality.h"
#include "outer/run.h"
#include "outer/scaling.h"

/* The scaled error at which the Newton finish is first tried. An interior point shows its active
 * set late, and a global search must not be tied to an early subproblem's answer. */
static const double FINISH_ERROR = 1e-1, INTERIOR_FINISH_ERROR = 1e-3, CUSTOM_FINISH_ERROR = 1e-5;
/* After a stall it is tried whatever the error, if the point is this nearly feasible. */
static const double STALL_FINISH_INFEASIBILITY = 1e-3;
enum { FINISH_MODEL_STEPS = 8, INTERIOR_FINISH_MODEL_STEPS = 3 };
/* Quasi-Newton gets this many iterations before differences of gradients are considered. Those are
 * far dearer when the gradients are differences themselves. */
enum { SECANT_ITERATIONS = 50, DIFFERENCED_SECANT_ITERATIONS = 200, DIFFERENCED_COST = 10 };
/* GENCAN takes a larger rho in its stride, so it gets one unless the violation falls this fast. */
static const double FAST_RATE = 0.1;
/* The barrier's rho keeps the cost of the residual r at this share of the subproblem's tolerance.
 */
static const double RESIDUAL_SHARE = 0.01, STIFF_GROWTH = 100, SOFT_GROWTH = 10;

double run_first_finish(const Outer *outer) {
    if (outer->inner == INNER_BARRIER)
        return outer->sub.model->n <= SMALL_ORDER ? INTERIOR_FINISH_ERROR : 0;
    return outer->inner == INNER_CUSTOM ? CUSTOM_FINISH_ERROR : FINISH_ERROR;
}

int run_try_finish(Outer *outer, Run *run, InnerOutcome outcome) {
    Subproblem *sub = &outer->sub;
    const Residuals *r = &sub->residuals;
    int interior = outer->inner == INNER_BARRIER, stalled = outcome == INNER_STALLED;
    if (!sub->uses_curvature || r->verdict == VERDICT_SOLVED) return 0;
    if (method_has_no_shifts(sub->options)) {
        /* A huge rho magnifies the rounding in c into the first-order multipliers. */
        if (stalled && residuals_are_feasible(r, sub->options))
            finish_estimate_multipliers(&outer->finish);
        return 0;
    }
    int due = stalled
                  ? r->infeasibility <= STALL_FINISH_INFEASIBILITY
                  : sub->model->m && !kkt_is_iterative(sub->kkt) && r->error <= run->finish_below;
    if (!sub->options->newton_finish || !due) return 0;
    run->finish_below = r->error / 10;
    return finish_run(&outer->finish, interior ? INTERIOR_FINISH_MODEL_STEPS : FINISH_MODEL_STEPS,
                      interior && !stalled);
}

/* One Hessian may cost as many gradients as the run has had iterations; more when it is blocked. */
int run_sharpen_derivatives(Outer *outer, Run *run, InnerOutcome outcome) {
    Subproblem *sub = &outer->sub;
    Model *model = sub->model;
    int blocked = outcome == INNER_STALLED || outcome == INNER_JAMMED,
        differenced = model->differences.needed;
    double spent = (double)(sub->iterations - run->first_inner_iteration);
    if (sub->derivative_free || sub->residuals.verdict) return 0;
    if (blocked && !differences_are_sharp(&model->differences, sub->point.x)) {
        if (model_sharpen(model, &sub->point)) watch_halt(sub->watch, CAL_EVALUATION_ERROR);
        return 1;
    }
    if (!sub->uses_curvature ||
        (!blocked && spent < (differenced ? DIFFERENCED_SECANT_ITERATIONS : SECANT_ITERATIONS)))
        return 0;
    double budget = blocked ? 10 * spent + 100 : spent;
    return curvature_sharpen(&sub->curvature, &sub->point,
                             differenced ? budget / DIFFERENCED_COST : budget);
}

static double barrier_growth(const Outer *outer, const Run *run, double measure) {
    const Subproblem *sub = &outer->sub;
    double wanted = outer->is_soft ? measure / sub->tolerance
                                   : measure * larger(1, sub->residuals.multiplier_size) /
                                         (RESIDUAL_SHARE * sub->tolerance);
    return clamp(wanted, run->stuck > 1 && wanted > 1 ? sub->options->gamma : 1,
                 outer->is_soft ? SOFT_GROWTH : STIFF_GROWTH);
}

double run_adaptive_growth(const Outer *outer, const Run *run, InnerOutcome outcome,
                           double measure) {
    const Subproblem *sub = &outer->sub;
    const Options *options = sub->options;
    if (outer->inner == INNER_BARRIER)
        return outcome == INNER_CONVERGED ? barrier_growth(outer, run, measure) : 1;
    /* A larger rho makes a subproblem that was already too hard still harder. */
    if (outcome == INNER_EXHAUSTED)
        return run->slow && !residuals_are_feasible(&sub->residuals, options) &&
                       measure > sub->residuals.stationarity
                   ? options->gamma
                   : 1;
    if (measure <= (outer->inner == INNER_GENCAN ? FAST_RATE : options->tau) * run->measure)
        return 1;
    return run->slow > 2 ? options->gamma * options->gamma : options->gamma;
}

void run_revise_scaling(Outer *outer, Run *run) {
    Subproblem *sub = &outer->sub;
    double unit = sub->units.f, infeasibility = sub->residuals.infeasibility;
    if (outer->inner == INNER_BARRIER || !sub->options->adaptive || !scaling_revise(sub)) return;
    optimality_measure(sub, DERIVE_Z);
    run->measure *= infeasibility > 0 ? sub->residuals.infeasibility / infeasibility : 1;
    run->least_error = run->infeasibility = HUGE_VAL;
    if (sub->options->inner_tolerance == 0)
        sub->tolerance = smaller(sub->tolerance * unit / sub->units.f, 0.1);
    outer->gencan.least_delta *= unit / sub->units.f;
}
