#include "model/model.h"

#include "base/vector.h"

int derivatives_create(Derivatives *derivatives, Pool *pool, const Model *model) {
    derivatives->gradient = pool_doubles(pool, model->n);
    derivatives->last = pool_take(pool, model->problem->block_count, sizeof(LastCall));
    return assembly_create(&derivatives->jacobian, model->m, model->n) && !pool->failed;
}

void derivatives_forget(Derivatives *derivatives, const Model *model) {
    for (int b = 0; b < model->problem->block_count; b++) derivatives->last[b].key = 0;
}

int model_create(Model *model, const Problem *problem, const Options *options, Watch *watch) {
    *model =
        (Model){.problem = problem, .watch = watch, .form = reformulation_plan(problem, options)};
    Pool *pool = &model->pool;
    model->n = model->form.n;
    model->m = model->form.m;
    model->lower = pool_doubles(pool, model->n);
    model->upper = pool_doubles(pool, model->n);
    model->row_lower = pool_doubles(pool, model->m);
    model->row_upper = pool_doubles(pool, model->m);
    model->base = pool_doubles(pool, (size_t)problem->m + 1);
    return gate_create(&model->gate, pool, problem, options, watch) &&
           differences_create(&model->differences, pool, &model->gate) &&
           derivatives_create(&model->derivatives, pool, model);
}

void model_free(Model *model) {
    assembly_free(&model->derivatives.jacobian);
    pool_free(&model->pool);
}

Point point_create(Pool *pool, const Model *model) {
    Point point = {.x = pool_doubles(pool, model->n)};
    point.c = pool_doubles(pool, model->m);
    return point;
}

void point_copy(const Model *model, const Point *from, Point *to) {
    vector_copy(model->n, from->x, to->x);
    vector_copy(model->m, from->c, to->c);
    to->f = from->f;
}

void model_reset(Model *model, const double *x0) {
    gate_reset(&model->gate);
    differences_reset(&model->differences, x0);
    derivatives_forget(&model->derivatives, model);
    model_restore_limits(model);
}

void model_restore_limits(Model *model) {
    reformulation_limits(&model->form, model->lower, model->upper, model->row_lower,
                         model->row_upper);
    model->project = model->problem->project;
    model->project_context = model->problem->project_user;
}

int model_project(Model *model, double *x) {
    if (!model->project) {
        for (int j = 0; j < model->n; j++) x[j] = clamp(x[j], model->lower[j], model->upper[j]);
        return CAL_OK;
    }
    if (model->watch->halt) return CAL_ABORT;
    int code = watch_callback(model->watch, model->project(x, model->project_context));
    if (!code && !vector_is_finite(model->n, x)) code = CAL_UNDEFINED;
    return code == CAL_UNDEFINED ? gate_blame(&model->gate, -1, "projection") : code;
}

int model_values(Model *model, Point *point) {
    const Problem *problem = model->problem;
    if (!vector_is_finite(model->n, point->x)) return CAL_UNDEFINED;
    uint64_t key = vector_key(problem->n, point->x);
    int code = gate_values(&model->gate, 0, point->x, key, &point->f);
    for (int b = 1; b < problem->block_count && !code; b++)
        code = gate_values(&model->gate, b, point->x, key, point->c + problem->blocks[b].first_row);
    if (!code) reformulation_values(&model->form, point->x, &point->f, point->c);
    return code;
}

int model_block_derivatives(Model *model, int index, const double *x, uint64_t key,
                            const double *base, Derivatives *out) {
    const Block *block = &model->problem->blocks[index];
    LastCall *last = &out->last[index];
    int constant = block->function.linear && block->function.jacobian && last->key && !last->code;
    if (last->key == key || constant)
        return last->code == CAL_UNDEFINED ? gate_blame(&model->gate, index, "derivative")
                                           : last->code;
    if (index)
        assembly_clear(&out->jacobian, block->first_row, block->function.rows);
    else
        vector_fill(model->problem->n, 0, out->gradient);
    model->gate.gradient_evaluations += !index;
    last->key = key;
    if (block->function.jacobian)
        return last->code = gate_jacobian(&model->gate, index, x, out->gradient, &out->jacobian);
    last->code = base ? CAL_OK : gate_values(&model->gate, index, x, key, model->base);
    if (last->code) return last->code;
    return last->code =
               differences_jacobian(&model->differences, index, x, base ? base : model->base,
                                    out->gradient, &out->jacobian);
}

/* Whether the entries are finite, once those of fixed variables are excused and zeroed. `columns`
 * is NULL for a dense vector. */
static int is_usable(const Problem *problem, int count, const int *columns, double *values) {
    if (vector_is_finite(count, values)) return 1;
    for (int k = 0; k < count; k++) {
        int j = columns ? columns[k] : k;
        if (isfinite(values[k])) continue;
        if (problem->lower[j] < problem->upper[j]) return 0;
        values[k] = 0;
    }
    return 1;
}

static int check_derivatives(Model *model) {
    const Problem *problem = model->problem;
    const Sparse *a = &model->derivatives.jacobian.matrix;
    if (!is_usable(problem, problem->n, NULL, model->derivatives.gradient))
        return gate_blame(&model->gate, 0, "derivative");
    for (int b = 1; b < problem->block_count; b++) {
        const Block *block = &problem->blocks[b];
        int first = a->start[block->first_row],
            end = a->start[block->first_row + block->function.rows];
        if (!is_usable(problem, end - first, a->index + first, a->value + first))
            return gate_blame(&model->gate, b, "derivative");
    }
    return CAL_OK;
}

int model_derivatives(Model *model, const Point *point) {
    const Problem *problem = model->problem;
    Derivatives *out = &model->derivatives;
    uint64_t key = vector_key(problem->n, point->x);
    int code = CAL_OK, own_values = model->form.elastic_column < 0;
    for (int b = 0; b < problem->block_count && !code; b++) {
        const double *base = b ? point->c + problem->blocks[b].first_row : &point->f;
        code = model_block_derivatives(model, b, point->x, key, own_values ? base : NULL, out);
    }
    if (gate_commit(&model->gate, &out->jacobian)) {
        vector_fill(model->n, NAN, out->gradient); /* it may be half written */
        return CAL_ABORT;
    }
    if (!code) code = check_derivatives(model);
    if (code || (model->n == problem->n && model->m == problem->m)) return code;
    reformulation_derivatives(&model->form, point->x, point->c, out->gradient, &out->jacobian);
    return gate_commit(&model->gate, &out->jacobian);
}

int model_sharpen(Model *model, const Point *point) {
    Derivatives *derivatives = &model->derivatives;
    if (differences_sharpen(&model->differences, point->x, derivatives->gradient,
                            &derivatives->jacobian.matrix))
        return CAL_ABORT;
    for (int b = 0; b < model->problem->block_count; b++)
        if (!model->problem->blocks[b].function.jacobian) derivatives->last[b].key = 0;
    return model_derivatives(model, point);
}
