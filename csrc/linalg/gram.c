#include "linalg/gram.h"

#include "base/vector.h"
#include "cal.h"
#include "linalg/dense.h"

/* Rows gathered for one rank update, and the share of nonzeros from which that pays. */
enum { PANEL_ROWS = 128, PANEL_DENSITY = 4 };

int gram_create(Gram *gram, int order) {
    *gram = (Gram){.version = -1};
    return assembly_create(&gram->product, order, order);
}

void gram_free(Gram *gram) {
    assembly_free(&gram->product);
    pool_free(&gram->pool);
}

static int is_dense(const Sparse *a) {
    return (double)sparse_count(a) * PANEL_DENSITY >= (double)a->rows * a->columns;
}

static void index_columns(Gram *gram, const Sparse *a) {
    int *start = gram->column_start;
    for (int k = 0; k < sparse_count(a); k++) start[a->index[k] + 2]++;
    for (int j = 0; j < a->columns; j++) start[j + 2] += start[j + 1];
    for (int i = 0; i < a->rows; i++)
        for (int k = a->start[i]; k < a->start[i + 1]; k++) {
            int at = start[a->index[k] + 1]++;
            gram->rows[at] = i;
            gram->places[at] = k;
        }
}

static int prepare(Gram *gram, const Sparse *a) {
    Pool *pool = &gram->pool;
    size_t n = a->columns;
    if (gram->version == a->version) return 1;
    pool_free(pool);
    gram->work = pool_doubles(pool, is_dense(a) ? n * (n + PANEL_ROWS) : 2 * n);
    if (!is_dense(a)) {
        gram->column_start = pool_ints(pool, n + 2);
        gram->rows = pool_ints(pool, sparse_count(a));
        gram->places = pool_ints(pool, sparse_count(a));
        gram->touched = pool_ints(pool, 2 * n);
        if (!pool->failed) index_columns(gram, a);
    }
    gram->version = pool->failed ? -1 : a->version;
    return !pool->failed;
}

static void scatter(const Sparse *a, int i, double factor, double *RESTRICT row) {
    const double *from = a->value + a->start[i];
    int count = a->start[i + 1] - a->start[i];
    if (count == a->columns) {
        for (int j = 0; j < count; j++) row[j] = factor * from[j];
        return;
    }
    vector_fill(a->columns, 0, row);
    for (int k = 0; k < count; k++) row[a->index[a->start[i] + k]] = factor * from[k];
}

/* Adds the rows whose weights have this sign. */
static void add_by_panels(Gram *gram, const FactorHost *host, const Sparse *a,
                          const double *weights, double sign) {
    size_t n = a->columns;
    double *sum = gram->work, *panel = sum + n * n;
    int gathered = 0, total = 0;
    for (int i = 0; i < a->rows; i++) {
        if (sign * weights[i] > 0) {
            double *row = panel + gathered++ * n, root = sqrt(sign * weights[i]);
            if (!total++) memset(sum, 0, n * n * sizeof *sum);
            scatter(a, i, root, row);
        }
        if (gathered < (i + 1 < a->rows ? PANEL_ROWS : 1)) continue;
        dense_add_gram(host, a->columns, gathered, panel, sum);
        gathered = 0;
        if (host->interrupted(host->context)) return;
    }
    for (size_t i = 0; total && i < n; i++) {
        for (size_t j = 0; j <= i; j++) panel[j] = sign * sum[j * n + i];
        assembly_add_dense(&gram->product, (int)i, (int)i + 1, panel);
    }
}

/* Row j of the product is the sum of the rows of J that have an entry in column j. */
static void add_by_rows(Gram *gram, const FactorHost *host, const Sparse *a,
                        const double *weights) {
    int n = a->columns, *columns = gram->touched, *is_touched = columns + n;
    double *sum = gram->work, *packed = sum + n;
    for (int j = 0; j < n && !host->interrupted(host->context); j++) {
        int count = 0;
        for (int at = gram->column_start[j]; at < gram->column_start[j + 1]; at++) {
            int i = gram->rows[at], last = gram->places[at];
            double factor = weights[i] * a->value[last];
            for (int k = a->start[i]; k <= last; k++) {
                int column = a->index[k];
                if (!is_touched[column]) columns[count++] = column;
                is_touched[column] = 1;
                sum[column] += factor * a->value[k];
            }
        }
        for (int k = 0; k < count; k++) {
            packed[k] = sum[columns[k]];
            sum[columns[k]] = is_touched[columns[k]] = 0;
        }
        assembly_add_sparse(&gram->product, j, count, columns, packed, j);
    }
}

void gram_form(Gram *gram, const FactorHost *host, const Sparse *a, const double *weights) {
    assembly_clear(&gram->product, 0, a->columns);
    if (!prepare(gram, a)) {
        gram->product.error = CAL_ERROR_MEMORY;
    } else if (is_dense(a)) {
        add_by_panels(gram, host, a, weights, 1);
        add_by_panels(gram, host, a, weights, -1);
    } else {
        add_by_rows(gram, host, a, weights);
    }
}
