#include "inner/spg/spg.h"

#include "base/vector.h"
#include "verdict/measure.h"

/* The reference of the search is the highest of this many values. */
enum { MEMORY = 10, MAX_TRIALS = 60 };
/* Iterations without a new lowest value or residual that make a stall. */
enum { PATIENCE = 50 };
/* Where the curvature is not positive, the step grows by this factor. */
static const double FLAT_GROWTH = 10;
/* The separable model is given up after this many steps, or shortened steps, on one subproblem:
 * the factors are then too strongly coupled. */
enum { MAX_FACTOR_STEPS = 60, MAX_SHORTENED = 10 };
/* Backtracking keeps a share of the length within this range. */
static const double LEAST_KEPT = 0.1, MOST_KEPT = 0.5;
/* The ratio of the short spectral step to the long one below which the short one is taken, and its
 * change after a short step and after a long one. */
static const double FIRST_SWITCH_RATIO = 0.5, SWITCH_DECAY = 0.9, SWITCH_GROWTH = 1.1;
/* The shortest scaled step with which the projected gradient is measured. */
static const double LEAST_PROJECTION_STEP = 1e-4;

double spg_first_length(const Subproblem *sub) {
    return 1 / (sub->units.f * larger(sub->now.residuals.stationarity, DBL_EPSILON));
}

void spg_create(Spg *spg, Pool *pool, Subproblem *sub) {
    *spg = (Spg){.sub = sub, .old_gradient = pool_doubles(pool, sub->nlp->n)};
    separable_create(&spg->separable, pool, sub);
}

void spg_reset(Spg *spg) {
    spg->length = 0;
    spg->by_factor =
        spg->separable.length && spg->sub->options->model_steps && !spg->sub->penalty.is_barrier;
}

int spg_step(Subproblem *sub, double reference, double *value, double *length) {
    int n = sub->nlp->n;
    const double *unit = sub->units.x, *g = sub->now.gradient;
    for (int trial = 0; trial < MAX_TRIALS; trial++) {
        const double *x = sub->now.point.x;
        double *to = sub->trial.x, t = *length, reached, slope = 0;
        for (int j = 0; j < n; j++) to[j] = x[j] - t * unit[j] * unit[j] * g[j];
        Eval code = subproblem_try(sub, &reached);
        for (int j = 0; j < n; j++) slope += g[j] * (to[j] - x[j]);
        /* Rounding in the projection can outweigh a small true slope. */
        if (code == EVAL_HALTED || (!code && (slope == 0 || !(slope < reference - *value))))
            return 0;
        if (!code && reached <= reference + SUFFICIENT_DECREASE * slope)
            code = subproblem_move(sub, sub->now.y);
        else if (!code)
            code = EVAL_UNDEFINED;
        if (!code) *value = reached;
        if (code != EVAL_UNDEFINED) return !code;
        /* The minimizer of the parabola through both values, within bounds. */
        *length *= clamp(-slope / (2 * (reached - *value - slope)), LEAST_KEPT, MOST_KEPT);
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
    for (int j = 0; j < sub->nlp->n; j++) {
        double s = (sub->now.point.x[j] - sub->trial.x[j]) / sub->units.x[j];
        double r = s != 0 ? (sub->now.gradient[j] - old_gradient[j]) * sub->units.x[j] : 0;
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
    spg->switch_ratio *= damp ? SWITCH_DECAY : SWITCH_GROWTH;
    for (int k = 0; k < SPG_SHORT_STEPS; k++) least = smaller(spg->short_steps[k], least);
    return damp ? least : longer;
}

/* Takes a step, and sets the gradient and the next length. *residual is the scaled step over its
 * length, which estimates the projected gradient. Returns whether it moved. */
static int spectral_step(Spg *spg, double reference, double *value, double *residual) {
    Subproblem *sub = spg->sub;
    const Nlp *nlp = sub->nlp;
    if (!spg_step(sub, reference, value, &spg->length)) return 0;
    double *old = sub->now.gradient;
    sub->now.gradient = spg->old_gradient;
    spg->old_gradient = old;
    subproblem_estimate_multipliers(sub);
    vector_copy(nlp->n, nlp->derivatives.gradient, sub->now.gradient);
    sparse_add_transposed(&nlp->derivatives.jacobian.matrix, sub->now.y, sub->now.gradient);
    Secant sums = secant_of(sub, old);
    *residual = sums.longest / (spg->length * sub->units.f);
    /* On a nonconvex set only steps as short as those that succeed leave a solution in place. */
    sub->projection_step =
        clamp(spg->length, LEAST_PROJECTION_STEP / sub->units.f, 1 / sub->units.f);
    spg->length = spectral_length(spg, sums);
    return 1;
}

static void start_lengths(Spg *spg) {
    vector_fill(SPG_SHORT_STEPS, HUGE_VAL, spg->short_steps);
    spg->switch_ratio = FIRST_SWITCH_RATIO;
    spg->length = spg_first_length(spg->sub);
    if (spg->by_factor) separable_reset(&spg->separable, spg->length);
}

static Eval measure(Subproblem *sub) {
    subproblem_estimate_multipliers(sub);
    return measure_iterate(sub, DERIVE_Z);
}

static int is_done(const Subproblem *sub) {
    return sub->now.residuals.verdict == VERDICT_CONVERGED ||
           sub->now.residuals.stationarity <= subproblem_goal(sub);
}

typedef struct {
    double values[MEMORY], lowest, least_residual;
    int idle;
} RecentValues;

/* Returns the reference for the next search. */
static double remember(RecentValues *recent, long iteration, double value, double residual) {
    double highest = recent->values[iteration % MEMORY] = value;
    recent->idle =
        value < recent->lowest || residual < recent->least_residual ? 0 : recent->idle + 1;
    recent->lowest = smaller(value, recent->lowest);
    recent->least_residual = smaller(residual, recent->least_residual);
    for (int k = 0; k < MEMORY; k++) highest = larger(recent->values[k], highest);
    return highest;
}

static InnerOutcome iterate(Spg *spg) {
    Subproblem *sub = spg->sub;
    double value = penalty_value(&sub->penalty, &sub->now.point), residual = HUGE_VAL;
    double rounding = subproblem_rounding(sub);
    RecentValues recent = {.lowest = HUGE_VAL, .least_residual = HUGE_VAL};
    vector_fill(MEMORY, value, recent.values);
    for (long k = 0, shortened = 0; !subproblem_is_exhausted(sub, k); k++) {
        if (subproblem_magical_step(sub, &value) && !measure(sub) && is_done(sub))
            return INNER_CONVERGED;
        double reference = remember(&recent, k, value, residual) + rounding;
        int trials = spg->by_factor ? separable_step(&spg->separable, reference, &value, &residual)
                                    : spectral_step(spg, reference, &value, &residual);
        if (!trials || recent.idle > PATIENCE) return INNER_STALLED;
        if (spg->by_factor) vector_copy(sub->nlp->m, spg->separable.y, sub->now.y);
        sub->iterations++;
        shortened += trials > 1;
        if (subproblem_ran_off(sub, value)) return INNER_RAN_OFF;
        /* Measuring keeps the point for a run that is cut short, but it costs a projection. Where
         * that is the dear part, it waits until the residual looks good. */
        int is_cheap = !sub->nlp->project || sub->nlp->differences.needed;
        if ((is_cheap || residual <= subproblem_goal(sub)) && !measure_iterate(sub, DERIVE_Z) &&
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
        (!sub->watch->halted || (sub->nlp->project && !sub->nlp->differences.needed)))
        measure(sub);
    if (sub->watch->halted) return INNER_HALTED;
    if (outcome != INNER_STALLED && outcome != INNER_EXHAUSTED) return outcome;
    if (outcome == INNER_STALLED || spg->by_factor) spg->length = 0;
    if (!spg->by_factor) return outcome;
    spg->by_factor = 0;
    return spg_solve(spg);
}
