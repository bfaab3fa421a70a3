/* Sequential quadratic programming as an inner solver. It keeps its own shifts and rho. */
#include "inner/schedule.h"
#include "inner/sqp/sqp.h"

static void *create(const InnerParts *parts) {
    Sqp *sqp = pool_take(parts->pool, 1, sizeof *sqp);
    if (sqp) sqp_create(sqp, parts);
    return sqp;
}

static double start(void *self, const InnerStart *how) {
    (void)how;
    sqp_reset(self);
    return MODERATE_RHO;
}

static void restart(void *self) {
    sqp_reset(self);
}

static InnerOutcome solve(void *self) {
    return sqp_solve(self);
}

static double first_tolerance(const void *self, const InnerStart *how) {
    return schedule_first_tolerance(((const Sqp *)self)->sub, how);
}

/* It returns to the outer loop whenever the error has fallen by that factor. */
static double next_tolerance(const void *self, const Trend *trend) {
    const Subproblem *sub = ((const Sqp *)self)->sub;
    (void)trend;
    return smaller(sub->goal.tolerance, sub->now.residuals.error) / TOLERANCE_DECAY;
}

const InnerSolver sqp_solver = {
    .name = "sqp",
    .order = USES_CURVATURE,
    .stall_is_final = 1,
    .runaway = 1e8,
    .slopes = {1, 1},
    .finish = {.model_steps = 8, .warm_model_steps = 20},
    .create = create,
    .start = start,
    .restart = restart,
    .solve = solve,
    .first_tolerance = first_tolerance,
    .next_tolerance = next_tolerance,
};
