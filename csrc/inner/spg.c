#include "inner/spg.h"

#include "base/vector.h"
#include "inner/optimality.h"

static const double SUFFICIENT_DECREASE = 1e-4;
/* The reference of the search is the highest of this many values. */
enum { MEMORY = 10, MAX_TRIALS = 60 };
/* Iterations without a new lowest value or residual that make a stall. */
enum { PATIENCE = 50 };
/* Where the curvature is not positive, the step grows by this factor. */
static const double FLAT_GROWTH = 10;
/* The separable model is given up after this many steps, or shortened steps, on one subproblem:
 * the factors are then too strongly coupled. */
enum { MAX_FACTOR_STEPS = 60, MAX_SHORTENED = 10 };

double spg_first_length(const Subproblem *sub) {
    return 1 / (sub->units.f * larger(sub->residuals.stationarity, DBL_EPSILON));
}

int spg_create(Spg *spg, Pool *pool, Subproblem *sub) {
    *spg = (Spg){.sub = sub};
    return separable_create(&spg->separable, pool, sub);
}

void spg_reset(Spg *spg) {
    spg->length = 0;
    spg->by_factor =
        spg->separable.length && spg->sub->options->model_steps && !spg->sub->penalty.is_barrier;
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
        /* Rounding in the projection can outweigh a small true slope. */
        if (code == CAL_ABORT || (!code && (slope == 0 || !(slope < reference - *value)))) return 0;
        if (!code && reached <= reference + SUFFICIENT_DECREASE * slope)
            code = subproblem_move(sub, sub->y);
        else if (!code)
            code = CAL_UNDEFINED;
        if (!code) *value = reached;
        if (code != CAL_UNDEFINED) return !code;
        /* The minimizer of the parabola through both values, within bounds. */
        *length *= clamp(-slope / (2 * (reached - *value - slope)), 0.1, 0.5);
        if (!(*length > 0)) return 0;
    }
    return 0;
}

/* The inner products of a step s and the change of gradient r, scaled. */
typedef struct {
    double ss, sr, rr, longest;
} Secant;

/* The last step led from `trial` to `point`. Variables that it left in place play no part. */
static Secant secant_of(const Subproblem *sub, const double *old_gradient) {
    Secant sums = {0, 0, 0, 0};
    for (int j = 0; j < sub->model->n; j++) {
        double s = (sub->point.x[j] - sub->trial.x[j]) / sub->units.x[j];
        double r = s != 0 ? (sub->gradient[j] - old_gradient[j]) * sub->units.x[j] : 0;
        sums.ss += s * s;
        sums.sr += s * r;
        sums.rr += r * r;
        sums.longest = larger(fabs(s), sums.longest);
    }
    return sums;
}

/* The long spectral step s's / s'r. When s is far from an eigenvector, the least of the recent
 * short ones s'r / r'r instead, which damps the stiff directions that long steps excite. */
static double spectral_length(Spg *spg, Secant sums) {
    if (!(sums.sr > 0)) return FLAT_GROWTH * spg->length;
    double longer = sums.ss / sums.sr, shorter = sums.sr / sums.rr, least = shorter;
    spg->short_steps[spg->sub->iterations % SPG_SHORT_STEPS] = shorter;
    int damp = shorter < spg->switch_ratio * longer;
    spg->switch_ratio *= damp ? 0.9 : 1.1;
    for (int k = 0; k < SPG_SHORT_STEPS; k++) least = smaller(spg->short_steps[k], least);
    return damp ? least : longer;
}

static void estimate_multipliers(Subproblem *sub) {
    penalty_choose_branches(&sub->penalty, sub->point.c);
    penalty_multipliers(&sub->penalty, sub->point.c, sub->y);
}

/* Takes a step, and sets the gradient and the next length. *pace is the scaled step over its
 * length, which is near the projected gradient. Returns whether it moved. */
static int spectral_step(Spg *spg, double reference, double *value, double *pace) {
    Subproblem *sub = spg->sub;
    const Model *model = sub->model;
    if (!spg_step(sub, reference, value, &spg->length)) return 0;
    double *old = sub->gradient;
    sub->gradient = sub->scratch[0];
    sub->scratch[0] = old;
    estimate_multipliers(sub);
    vector_copy(model->n, model->derivatives.gradient, sub->gradient);
    sparse_add_transposed(&model->derivatives.jacobian.matrix, sub->y, sub->gradient);
    Secant sums = secant_of(sub, old);
    *pace = sums.longest / (spg->length * sub->units.f);
    /* On a nonconvex set only steps as short as those that succeed leave a solution in place. */
    sub->projection_step = clamp(spg->length, 1e-4 / sub->units.f, 1 / sub->units.f);
    spg->length = spectral_length(spg, sums);
    return 1;
}

static void start_lengths(Spg *spg) {
    vector_fill(SPG_SHORT_STEPS, HUGE_VAL, spg->short_steps);
    spg->switch_ratio = 0.5;
    spg->length = spg_first_length(spg->sub);
    if (spg->by_factor) separable_reset(&spg->separable, spg->length);
}

static int measure(Subproblem *sub) {
    estimate_multipliers(sub);
    return optimality_measure(sub, DERIVE_Z);
}

static int is_done(const Subproblem *sub) {
    return sub->residuals.verdict == VERDICT_SOLVED ||
           sub->residuals.stationarity <= subproblem_goal(sub);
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

static InnerOutcome iterate(Spg *spg) {
    Subproblem *sub = spg->sub;
    double value = penalty_value(&sub->penalty, &sub->point), pace = HUGE_VAL;
    double rounding = subproblem_rounding(sub);
    History history = {.lowest = HUGE_VAL, .least_pace = HUGE_VAL};
    vector_fill(MEMORY, value, history.values);
    for (long k = 0, shortened = 0; k < sub->iteration_limit; k++) {
        if (subproblem_magical_step(sub, &value) && !measure(sub) && is_done(sub))
            return INNER_CONVERGED;
        double reference = remember(&history, k, value, pace) + rounding;
        int trials = spg->by_factor ? separable_step(&spg->separable, reference, &value, &pace)
                                    : spectral_step(spg, reference, &value, &pace);
        if (!trials || history.idle > PATIENCE) return INNER_STALLED;
        if (spg->by_factor) vector_copy(sub->model->m, spg->separable.y, sub->y);
        sub->iterations++;
        shortened += trials > 1;
        if (subproblem_ran_off(sub, value)) return INNER_RAN_OFF;
        /* Measuring keeps the point for a run that is cut short, but it costs a projection. Where
         * that is the dear part, it waits until the pace looks good. */
        int is_cheap = !sub->model->project || sub->model->differences.needed;
        if ((is_cheap || pace <= subproblem_goal(sub)) && !optimality_measure(sub, DERIVE_Z) &&
            is_done(sub))
            return INNER_CONVERGED;
        if (spg->by_factor && (shortened > MAX_SHORTENED || k > MAX_FACTOR_STEPS))
            return INNER_STALLED;
    }
    return INNER_EXHAUSTED;
}

InnerOutcome spg_solve(Spg *spg) {
    Subproblem *sub = spg->sub;
    if (measure(sub)) return INNER_HALTED;
    if (is_done(sub)) return INNER_CONVERGED;
    if (!(spg->length > 0)) start_lengths(spg);
    InnerOutcome outcome = iterate(spg);
    if (outcome != INNER_CONVERGED &&
        (!sub->watch->halt || (sub->model->project && !sub->model->differences.needed)))
        measure(sub);
    if (sub->watch->halt) return INNER_HALTED;
    if (outcome != INNER_STALLED && outcome != INNER_EXHAUSTED) return outcome;
    if (outcome == INNER_STALLED || spg->by_factor) spg->length = 0;
    if (!spg->by_factor) return outcome;
    spg->by_factor = 0;
    return spg_solve(spg);
}
