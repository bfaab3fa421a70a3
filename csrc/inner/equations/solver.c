/* Newton's method for equations as an inner solver. It has one try, and uses no shift and no rho.
 */
#include "inner/equations/equations.h"

static void *create(const InnerParts *parts) {
    Equations *equations = pool_take(parts->pool, 1, sizeof *equations);
    if (equations) equations_create(equations, parts->pool, parts->sub);
    return equations;
}

static double start(void *self, const InnerStart *how) {
    (void)self;
    (void)how;
    return MODERATE_RHO;
}

static void restart(void *self) {
    (void)self;
}

static InnerOutcome solve(void *self) {
    return equations_solve(self);
}

static double first_tolerance(const void *self, const InnerStart *how) {
    (void)self;
    (void)how;
    return 0;
}

static double unchanged(const void *self, const Trend *trend) {
    (void)self;
    (void)trend;
    return 1;
}

const InnerSolver equations_solver = {
    .name = "newton",
    .order = USES_CURVATURE,
    .on_boundary = &gencan_solver,
    .runaway = 1,
    .slopes = {1, 1},
    .keeps_units = 1,
    .create = create,
    .start = start,
    .restart = restart,
    .solve = solve,
    .first_tolerance = first_tolerance,
    .next_tolerance = unchanged,
};
