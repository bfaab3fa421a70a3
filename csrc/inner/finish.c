#include "inner/finish.h"

#include "base/vector.h"
#include "inner/optimality.h"

/* The scaled rho is this over the KKT error, within limits: large enough for fast convergence, and
 * small enough to keep the multipliers of dependent rows in place. */
static const double RHO_TIMES_ERROR = 1e4;
static const double LEAST_RHO = 1e6;
static const double LARGEST_RHO = 1e12;
/* A step counts as progress if it leaves this share of the error. */
static const double PROGRESS = 0.7;
enum { MAX_FAILURES = 2 };
enum { MAX_STEPS = 40, MULTIPLIER_STEPS = 20 };
/* Growth of the error that ends the steps at once. So does a step longer than x is large. */
static const double BLOW_UP = 1e3;

int finish_create(Finish *finish, Pool *pool, Quadratic *model) {
    Model *sizes = model->sub->model;
    *finish = (Finish){.model = model, .penalty = {.model = sizes}};
    finish->penalty.shift = pool_doubles(pool, sizes->m);
    finish->penalty.rho = pool_doubles(pool, sizes->m);
    finish->anchor = record_create(pool, sizes);
    return !pool->failed;
}

/* The limit that a multiplier holds its value to, or NaN if the slack is the larger of the two. */
static double held_limit(double multiplier, double value, double lower, double upper,
                         double scale) {
    double limit = multiplier > 0 ? upper : lower,
           slack = multiplier > 0 ? upper - value : value - lower;
    return lower == upper || (multiplier != 0 && fabs(multiplier) * scale >= slack) ? limit : NAN;
}

/* Builds the model, with d on the bounds that look active. */
static void start_model(Finish *finish) {
    Quadratic *q = finish->model;
    Subproblem *sub = q->sub;
    const Model *model = sub->model;
    const Units *units = &sub->units;
    double rho = clamp(RHO_TIMES_ERROR / sub->residuals.error, LEAST_RHO, LARGEST_RHO);
    int moved = 0;
    for (int i = 0; i < model->m; i++) {
        double scale = units->c[i] * units->c[i] / units->f;
        double limit =
            held_limit(sub->y[i], sub->point.c[i], model->row_lower[i], model->row_upper[i], scale);
        finish->penalty.shift[i] = isnan(limit) ? 0 : sub->y[i];
        finish->penalty.rho[i] = rho / scale;
    }
    quadratic_start(q, &finish->penalty, 0);
    for (int j = 0; j < model->n; j++) {
        double x = sub->point.x[j], scale = units->x[j] * units->x[j] / units->f;
        double limit = held_limit(sub->z[j], x, model->lower[j], model->upper[j], scale);
        if (!isnan(limit)) q->d[j] = limit - x;
        moved |= q->d[j] != 0;
    }
    if (moved) quadratic_refresh(q);
}

static int solve_model(Finish *finish, int steps) {
    Subproblem *sub = finish->model->sub;
    KktSystem *system = kkt_system(sub->kkt);
    QuadraticGoal goal = {
        steps, 1e-3 * smaller(sub->residuals.error, 1e-3), finish->penalty.shift, 1, 0, 0};
    system->may_iterate = 1;
    system->accuracy = 1e-6;
    if (curvature_evaluate(&sub->curvature, &sub->point, sub->y)) return 0;
    start_model(finish);
    finish->model->regularization.streak = 0;
    return quadratic_minimize(finish->model, &goal);
}

int finish_estimate_multipliers(Finish *finish) {
    Subproblem *sub = finish->model->sub;
    /* The first round keeps some of the old y, in proportion to 1 / rho. */
    for (int round = 0; round < 2; round++) {
        if (solve_model(finish, MULTIPLIER_STEPS))
            vector_copy(sub->model->m, finish->model->y, sub->y);
        if (sub->watch->halt || optimality_measure(sub, DERIVE_Z)) return CAL_ABORT;
        if (sub->residuals.verdict == VERDICT_SOLVED || sub->residuals.error > 1e-3) break;
    }
    return CAL_OK;
}

/* The highest objective that a step may reach: what restoring feasibility can cost, with a margin.
 * A smaller KKT error at a higher point belongs to some other, worse solution. */
static double highest_objective(const Subproblem *sub, const double *y) {
    const Model *model = sub->model;
    double cost = 0;
    for (int i = 0; i < model->m; i++)
        cost +=
            larger(fabs(y[i]), fabs(sub->y[i])) * fabs(row_violation(model, i, sub->point.c[i]));
    return sub->point.f + 4 * cost + 1e3 * subproblem_rounding(sub) +
           1e-2 * sub->units.f * sub->residuals.error * smaller(1, sub->residuals.error);
}

static int take_step(Finish *finish, int model_steps, double *ceiling) {
    Quadratic *q = finish->model;
    Subproblem *sub = q->sub;
    const Model *model = sub->model;
    if (!solve_model(finish, model_steps) || !q->settled || subproblem_step_size(sub, q->d) > 1)
        return 0;
    *ceiling = larger(*ceiling, highest_objective(sub, q->y));
    quadratic_point(q, sub->trial.x);
    if (!vector_equal(model->n, sub->trial.x, sub->point.x)) {
        if (model_project(sub->model, sub->trial.x) || model_values(sub->model, &sub->trial) ||
            subproblem_move(sub, q->y))
            return 0;
    }
    vector_copy(model->m, q->y, sub->y);
    sub->iterations++;
    return !optimality_measure(sub, DERIVE_Z);
}

int finish_run(Finish *finish, int model_steps, int all_or_nothing) {
    Subproblem *sub = finish->model->sub;
    const Residuals *now = &sub->residuals;
    Residuals best = *now;
    double ceiling = -HUGE_VAL;
    int improved = 0, failures = 0, at_anchor = 1;
    record_store(sub, &finish->anchor);
    for (int k = 0;
         k < MAX_STEPS && failures < MAX_FAILURES && take_step(finish, model_steps, &ceiling);
         k++) {
        if (sub->point.f <= ceiling && now->verdict == VERDICT_SOLVED) return 1;
        at_anchor = 0;
        failures++;
        if (now->error > BLOW_UP * best.error) break;
        if (sub->point.f > ceiling ||
            !(now->verdict > best.verdict || now->error < PROGRESS * best.error))
            continue;
        best = *now;
        ceiling = -HUGE_VAL;
        failures = 0;
        if (all_or_nothing) continue;
        record_store(sub, &finish->anchor);
        improved = at_anchor = 1;
    }
    if (!at_anchor && !sub->watch->halt) record_restore(sub, &finish->anchor);
    return improved;
}
