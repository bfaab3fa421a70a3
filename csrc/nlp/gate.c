#include "nlp/gate.h"

#include "base/costs.h"
#include "base/vector.h"

/* Whether a function is differenced at the points that the options alone decide. */
static int has_common_points(const cal_function *function) {
    return !function->jacobian && !function->pattern_indptr && !function->relative_steps &&
           function->relative_step == 0;
}

/* Residuals are many. They are asked for again at a step's few trials, and at the points of the
 * rows' central differences. */
static double residual_capacity(const Problem *problem, int has_differenced_rows) {
    static const double TRIALS = 4;
    int shares = has_differenced_rows && !problem->blocks->function.jacobian;
    return larger(MEMO_DOUBLES / ((double)problem->residual_count + MEMO_SLOT_DOUBLES),
                  TRIALS + 2.0 * shares * problem->n);
}

/* Kept rows have to be asked before the objective. Its memo holds the points of a few gradients
 * at the least, since the rows come to them first. */
static void open_ports(Gate *gate) {
    const Problem *problem = gate->problem;
    double width = 0;
    for (int b = 1; b < problem->block_count; b++)
        if (!problem->blocks[b].function.jacobian)
            width += problem->blocks[b].function.rows + MEMO_SLOT_DOUBLES;
    for (int b = 0; b < problem->block_count; b++) {
        const cal_function *function = &problem->blocks[b].function;
        double capacity = b ? MEMO_DOUBLES / larger(1, width)
                            : larger(MEMO_DOUBLES / (1 + MEMO_SLOT_DOUBLES), 8.0 * problem->n);
        if (!b && problem->residual_count) capacity = residual_capacity(problem, width > 0);
        gate->ports[b].shares = has_common_points(function) && (b || !gate->keeps_rows);
        gate->ports[b].memo.width = problem_block_outputs(problem, b);
        int keeps = function->residuals || (!function->jacobian && function->rows);
        gate->ports[b].memo.capacity = keeps ? (size_t)capacity : 0;
        gate->announces |= function->announce != NULL;
    }
    gate->port_count = problem->block_count;
}

int gate_create(Gate *gate, Pool *pool, const Problem *problem, const Options *options,
                Watch *watch) {
    *gate = (Gate){.problem = problem, .options = options, .watch = watch};
    gate->ports = pool_take(pool, problem->block_count, sizeof *gate->ports);
    gate->values = pool_doubles(pool, problem_outputs(problem));
    loss_create(&gate->loss, pool, problem, watch);
    gate->lowest_x = pool_doubles(pool, problem->n);
    gate->is_kept = pool_take(pool, problem->m, 1);
    gate->keeps_rows = options->method == METHOD_BARRIER;
    for (int b = 1; b < problem->block_count; b++)
        gate->keeps_rows |= problem->blocks[b].function.keep_feasible != NULL;
    if (!pool->failed) open_ports(gate);
    return !pool->failed;
}

void gate_free(Gate *gate) {
    for (int b = 0; b < gate->port_count; b++) memo_free(&gate->ports[b].memo);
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
    for (Port *port = gate->ports; port < gate->ports + gate->problem->block_count; port++) {
        port->held.key = port->called = 0;
        memo_clear(&port->memo);
    }
    gate->spared = gate->objective_goes_alone = 0;
    gate->evaluations = gate->gradient_evaluations = gate->hessian_evaluations = gate->probes = 0;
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

static int keeps_last_call(const Gate *gate) {
    return gate->watch->offers.revisits && gate->evaluations;
}

/* Where some calls are for derivatives, the return to the answer counts among those. */
static int return_is_probe(const Gate *gate) {
    return !gate->problem->blocks->function.jacobian || gate->watch->offers.calls_per_gradient;
}

double gate_calls_left(const Gate *gate) {
    return gate->options->maxfev - (double)gate->evaluations - gate->spared - keeps_last_call(gate);
}

/* Counts so many calls of the objective, or halts if they are too many. */
static int may_spend(Gate *gate, double calls) {
    long most_points = gate->watch->offers.most_points;
    long points =
        gate->evaluations - gate->probes + (keeps_last_call(gate) && !return_is_probe(gate));
    int is_spent = most_points && !gate->is_probing && points >= most_points;
    if (calls > 0 && (is_spent || calls > gate_calls_left(gate)))
        watch_halt(gate->watch, STATUS_EVALUATION_LIMIT);
    if (watch_glance(gate->watch)) return 0;
    gate->evaluations += (long)calls;
    if (gate->is_probing) gate->probes += (long)calls;
    return 1;
}

static double *values_of(const Gate *gate, int index) {
    return gate->values + problem_first_output(gate->problem, index);
}

/* Once a block has its outputs. */
static Eval check_values(Gate *gate, int index) {
    const double *values = values_of(gate, index);
    if (!vector_is_finite(problem_block_outputs(gate->problem, index), values))
        return EVAL_UNDEFINED;
    return index || !gate->problem->residual_count
               ? EVAL_OK
               : loss_evaluate(&gate->loss, values, gate->values, NULL, NULL);
}

static int is_known(const Port *port, uint64_t key) {
    return port->held.key == key || memo_find(&port->memo, key);
}

/* In a memo, NaN stands for any way of being undefined. */
static Eval call(Gate *gate, int index, const double *x, uint64_t key) {
    const cal_function *function = &gate->problem->blocks[index].function;
    Port *port = gate->ports + index;
    double *values = values_of(gate, index);
    if (!may_spend(gate, !index)) return EVAL_HALTED;
    port->called = key;
    Eval code = watch_callback(gate->watch, function->value(x, values, function->user));
    if (code == EVAL_UNDEFINED && port->memo.capacity) *values = NAN;
    if (!code) code = check_values(gate, index);
    if (code != EVAL_HALTED && !memo_find(&port->memo, key) && !memo_add(&port->memo, key, values))
        code = watch_out_of_memory(gate->watch, "the values of the functions");
    port->held = (LastCall){code == EVAL_HALTED ? 0 : key, code};
    return code;
}

/* Whether block b is called at a point that is new to the block `index`. Rows may read what the
 * objective has left, so it goes before them even where it is known. */
static int is_called_for(const Gate *gate, int index, int b, uint64_t key) {
    const Port *port = gate->ports + b;
    if (b == index) return 1;
    return port->shares && (b ? !is_known(port, key) : port->called != key);
}

static int has_company(const Gate *gate, int index) {
    return gate->ports[index].shares && (index || !gate->objective_goes_alone);
}

/* Brings a block's part of gate->values up to x. */
static Eval refresh(Gate *gate, int index, const double *x, uint64_t key) {
    Port *port = gate->ports + index;
    const double *known = port->held.key == key ? NULL : memo_find(&port->memo, key);
    if (known) {
        vector_copy(problem_block_outputs(gate->problem, index), known, values_of(gate, index));
        port->held = (LastCall){key, check_values(gate, index)};
    } else if (port->held.key != key) {
        int is_alone = !has_company(gate, index);
        for (int b = is_alone * index; b < (is_alone ? index + 1 : gate->problem->block_count);
             b++) {
            Eval code = is_called_for(gate, index, b, key) ? call(gate, b, x, key) : EVAL_OK;
            if (code == EVAL_HALTED) return code;
            if (code && b >= index) break;
        }
    }
    if (port->memo.capacity && gate->watch->halted) return EVAL_HALTED;
    return port->held.code == EVAL_UNDEFINED ? gate_blame(gate, index, "value") : port->held.code;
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

static Eval evaluate(Gate *gate, int index, const double *x, uint64_t key) {
    Eval code = !index && gate->keeps_rows ? gate_require_inside(gate, x, key) : EVAL_OK;
    if (!code) code = refresh(gate, index, x, key);
    if (!code && !index && *gate->values < gate->lowest_f) {
        gate->lowest_f = *gate->values;
        vector_copy(gate->problem->n, x, gate->lowest_x);
    }
    return code;
}

Eval gate_values(Gate *gate, int index, const double *x, uint64_t key, double *out) {
    const Block *block = &gate->problem->blocks[index];
    Eval code = evaluate(gate, index, x, key);
    if (!code) vector_copy(block->function.rows, gate->values + 1 + block->first_row, out);
    return code;
}

Eval gate_outputs(Gate *gate, int index, const double *x, uint64_t key, double *out) {
    Eval code = evaluate(gate, index, x, key);
    if (!code)
        vector_copy(problem_block_outputs(gate->problem, index), values_of(gate, index), out);
    return code;
}

Eval gate_probe(Gate *gate, int index, const double *x, uint64_t key, double *out) {
    gate->is_probing = 1;
    Eval code = gate_outputs(gate, index, x, key, out);
    gate->is_probing = 0;
    return code;
}

const double *gate_known_outputs(const Gate *gate, int index, uint64_t key) {
    const Port *port = gate->ports + index;
    return port->held.key == key ? values_of(gate, index) : memo_find(&port->memo, key);
}

Eval gate_announce(Gate *gate, int index, const double *x) {
    uint64_t key = vector_key(gate->problem->n, x);
    int is_alone = !has_company(gate, index);
    if (is_known(gate->ports + index, key)) return EVAL_OK;
    Eval code = index || !gate->keeps_rows ? EVAL_OK : gate_require_inside(gate, x, key);
    for (int b = is_alone * index; !code && b < (is_alone ? index + 1 : gate->problem->block_count);
         b++) {
        const cal_function *function = &gate->problem->blocks[b].function;
        if (function->announce && is_called_for(gate, index, b, key))
            code = watch_callback(gate->watch, function->announce(x, function->user));
    }
    return code == EVAL_HALTED ? code : EVAL_OK;
}

void gate_revisit(Gate *gate, const double *x) {
    uint64_t key = vector_key(gate->problem->n, x);
    int is_in_doubt = gate->watch->offers.calls_elsewhere && gate->evaluations > 1;
    for (int b = 0; b < gate->problem->block_count; b++) {
        const cal_function *function = &gate->problem->blocks[b].function;
        Port *port = gate->ports + b;
        int is_there = port->called == key && !is_in_doubt;
        if (function->linear || !port->called || is_there) continue;
        gate->evaluations += !b;
        gate->probes += !b && return_is_probe(gate);
        port->held.key = 0;
        port->called = key;
        int returned = function->value(x, values_of(gate, b), function->user);
        if (returned == CAL_OK && function->residuals) port->held = (LastCall){key, EVAL_OK};
        if (returned != CAL_OK && returned != CAL_UNDEFINED) return;
    }
}

static int refuse_matrix(cal_matrix *out, const char *fault) {
    Watch *watch = out->gate->watch;
    if (!watch->halted)
        message_set(watch->message, "the %s of %s is malformed: %s", out->part, out->block->name,
                    fault);
    watch_fail(watch, CAL_ERROR_ARGUMENT);
    return CAL_ERROR_ARGUMENT;
}

static int is_mostly_full(size_t count, const double *values) {
    size_t nonzeros = 0;
    for (size_t k = 0; k < count && 4 * nonzeros < count; k++) nonzeros += values[k] != 0;
    return 4 * nonzeros >= count;
}

int cal_matrix_set_dense(cal_matrix *out, const double *values) {
    int n = out->gate->problem->n;
    if (out->deliveries++) return refuse_matrix(out, "it was given twice");
    if (!values && out->rows) return refuse_matrix(out, "an array is NULL");
    if (out->vector) {
        vector_add(n, 1, values, out->vector);
        return CAL_OK;
    }
    if (out->block->function.residuals && !out->lower_triangle &&
        is_mostly_full((size_t)out->rows * n, values))
        assembly_make_full(out->assembly);
    Sparse *a = &out->assembly->matrix;
    if (!out->lower_triangle && sparse_count(a) == (double)a->rows * n) {
        vector_add(out->rows * n, 1, values, a->value + a->start[out->first_row]);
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
                      .vector = index || block->function.residuals ? NULL : gradient,
                      .first_row = index ? block->first_row : 0,
                      .rows = problem_block_outputs(gate->problem, index)};
    const Offers *offers = &gate->watch->offers;
    Eval code = !index && offers->gradient_comes_with_value
                    ? refresh(gate, 0, x, vector_key(gate->problem->n, x))
                    : EVAL_OK;
    if (code) return code;
    gate->is_probing = 1;
    int may = may_spend(gate, index ? 0 : offers->calls_per_gradient);
    gate->is_probing = 0;
    if (!may) return EVAL_HALTED;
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
