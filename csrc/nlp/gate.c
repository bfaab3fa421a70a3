#include "nlp/gate.h"

#include "base/vector.h"

int gate_create(Gate *gate, Pool *pool, const Problem *problem, const Options *options,
                Watch *watch) {
    *gate = (Gate){.problem = problem, .options = options, .watch = watch};
    gate->last = pool_take(pool, problem->block_count, sizeof *gate->last);
    gate->values = pool_doubles(pool, (size_t)problem->m + 1);
    gate->lowest_x = pool_doubles(pool, problem->n);
    gate->is_kept = pool_take(pool, problem->m, 1);
    gate->keeps_rows = options->method == METHOD_BARRIER;
    for (int b = 1; b < problem->block_count; b++)
        gate->keeps_rows |= problem->blocks[b].function.keep_feasible != NULL;
    return !pool->failed;
}

/* An equality is never kept, and limits may change between solves. */
static void find_kept_rows(Gate *gate) {
    const Problem *problem = gate->problem;
    const Options *options = gate->options;
    gate->keeps_rows = options->method == METHOD_BARRIER;
    for (int b = 1; b < problem->block_count; b++) {
        const Block *block = &problem->blocks[b];
        const int *asked = block->function.keep_feasible;
        for (int k = 0, i = block->first_row; k < block->function.rows; k++, i++) {
            gate->is_kept[i] = options->method == METHOD_BARRIER ||
                               (asked && asked[k] && problem->row_lower[i] < problem->row_upper[i]);
            gate->keeps_rows |= gate->is_kept[i];
        }
    }
}

void gate_reset(Gate *gate) {
    find_kept_rows(gate);
    gate_forget_lowest(gate);
    for (int b = 0; b < gate->problem->block_count; b++) gate->last[b].key = 0;
    gate->evaluations = gate->gradient_evaluations = gate->hessian_evaluations = 0;
}

Eval gate_blame(Gate *gate, int block, const char *part) {
    gate->culprit = block;
    gate->culprit_part = part;
    return EVAL_UNDEFINED;
}

Eval gate_commit(Gate *gate, Assembly *assembly) {
    int error = assembly_commit(assembly);
    if (error == CAL_ERROR_MEMORY) watch_out_of_memory(gate->watch, "a Jacobian or Hessian");
    if (error && !gate->watch->halted) {
        message_set(gate->watch->message, "a Jacobian or Hessian has 2^31 or more nonzeros");
        watch_fail(gate->watch, error);
    }
    return gate->watch->halted ? EVAL_HALTED : EVAL_OK;
}

/* Brings a block's part of gate->values up to x. */
static Eval refresh(Gate *gate, int index, const double *x, uint64_t key) {
    const Block *block = &gate->problem->blocks[index];
    LastCall *last = &gate->last[index];
    if (last->key != key) {
        double *values = gate->values + 1 + block->first_row;
        if (!index && gate->evaluations >= gate->options->maxfev)
            watch_halt(gate->watch, STATUS_EVALUATION_LIMIT);
        if (watch_glance(gate->watch)) return EVAL_HALTED;
        gate->evaluations += !index;
        last->key = key;
        last->code =
            watch_callback(gate->watch, block->function.value(x, values, block->function.user));
        if (!last->code && !vector_is_finite(block->function.rows, values))
            last->code = EVAL_UNDEFINED;
    }
    return last->code == EVAL_UNDEFINED ? gate_blame(gate, index, "value") : last->code;
}

static int is_outside(const Gate *gate, int i) {
    double c = gate->values[1 + i], lower = gate->problem->row_lower[i],
           upper = gate->problem->row_upper[i];
    return gate->options->method == METHOD_BARRIER ? !(c > lower && c < upper)
                                                   : c < lower || c > upper;
}

int gate_keeps_block(const Gate *gate, int index) {
    const Block *block = &gate->problem->blocks[index];
    return memchr(gate->is_kept + block->first_row, 1, block->function.rows) != NULL;
}

Eval gate_require_inside(Gate *gate, const double *x, uint64_t key) {
    const Problem *problem = gate->problem;
    for (int b = 1; b < problem->block_count; b++) {
        Eval code = gate_keeps_block(gate, b) ? refresh(gate, b, x, key) : EVAL_OK;
        if (code) return code;
    }
    for (int i = 0; i < problem->m; i++)
        if (gate->is_kept[i] && is_outside(gate, i))
            return gate_blame(gate, (int)(problem_block_of_row(problem, i) - problem->blocks),
                              NULL);
    return EVAL_OK;
}

Eval gate_values(Gate *gate, int index, const double *x, uint64_t key, double *out) {
    const Block *block = &gate->problem->blocks[index];
    Eval code = EVAL_OK;
    if (!index && gate->keeps_rows) code = gate_require_inside(gate, x, key);
    if (!code) code = refresh(gate, index, x, key);
    if (!code) vector_copy(block->function.rows, gate->values + 1 + block->first_row, out);
    if (!code && !index && *out < gate->lowest_f) {
        gate->lowest_f = *out;
        vector_copy(gate->problem->n, x, gate->lowest_x);
    }
    return code;
}

Eval gate_announce(Gate *gate, int index, const double *x) {
    const cal_function *function = &gate->problem->blocks[index].function;
    Eval code = index || !gate->keeps_rows
                    ? EVAL_OK
                    : gate_require_inside(gate, x, vector_key(gate->problem->n, x));
    if (!code) code = watch_callback(gate->watch, function->announce(x, function->user));
    return code == EVAL_HALTED ? code : EVAL_OK;
}

static int refuse_matrix(cal_matrix *out, const char *fault) {
    Watch *watch = out->gate->watch;
    if (!watch->halted)
        message_set(watch->message, "the %s of %s is malformed: %s", out->part, out->block->name,
                    fault);
    watch_fail(watch, CAL_ERROR_ARGUMENT);
    return CAL_ERROR_ARGUMENT;
}

int cal_matrix_set_dense(cal_matrix *out, const double *values) {
    int n = out->gate->problem->n;
    if (out->deliveries++) return refuse_matrix(out, "it was given twice");
    if (!values && out->rows) return refuse_matrix(out, "an array is NULL");
    if (out->vector) {
        vector_add(n, 1, values, out->vector);
        return CAL_OK;
    }
    for (int i = 0; i < out->rows; i++)
        assembly_add_dense(out->assembly, out->first_row + i, out->lower_triangle ? i + 1 : n,
                           values + (size_t)i * n);
    return CAL_OK;
}

/* Whether the rows of `a` from `first` on have exactly this pattern, which is then valid. */
static int has_pattern(const Sparse *a, int first, int rows, int count, const int *indptr,
                       const int *indices) {
    int offset = a->start[first], different = !indptr || !indices;
    if (different || a->start[first + rows] - offset != count) return 0;
    for (int i = 0; i <= rows; i++) different |= a->start[first + i] - offset != indptr[i];
    return !different && !memcmp(a->index + offset, indices, count * sizeof *indices);
}

int cal_matrix_set_csr(cal_matrix *out, int count, const int *indptr, const int *indices,
                       const double *values) {
    int n = out->gate->problem->n;
    if (out->deliveries++) return refuse_matrix(out, "it was given twice");
    if (count > 0 && !values) return refuse_matrix(out, "an array is NULL");
    const Sparse *a = out->vector ? NULL : &out->assembly->matrix;
    if (a && has_pattern(a, out->first_row, out->rows, count, indptr, indices)) {
        vector_add(count, 1, values, a->value + a->start[out->first_row]);
        return CAL_OK;
    }
    const char *fault = pattern_fault(out->rows, n, count, indptr, indices);
    if (fault) return refuse_matrix(out, fault);
    if (out->vector)
        for (int k = 0; k < indptr[1]; k++) out->vector[indices[k]] += values[k];
    for (int i = 0; a && i < out->rows; i++)
        if (indptr[i + 1] > indptr[i])
            assembly_add_sparse(out->assembly, out->first_row + i, indptr[i + 1] - indptr[i],
                                indices + indptr[i], values + indptr[i],
                                out->lower_triangle ? i : n);
    return CAL_OK;
}

static Eval conclude(cal_matrix *out, int index, int returned) {
    Eval code = watch_callback(out->gate->watch, returned);

    if (code == EVAL_UNDEFINED) return gate_blame(out->gate, index, out->part);
    if (code || out->deliveries) return code;
    refuse_matrix(out, "the callback gave no matrix");
    return EVAL_HALTED;
}

Eval gate_jacobian(Gate *gate, int index, const double *x, double *gradient, Assembly *jacobian) {
    const Block *block = &gate->problem->blocks[index];
    cal_matrix out = {.gate = gate,
                      .block = block,
                      .part = "derivative",
                      .assembly = jacobian,
                      .vector = index ? NULL : gradient,
                      .first_row = block->first_row,
                      .rows = block->function.rows};
    if (watch_glance(gate->watch)) return EVAL_HALTED;
    return conclude(&out, index, block->function.jacobian(x, &out, block->function.user));
}

Eval gate_hessian(Gate *gate, int index, const double *x, const double *weights,
                  Assembly *hessian) {
    const Block *block = &gate->problem->blocks[index];
    cal_matrix out = {.gate = gate,
                      .block = block,
                      .part = "Hessian",
                      .assembly = hessian,
                      .rows = gate->problem->n,
                      .lower_triangle = 1};
    if (watch_glance(gate->watch)) return EVAL_HALTED;
    gate->hessian_evaluations += !index;
    const Problem *problem = gate->problem;
    return conclude(&out, index,
                    problem->lagrangian_hessian
                        ? problem->lagrangian_hessian(x, 1, weights, &out, problem->lagrangian_user)
                        : block->function.hessian(x, weights, &out, block->function.user));
}

Eval gate_hessian_product(Gate *gate, int index, const double *x, const double *weights,
                          const double *v, double *out) {
    const cal_function *function = &gate->problem->blocks[index].function;
    if (watch_glance(gate->watch)) return EVAL_HALTED;
    gate->hessian_evaluations += !index;
    Eval code =
        watch_callback(gate->watch, function->hessian_product(x, weights, v, out, function->user));
    if (!code && !vector_is_finite(gate->problem->n, out)) code = EVAL_UNDEFINED;
    return code == EVAL_UNDEFINED ? gate_blame(gate, index, "Hessian") : code;
}
