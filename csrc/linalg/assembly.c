#include "linalg/assembly.h"

#include <limits.h>
#include <stdlib.h>

#include "base/memory.h"
#include "base/vector.h"
#include "cal.h"

struct Pending {
    int row, column;
    double value;
};

int assembly_create(Assembly *assembly, int rows, int columns) {
    Sparse *a = &assembly->matrix;
    *assembly = (Assembly){.matrix = {.rows = rows, .columns = columns}};
    a->start = memory_new((size_t)rows + 1, sizeof *a->start);
    a->index = memory_new(0, sizeof *a->index);
    a->value = memory_new(0, sizeof *a->value);
    return a->start && a->index && a->value;
}

static void drop_pending(Assembly *assembly) {
    memory_free(assembly->pending);
    assembly->pending = NULL;
    assembly->pending_count = assembly->pending_room = 0;
}

static void free_arrays(Sparse *a) {
    memory_free(a->start);
    memory_free(a->index);
    memory_free(a->value);
}

void assembly_free(Assembly *assembly) {
    drop_pending(assembly);
    free_arrays(&assembly->matrix);
    *assembly = (Assembly){.error = 0};
}

void assembly_make_full(Assembly *assembly) {
    Sparse *old = &assembly->matrix, full = *old;
    double count = (double)old->rows * old->columns;
    if (sparse_count(old) == count) return;
    if (count >= INT_MAX) {
        assembly->error = CAL_ERROR_SIZE;
        return;
    }
    full.start = memory_new((size_t)full.rows + 1, sizeof *full.start);
    full.index = memory_new((size_t)count, sizeof *full.index);
    full.value = memory_new((size_t)count, sizeof *full.value);
    if (!full.start || !full.index || !full.value) {
        free_arrays(&full);
        assembly->error = CAL_ERROR_MEMORY;
        return;
    }
    for (int i = 0, k = 0; i < full.rows; full.start[++i] = k)
        for (int j = 0; j < full.columns; j++) full.index[k++] = j;
    free_arrays(old);
    full.version++;
    *old = full;
}

void assembly_clear(Assembly *assembly, int first, int count) {
    const Sparse *a = &assembly->matrix;
    vector_fill(a->start[first + count] - a->start[first], 0, a->value + a->start[first]);
}

static void defer(Assembly *assembly, int row, int column, double value) {
    if (assembly->error) return;
    if (assembly->pending_count == assembly->pending_room) {
        size_t room = 2 * assembly->pending_room + 64;
        struct Pending *grown = memory_resize(assembly->pending, room, sizeof *grown);
        if (!grown) {
            assembly->error = CAL_ERROR_MEMORY;
            return;
        }
        assembly->pending = grown;
        assembly->pending_room = room;
    }
    if (assembly->pending_count + (size_t)sparse_count(&assembly->matrix) >= INT_MAX)
        assembly->error = CAL_ERROR_SIZE;
    assembly->pending[assembly->pending_count++] = (struct Pending){row, column, value};
}

static double *find(const Sparse *a, int row, int column) {
    int low = a->start[row], end = a->start[row + 1], high = end;
    if (end - low == a->columns) return a->value + low + column;
    while (low < high) {
        int middle = low + (high - low) / 2;
        if (a->index[middle] < column)
            low = middle + 1;
        else
            high = middle;
    }
    return low < end && a->index[low] == column ? a->value + low : NULL;
}

void assembly_add(Assembly *assembly, int row, int column, double value) {
    double *entry = find(&assembly->matrix, row, column);
    if (entry)
        *entry += value;
    else
        defer(assembly, row, column, value);
}

void assembly_set(Assembly *assembly, int row, int column, double value) {
    double *entry = find(&assembly->matrix, row, column);
    if (entry)
        *entry = value;
    else
        defer(assembly, row, column, value);
}

void assembly_add_sparse(Assembly *assembly, int row, int count, const int *columns,
                         const double *values, int last) {
    const Sparse *a = &assembly->matrix;
    int at = a->start[row], end = a->start[row + 1];
    for (int k = 0; k < count; k++) { /* sorted input walks the pattern once */
        int column = columns[k];
        if (column > last) continue;
        while (at < end && a->index[at] < column) at++;
        if (at < end && a->index[at] == column)
            a->value[at++] += values[k];
        else
            assembly_add(assembly, row, column, values[k]);
    }
}

void assembly_add_dense(Assembly *assembly, int row, int count, const double *values) {
    const Sparse *a = &assembly->matrix;
    int at = a->start[row], end = a->start[row + 1];
    if (count > 0 && end - at >= count && a->index[at + count - 1] == count - 1) {
        vector_add(count, 1, values, a->value + at);
        return;
    }
    for (int column = 0; column < count; column++) {
        if (at < end && a->index[at] == column)
            a->value[at++] += values[column];
        else if (values[column] != 0)
            defer(assembly, row, column, values[column]);
    }
}

/* By position, then by value: a total order, so that repeated entries add up the same way with
 * every qsort. */
static int compare(const void *left, const void *right) {
    const struct Pending *a = left, *b = right;
    if (a->row != b->row) return a->row < b->row ? -1 : 1;
    if (a->column != b->column) return a->column < b->column ? -1 : 1;
    return memcmp(&a->value, &b->value, sizeof a->value);
}

static void sort_pending(Assembly *assembly) {
    struct Pending *pending = assembly->pending;
    for (size_t k = 1; k < assembly->pending_count; k++) {
        if (compare(pending + k - 1, pending + k) > 0) {
            qsort(pending, assembly->pending_count, sizeof *pending, compare);
            return;
        }
    }
}

static void merge(const Sparse *old, const struct Pending *next, const struct Pending *end,
                  Sparse *merged) {
    int count = 0;
    for (int row = 0; row < old->rows; row++) {
        int at = old->start[row], stop = old->start[row + 1];
        while (at < stop || (next < end && next->row == row)) {
            if (at < stop && !(next < end && next->row == row && next->column < old->index[at])) {
                merged->index[count] = old->index[at];
                merged->value[count++] = old->value[at++];
                continue;
            }
            if (count == merged->start[row] || merged->index[count - 1] != next->column)
                merged->index[count++] = next->column;
            merged->value[count - 1] += next++->value;
        }
        merged->start[row + 1] = count;
    }
}

static int enlarge_pattern(Assembly *assembly) {
    Sparse *old = &assembly->matrix, merged = *old;
    size_t room = (size_t)sparse_count(old) + assembly->pending_count;
    merged.start = memory_new((size_t)old->rows + 1, sizeof *merged.start);
    merged.index = memory_new(room, sizeof *merged.index);
    merged.value = memory_new(room, sizeof *merged.value);
    if (!merged.start || !merged.index || !merged.value) {
        free_arrays(&merged);
        return CAL_ERROR_MEMORY;
    }
    sort_pending(assembly);
    merge(old, assembly->pending, assembly->pending + assembly->pending_count, &merged);
    free_arrays(old);
    merged.version++;
    *old = merged;
    return CAL_OK;
}

int assembly_commit(Assembly *assembly) {
    int error = assembly->error;
    if (!error && !assembly->pending_count) return CAL_OK;
    if (!error) error = enlarge_pattern(assembly);
    drop_pending(assembly);
    assembly->error = 0;
    return error;
}
