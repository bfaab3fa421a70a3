#include "model/curvature.h"

#include "base/vector.h"

/* Up to these orders, a dense quasi-Newton matrix is kept, and Hessian products are turned into a
 * matrix that can be factored. */
enum { MAX_DENSE_SECANT = 250, MAX_FORMED_PRODUCTS = 100 };
/* A Hessian may be undefined at a kink that the run passes, but not at this many points in a row.
 */
enum { MAX_UNDEFINED = 5 };

static const double *weights_of(const Curvature *curvature, int block) {
    static const double ONE = 1;
    return block ? curvature->weights + curvature->model->problem->blocks[block].first_row : &ONE;
}

static int gives_hessian(const Block *block) {
    return !lacks_hessian(block) && !block->function.linear;
}

static int gives_products(const Block *block) {
    return block->function.hessian_product && !block->function.hessian && !block->function.linear;
}

/* out += (the Hessians that come as products) v */
static void add_products(void *context, const double *v, double *out) {
    Curvature *curvature = context;
    const Problem *problem = curvature->model->problem;
    if (vector_max_norm(problem->n, v) == 0) return;
    for (int b = 0; b < problem->block_count; b++) {
        if (!gives_products(&problem->blocks[b])) continue;
        if (!gate_hessian_product(&curvature->model->gate, b, curvature->x,
                                  weights_of(curvature, b), v, curvature->column))
            vector_add(problem->n, 1, curvature->column, out);
        else
            curvature->has_gaps = 1;
    }
}

static int count_blocks(const Problem *problem, int (*test)(const Block *block)) {
    int count = 0;
    for (int b = 0; b < problem->block_count; b++) count += test(&problem->blocks[b]);
    return count;
}

int curvature_create(Curvature *curvature, Model *model, const Units *units) {
    const Problem *problem = model->problem;
    int n = model->n, choice = model->gate.options->hessian_approximation;
    *curvature = (Curvature){.model = model};
    Pool *pool = &curvature->pool;
    curvature->hessian = (Operator){.matrix = &curvature->total.matrix, .context = curvature};
    if (count_blocks(problem, gives_products) && problem->n > MAX_FORMED_PRODUCTS)
        curvature->hessian.add_product = add_products;
    curvature->x = pool_doubles(pool, n);
    curvature->step = pool_doubles(pool, n);
    curvature->change = pool_doubles(pool, n);
    curvature->column = pool_doubles(pool, n);
    curvature->weights = pool_doubles(pool, problem->m);
    curvature->secant_weights = pool_doubles(pool, problem->m);
    if (count_blocks(problem, lacks_hessian)) {
        int limited = choice == HESSIAN_LBFGS || (choice != HESSIAN_BFGS && n > MAX_DENSE_SECANT);
        quasi_newton_create(&curvature->secant, pool, n, limited, units);
    }
    return assembly_create(&curvature->total, n, n) &&
           assembly_create(&curvature->objective, n, n) && !pool->failed;
}

void curvature_free(Curvature *curvature) {
    hessian_differences_free(&curvature->differences);
    assembly_free(&curvature->total);
    assembly_free(&curvature->objective);
    pool_free(&curvature->pruned.pool);
    pool_free(&curvature->pool);
}

void curvature_reset(Curvature *curvature) {
    curvature->source = curvature->secant.n ? SOURCE_SECANT : SOURCE_EXACT;
    curvature->key = curvature->objective_key = 0;
    curvature->undefined_in_a_row = curvature->objective_code = 0;
    hessian_differences_free(&curvature->differences);
}

void curvature_forget(Curvature *curvature) {
    const Problem *problem = curvature->model->problem;
    if (curvature->source != SOURCE_SECANT) return;
    quasi_newton_reset(&curvature->secant, gives_hessian(problem->blocks) ? SECANT_WITHOUT_OBJECTIVE
                                           : count_blocks(problem, gives_hessian)
                                               ? SECANT_WITH_OBJECTIVE
                                               : SECANT_WHOLE);
    curvature->key = 0;
}

/* Zeroes the entries that are not finite. Returns whether any belongs to two variables that are off
 * their bounds: on a bound, infinite curvature is common and harmless. */
static int repair(const Model *model, const double *x, Sparse *a) {
    int harmful = 0;
    if (vector_is_finite(sparse_count(a), a->value)) return 0;
    for (int i = 0; i < a->rows; i++) {
        for (int k = a->start[i]; k < a->start[i + 1]; k++) {
            int j = a->index[k];
            if (isfinite(a->value[k])) continue;
            a->value[k] = 0;
            harmful |= x[i] > model->lower[i] && x[i] < model->upper[i] && x[j] > model->lower[j] &&
                       x[j] < model->upper[j];
        }
    }
    return harmful;
}

/* Adds one block's own Hessian to `to`, and commits. */
static int add_block(Curvature *curvature, int block, Assembly *to) {
    Model *model = curvature->model;
    int code = gate_hessian(&model->gate, block, curvature->x, weights_of(curvature, block), to);
    if (gate_commit(&model->gate, to)) return CAL_ABORT;
    return repair(model, curvature->x, &to->matrix) ? gate_blame(&model->gate, block, "Hessian")
                                                    : code;
}

static int add_given_matrices(Curvature *curvature, uint64_t x_key) {
    const Problem *problem = curvature->model->problem;
    const Sparse *objective = &curvature->objective.matrix;
    int code = CAL_OK;
    for (int b = 0; b < problem->block_count && code != CAL_ABORT; b++) {
        const cal_function *function = &problem->blocks[b].function;
        if (!function->hessian || function->linear || (!b && curvature->objective_key == x_key))
            continue;
        if (!b) assembly_clear(&curvature->objective, 0, objective->rows);
        if (!b) curvature->objective_key = x_key;
        int outcome = add_block(curvature, b, b ? &curvature->total : &curvature->objective);
        if (!b) curvature->objective_code = outcome;
        if (outcome) code = outcome;
    }
    if (!code) code = curvature->objective_code;
    for (int i = 0; sparse_count(objective) && i < objective->rows; i++) {
        int first = objective->start[i];
        assembly_add_sparse(&curvature->total, i, objective->start[i + 1] - first,
                            objective->index + first, objective->value + first, i);
    }
    return code;
}

static void add_products_as_matrix(Curvature *curvature) {
    int n = curvature->model->problem->n;
    vector_fill(n, 0, curvature->step);
    for (int j = 0; j < n; j++) {
        vector_fill(n, 0, curvature->change);
        curvature->step[j] = 1;
        add_products(curvature, curvature->step, curvature->change);
        curvature->step[j] = 0;
        assembly_add_dense(&curvature->total, j, j + 1, curvature->change);
    }
}

static void add_approximation(Curvature *curvature) {
    curvature->hessian.rank = 0;
    if (curvature->source == SOURCE_SECANT)
        quasi_newton_add(&curvature->secant, &curvature->total, &curvature->hessian);
    if (curvature->source == SOURCE_DIFFERENCES)
        hessian_differences_add(&curvature->differences, curvature->x, curvature->weights,
                                &curvature->total);
}

int curvature_evaluate(Curvature *curvature, const Point *point, const double *y) {
    Model *model = curvature->model;
    const Options *options = model->gate.options;
    if (options->hessian_approximation == HESSIAN_DIFFERENCES)
        curvature_sharpen(curvature, point, HUGE_VAL);
    uint64_t x_key = vector_key(model->problem->n, point->x),
             key = x_key ^ scramble(vector_key(model->m, y));
    if (key == curvature->key) return model->watch->halt ? CAL_ABORT : CAL_OK;
    curvature->key = key;
    vector_copy(model->n, point->x, curvature->x);
    reformulation_weights(&model->form, point->c, y, curvature->weights);
    assembly_clear(&curvature->total, 0, model->n);
    int code = add_given_matrices(curvature, x_key);
    curvature->has_gaps = code == CAL_UNDEFINED;
    curvature->undefined_in_a_row = code == CAL_UNDEFINED ? curvature->undefined_in_a_row + 1 : 0;
    if (curvature->undefined_in_a_row == MAX_UNDEFINED)
        watch_halt(model->watch, CAL_EVALUATION_ERROR);
    if (!curvature->hessian.add_product && count_blocks(model->problem, gives_products))
        add_products_as_matrix(curvature);
    add_approximation(curvature);
    reformulation_hessian(&model->form, &model->derivatives.jacobian.matrix, y, &curvature->total);
    curvature->hessian.matrix = &curvature->total.matrix;
    if (gate_commit(&model->gate, &curvature->total)) return CAL_ABORT;
    const Sparse *view = pruned_view(&curvature->pruned, &curvature->total.matrix);
    if (!view) watch_out_of_memory(model->watch, "the Hessian");
    if (view) curvature->hessian.matrix = view;
    return view ? CAL_OK : CAL_ABORT;
}

void curvature_leave(Curvature *curvature, const Point *from, const double *y) {
    Model *model = curvature->model;
    if (curvature->source != SOURCE_SECANT) return;
    reformulation_weights(&model->form, from->c, y, curvature->secant_weights);
    partial_gradient(model, &model->derivatives, curvature->secant_weights, curvature->column);
}

void curvature_arrive(Curvature *curvature, const Point *from, const Point *to) {
    Model *model = curvature->model;
    double longest = 0;
    if (curvature->source != SOURCE_SECANT) return;
    partial_gradient(model, &model->derivatives, curvature->secant_weights, curvature->change);
    for (int j = 0; j < model->n; j++) {
        int moves = j < model->problem->n && model->lower[j] < model->upper[j];
        curvature->step[j] = moves ? to->x[j] - from->x[j] : 0;
        curvature->change[j] = moves ? curvature->change[j] - curvature->column[j] : 0;
        if (moves)
            longest = larger(fabs(curvature->step[j]) /
                                 differences_size(&model->differences, j, to->x[j]),
                             longest);
    }
    /* Over a step this short, the change of gradient is mostly its error. */
    double shortest = !model->differences.needed ? 1e-13 : model->differences.sharp ? 1e-9 : 1e-7;
    if (longest > shortest)
        quasi_newton_update(&curvature->secant, curvature->step, curvature->change);
    curvature->key = 0;
}

int curvature_sharpen(Curvature *curvature, const Point *point, double gradients) {
    const Options *options = curvature->model->gate.options;
    HessianDifferences *differences = &curvature->differences;
    int choice = options->hessian_approximation;
    if (curvature->source != SOURCE_SECANT) return 0;
    if ((choice == HESSIAN_BFGS || choice == HESSIAN_LBFGS) && !options->second_order) return 0;
    if (!differences->model && hessian_differences_create(differences, curvature->model, point->x))
        return 0;
    if (!differences->gradients || differences->gradients > gradients) return 0;
    curvature->source = SOURCE_DIFFERENCES;
    curvature->key = 0;
    return 1;
}
