#include "nlp/curvature.h"

#include "base/costs.h"
#include "base/vector.h"

/* A Hessian may be undefined at a kink that the run passes, but not at this many points in a row.
 */
enum { MAX_UNDEFINED = 5 };
/* Over a shorter relative step, the change of a gradient is mostly rounding. */
static const double SHORTEST_STEP = 1e-13;

/* A change of differenced gradients counts from this many times their error. */
static const double CLEAR_CHANGE = 2;
/* A scaled error above this comes from a kink, across which secants do learn. */
static const double LARGEST_ERROR = 1e-3;
/* A dear Hessian from differences serves one step for so many gradients that it cost. */
enum { GRADIENTS_PER_STEP = 2 };
/* Rows hold a first step back, so beside them it may be longer. A fit would land on a plateau. */
static const double FIRST_SHARE = 0.2;
/* The elements may miss a change of gradient by this many times what BFGS does. */
static const double ELEMENTS_MISFIT = 2;
/* A step of this share of the sizes shows the curvature through the errors of differences. */
static const double TELLING_STEP = 1e-5;
/* Values agree with the slopes if they miss by less than the first share of the bend, or the second
 * of their terms. */
static const double BEND_MISFIT = 0.1, ROUNDED_VALUES = 1e-12;

static const double *weights_of(const Curvature *curvature, int block) {
    static const double ONE = 1;
    return block ? curvature->weights + curvature->nlp->problem->blocks[block].first_row : &ONE;
}

static int gives_hessian(const Nlp *nlp, const Block *block) {
    return !lacks_hessian(nlp, block) && !block->function.linear;
}

static int gives_products(const Nlp *nlp, const Block *block) {
    return gives_hessian(nlp, block) && !nlp->problem->lagrangian_hessian &&
           !block->function.hessian && !block->function.residuals;
}

/* out += (the Hessians that come as products) v */
static void add_products(void *context, const double *v, double *out) {
    Curvature *curvature = context;
    const Problem *problem = curvature->nlp->problem;
    if (vector_max_norm(problem->n, v) == 0) return;
    for (int b = 0; b < problem->block_count; b++) {
        if (!gives_products(curvature->nlp, &problem->blocks[b])) continue;
        if (!gate_hessian_product(&curvature->nlp->gate, b, curvature->x, weights_of(curvature, b),
                                  v, curvature->column))
            vector_add(problem->n, 1, curvature->column, out);
        else
            curvature->has_gaps = 1;
    }
}

static int count_blocks(const Nlp *nlp, int (*test)(const Nlp *, const Block *)) {
    const Problem *problem = nlp->problem;
    int count = 0;
    for (int b = 0; b < problem->block_count; b++) count += test(nlp, &problem->blocks[b]);
    return count;
}

/* Returns 0 if there is no memory. */
static int create_secant(Curvature *curvature, const Units *units) {
    const Nlp *nlp = curvature->nlp;
    int n = nlp->n, choice = nlp->gate.options->hessian_approximation;
    int limited =
        choice == HESSIAN_LBFGS || (choice != HESSIAN_BFGS && (double)n * n > MAX_SECANT_ENTRIES);
    trail_create(&curvature->trail, &curvature->pool, n,
                 !limited && (double)n * n <= MAX_SECANT_ENTRIES && !nlp->has_gauss_newton
                     ? TRAIL_POINTS
                     : 0);
    return quasi_newton_create(&curvature->secant, &curvature->pool, n, limited, units) &&
           (limited || elements_create(&curvature->elements, curvature->nlp, units)) &&
           (limited || assembly_create(&curvature->measured, n, n));
}

int curvature_create(Curvature *curvature, Nlp *nlp, const Units *units, const FactorHost *host) {
    const Problem *problem = nlp->problem;
    int n = nlp->n;
    *curvature = (Curvature){.nlp = nlp};
    Pool *pool = &curvature->pool;
    curvature->hessian = (Operator){.matrix = &curvature->total.matrix, .context = curvature};
    if (count_blocks(nlp, gives_products) && problem->n > PRODUCTS_PER_STEP)
        curvature->hessian.add_product = add_products;
    curvature->x = pool_doubles(pool, n);
    curvature->step = pool_doubles(pool, n);
    curvature->change = pool_doubles(pool, n);
    curvature->column = pool_doubles(pool, n);
    curvature->weights = pool_doubles(pool, problem->m);
    curvature->secant_weights = pool_doubles(pool, problem->m);
    return assembly_create(&curvature->total, n, n) &&
           assembly_create(&curvature->objective, n, n) &&
           (!nlp->has_gauss_newton ||
            gauss_newton_create(&curvature->gauss_newton, pool, nlp, host)) &&
           (!count_blocks(nlp, lacks_hessian) || create_secant(curvature, units)) && !pool->failed;
}

Eval curvature_drop_hessians(Curvature *curvature, const Units *units) {
    curvature->nlp->ignores_hessians = 1;
    curvature->hessian.add_product = NULL;
    return curvature_drop_gauss_newton(curvature, units);
}

Eval curvature_drop_gauss_newton(Curvature *curvature, const Units *units) {
    Nlp *nlp = curvature->nlp;
    nlp->has_gauss_newton = 0;
    if (!curvature->secant.n && count_blocks(nlp, lacks_hessian) &&
        !create_secant(curvature, units))
        return watch_out_of_memory(nlp->watch, "the quasi-Newton matrix");
    curvature_reset(curvature);
    return EVAL_OK;
}

void curvature_damp(Curvature *curvature, double damping) {
    curvature->gauss_newton.damping = damping;
    curvature->key = 0;
}

void curvature_free(Curvature *curvature) {
    gauss_newton_free(&curvature->gauss_newton);
    hessian_differences_free(&curvature->differences);
    elements_free(&curvature->elements);
    assembly_free(&curvature->total);
    assembly_free(&curvature->objective);
    assembly_free(&curvature->measured);
    pool_free(&curvature->pruned.pool);
    pool_free(&curvature->pool);
}

void curvature_reset(Curvature *curvature) {
    curvature->source = curvature->secant.n ? SOURCE_SECANT : SOURCE_EXACT;
    curvature->key = curvature->objective_key = 0;
    if (curvature->nlp->has_gauss_newton) gauss_newton_reset(&curvature->gauss_newton);
    curvature->elements_predict = curvature->uses_elements = 0;
    curvature->undefined_in_a_row = curvature->objective_code = curvature->age =
        curvature->lifetime = 0;
    hessian_differences_free(&curvature->differences);
}

void curvature_forget(Curvature *curvature) {
    const Nlp *nlp = curvature->nlp;
    curvature->age = curvature->lifetime;
    if (curvature->source != SOURCE_SECANT) return;
    elements_reset(&curvature->elements);
    trail_clear(&curvature->trail);
    curvature->elements_predict = curvature->uses_elements = 0;
    quasi_newton_reset(&curvature->secant,
                       gives_hessian(nlp, nlp->problem->blocks) ? SECANT_WITHOUT_OBJECTIVE
                       : count_blocks(nlp, gives_hessian)       ? SECANT_WITH_OBJECTIVE
                                                                : SECANT_WHOLE,
                       nlp->m && curvature->secant.dense ? FIRST_SHARE : 1);
    curvature->key = 0;
}

/* Zeroes the entries that are not finite. Returns whether any belongs to two variables that are off
 * their bounds: on a bound, infinite curvature is common and harmless. */
static int repair(const Nlp *nlp, const double *x, Sparse *a) {
    int harmful = 0;
    if (vector_is_finite(sparse_count(a), a->value)) return 0;
    for (int i = 0; i < a->rows; i++) {
        for (int k = a->start[i]; k < a->start[i + 1]; k++) {
            int j = a->index[k];
            if (isfinite(a->value[k])) continue;
            a->value[k] = 0;
            harmful |= x[i] > nlp->lower[i] && x[i] < nlp->upper[i] && x[j] > nlp->lower[j] &&
                       x[j] < nlp->upper[j];
        }
    }
    return harmful;
}

/* Adds one block's own Hessian to `to`, and commits. That of the Lagrangian counts as block 0's. */
static Eval add_block(Curvature *curvature, int block, Assembly *to) {
    Nlp *nlp = curvature->nlp;
    const double *weights =
        nlp->problem->lagrangian_hessian ? curvature->weights : weights_of(curvature, block);
    Eval code = gate_hessian(&nlp->gate, block, curvature->x, weights, to);
    if (gate_commit(&nlp->gate, to)) return EVAL_HALTED;
    return repair(nlp, curvature->x, &to->matrix) ? gate_blame(&nlp->gate, block, "Hessian") : code;
}

static Eval add_given_matrices(Curvature *curvature, uint64_t x_key) {
    const Problem *problem = curvature->nlp->problem;
    const Sparse *objective = &curvature->objective.matrix;
    Eval code = EVAL_OK;
    if (problem->lagrangian_hessian) return add_block(curvature, 0, &curvature->total);
    for (int b = 0; b < problem->block_count && code != EVAL_HALTED; b++) {
        const cal_function *function = &problem->blocks[b].function;
        if (!function->hessian || function->linear || (!b && curvature->objective_key == x_key))
            continue;
        if (!b) assembly_clear(&curvature->objective, 0, objective->rows);
        if (!b) curvature->objective_key = x_key;
        Eval outcome = add_block(curvature, b, b ? &curvature->total : &curvature->objective);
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
    int n = curvature->nlp->problem->n;
    vector_fill(n, 0, curvature->step);
    for (int j = 0; j < n; j++) {
        vector_fill(n, 0, curvature->change);
        curvature->step[j] = 1;
        add_products(curvature, curvature->step, curvature->change);
        curvature->step[j] = 0;
        assembly_add_dense(&curvature->total, j, j + 1, curvature->change);
    }
}

static int uses_secant(const Curvature *curvature) {
    return curvature->source == SOURCE_SECANT || curvature->lifetime;
}

static int has_elements(const Curvature *curvature) {
    return curvature->source == SOURCE_SECANT && curvature->elements.count &&
           curvature->secant.role == SECANT_WHOLE;
}

static void add_differences(Curvature *curvature, Assembly *to) {
    curvature->has_gaps |= hessian_differences_add(&curvature->differences, curvature->x,
                                                   curvature->weights, to) == EVAL_UNDEFINED;
}

static void add_approximation(Curvature *curvature) {
    curvature->hessian.rank = 0;
    curvature->hessian.is_definite = curvature->nlp->has_gauss_newton && !curvature->nlp->m &&
                                     !curvature->gauss_newton.uses_second;
    if (curvature->nlp->has_gauss_newton)
        gauss_newton_add(&curvature->gauss_newton, &curvature->total);
    if (curvature->lifetime && curvature->age >= curvature->lifetime) {
        assembly_clear(&curvature->measured, 0, curvature->nlp->n);
        add_differences(curvature, &curvature->measured);
        if (gate_commit(&curvature->nlp->gate, &curvature->measured)) return;
        quasi_newton_adopt(&curvature->secant, &curvature->measured.matrix);
        curvature->age = 0;
    }
    if (curvature->uses_elements)
        elements_add(&curvature->elements, curvature->weights, &curvature->total);
    else if (uses_secant(curvature))
        quasi_newton_add(&curvature->secant, &curvature->total, &curvature->hessian);
    else if (curvature->source == SOURCE_DIFFERENCES)
        add_differences(curvature, &curvature->total);
}

Eval curvature_evaluate(Curvature *curvature, const Point *point, const double *y) {
    Nlp *nlp = curvature->nlp;
    const Options *options = nlp->gate.options;
    if (options->hessian_approximation == HESSIAN_DIFFERENCES)
        curvature_sharpen(curvature, point, HUGE_VAL);
    uint64_t x_key = vector_key(nlp->problem->n, point->x),
             key = x_key ^ scramble(vector_key(nlp->m, y));
    if (nlp->has_gauss_newton) key ^= vector_key(nlp->problem->n, nlp->derivatives.squares.norms);
    if (key == curvature->key) return nlp->watch->halted ? EVAL_HALTED : EVAL_OK;
    curvature->key = key;
    vector_copy(nlp->n, point->x, curvature->x);
    reformulation_weights(&nlp->form, point->c, y, curvature->weights);
    assembly_clear(&curvature->total, 0, nlp->n);
    Eval code = nlp->ignores_hessians ? EVAL_OK : add_given_matrices(curvature, x_key);
    curvature->has_gaps = code == EVAL_UNDEFINED;
    curvature->undefined_in_a_row = code == EVAL_UNDEFINED ? curvature->undefined_in_a_row + 1 : 0;
    if (curvature->undefined_in_a_row == MAX_UNDEFINED)
        watch_halt(nlp->watch, STATUS_EVALUATION_ERROR);
    if (!curvature->hessian.add_product && count_blocks(nlp, gives_products))
        add_products_as_matrix(curvature);
    add_approximation(curvature);
    reformulation_hessian(&nlp->form, &nlp->derivatives.jacobian.matrix, y, &curvature->total);
    curvature->hessian.matrix = &curvature->total.matrix;
    if (gate_commit(&nlp->gate, &curvature->total)) return EVAL_HALTED;
    const Sparse *view = pruned_view(&curvature->pruned, &curvature->total.matrix);
    if (!view) watch_out_of_memory(nlp->watch, "the Hessian");
    if (view) curvature->hessian.matrix = view;
    return view ? EVAL_OK : EVAL_HALTED;
}

void curvature_leave(Curvature *curvature, const Point *from, const Point *to, const double *y) {
    Nlp *nlp = curvature->nlp;
    if (nlp->has_gauss_newton) gauss_newton_leave(&curvature->gauss_newton, from, to);
    if (!uses_secant(curvature)) return;
    reformulation_weights(&nlp->form, from->c, y, curvature->secant_weights);
    partial_gradient(nlp, &nlp->derivatives, curvature->secant_weights, curvature->column);
    if (has_elements(curvature)) elements_leave(&curvature->elements);
}

/* Whether the change of the gradient, or the one that was expected, stands out from its error. */
static int pair_is_clear(Curvature *curvature, const Point *at) {
    const Nlp *nlp = curvature->nlp;
    const Units *units = curvature->secant.units;
    const double *step = curvature->step;
    double *error = curvature->column, signal = 0, noise = 0;
    int is_long = 0;
    for (int j = 0; j < nlp->n; j++)
        is_long |= fabs(step[j]) > SHORTEST_STEP * lengths_size(&nlp->lengths, j, at->x[j]);
    if (!is_long || !nlp->differences.needed) return is_long;
    const double *expected = quasi_newton_times(&curvature->secant, step);
    vector_fill(nlp->n, 0, error);
    differences_add_error(&nlp->differences, at->x, &nlp->derivatives.jacobian.matrix,
                          curvature->secant_weights, error);
    for (int j = 0; j < nlp->n; j++) {
        if (step[j] == 0) continue;
        signal += larger(fabs(expected[j]), fabs(curvature->change[j])) * fabs(step[j]);
        noise += smaller(error[j], LARGEST_ERROR * units->f / units->x[j]) * fabs(step[j]);
    }
    return signal > CLEAR_CHANGE * noise;
}

/* Whether the part of the Lagrangian that lacks a Hessian has changed as its slopes at the two ends
 * of the step say. `column` has those at the first. */
static int values_agree(const Curvature *curvature, const Point *from, const Point *to) {
    const Nlp *nlp = curvature->nlp;
    const Problem *problem = nlp->problem;
    double rise = 0, terms = 0, bend = vector_dot(nlp->n, curvature->step, curvature->change);
    for (const Block *block = problem->blocks; block < problem->blocks + problem->block_count;
         block++) {
        for (int k = 0, i = block->first_row; lacks_hessian(nlp, block) && k < block->function.rows;
             k++, i++) {
            double weight = i < 0 ? 1 : curvature->secant_weights[i],
                   value = i < 0 ? to->f : to->c[i];
            if (weight == 0) continue;
            rise += weight * (value - (i < 0 ? from->f : from->c[i]));
            terms +=
                fabs(weight) *
                (fabs(value) +
                 (i < 0 ? 0 : sparse_row_magnitude(&nlp->derivatives.jacobian.matrix, i, to->x)));
        }
    }
    double misfit = rise - vector_dot(nlp->n, curvature->step, curvature->column) - bend / 2;
    return fabs(misfit) <=
           BEND_MISFIT * fabs(bend) + ROUNDED_VALUES * (terms + curvature->secant.units->f);
}

static void extend_trail(Curvature *curvature, const Point *from, const Point *to) {
    const Nlp *nlp = curvature->nlp;
    Trail *trail = &curvature->trail;
    double length = 0, *error = curvature->column;
    int lands = 0;
    for (int j = 0; j < nlp->n; j++)
        lands |=
            curvature->step[j] != 0 && (to->x[j] == nlp->lower[j] || to->x[j] == nlp->upper[j]);
    /* On a bound, other variables can lose their effect at once. */
    if (!lands && values_agree(curvature, from, to))
        trail_add(trail, from->x);
    else
        trail_clear(trail);
    for (int j = 0; j < nlp->n; j++)
        length =
            larger(fabs(curvature->step[j]) / lengths_size(&nlp->lengths, j, to->x[j]), length);
    if (length < TELLING_STEP) return;
    vector_fill(nlp->n, 0, error);
    differences_add_error(&nlp->differences, to->x, &nlp->derivatives.jacobian.matrix,
                          curvature->secant_weights, error);
    for (int j = 0; j < nlp->n; j++)
        trail->stiffness[j] = larger(0, fabs(curvature->change[j]) - error[j]) *
                              lengths_size(&nlp->lengths, j, to->x[j]) / length;
}

/* How far a prediction is from the change of gradient. */
static double misfit_of(const Curvature *curvature, const double *predicted) {
    double sum = 0;
    for (int j = 0; j < curvature->nlp->problem->n; j++)
        if (curvature->step[j] != 0)
            sum += pow((predicted[j] - curvature->change[j]) * curvature->secant.units->x[j], 2);
    return sqrt(sum);
}

static void update_elements(Curvature *curvature, const Point *at) {
    Elements *elements = &curvature->elements;
    elements_multiply(elements, curvature->secant_weights, curvature->step, curvature->column);
    double whole = misfit_of(curvature, quasi_newton_times(&curvature->secant, curvature->step));
    elements_arrive(elements, at->x, curvature->step);
    curvature->elements_predict =
        !elements->has_overflowed &&
        (!curvature->secant.updates ||
         misfit_of(curvature, curvature->column) <= ELEMENTS_MISFIT * whole);
}

void curvature_arrive(Curvature *curvature, const Point *from, const Point *to) {
    Nlp *nlp = curvature->nlp;
    if (nlp->has_gauss_newton) gauss_newton_arrive(&curvature->gauss_newton, from, to);
    if (!uses_secant(curvature)) return;
    partial_gradient(nlp, &nlp->derivatives, curvature->secant_weights, curvature->change);
    for (int j = 0; j < nlp->n; j++) {
        int moves = j < nlp->problem->n && nlp->lower[j] < nlp->upper[j];
        curvature->step[j] = moves ? to->x[j] - from->x[j] : 0;
        curvature->change[j] = moves ? curvature->change[j] - curvature->column[j] : 0;
    }
    if (curvature->trail.room) extend_trail(curvature, from, to);
    if (pair_is_clear(curvature, to)) {
        if (has_elements(curvature)) update_elements(curvature, to);
        quasi_newton_update(&curvature->secant, curvature->step, curvature->change);
    }
    curvature->uses_elements &= curvature->elements_predict;
    curvature->age += curvature->lifetime > 0;
    curvature->key = 0;
}

int curvature_use_elements(Curvature *curvature, int is_wanted) {
    int uses = is_wanted && curvature->source == SOURCE_SECANT && curvature->elements_predict;
    if (uses != curvature->uses_elements) curvature->key = 0;
    return curvature->uses_elements = uses;
}

int curvature_refresh(Curvature *curvature) {
    if (!curvature->age) return 0;
    curvature->age = curvature->lifetime /= 2;
    curvature->key = 0;
    return 1;
}

int curvature_sharpen(Curvature *curvature, const Point *point, double gradients) {
    const Options *options = curvature->nlp->gate.options;
    HessianDifferences *differences = &curvature->differences;
    int choice = options->hessian_approximation;
    if (curvature->source != SOURCE_SECANT) return 0;
    if ((choice == HESSIAN_BFGS || choice == HESSIAN_LBFGS) && !options->second_order) return 0;
    if (hessian_differences_prepare(differences, curvature->nlp, point->x, gradients)) return 0;
    if (!differences->gradients || differences->gradients > gradients) return 0;
    curvature->source = SOURCE_DIFFERENCES;
    curvature->uses_elements = 0;
    int is_dear = curvature->nlp->differences.needed || differences->gradients > CHEAP_GRADIENTS;
    if (is_dear && curvature->secant.dense && choice == HESSIAN_AUTO && !options->second_order)
        curvature->age = curvature->lifetime = differences->gradients / GRADIENTS_PER_STEP;
    curvature->key = 0;
    return 1;
}
