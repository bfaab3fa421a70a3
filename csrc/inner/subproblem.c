#include "inner/subproblem.h"

#include "base/vector.h"
#include "inner/optimality.h"

/* Scaled multipliers beyond this, as at an infeasible point, make a loose tolerance relative. */
static const double HUGE_MULTIPLIER = 1e4;

static int is_interrupted(void *watch) {
    return watch_poll(watch);
}

int subproblem_create(Subproblem *sub, Model *model, const Blas *blas) {
    *sub = (Subproblem){.options = model->gate.options, .watch = model->watch, .model = model};
    Pool *pool = &sub->pool;
    sub->host = (FactorHost){blas, is_interrupted, model->watch};
    sub->units.x = pool_doubles(pool, model->n);
    sub->units.c = pool_doubles(pool, model->m);
    sub->penalty.model = model;
    sub->penalty.shift = pool_doubles(pool, model->m);
    sub->penalty.rho = pool_doubles(pool, model->m);
    sub->penalty.is_barrier = sub->options->method == METHOD_BARRIER;
    sub->penalty.barrier_function = sub->options->barrier_function;
    sub->point = point_create(pool, model);
    sub->trial = point_create(pool, model);
    sub->lowest = point_create(pool, model);
    sub->y = pool_doubles(pool, model->m);
    sub->z = pool_doubles(pool, model->n);
    sub->gradient = pool_doubles(pool, model->n);
    sub->scratch[0] = pool_doubles(pool, model->n);
    sub->scratch[1] = pool_doubles(pool, model->n);
    sub->best = record_create(pool, model);
    return !pool->failed;
}

void subproblem_free(Subproblem *sub) {
    kkt_free(sub->kkt);
    curvature_free(&sub->curvature);
    pool_free(&sub->pool);
}

int subproblem_require_newton(Subproblem *sub) {
    if (sub->kkt) return CAL_OK;
    if (curvature_create(&sub->curvature, sub->model, &sub->units))
        sub->kkt = kkt_create(&sub->host, &sub->curvature.hessian,
                              &sub->model->derivatives.jacobian.matrix, &sub->units,
                              sub->options->linear_solver);
    if (!sub->kkt) {
        watch_out_of_memory(sub->watch, "the Hessian and the Newton system");
        return CAL_ABORT;
    }
    curvature_reset(&sub->curvature);
    curvature_forget(&sub->curvature);
    return CAL_OK;
}

int subproblem_halted_by(Subproblem *sub, FactorStatus status) {
    if (status == FACTOR_NO_MEMORY)
        watch_out_of_memory(sub->watch, "a factorization; linear_solver=\"cg\" needs none");
    return sub->watch->halt != 0;
}

int subproblem_evaluate_point(Subproblem *sub) {
    int code = model_values(sub->model, &sub->point);
    return code || sub->derivative_free ? code : model_derivatives(sub->model, &sub->point);
}

int subproblem_try(Subproblem *sub, double *value) {
    *value = HUGE_VAL;
    if (watch_poll(sub->watch)) return CAL_ABORT;
    int code = model_project(sub->model, sub->trial.x);
    if (!code) code = model_values(sub->model, &sub->trial);
    if (code) return code;
    double sum = penalty_value(&sub->penalty, &sub->trial);
    if (!isfinite(sum)) return CAL_UNDEFINED;
    *value = sum;
    return CAL_OK;
}

static void swap_points(Subproblem *sub) {
    Point point = sub->point;
    sub->point = sub->trial;
    sub->trial = point;
}

int subproblem_move(Subproblem *sub, const double *y) {
    if (sub->uses_curvature) curvature_leave(&sub->curvature, &sub->point, y);
    int code = sub->derivative_free ? CAL_OK : model_derivatives(sub->model, &sub->trial);
    if (code == CAL_UNDEFINED && model_derivatives(sub->model, &sub->point)) {
        watch_halt(sub->watch, CAL_EVALUATION_ERROR); /* they were defined there before */
        return CAL_ABORT;
    }
    if (code) return code;
    if (sub->uses_curvature) curvature_arrive(&sub->curvature, &sub->point, &sub->trial);
    swap_points(sub);
    return CAL_OK;
}

int subproblem_magical_step(Subproblem *sub, double *value) {
    const cal_hooks *hooks = &sub->watch->hooks;
    double proposed;
    if (!hooks->magical_step || sub->watch->halt) return 0;
    vector_copy(sub->model->n, sub->point.x, sub->trial.x);
    if (watch_callback(sub->watch, hooks->magical_step(sub->point.x, sub->trial.x, hooks->user)))
        return 0;
    if (vector_equal(sub->model->n, sub->point.x, sub->trial.x) ||
        !vector_is_finite(sub->model->n, sub->trial.x))
        return 0;
    if (subproblem_try(sub, &proposed) || !(proposed < *value) || subproblem_move(sub, sub->y))
        return 0;
    *value = proposed;
    return 1;
}

int subproblem_ran_off(const Subproblem *sub, double value) {
    const Model *model = sub->model;
    if (value < sub->options->f_unbounded || sub->residuals.infeasibility > sub->runaway) return 1;
    for (int j = 0; j < model->n; j++) {
        double x = sub->point.x[j];
        if (fabs(x) > sub->farthest && isinf(x > 0 ? model->upper[j] : model->lower[j])) return 1;
    }
    return 0;
}

double subproblem_shift_gap(const Subproblem *sub) {
    const Penalty *penalty = &sub->penalty;
    double gap = 0;
    for (int i = 0; i < sub->model->m; i++)
        gap =
            larger(fabs(sub->y[i] - penalty->shift[i]) / (penalty->rho[i] * sub->units.c[i]), gap);
    return gap;
}

double subproblem_goal(const Subproblem *sub) {
    if (sub->ceiling == 0) return sub->tolerance;
    double reach = larger(1, sub->residuals.multiplier_size / HUGE_MULTIPLIER);
    return larger(sub->tolerance, reach * smaller(sub->ceiling, subproblem_shift_gap(sub)));
}

double subproblem_step_size(const Subproblem *sub, const double *step) {
    double size = 0;
    for (int j = 0; j < sub->model->n; j++)
        size = larger(fabs(step[j]) / larger(sub->units.x[j], fabs(sub->point.x[j])), size);
    return size;
}

double subproblem_rounding(const Subproblem *sub) {
    const Model *model = sub->model;
    const Point *point = &sub->point;
    double size = fabs(point->f);
    for (int j = 0; j < model->n; j++) size += fabs(model->derivatives.gradient[j] * point->x[j]);
    for (int i = 0; i < model->m; i++)
        if (sub->y[i] != 0)
            size += fabs(sub->y[i]) *
                    (fabs(point->c[i]) +
                     sparse_row_magnitude(&model->derivatives.jacobian.matrix, i, point->x));
    return 4 * DBL_EPSILON * size;
}

Record record_create(Pool *pool, const Model *model) {
    Record record = {.point = point_create(pool, model)};
    record.gradient = pool_doubles(pool, model->n);
    record.y = pool_doubles(pool, model->m);
    record.z = pool_doubles(pool, model->n);
    return record;
}

void record_copy(const Model *model, const Record *from, Record *to) {
    point_copy(model, &from->point, &to->point);
    vector_copy(model->n, from->gradient, to->gradient);
    vector_copy(model->m, from->y, to->y);
    vector_copy(model->n, from->z, to->z);
    to->residuals = from->residuals;
    to->filled = from->filled;
}

void record_store(const Subproblem *sub, Record *record) {
    Record current = {sub->point, sub->model->derivatives.gradient, sub->y, sub->z, sub->residuals,
                      1};
    record_copy(sub->model, &current, record);
}

int record_restore(Subproblem *sub, const Record *record) {
    Model *model = sub->model;
    point_copy(model, &record->point, &sub->point);
    vector_copy(model->m, record->y, sub->y);
    vector_copy(model->n, record->z, sub->z);
    sub->residuals = record->residuals;
    if (sub->derivative_free || !model_derivatives(model, &sub->point)) return CAL_OK;
    watch_halt(sub->watch, CAL_EVALUATION_ERROR);
    return CAL_ABORT;
}

int record_is_beaten(const Record *record, const Options *options, double f,
                     const Residuals *residuals) {
    const Residuals *old = &record->residuals;
    if (!record->filled) return 1;
    if (residuals->verdict != old->verdict) return residuals->verdict > old->verdict;
    if (old->verdict == VERDICT_ACCEPTABLE) return residuals->error < old->error;
    if (!residuals_are_feasible(old, options) || !residuals_are_feasible(residuals, options))
        return residuals->relative_violation < old->relative_violation;
    return f <= record->point.f;
}
