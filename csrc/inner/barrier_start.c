/* Where the barrier solver starts, and starts again. */
#include "base/vector.h"
#include "base/tune.h"
#include "inner/barrier.h"

/* Least-squares multipliers larger than this, scaled, say more about the start than the solution. */
static const double LARGEST_ESTIMATE = 1e3;
enum { BISECTIONS = 60 };

int barrier_create(Barrier *barrier, Pool *pool, Subproblem *sub) {
    int m = sub->model->m, length = sub->model->n + m;
    double **whole[] = {&barrier->v, &barrier->lower, &barrier->upper, &barrier->unit, &barrier->z_lower, &barrier->z_upper,
                        &barrier->sigma, &barrier->pull, &barrier->b, &barrier->d, &barrier->step.primal,
                        &barrier->correction.primal, &barrier->trial.primal};
    double **by_row[] = {&barrier->residual, &barrier->target, &barrier->step.y, &barrier->correction.y, &barrier->trial.y};
    *barrier = (Barrier){.sub = sub, .length = length};
    for (size_t k = 0; k < sizeof whole / sizeof *whole; k++) *whole[k] = pool_doubles(pool, length);
    for (size_t k = 0; k < sizeof by_row / sizeof *by_row; k++) *by_row[k] = pool_doubles(pool, m);
    return !pool->failed;
}

static double push_inside(double value, double lower, double upper, double unit, double margin) {
    double width = upper - lower;
    if (isfinite(lower)) value = larger(value, lower + margin * smaller(larger(unit, fabs(lower)), width));
    if (isfinite(upper)) value = smaller(value, upper - margin * smaller(larger(unit, fabs(upper)), width));
    return value;
}

void barrier_push_inside(const Model *model, double margin, double *x) {
    for (int j = 0; j < model->n; j++) x[j] = push_inside(x[j], model->lower[j], model->upper[j], 1, margin);
}

/* The nearest value that rounding leaves strictly between the limits of entry k. */
double barrier_inside(const Barrier *barrier, int k, double value) {
    double lower = barrier->lower[k], upper = barrier->upper[k];
    if (value <= lower) return lower + larger(DBL_EPSILON * fabs(lower), DBL_EPSILON * DBL_EPSILON * barrier->unit[k]);
    if (value >= upper) return upper - larger(DBL_EPSILON * fabs(upper), DBL_EPSILON * DBL_EPSILON * barrier->unit[k]);
    return value;
}

/* Limits too close for a barrier between them make an entry fixed. */
static void set_entry(Barrier *barrier, int k, double value, double lower, double upper, double unit) {
    int fixed = upper - lower <= 64 * DBL_EPSILON * fabs(lower) && isfinite(lower);
    barrier->lower[k] = fixed ? -HUGE_VAL : lower;
    barrier->upper[k] = fixed ? HUGE_VAL : upper;
    barrier->unit[k] = fixed ? 0 : unit;
    barrier->v[k] = fixed ? clamp(value, lower, upper) : barrier_inside(barrier, k, value);
    barrier->limits += (isfinite(barrier->lower[k]) != 0) + (isfinite(barrier->upper[k]) != 0);
}

static void centre_multipliers(Barrier *barrier, int k) {
    barrier->z_lower[k] = barrier->mu / (barrier->v[k] - barrier->lower[k]);
    barrier->z_upper[k] = barrier->mu / (barrier->upper[k] - barrier->v[k]);
}

/* `known` is the entry's multiplier from an earlier run. */
static void start_multipliers(Barrier *barrier, int k, double known, int cold) {
    double *side[] = {&barrier->z_lower[k], &barrier->z_upper[k]};
    centre_multipliers(barrier, k);
    for (int upper = 0; upper < 2; upper++) {
        if (*side[upper] == 0) continue;
        *side[upper] = cold ? (TUNE(zinit, 1) > 0 ? TUNE(zinit, 1) * barrier->sub->units.f / barrier->unit[k] : *side[upper])
                            : larger(*side[upper], upper ? known : -known);
    }
}

/* The y that best cancels the gradient in x and s: a Newton step in which a large multiple of the
 * identity drowns the Hessian. */
static int estimate_multipliers(Barrier *barrier) {
    Subproblem *sub = barrier->sub;
    const Model *model = sub->model;
    const Units *units = &sub->units;
    KktSystem *system = kkt_system(sub->kkt);
    int n = model->n;
    vector_fill(model->m, 0, sub->y);
    if (!model->m || !TUNE(lsq, 1)) return CAL_OK;
    if (curvature_evaluate(&sub->curvature, &sub->point, sub->y)) return CAL_ABORT;
    const double drown = 1e6, equality = 1e8;
    for (int k = 0; k < barrier->length; k++) {
        double unit = barrier->unit[k], push = barrier->z_upper[k] - barrier->z_lower[k];
        if (k < n) {
            system->free[k] = unit > 0;
            barrier->b[k] = -(model->derivatives.gradient[k] + push);
        } else {
            double size = units->c[k - n], weight = drown * units->f / (size * size);
            int free_row = unit > 0 && barrier->z_upper[k] + barrier->z_lower[k] == 0;
            system->weight[k - n] = free_row ? 0 : unit > 0 ? weight : equality * weight;
            barrier->b[k] = -push / weight;
        }
    }
    Regularization regularization = {0, 0, 0};
    NewtonStep step = {NULL, NULL, barrier->b, barrier->d};
    system->may_iterate = 0;
    system->accuracy = 1e-4;
    if (!newton_solve(sub, &regularization, drown, &step)) return sub->watch->halt ? CAL_ABORT : CAL_OK;
    for (int i = 0; i < model->m; i++)
        if (fabs(barrier->d[n + i]) * units->c[i] > LARGEST_ESTIMATE * units->f) return CAL_OK;
    vector_copy(model->m, barrier->d + n, sub->y);
    return CAL_OK;
}

static void forget_steps(Barrier *barrier) {
    barrier->regularization = (Regularization){0, 0, 0};
    barrier->short_steps = barrier->cut_steps = 0;
    barrier->filter.largest_residual = 0; /* the next subproblem starts the filter */
}

int barrier_start(Barrier *barrier, double mu, double margin, int cold) {
    Subproblem *sub = barrier->sub;
    const Model *model = sub->model;
    int n = model->n;
    barrier->mu = mu * sub->units.f;
    barrier->limits = 0;
    for (int j = 0; j < n; j++) {
        set_entry(barrier, j, sub->point.x[j], model->lower[j], model->upper[j], sub->units.x[j]);
        start_multipliers(barrier, j, sub->z[j], cold);
    }
    for (int i = 0; i < model->m; i++) {
        double lower = model->row_lower[i], upper = model->row_upper[i], unit = sub->units.c[i];
        set_entry(barrier, n + i, push_inside(sub->point.c[i], lower, upper, unit, margin), lower, upper, unit);
        start_multipliers(barrier, n + i, sub->y[i], cold);
    }
    forget_steps(barrier);
    return cold ? estimate_multipliers(barrier) : CAL_OK;
}

/* The s that minimizes  rho/2 (w - s)^2 - mu log(s - lower) - mu log(upper - s). It lies within
 * sqrt(mu / rho) of the projection of w. */
static double central_slack(const Barrier *barrier, int k, double w, double rho) {
    double lower = barrier->lower[k], upper = barrier->upper[k], reach = sqrt(barrier->mu / rho);
    double nearest = clamp(w, lower, upper), low = larger(lower, nearest - reach), high = smaller(upper, nearest + reach);
    for (int step = 0; step < BISECTIONS; step++) {
        double s = (low + high) / 2;
        *(rho * (s - w) - barrier->mu / (s - lower) + barrier->mu / (upper - s) < 0 ? &low : &high) = s;
    }
    return barrier_inside(barrier, k, (low + high) / 2);
}

void barrier_recentre(Barrier *barrier) {
    Subproblem *sub = barrier->sub;
    int n = sub->model->n;
    for (int i = 0; i < sub->model->m; i++) {
        double shift = sub->penalty.shift[i], rho = sub->penalty.rho[i], c = sub->point.c[i];
        if (barrier->unit[n + i] > 0) barrier->v[n + i] = central_slack(barrier, n + i, c + shift / rho, rho);
        sub->y[i] = shift + rho * (c - barrier->v[n + i]);
    }
    for (int k = 0; k < barrier->length; k++) centre_multipliers(barrier, k);
    forget_steps(barrier);
}
