/* Where the barrier solver starts, and starts again. */
#include "base/vector.h"
#include "inner/barrier_step.h"

enum { BISECTIONS = 60 };

int barrier_create(Barrier *barrier, Pool *pool, Subproblem *sub) {
    size_t m = sub->model->m, length = sub->model->n + m;
    double **whole[] = {
        &barrier->v, &barrier->unit,        &barrier->sigma,        &barrier->pull,   &barrier->b,
        &barrier->d, &barrier->step.primal, &barrier->other.primal, &barrier->trial_v};
    double **by_row[] = {&barrier->residual, &barrier->target, &barrier->step.y, &barrier->other.y,
                         &barrier->trial_y};
    double **by_limit[] = {&barrier->step.z, &barrier->step.aim, &barrier->other.z,
                           &barrier->other.aim};
    *barrier = (Barrier){.sub = sub, .length = (int)length};
    for (size_t k = 0; k < sizeof whole / sizeof *whole; k++)
        *whole[k] = pool_doubles(pool, length);
    for (size_t k = 0; k < sizeof by_row / sizeof *by_row; k++) *by_row[k] = pool_doubles(pool, m);
    for (size_t k = 0; k < sizeof by_limit / sizeof *by_limit; k++)
        *by_limit[k] = pool_doubles(pool, 2 * length);
    barrier->limits = pool_take(pool, 2 * length, sizeof *barrier->limits);
    barrier->anchor = pool_doubles(pool, sub->model->n);
    return !pool->failed;
}

static double push_inside(double value, double lower, double upper, double unit, double margin) {
    double width = upper - lower;
    if (isfinite(lower))
        value = larger(value, lower + margin * smaller(larger(unit, fabs(lower)), width));
    if (isfinite(upper))
        value = smaller(value, upper - margin * smaller(larger(unit, fabs(upper)), width));
    return value;
}

void barrier_push_inside(const Model *model, double margin, double *x) {
    for (int j = 0; j < model->n; j++)
        x[j] = push_inside(x[j], model->lower[j], model->upper[j], 1, margin);
}

/* Limits too close for a barrier between them make an entry fixed. */
static void add_entry(Barrier *barrier, int k, double value, double lower, double upper,
                      double unit) {
    int fixed = isfinite(lower) && upper - lower <= 64 * DBL_EPSILON * fabs(lower);
    barrier->unit[k] = fixed ? 0 : unit;
    barrier->v[k] = clamp(value, lower, upper);
    if (!fixed && isfinite(lower))
        barrier->limits[barrier->limit_count++] = (Limit){k, 1, !isfinite(upper), lower, 0};
    if (!fixed && isfinite(upper))
        barrier->limits[barrier->limit_count++] = (Limit){k, -1, !isfinite(lower), upper, 0};
}

static void centre_multipliers(Barrier *barrier) {
    barrier_keep_inside(barrier, barrier->v);
    for (Limit *l = barrier->limits; l < barrier->limits + barrier->limit_count; l++)
        l->z = barrier->mu / limit_slack(l, barrier->v);
}

static void forget_steps(Barrier *barrier) {
    barrier->regularization = (Regularization){0, 0, 0};
    barrier->short_steps = barrier->extensions = 0;
    barrier->filter.largest_residual = 0; /* the next line search starts the filter */
}

void barrier_start(Barrier *barrier, double mu, double margin, int cold) {
    Subproblem *sub = barrier->sub;
    const Model *model = sub->model;
    int n = model->n;
    barrier->mu = mu * sub->units.f;
    barrier->limit_count = 0;
    for (int j = 0; j < n; j++)
        add_entry(barrier, j, sub->point.x[j], model->lower[j], model->upper[j], sub->units.x[j]);
    for (int i = 0; i < model->m; i++) {
        double lower = model->row_lower[i], upper = model->row_upper[i], unit = sub->units.c[i];
        add_entry(barrier, n + i, push_inside(sub->point.c[i], lower, upper, unit, margin), lower,
                  upper, unit);
    }
    centre_multipliers(barrier);
    for (Limit *l = barrier->limits; l < barrier->limits + barrier->limit_count; l++) {
        double known = -l->sign * (l->entry < n ? sub->z[l->entry] : sub->y[l->entry - n]);
        l->z = cold ? sub->units.f / barrier->unit[l->entry] : larger(known, l->z);
    }
    forget_steps(barrier);
}

/* The s that minimizes  rho/2 (w - s)^2 - mu log(s - lower) - mu log(upper - s). It lies within
 * sqrt(mu / rho) of the projection of w. */
static double central_slack(double mu, double rho, double w, double lower, double upper) {
    double reach = sqrt(mu / rho), nearest = clamp(w, lower, upper);
    double low = larger(lower, nearest - reach), high = smaller(upper, nearest + reach);
    for (int step = 0; step < BISECTIONS; step++) {
        double s = (low + high) / 2;
        *(rho * (s - w) - mu / (s - lower) + mu / (upper - s) < 0 ? &low : &high) = s;
    }
    return (low + high) / 2;
}

void barrier_recentre(Barrier *barrier) {
    Subproblem *sub = barrier->sub;
    const Model *model = sub->model;
    double *s = barrier->v + model->n;
    vector_copy(model->n, sub->point.x, barrier->v);
    for (int i = 0; i < model->m; i++) {
        double shift = sub->penalty.shift[i], rho = sub->penalty.rho[i], c = sub->point.c[i];
        if (barrier->unit[model->n + i] > 0)
            s[i] = central_slack(barrier->mu, rho, c + shift / rho, model->row_lower[i],
                                 model->row_upper[i]);
        sub->y[i] = isfinite(model->row_lower[i]) || isfinite(model->row_upper[i])
                        ? shift + rho * (c - s[i])
                        : 0;
    }
    centre_multipliers(barrier);
    forget_steps(barrier);
}
