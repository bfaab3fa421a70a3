#include "linalg/pruned.h"

/* Pruning pays for the new analyses that it causes only if it keeps less than one entry in this
 * many, of a matrix with at least this many entries in a row. */
enum { LEAST_GAIN = 4, LEAST_ROW_LENGTH = 16 };

static int count_nonzeros(int count, const double *values) {
    int nonzeros = 0;
    for (int k = 0; k < count; k++) nonzeros += values[k] != 0;
    return nonzeros;
}

/* Refills the copy, and returns whether it caught all the nonzeros. */
static int refill(Pruned *pruned, const Sparse *a, int nonzeros) {
    Sparse *copy = &pruned->matrix;
    if (!pruned->room || pruned->source_version != a->version) return 0;
    for (int k = 0; k < sparse_count(copy); k++) copy->value[k] = a->value[pruned->source[k]];
    return count_nonzeros(sparse_count(copy), copy->value) == nonzeros;
}

static int reserve(Pruned *pruned, const Sparse *a, int nonzeros) {
    Sparse *copy = &pruned->matrix;
    if (nonzeros < pruned->room) return 1;
    int room = sparse_count(a) / LEAST_GAIN + 1;
    pool_free(&pruned->pool);
    copy->start = pool_ints(&pruned->pool, (size_t)a->rows + 1);
    copy->index = pool_ints(&pruned->pool, room);
    copy->value = pool_doubles(&pruned->pool, room);
    pruned->source = pool_ints(&pruned->pool, room);
    pruned->room = pruned->pool.failed ? 0 : room;
    return pruned->room;
}

const Sparse *pruned_view(Pruned *pruned, const Sparse *a) {
    Sparse *copy = &pruned->matrix;
    if (sparse_count(a) / LEAST_ROW_LENGTH < a->rows) return a;
    int nonzeros = count_nonzeros(sparse_count(a), a->value), count = 0;
    if (nonzeros > sparse_count(a) / LEAST_GAIN) return a;
    if (refill(pruned, a, nonzeros)) return copy;
    if (!reserve(pruned, a, nonzeros)) return NULL;
    for (int i = 0; i < a->rows; i++) {
        for (int k = a->start[i]; k < a->start[i + 1]; k++) {
            if (a->value[k] == 0) continue;
            pruned->source[count] = k;
            copy->index[count] = a->index[k];
            copy->value[count++] = a->value[k];
        }
        copy->start[i + 1] = count;
    }
    copy->rows = a->rows;
    copy->columns = a->columns;
    copy->version--;
    pruned->source_version = a->version;
    return copy;
}
