/* The departures from the textbook loop: the Newton finish, better derivatives, and new units. */
#include "outer/run.h"
#include "scaling/units.h"
#include "verdict/kink.h"
#include "verdict/measure.h"

/* The finish is tried again when the error has fallen by this factor. */
static const double FINISH_SPACING = 10;
/* Secants get this many steps before differences of gradients are considered; with limited memory
 * and exact gradients, only SECANT_STEPS. */
enum { DENSE_SECANT_STEPS = 200 };
/* When the gradients are differences themselves, such a Hessian counts as this many times dearer.
 */
static const double DIFFERENCED_COST = 10;

double run_first_finish(const Outer *outer) {
    const FinishPolicy *policy = &outer->inner.solver->finish;
    return outer->sub.newton.is_cheap || !outer->inner.solver->on_boundary ? policy->error : 0;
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
    int due = stalled ? r->infeasibility <= NEAR_ERROR
                      : sub->nlp->m && !kkt_is_iterative(sub->newton.kkt) &&
                            r->error <= run->finish_below;
    if (!sub->options->newton_finish || !due || run_is_at_its_limit(outer, run)) return 0;
    run->finish_below = r->error / FINISH_SPACING;
    return finish_run(&outer->finish, solver->finish.model_steps, solver->on_boundary && !stalled);
}

/* One Hessian may cost as many gradients as the run has had steps. */
static int sharpen_curvature(Subproblem *sub, double steps) {
    Curvature *curvature = &sub->newton.curvature;
    return subproblem_has_curvature(sub) && curvature->source == SOURCE_SECANT &&
           kink_find(sub) < 0 &&
           curvature_sharpen(curvature, &sub->now.point,
                             sub->nlp->differences.needed ? steps / DIFFERENCED_COST : steps);
}

int run_sharpen_derivatives(Outer *outer, const Run *run) {
    Subproblem *sub = &outer->sub;
    Differences *differences = &sub->nlp->differences;
    double spent = (double)(sub->iterations - run->first_inner_iteration);
    int blocked = run->trend.outcome == INNER_STALLED || run->trend.outcome == INNER_JAMMED;
    int is_slow =
        spent >= (differences->needed || sub->newton.curvature.secant.dense ? DENSE_SECANT_STEPS
                                                                            : SECANT_STEPS);
    /* SQP comes back at each tenfold fall of the error. */
    if (outer->inner.solver == &sqp_solver && !sub->newton.curvature.secant.dense)
        is_slow &= run->trend.outcome != INNER_CONVERGED;
    if (sub->now.residuals.verdict >= VERDICT_STATIONARY) return 0;
    if (differences->sharp && (blocked || is_slow)) differences_take_care(differences);
    if ((blocked || differences->is_careful) &&
        !differences_are_sharp(differences, sub->now.point.x)) {
        if (nlp_sharpen(sub->nlp, &sub->now.point)) watch_halt(sub->watch, STATUS_EVALUATION_ERROR);
        if (blocked || sub->watch->halted || measure_iterate(sub, KEEP_Z)) return 1;
    }
    return is_slow && sharpen_curvature(sub, spent);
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
