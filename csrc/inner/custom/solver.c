/* The hook's entries in the manner of inner/solver.h. */
#include "inner/custom/custom.h"
#include "inner/custom/hook.h"
#include "inner/schedule.h"

/* A search without derivatives is asked for this many times more accuracy in each subproblem. */
static const double SEARCH_DECAY = 100;

typedef struct {
    cal_subproblem hook;
    const InnerSolver *refiner; /* NULL without derivatives */
    void *refiner_self;
} Custom;

static void *create(const InnerParts *parts) {
    DerivativeOrder order = parts->sub->order;
    Custom *custom = pool_take(parts->pool, 1, sizeof *custom);
    if (!custom) return NULL;
    hook_create(&custom->hook, parts->pool, parts->sub);
    if (order == USES_VALUES) return custom;
    custom->refiner = order == USES_CURVATURE ? &gencan_solver : &spg_solver;
    custom->refiner_self = custom->refiner->create(parts);
    return custom;
}

static const Subproblem *subproblem_of(const void *self) {
    return ((const Custom *)self)->hook.sub;
}

static double start(void *self, const InnerStart *how) {
    Custom *custom = self;
    return custom->refiner ? custom->refiner->start(custom->refiner_self, how)
                           : schedule_first_rho(custom->hook.sub, how, 0);
}

static void restart(void *self) {
    Custom *custom = self;
    if (custom->refiner) custom->refiner->restart(custom->refiner_self);
}

static InnerOutcome solve(void *self) {
    Custom *custom = self;
    InnerOutcome outcome = hook_solve(&custom->hook);
    if (!custom->refiner || outcome == INNER_HALTED || outcome == INNER_RAN_OFF) return outcome;
    return custom->refiner->solve(custom->refiner_self);
}

static double first_tolerance(const void *self, const InnerStart *how) {
    return schedule_first_tolerance(subproblem_of(self), how);
}

static double next_tolerance(const void *self, const Trend *trend) {
    const Subproblem *sub = subproblem_of(self);
    return ((const Custom *)self)->refiner
               ? schedule_next_tolerance(sub, trend)
               : larger(sub->goal.tolerance / SEARCH_DECAY, sub->options->tol_optimality);
}

static double wanted_measure(const void *self, const Trend *trend) {
    const Subproblem *sub = subproblem_of(self);
    return sub->options->tau * trend->previous_measure;
}

static void rescale(void *self, double factor) {
    gencan_solver.rescale(((Custom *)self)->refiner_self, factor);
}

static void adopt(void *self) {
    gencan_solver.adopt(((Custom *)self)->refiner_self);
}

/* The hook may search far from the start, so it has to run. Without derivatives, it also has to
 * meet the final tolerance. */
static int confirms(const void *self, InnerOutcome outcome, int subproblems) {
    const Subproblem *sub = subproblem_of(self);
    if (!subproblems) return 0;
    return ((const Custom *)self)->refiner ||
           (outcome == INNER_CONVERGED && sub->goal.tolerance <= sub->options->tol_optimality);
}

#define COMMON_FIELDS                                                                              \
    .name = "custom", .runaway = SCHEDULE_RUNAWAY, .slopes = {1, 1}, .create = create,             \
    .start = start, .restart = restart, .solve = solve, .first_tolerance = first_tolerance,        \
    .next_tolerance = next_tolerance, .wanted_measure = wanted_measure, .confirms = confirms

static const InnerSolver ON_BOX = {
    COMMON_FIELDS,
    .order = USES_CURVATURE,
    /* A global search must not be tied to an early subproblem's answer. */
    .finish = {.error = 1e-5, .model_steps = 8},
    .rescale = rescale,
    .adopt = adopt,
};
static const InnerSolver ON_SET = {
    COMMON_FIELDS,
    .order = USES_GRADIENTS,
};
const InnerSolver search_solver = {COMMON_FIELDS, .order = USES_VALUES, .keeps_units = 1};

const InnerSolver *custom_solver(const Subproblem *sub) {
    return sub->watch->hooks.derivative_free ? &search_solver
           : sub->nlp->project               ? &ON_SET
                                             : &ON_BOX;
}
