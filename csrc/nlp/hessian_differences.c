#include "nlp/hessian_differences.h"

#include "base/costs.h"
#include "base/vector.h"

/* Relative steps: for exact gradients, and for finding the pattern, where a weak coupling must
 * still show. Noisy gradients get a step between the two. */
static const double EXACT_STEP = 1e-7, PROBING_STEP = 1e-3;
/* Differenced gradients get this many times their own step. */
static const double STEPS_PER_INNER_STEP = 4;
/* Each round of probing splits a range of variables into SPLIT parts. A variable is dense when it
 * is coupled to more than DENSE_COUPLING ranges. */
enum { SPLIT = 4, DENSE_COUPLING = 100 };
/* A round may take this share of the gradients that a Hessian may, or the second if none has shown
 * any sparsity. */
static const double PROBING = 0.4, BLIND_PROBING = 0.1;

int lacks_hessian(const Nlp *nlp, const Block *block) {
    const cal_function *function = &block->function;
    int is_given =
        nlp->problem->lagrangian_hessian || function->hessian || function->hessian_product;
    if (function->residuals && nlp->has_gauss_newton) return 0;
    return !function->linear && (!is_given || nlp->ignores_hessians);
}

void partial_gradient(const Nlp *nlp, const Derivatives *derivatives, const double *weights,
                      double *out) {
    const Problem *problem = nlp->problem;
    vector_fill(nlp->n, 0, out);
    if (lacks_hessian(nlp, problem->blocks)) vector_copy(problem->n, derivatives->gradient, out);
    for (const Block *block = problem->blocks + 1; block < problem->blocks + problem->block_count;
         block++)
        for (int i = block->first_row;
             lacks_hessian(nlp, block) && i < block->first_row + block->function.rows; i++)
            if (weights[i] != 0) sparse_add_row(&derivatives->jacobian.matrix, i, weights[i], out);
    vector_fill(nlp->n - problem->n, 0, out + problem->n);
}

/* out = the partial gradient at h->x. */
static Eval probe(HessianDifferences *h, const double *weights, double *out) {
    Nlp *nlp = h->nlp;
    const Problem *problem = nlp->problem;
    uint64_t key = vector_key(problem->n, h->x);
    Eval code = watch_poll(nlp->watch) ? EVAL_HALTED : EVAL_OK;
    if (!code && nlp->gate.keeps_rows) code = gate_require_inside(&nlp->gate, h->x, key);
    if (!code) code = nlp_some_derivatives(nlp, lacks_hessian, h->x, NULL, &h->probe);
    if (!code) partial_gradient(nlp, &h->probe, weights, out);
    return code || vector_is_finite(problem->n, out) ? code : EVAL_UNDEFINED;
}

/* x moved by a step, towards the side that has room for it. */
static double moved(const HessianDifferences *h, int j, double x, double step) {
    const Problem *problem = h->nlp->problem;
    double to = clamp(x + step, problem->lower[j], problem->upper[j]);
    double back = clamp(x - step, problem->lower[j], problem->upper[j]);
    return to == x + step || fabs(to - x) >= fabs(back - x) ? to : back;
}

static double probing_step(const HessianDifferences *h, int seed, int j, double x) {
    return PROBING_STEP * (1 + random_at(seed, j) / 2) * lengths_size(&h->nlp->lengths, j, x);
}

/* Moves every variable of the given ranges, of `width` variables each, away from h->origin. */
static void move_ranges(HessianDifferences *h, const int *ranges, int count, int part, int width) {
    int n = h->nlp->problem->n;
    vector_copy(n, h->origin, h->x);
    for (int k = 0; k < count; k++) {
        int64_t first = ((int64_t)ranges[k] * SPLIT + part) * width;
        for (int64_t j = first; j < first + width && j < n; j++)
            h->x[j] = moved(h, (int)j, h->origin[j], probing_step(h, 2, (int)j, h->origin[j]));
    }
}

/* Splits each range of h->colouring into parts of `width` variables, and records in `finer` which
 * gradient entries each part changes. Where the gradient is undefined, all of them may. */
static Eval probe_parts(HessianDifferences *h, int width, Assembly *finer) {
    const Colouring *colouring = &h->colouring;
    for (int g = 0; g < colouring->groups * SPLIT; g++) {
        const int *ranges = colouring->columns + colouring->group_start[g / SPLIT];
        int count = colouring->group_start[g / SPLIT + 1] - colouring->group_start[g / SPLIT];
        move_ranges(h, ranges, count, g % SPLIT, width);
        if (vector_equal(h->nlp->problem->n, h->x, h->origin)) continue;
        Eval code = probe(h, h->weights, h->change);
        if (code == EVAL_HALTED) return code;
        for (int k = 0; k < count; k++) {
            int part = ranges[k] * SPLIT + g % SPLIT;
            for (int at = colouring->column_start[ranges[k]];
                 at < colouring->column_start[ranges[k] + 1]; at++) {
                int i = colouring->rows[at];
                if (part < finer->matrix.columns && (code || h->change[i] != h->base[i]))
                    assembly_add(finer, i, part, 1);
            }
        }
    }
    return gate_commit(&h->nlp->gate, finer);
}

/* Marks the rows that have become dense and takes them out of the pattern; in the last round their
 * columns too. Then colours it. */
static Eval colour(HessianDifferences *h, Sparse *pattern, int last) {
    int count = 0;
    for (int i = 0; i < pattern->rows; i++)
        h->dense[i] |= pattern->start[i + 1] - pattern->start[i] > DENSE_COUPLING;
    for (int i = 0, k = 0; i < pattern->rows; i++) {
        for (; k < pattern->start[i + 1]; k++)
            if (!h->dense[i] && !(last && h->dense[pattern->index[k]]))
                pattern->index[count++] = pattern->index[k];
        pattern->start[i + 1] = count;
    }
    pool_free(&h->pattern_pool);
    if (colouring_create(&h->colouring, &h->pattern_pool, pattern->rows, pattern->columns,
                         pattern->start, pattern->index))
        return EVAL_OK;
    return watch_out_of_memory(h->nlp->watch, "the pattern of the Hessian");
}

/* One round: ranges of `width` variables. The first has no probes, and couples everything. */
static Eval refine_pattern(HessianDifferences *h, int width, int first) {
    int n = h->nlp->problem->n, ranges = (n - 1) / width + 1;
    Eval code = EVAL_HALTED;
    Assembly pattern;
    if (!assembly_create(&pattern, n, ranges)) {
        watch_out_of_memory(h->nlp->watch, "the pattern of the Hessian");
    } else if (first) {
        for (int i = 0; i < n; i++)
            for (int k = 0; k < ranges; k++) assembly_add(&pattern, i, k, 1);
        code = gate_commit(&h->nlp->gate, &pattern);
    } else {
        code = probe_parts(h, width, &pattern);
    }
    if (!code) code = colour(h, &pattern.matrix, width == 1);
    assembly_free(&pattern);
    return code;
}

/* Probes will be near x, with arbitrary weights, so that no entry is zero by accident. */
static Eval begin_pattern(HessianDifferences *h, const double *x) {
    const Problem *problem = h->nlp->problem;
    for (int i = 0; i < problem->m; i++) h->weights[i] = 1 + random_at(3, i) / 2;
    for (int j = 0; j < problem->n; j++)
        h->x[j] = h->origin[j] = moved(h, j, x[j], probing_step(h, 4, j, x[j]));
    Eval code = probe(h, h->weights, h->base);
    for (h->width = 1; (problem->n - 1) / h->width >= SPLIT;) h->width *= SPLIT;
    return code ? code : refine_pattern(h, h->width, 1);
}

/* The objective's noise, beside its value and its variation, shows in what precision it works. */
static Eval measure_precision(HessianDifferences *h, const double *x) {
    Nlp *nlp = h->nlp;
    double known = nlp->noise.level[0];
    if (noise_measure(&nlp->noise, 0, x)) return EVAL_HALTED;
    double terms = nlp->noise.size[0];
    for (int j = 0; j < nlp->problem->n; j++) terms += fabs(nlp->derivatives.gradient[j] * x[j]);
    h->relative_noise = terms > 0 ? nlp->noise.level[0] / terms : 0;
    nlp->noise.level[0] = known;
    return EVAL_OK;
}

static Eval create(HessianDifferences *h, Nlp *nlp, const double *x) {
    int n = nlp->problem->n;
    h->nlp = nlp;
    h->dense = pool_take(&h->pool, n, 1);
    h->x = pool_doubles(&h->pool, n);
    h->origin = pool_doubles(&h->pool, nlp->n);
    h->base = pool_doubles(&h->pool, nlp->n);
    h->change = pool_doubles(&h->pool, nlp->n);
    h->weights = pool_doubles(&h->pool, nlp->problem->m);
    if (!derivatives_create(&h->probe, &h->pool, nlp)) {
        return watch_out_of_memory(nlp->watch, "differences of gradients");
    }
    /* Differenced gradients change by their noise alone, so they show no pattern. */
    return n > PATTERN_GRADIENTS && !nlp->differences.needed ? begin_pattern(h, x) : EVAL_UNDEFINED;
}

Eval hessian_differences_prepare(HessianDifferences *h, Nlp *nlp, const double *x,
                                 double gradients) {
    int n = nlp->problem->n;
    double dense = 0;
    if (h->nlp && h->width <= 1) return EVAL_OK;
    Eval code = h->nlp ? EVAL_OK : create(h, nlp, x);
    while (!code && h->width > 1) {
        int groups = h->colouring.groups,
            looks_dense = groups > SPLIT && groups > (n - 1) / h->width;
        if (SPLIT * groups > (looks_dense ? BLIND_PROBING : PROBING) * gradients) return EVAL_OK;
        code = refine_pattern(h, h->width /= SPLIT, 0);
    }
    h->width = 0;
    if (code == EVAL_HALTED || (!nlp->differences.needed && measure_precision(h, x)))
        return EVAL_HALTED;
    if (code) memset(h->dense, 1, n);
    if (code) h->colouring.groups = 0;
    for (int j = 0; j < n; j++) dense += h->dense[j];
    if ((dense - DENSE_COUPLING) * n <= MAX_DIFFERENCED_ENTRIES)
        h->gradients = (int)larger(1, dense + h->colouring.groups);
    return EVAL_OK;
}

void hessian_differences_free(HessianDifferences *h) {
    derivatives_free(&h->probe);
    pool_free(&h->pool);
    pool_free(&h->pattern_pool);
    *h = (HessianDifferences){.nlp = NULL};
}

static double step_of(const HessianDifferences *h, int j, double x) {
    const Nlp *nlp = h->nlp;
    if (nlp->differences.needed)
        return STEPS_PER_INNER_STEP * differences_step(&nlp->differences, j, x);
    return clamp(sqrt(h->relative_noise), EXACT_STEP, PROBING_STEP) *
           lengths_size(&nlp->lengths, j, x);
}

/* Moves `columns` from x, leaving the move in h->x and its effect in h->change. Tries the other
 * way if the gradient is undefined. */
static Eval difference(HessianDifferences *h, const double *x, const double *weights,
                       const int *columns, int count) {
    int n = h->nlp->problem->n;
    Eval code = EVAL_UNDEFINED;

    vector_copy(n, x, h->x);
    for (int side = 1; side >= -1 && code == EVAL_UNDEFINED; side -= 2) {
        for (int k = 0; k < count; k++)
            h->x[columns[k]] =
                moved(h, columns[k], x[columns[k]], side * step_of(h, columns[k], x[columns[k]]));
        if (vector_equal(n, x, h->x)) return EVAL_OK; /* they are fixed */
        code = probe(h, weights, h->change);
    }
    if (!code) vector_add(n, -1, h->base, h->change);
    return code;
}

/* Turns the difference in column j into a central one, where there is room. Differenced gradients
 * need long steps, and a forward one would lose the small eigenvalues. */
static Eval centre(HessianDifferences *h, const double *x, const double *weights, int j) {
    const Problem *problem = h->nlp->problem;
    double forward = h->x[j], back = x[j] - (forward - x[j]), *other = h->origin;
    if (forward == x[j] || back < problem->lower[j] || back > problem->upper[j]) return EVAL_OK;
    h->x[j] = back;
    Eval code = probe(h, weights, other);
    h->x[j] = forward;
    for (int i = 0; !code && i < problem->n; i++)
        h->change[i] = (h->change[i] + h->base[i] - other[i]) / 2;
    return code == EVAL_HALTED ? code : EVAL_OK;
}

/* Entry (i, j). Most are measured from both sides of the diagonal, and are then averaged. */
static void add_entry(const HessianDifferences *h, const double *x, int i, int j,
                      Assembly *hessian) {
    if (h->x[j] == x[j] || (h->dense[j] && h->change[i] == 0)) return;
    double share = i != j && h->dense[i] == h->dense[j] ? 0.5 : 1;
    assembly_add(hessian, i > j ? i : j, i > j ? j : i, share * h->change[i] / (h->x[j] - x[j]));
}

Eval hessian_differences_add(HessianDifferences *h, const double *x, const double *weights,
                             Assembly *hessian) {
    int has_gaps = 0;
    const Colouring *colouring = &h->colouring;
    int n = h->nlp->problem->n;
    Eval code = EVAL_OK;

    derivatives_forget(&h->probe, h->nlp);
    partial_gradient(h->nlp, &h->nlp->derivatives, weights, h->base);
    for (int j = 0; j < n && code != EVAL_HALTED; j++) {
        if (!h->dense[j]) continue;
        code = difference(h, x, weights, &j, 1);
        if (!code && h->nlp->differences.needed) code = centre(h, x, weights, j);
        has_gaps |= code == EVAL_UNDEFINED;
        for (int i = 0; i < n && !code; i++) add_entry(h, x, i, j, hessian);
    }
    for (int g = 0; g < colouring->groups && code != EVAL_HALTED; g++) {
        const int *columns = colouring->columns + colouring->group_start[g];
        int count = colouring->group_start[g + 1] - colouring->group_start[g];
        code = difference(h, x, weights, columns, count);
        has_gaps |= code == EVAL_UNDEFINED;
        for (int k = 0; k < count && !code; k++)
            for (int at = colouring->column_start[columns[k]];
                 at < colouring->column_start[columns[k] + 1]; at++)
                add_entry(h, x, colouring->rows[at], columns[k], hessian);
    }
    return code == EVAL_HALTED ? code : has_gaps ? EVAL_UNDEFINED : EVAL_OK;
}
