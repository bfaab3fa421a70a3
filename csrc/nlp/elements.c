#include "nlp/elements.h"

#include "base/costs.h"
#include "nlp/hessian_differences.h"

/* An update is skipped when its denominator is this small beside its factors. */
static const double LEAST_COSINE = 1e-6;
/* The cosine from which a row's first pair seeds its element, and from which it is that of a
 * multiple of the identity; and the share of its curvature that the seed has otherwise. */
static const double SEEDED_COSINE = 0.2, PARALLEL = 0.9999, SEEDED_SHARE = 0.7;
/* A given slope is rounded by this share of itself. */
static const double ROUNDED_SLOPE = 100 * DBL_EPSILON;

/* The slopes of one function. */
typedef struct {
    int count;
    const int *columns;
    const double *values;
} Slopes;

int elements_create(Elements *e, Nlp *nlp, const Units *units) {
    int n = nlp->problem->n, m = nlp->problem->m;
    *e = (Elements){.nlp = nlp, .units = units};
    e->all = pool_take(&e->pool, (size_t)m + 1, sizeof *e->all);
    e->start = pool_ints(&e->pool, (size_t)m + 1);
    double **vectors[] = {&e->gradient, &e->change, &e->error, &e->residual};
    for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++)
        *vectors[k] = pool_doubles(&e->pool, n);
    e->place = pool_ints(&e->pool, n);
    e->identity = pool_ints(&e->pool, n);
    if (e->pool.failed) return 0;
    e->count = m + 1;
    for (int j = 0; j < n; j++) e->identity[j] = j;
    return 1;
}

void elements_reset(Elements *e) {
    for (Element *element = e->all; element < e->all + e->count; element++) {
        memory_free(element->columns);
        memory_free(element->matrix);
        *element = (Element){0, NULL, NULL};
    }
    e->entries = e->has_overflowed = 0;
}

void elements_free(Elements *e) {
    elements_reset(e);
    memory_free(e->index.data);
    memory_free(e->value.data);
    pool_free(&e->pool);
}

void elements_leave(Elements *e) {
    const Nlp *nlp = e->nlp;
    const Sparse *a = &nlp->derivatives.jacobian.matrix;
    size_t count = a->start[nlp->problem->m];
    if (e->has_overflowed) return;
    if (!buffer_reserve(&e->index, count, sizeof(int)) ||
        !buffer_reserve(&e->value, count, sizeof(double))) {
        watch_out_of_memory(nlp->watch, "the secants");
        return;
    }
    vector_copy(nlp->problem->n, nlp->derivatives.gradient, e->gradient);
    memcpy(e->start, a->start, e->count * sizeof(int));
    if (!count) return;
    memcpy(e->index.data, a->index, count * sizeof(int));
    memcpy(e->value.data, a->value, count * sizeof(double));
}

static size_t packed(int count) {
    return (size_t)count * (count + 1) / 2;
}

/* Takes in the columns that follow its own in `columns`. Returns 0 if that cannot be done. */
static int grow(Elements *e, Element *element, int count, const int *columns) {
    size_t old = packed(element->count);
    e->entries += (double)(packed(count) - old);
    if ((e->has_overflowed = e->entries > MAX_ELEMENT_ENTRIES)) return 0;
    int *list = memory_resize(element->columns, count, sizeof *list);
    if (list) element->columns = list;
    double *matrix = memory_resize(element->matrix, packed(count), sizeof *matrix);
    if (matrix) element->matrix = matrix;
    if (!list || !matrix) return !watch_out_of_memory(e->nlp->watch, "the secants");
    memcpy(list, columns, count * sizeof *list);
    vector_fill((int)(packed(count) - old), 0, matrix + old);
    element->count = count;
    return 1;
}

/* out = the matrix times v, where v has an entry for each variable, and out one for each column. */
static void multiply(const Element *element, const double *v, double *out) {
    const double *row = element->matrix;
    for (int k = 0; k < element->count; row += ++k) {
        double sum = 0, entry = v[element->columns[k]];
        for (int l = 0; l < k; l++) {
            sum += row[l] * v[element->columns[l]];
            out[l] += row[l] * entry;
        }
        out[k] = sum + row[k] * entry;
    }
}

/* A new element starts as a multiple of the identity if its first pair looks like that of one, or
 * for the objective, if it curves upward. Less than that multiple leaves the first update a
 * direction. */
static void seed(Elements *e, Element *element, const double *step, int is_objective) {
    double ss = 0, sy = 0, yy = 0;
    for (int k = 0; k < element->count; k++) {
        int j = element->columns[k];
        double s = step[j] / e->units->x[j], y = e->change[j] * e->units->x[j];
        ss += s * s;
        sy += s * y;
        yy += y * y;
    }
    double cosine = sy / sqrt(ss) / sqrt(yy);
    if (!(is_objective ? cosine > 0 || cosine < -PARALLEL : fabs(cosine) > SEEDED_COSINE)) return;
    double sigma = sy / ss * (fabs(cosine) > PARALLEL ? 1 : SEEDED_SHARE);
    for (int k = 0; k < element->count; k++) {
        double unit = e->units->x[element->columns[k]];
        element->matrix[packed(k + 1) - 1] = sigma / (unit * unit);
    }
}

/* B += r r' / r's, with r = y - B s, unless the errors of y explain r. */
static void update(Elements *e, Element *element, const double *step) {
    double *r = e->residual, *row = element->matrix, rs = 0, rr = 0, ss = 0, doubt = 0;
    multiply(element, step, r);
    for (int k = 0; k < element->count; k++) {
        int j = element->columns[k];
        double unit = e->units->x[j];
        r[k] = e->change[j] - r[k];
        rs += r[k] * step[j];
        rr += (r[k] * unit) * (r[k] * unit);
        ss += (step[j] / unit) * (step[j] / unit);
        doubt += e->error[j] * fabs(step[j]);
    }
    if (!(fabs(rs) > doubt / NOISE_MARGIN + LEAST_COSINE * sqrt(rr) * sqrt(ss))) return;
    for (int k = 0; k < element->count; row += ++k) vector_add(k + 1, r[k] / rs, r, row);
}

/* A pattern only grows, so `after` has all the columns of `before`, and of the element. */
static void learn(Elements *e, int output, Slopes before, Slopes after, const double *x,
                  const double *step) {
    const Problem *problem = e->nlp->problem;
    Element *element = e->all + output;
    int known = element->count, count = known, *columns = e->place;
    for (int k = 0, l = 0; k < after.count && after.columns[k] < problem->n; k++) {
        int j = after.columns[k];
        double old = l < before.count && before.columns[l] == j ? before.values[l++] : 0;
        e->change[j] = problem->lower[j] < problem->upper[j] ? after.values[k] - old : 0;
        e->error[j] = e->change[j] == 0
                          ? 0
                          : ROUNDED_SLOPE * fabs(old) +
                                differences_error(&e->nlp->differences, output, j, x[j]);
        e->residual[j] = fabs(e->change[j]) > e->error[j];
    }
    for (int k = 0; k < known; k++) e->residual[columns[k] = element->columns[k]] = 0;
    for (int k = 0; k < after.count && after.columns[k] < problem->n; k++)
        if (e->residual[after.columns[k]] != 0) columns[count++] = after.columns[k];
    if (!count || (count > known && !grow(e, element, count, columns))) return;
    if (!known) seed(e, element, step, !output);
    update(e, element, step);
}

void elements_arrive(Elements *e, const double *x, const double *step) {
    const Nlp *nlp = e->nlp;
    const Problem *problem = nlp->problem;
    const Sparse *a = &nlp->derivatives.jacobian.matrix;
    if (e->has_overflowed || nlp->watch->halted) return;
    if (lacks_hessian(nlp, problem->blocks))
        learn(e, 0, (Slopes){problem->n, e->identity, e->gradient},
              (Slopes){problem->n, e->identity, nlp->derivatives.gradient}, x, step);
    for (const Block *block = problem->blocks + 1; block < problem->blocks + problem->block_count;
         block++) {
        int end = lacks_hessian(nlp, block) ? block->first_row + block->function.rows : 0;
        for (int i = block->first_row; i < end && !e->has_overflowed && !nlp->watch->halted; i++) {
            int from = e->start[i], to = a->start[i];
            learn(e, 1 + i,
                  (Slopes){e->start[i + 1] - from, (int *)e->index.data + from,
                           (double *)e->value.data + from},
                  (Slopes){a->start[i + 1] - to, a->index + to, a->value + to}, x, step);
        }
    }
}

void elements_add(const Elements *e, const double *weights, Assembly *to) {
    for (int output = 0; output < e->count; output++) {
        const Element *element = e->all + output;
        const double *entry = element->matrix;
        double weight = output ? weights[output - 1] : 1;
        for (int k = 0; weight != 0 && k < element->count; k++) {
            for (int l = 0; l <= k; l++, entry++) {
                int i = element->columns[k], j = element->columns[l];
                if (*entry != 0) assembly_add(to, i > j ? i : j, i > j ? j : i, weight * *entry);
            }
        }
    }
}

double elements_bend(Elements *e, int row, const double *step) {
    const Element *element = e->all + 1 + row;
    double sum = 0;
    multiply(element, step, e->residual);
    for (int k = 0; k < element->count; k++) sum += e->residual[k] * step[element->columns[k]];
    return sum / 2;
}

void elements_carry_rows(Elements *e, const double *step, const double *y, double *change) {
    for (int output = 1; output < e->count; output++) {
        const Element *element = e->all + output;
        multiply(element, step, e->residual);
        for (int k = 0; k < element->count; k++) {
            int j = element->columns[k];
            if (e->nlp->differences.teams.of_output[output])
                assembly_add(&e->nlp->derivatives.jacobian, output - 1, j, e->residual[k]);
            change[j] -= y[output - 1] * e->residual[k];
        }
    }
}

void elements_multiply(Elements *e, const double *weights, const double *v, double *out) {
    vector_fill(e->nlp->n, 0, out);
    for (int output = 0; output < e->count; output++) {
        const Element *element = e->all + output;
        double weight = output ? weights[output - 1] : 1;
        if (weight == 0) continue;
        multiply(element, v, e->residual);
        for (int k = 0; k < element->count; k++)
            out[element->columns[k]] += weight * e->residual[k];
    }
}
