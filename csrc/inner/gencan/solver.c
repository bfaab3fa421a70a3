/* GENCAN as an inner solver. */
#include "inner/gencan/gencan.h"
#include "inner/schedule.h"

/* GENCAN takes a larger rho in its stride, so it gets one unless the violation falls this fast. */
static const double FAST_RATE = 0.1;

static void *create(const InnerParts *parts) {
    Gencan *gencan = pool_take(parts->pool, 1, sizeof *gencan);
    if (gencan) gencan_create(gencan, parts);
    return gencan;
}

static double start(void *self, const InnerStart *how) {
    Gencan *gencan = self;
    const Subproblem *sub = gencan->sub;
    gencan_reset(gencan);
    return schedule_first_rho(sub, how,
                              sub->options->model_steps && subproblem_model_is_cheap(sub));
}

static void restart(void *self) {
    gencan_reset(self);
}

static InnerOutcome solve(void *self) {
    return gencan_solve(self);
}

static double first_tolerance(const void *self, const InnerStart *how) {
    return schedule_first_tolerance(((const Gencan *)self)->sub, how);
}

static double next_tolerance(const void *self, const Trend *trend) {
    return schedule_next_tolerance(((const Gencan *)self)->sub, trend);
}

static double wanted_measure(const void *self, const Trend *trend) {
    (void)self;
    return FAST_RATE * trend->previous_measure;
}

static void rescale(void *self, double factor) {
    ((Gencan *)self)->least_delta *= factor;
}

static void adopt(void *self) {
    Gencan *gencan = self;
    vector_copy(gencan->sub->nlp->m, gencan->sub->now.y, gencan->multipliers);
}

const InnerSolver gencan_solver = {
    .name = "gencan",
    .order = USES_CURVATURE,
    .runaway = SCHEDULE_RUNAWAY,
    .slopes = {1, 1},
    .finish = {.error = 0.1, .model_steps = 8, .warm_model_steps = 20},
    .create = create,
    .start = start,
    .restart = restart,
    .solve = solve,
    .first_tolerance = first_tolerance,
    .next_tolerance = next_tolerance,
    .wanted_measure = wanted_measure,
    .rescale = rescale,
    .adopt = adopt,
};
