#include "nlp/nlp.h"

#include "base/vector.h"

int derivatives_create(Derivatives *derivatives, Pool *pool, const Nlp *nlp) {
    derivatives->gradient = pool_doubles(pool, nlp->n);
    derivatives->last = pool_take(pool, nlp->problem->block_count, sizeof(LastCall));
    return assembly_create(&derivatives->jacobian, nlp->m, nlp->n) && !pool->failed;
}

void derivatives_forget(Derivatives *derivatives, const Nlp *nlp) {
    for (int b = 0; b < nlp->problem->block_count; b++) derivatives->last[b].key = 0;
}

int nlp_create(Nlp *nlp, const Problem *problem, const Options *options, Watch *watch) {
    *nlp = (Nlp){.problem = problem, .watch = watch, .form = reformulation_plan(problem, options)};
    Pool *pool = &nlp->pool;
    nlp->n = nlp->form.n;
    nlp->m = nlp->form.m;
    nlp->lower = pool_doubles(pool, nlp->n);
    nlp->upper = pool_doubles(pool, nlp->n);
    nlp->row_lower = pool_doubles(pool, nlp->m);
    nlp->row_upper = pool_doubles(pool, nlp->m);
    nlp->base = pool_doubles(pool, (size_t)problem->m + 1);
    gate_create(&nlp->gate, pool, problem, options, watch);
    nlp->lengths.least = pool_doubles(pool, nlp->n);
    nlp->lengths.usual = pool_doubles(pool, nlp->n);
    nlp->lengths.width = pool_doubles(pool, nlp->n);
    noise_create(&nlp->noise, pool, &nlp->gate, &nlp->lengths);
    kept_rows_create(&nlp->kept_rows, pool, &nlp->gate, &nlp->lengths,
                     &nlp->derivatives.jacobian.matrix);
    return differences_create(&nlp->differences, pool, &nlp->noise, &nlp->kept_rows) &&
           derivatives_create(&nlp->derivatives, pool, nlp);
}

void nlp_free(Nlp *nlp) {
    assembly_free(&nlp->derivatives.jacobian);
    pool_free(&nlp->pool);
}

Point point_create(Pool *pool, const Nlp *nlp) {
    Point point = {.x = pool_doubles(pool, nlp->n)};
    point.c = pool_doubles(pool, nlp->m);
    return point;
}

void point_copy(const Nlp *nlp, const Point *from, Point *to) {
    vector_copy(nlp->n, from->x, to->x);
    vector_copy(nlp->m, from->c, to->c);
    to->f = from->f;
}

void nlp_reset(Nlp *nlp) {
    gate_reset(&nlp->gate);
    noise_forget(&nlp->noise);
    differences_reset(&nlp->differences);
    derivatives_forget(&nlp->derivatives, nlp);
    nlp_restore_limits(nlp);
}

void nlp_restore_limits(Nlp *nlp) {
    reformulation_limits(&nlp->form, nlp->lower, nlp->upper, nlp->row_lower, nlp->row_upper);
    nlp->project = nlp->problem->project;
    nlp->project_context = nlp->problem->project_user;
}

Eval nlp_project(Nlp *nlp, double *x) {
    if (!nlp->project) {
        for (int j = 0; j < nlp->n; j++) x[j] = clamp(x[j], nlp->lower[j], nlp->upper[j]);
        return EVAL_OK;
    }
    if (nlp->watch->halted) return EVAL_HALTED;
    Eval code = watch_callback(nlp->watch, nlp->project(x, nlp->project_context));
    if (!code && !vector_is_finite(nlp->n, x)) code = EVAL_UNDEFINED;
    return code == EVAL_UNDEFINED ? gate_blame(&nlp->gate, -1, "projection") : code;
}

double push_inside(double value, double lower, double upper, double unit, double margin) {
    double width = upper - lower;
    if (isfinite(lower))
        value = larger(value, lower + margin * smaller(larger(unit, fabs(lower)), width));
    if (isfinite(upper))
        value = smaller(value, upper - margin * smaller(larger(unit, fabs(upper)), width));
    return value;
}

Eval nlp_values(Nlp *nlp, Point *point) {
    const Problem *problem = nlp->problem;
    if (!vector_is_finite(nlp->n, point->x)) return EVAL_UNDEFINED;
    uint64_t key = vector_key(problem->n, point->x);
    Eval code = gate_values(&nlp->gate, 0, point->x, key, &point->f);
    for (int b = 1; b < problem->block_count && !code; b++)
        code = gate_values(&nlp->gate, b, point->x, key, point->c + problem->blocks[b].first_row);
    if (!code) reformulation_values(&nlp->form, point->x, &point->f, point->c);
    return code;
}

Eval nlp_values_for_derivatives(Nlp *nlp, Point *point) {
    int is_plain = nlp->n == nlp->problem->n && nlp->m == nlp->problem->m;
    return is_plain && !nlp->differences.needed && !nlp->gate.keeps_rows ? EVAL_OK
                                                                         : nlp_values(nlp, point);
}

Eval nlp_block_derivatives(Nlp *nlp, int index, const double *x, uint64_t key, const double *base,
                           Derivatives *out) {
    const Block *block = &nlp->problem->blocks[index];
    LastCall *last = &out->last[index];
    int constant = block->function.linear && block->function.jacobian && last->key && !last->code;
    if (last->key == key || constant)
        return last->code == EVAL_UNDEFINED ? gate_blame(&nlp->gate, index, "derivative")
                                            : last->code;
    if (index)
        assembly_clear(&out->jacobian, block->first_row, block->function.rows);
    else
        vector_fill(nlp->problem->n, 0, out->gradient);
    nlp->gate.gradient_evaluations += !index;
    last->key = key;
    if (block->function.jacobian)
        return last->code = gate_jacobian(&nlp->gate, index, x, out->gradient, &out->jacobian);
    last->code = base ? EVAL_OK : gate_values(&nlp->gate, index, x, key, nlp->base);
    if (last->code) return last->code;
    return last->code =
               differences_jacobian(&nlp->differences, index, x, base ? base : nlp->base,
                                    out != &nlp->derivatives, out->gradient, &out->jacobian);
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

static Eval check_derivatives(Nlp *nlp, Derivatives *out) {
    const Problem *problem = nlp->problem;
    const Sparse *a = &out->jacobian.matrix;
    if (!is_usable(problem, problem->n, NULL, out->gradient))
        return gate_blame(&nlp->gate, 0, "derivative");
    for (int b = 1; b < problem->block_count; b++) {
        const Block *block = &problem->blocks[b];
        int first = a->start[block->first_row],
            end = a->start[block->first_row + block->function.rows];
        if (!is_usable(problem, end - first, a->index + first, a->value + first))
            return gate_blame(&nlp->gate, b, "derivative");
    }
    return EVAL_OK;
}

Eval nlp_derivatives(Nlp *nlp, const Point *point) {
    return nlp_derivatives_into(nlp, point, &nlp->derivatives);
}

Eval nlp_derivatives_into(Nlp *nlp, const Point *point, Derivatives *out) {
    const Problem *problem = nlp->problem;
    uint64_t key = vector_key(problem->n, point->x);
    Eval code = EVAL_OK;
    int own_values = nlp->form.elastic_column < 0;
    for (int k = 0; k < problem->block_count && !code; k++) {
        /* Differences of the objective may need the Jacobian of kept rows. */
        int b = (k + nlp->gate.keeps_rows) % problem->block_count;
        const double *base = b ? point->c + problem->blocks[b].first_row : &point->f;
        if (k && !b) code = gate_commit(&nlp->gate, &out->jacobian);
        if (!code)
            code = nlp_block_derivatives(nlp, b, point->x, key, own_values ? base : NULL, out);
    }
    if (gate_commit(&nlp->gate, &out->jacobian)) {
        vector_fill(nlp->n, NAN, out->gradient); /* it may be half written */
        return EVAL_HALTED;
    }
    if (!code) code = check_derivatives(nlp, out);
    if (code || (nlp->n == problem->n && nlp->m == problem->m)) return code;
    reformulation_derivatives(&nlp->form, point->x, point->c, out->gradient, &out->jacobian);
    return gate_commit(&nlp->gate, &out->jacobian);
}

void nlp_clear_derivatives(Nlp *nlp) {
    vector_fill(nlp->n, 0, nlp->derivatives.gradient);
    assembly_clear(&nlp->derivatives.jacobian, 0, nlp->m);
    derivatives_forget(&nlp->derivatives, nlp);
}

Eval nlp_measure_noise(Nlp *nlp, const double *x) {
    for (int b = 0; b < nlp->problem->block_count; b++) {
        const cal_function *function = &nlp->problem->blocks[b].function;
        /* The samples may leave a lower-level set, which only differences are allowed to do. */
        if (function->linear || (nlp->project && function->jacobian)) continue;
        if (noise_measure(&nlp->noise, b, x)) return EVAL_HALTED;
    }
    return EVAL_OK;
}

void nlp_forget_noise(Nlp *nlp) {
    for (int b = 0; b < nlp->problem->block_count; b++) {
        const cal_function *function = &nlp->problem->blocks[b].function;
        if (function->jacobian) vector_fill(function->rows, 0, noise_of_block(&nlp->noise, b));
    }
}

Eval nlp_sharpen(Nlp *nlp, const Point *point) {
    Derivatives *derivatives = &nlp->derivatives;
    if (nlp->m) gate_forget_lowest(&nlp->gate);
    if (differences_sharpen(&nlp->differences, point->x, derivatives->gradient,
                            &derivatives->jacobian.matrix))
        return EVAL_HALTED;
    for (int b = 0; b < nlp->problem->block_count; b++)
        if (!nlp->problem->blocks[b].function.jacobian) derivatives->last[b].key = 0;
    return nlp_derivatives(nlp, point);
}
