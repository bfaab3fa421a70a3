#include "base/vector.h"
#include "inner/optimality.h"
#include "outer/run.h"
#include "outer/update.h"

enum { MAX_RUN_OFFS = 5, MAX_JAMS = 3 };
static const double RHO_GROWTH_AFTER_RUN_OFF = 100;
/* After a jam, rho is such that the scaled multipliers start at this size; ten times more with each
 * further jam. */
static const double MULTIPLIER_AFTER_JAM = 100;
/* The share of its terms by which a row may miss at a point on its way to infinity. */
static const double DISTANT_ROUNDING = 1e-12;

static int is_feasible_at_its_size(const Subproblem *sub) {
    const Model *model = sub->model;
    for (int i = 0; i < model->m; i++) {
        double rounding =
            DISTANT_ROUNDING *
            sparse_row_magnitude(&model->derivatives.jacobian.matrix, i, sub->point.x);
        if (fabs(row_violation(model, i, sub->point.c[i])) >
            ACCEPTABLE_FACTOR * sub->options->tol_feasibility + rounding)
            return 0;
    }
    return 1;
}

/* An unbounded subproblem says that the problem is unbounded, or that rho is too small. */
int run_recover_from_run_off(Outer *outer, Run *run) {
    Subproblem *sub = &outer->sub;
    int last = ++run->run_offs >= MAX_RUN_OFFS;
    if (optimality_measure(sub, DERIVE_Z)) return sub->watch->halt;
    if (residuals_are_feasible(&sub->residuals, sub->options) ||
        (last && is_feasible_at_its_size(sub))) {
        record_store(sub, &sub->best);
        return CAL_UNBOUNDED;
    }
    if (last) return CAL_STALLED;
    vector_copy(sub->model->n, outer->previous, sub->point.x);
    vector_copy(sub->model->m, sub->penalty.shift, sub->y);
    if (subproblem_evaluate_point(sub)) return watch_halt(sub->watch, CAL_EVALUATION_ERROR);
    update_raise_rho(outer, RHO_GROWTH_AFTER_RUN_OFF);
    update_shifts(outer);
    outer_forget_steps(outer);
    if (outer->inner == INNER_BARRIER)
        barrier_start(&outer->barrier, outer->barrier.mu / sub->units.f, BARRIER_COLD_MARGIN, 0);
    optimality_measure(sub, DERIVE_Z);
    return RUNNING;
}

/* The barrier's steps have died away short of feasibility. A small rho lets the rows give way, and
 * the iterations that raise it again restore them gradually. */
int run_recover_from_jam(Outer *outer, Run *run) {
    Subproblem *sub = &outer->sub;
    double infeasibility = sub->residuals.infeasibility;
    if (++run->jams > MAX_JAMS) return CAL_STALLED;
    vector_fill(sub->model->m, 0, sub->y);
    update_restart(
        outer, smaller(outer->rho, MULTIPLIER_AFTER_JAM * pow(10, run->jams - 1) / infeasibility));
    outer->barrier.mu = larger(outer->barrier.mu, smaller(infeasibility, 1) * sub->units.f);
    sub->tolerance = TOLERANCE_PER_MU * outer->barrier.mu / sub->units.f;
    barrier_recentre(&outer->barrier);
    curvature_forget(&sub->curvature);
    run->measure = run->least_error = HUGE_VAL;
    return RUNNING;
}
