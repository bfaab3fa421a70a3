#include "inner/spg.h"

#include "base/vector.h"
#include "base/tune.h"
#include "inner/optimality.h"

static const double SUFFICIENT_DECREASE = 1e-4;
/* The reference of the search is the highest of this many values. */
enum { MEMORY = 10, MAX_TRIALS = 60 };
/* Iterations without a new lowest value or residual that make a stall. */
enum { PATIENCE = 50 };
/* Where the curvature is not positive, the step grows by this factor. */
static const double FLAT_GROWTH = 10;

double spg_first_length(const Subproblem *sub) {
    return 1 / (sub->units.f * larger(sub->residuals.stationarity, DBL_EPSILON));
}

int spg_step(Subproblem *sub, double reference, double *value, double *length) {
    int n = sub->model->n;
    const double *unit = sub->units.x, *g = sub->gradient;
    for (int trial = 0; trial < MAX_TRIALS; trial++) {
        const double *x = sub->point.x;
        double *to = sub->trial.x, t = *length, reached, slope = 0;
        for (int j = 0; j < n; j++) to[j] = x[j] - t * unit[j] * unit[j] * g[j];
        int code = subproblem_try(sub, &reached);
        for (int j = 0; j < n; j++) slope += g[j] * (to[j] - x[j]);
        if (code == CAL_ABORT || (!code && !(slope < 0))) return 0;
        if (!code && reached <= reference + SUFFICIENT_DECREASE * slope) code = subproblem_move(sub, sub->y);
        else if (!code) code = CAL_UNDEFINED;
        if (!code) *value = reached;
        if (code != CAL_UNDEFINED) return !code;
        /* The minimizer of the parabola through both values, within bounds. */
        *length *= clamp(-slope / (2 * (reached - *value - slope)), 0.1, 0.5);
        if (!(*length > 0)) return 0;
    }
    return 0;
}

/* After a step, sets y and the gradient, and returns the spectral length s's / s'(change of
 * gradient). *pace is the scaled step over its length, which is near the projected gradient. */
static double learn_from_step(Subproblem *sub, double length, double *pace) {
    const Model *model = sub->model;
    const double *x = sub->point.x, *before = sub->trial.x, *unit = sub->units.x;
    double *old = sub->gradient, *new = sub->scratch[0], squares = 0, curvature = 0, longest = 0;
    penalty_choose_branches(&sub->penalty, sub->point.c);
    penalty_multipliers(&sub->penalty, sub->point.c, sub->y);
    vector_copy(model->n, model->derivatives.gradient, new);
    sparse_add_transposed(&model->derivatives.jacobian.matrix, sub->y, new);
    for (int j = 0; j < model->n; j++) {
        double s = x[j] - before[j], scaled = s / unit[j];
        squares += scaled * scaled;
        curvature += s * (new[j] - old[j]);
        longest = larger(fabs(scaled), longest);
    }
    sub->gradient = new;
    sub->scratch[0] = old;
    *pace = longest / (length * sub->units.f);
    /* On a nonconvex set only steps as short as those that succeed leave a solution in place. */
    sub->projection_step = clamp(length, 1e-4 / sub->units.f, 1 / sub->units.f);
    return curvature > 0 ? squares / curvature : FLAT_GROWTH * length;
}

static int measure(Subproblem *sub) {
    penalty_choose_branches(&sub->penalty, sub->point.c);
    penalty_multipliers(&sub->penalty, sub->point.c, sub->y);
    return optimality_measure(sub, DERIVE_Z);
}

static int is_done(const Subproblem *sub) {
    return sub->residuals.verdict == VERDICT_SOLVED || sub->residuals.stationarity <= subproblem_goal(sub);
}

typedef struct {
    double values[MEMORY], lowest, least_pace;
    int idle;
} History;

/* Returns the reference for the next search. */
static double remember(History *history, long iteration, double value, double pace) {
    double highest = history->values[iteration % MEMORY] = value;
    history->idle = value < history->lowest || pace < history->least_pace ? 0 : history->idle + 1;
    history->lowest = smaller(value, history->lowest);
    history->least_pace = smaller(pace, history->least_pace);
    for (int k = 0; k < MEMORY; k++) highest = larger(history->values[k], highest);
    return highest;
}

static InnerOutcome iterate(Subproblem *sub, double *length) {
    double value = penalty_value(&sub->penalty, &sub->point), pace = HUGE_VAL;
    double rounding = subproblem_rounding(sub);
    History history = {.lowest = HUGE_VAL, .least_pace = HUGE_VAL};
    vector_fill(MEMORY, value, history.values);
    for (long k = 0; k < sub->iteration_limit; k++) {
        if (subproblem_magical_step(sub, &value) && !measure(sub) && is_done(sub)) return INNER_CONVERGED;
        double reference = remember(&history, k, value, pace) + rounding;
        if (history.idle > PATIENCE || !spg_step(sub, reference, &value, length)) return INNER_STALLED;
        sub->iterations++;
        *length = learn_from_step(sub, *length, &pace);
        TRACE("    spg %ld L=%.12g pace %.1e length %.1e\n", k, value, pace, *length);
        if (subproblem_ran_off(sub, value)) return INNER_RAN_OFF;
        /* The true residual costs a projection, so it waits until the cheap one looks good. */
        if (pace <= subproblem_goal(sub) && !measure(sub) && is_done(sub)) return INNER_CONVERGED;
    }
    return INNER_EXHAUSTED;
}

InnerOutcome spg_solve(Subproblem *sub, double *length) {
    if (measure(sub)) return INNER_HALTED;
    if (is_done(sub)) return INNER_CONVERGED;
    if (!(*length > 0)) *length = spg_first_length(sub);
    InnerOutcome outcome = iterate(sub, length);
    if (outcome != INNER_CONVERGED) measure(sub);
    if (outcome == INNER_STALLED) *length = 0;
    return sub->watch->halt ? INNER_HALTED : outcome;
}
