#include "linalg/colouring.h"

/* `seen` and `next` are scratch space, one entry for each column. */
static void transpose(Colouring *out, int rows, int columns, const int *start, const int *index,
                      int *seen, int *next) {
    for (int j = 0; j < columns; j++) seen[j] = -1;
    for (int i = 0; i < rows; i++) {
        for (int k = start[i]; k < start[i + 1]; k++) {
            out->column_start[index[k] + 1] += seen[index[k]] != i;
            seen[index[k]] = i;
        }
    }
    for (int j = 0; j < columns; j++) {
        out->column_start[j + 1] += out->column_start[j];
        next[j] = out->column_start[j];
        seen[j] = -1;
    }
    for (int i = 0; i < rows; i++) {
        for (int k = start[i]; k < start[i + 1]; k++) {
            if (seen[index[k]] != i) out->rows[next[index[k]]++] = i;
            seen[index[k]] = i;
        }
    }
}

/* Gives each column the least colour that no earlier column in its rows has; -1 if it is empty. */
static void paint(Colouring *out, int columns, const int *start, const int *index, int *colour,
                  int *taken_by) {
    for (int j = 0; j < columns; j++) colour[j] = taken_by[j] = -1;
    for (int j = 0; j < columns; j++) {
        if (out->column_start[j] == out->column_start[j + 1]) continue;
        for (int at = out->column_start[j]; at < out->column_start[j + 1]; at++)
            for (int k = start[out->rows[at]]; k < start[out->rows[at] + 1]; k++)
                if (colour[index[k]] >= 0) taken_by[colour[index[k]]] = j;
        int least = 0;
        while (taken_by[least] == j) least++;
        colour[j] = least;
        if (least == out->groups) out->groups++;
    }
}

int colouring_create(Colouring *out, Pool *pool, int rows, int columns, const int *start,
                     const int *index) {
    int *colour = pool_ints(pool, columns), *scratch = pool_ints(pool, columns);
    out->groups = 0;
    out->group_start = pool_ints(pool, (size_t)columns + 1);
    out->columns = pool_ints(pool, columns);
    out->column_start = pool_ints(pool, (size_t)columns + 1);
    out->rows = pool_ints(pool, start[rows]);
    if (pool->failed) return 0;
    transpose(out, rows, columns, start, index, colour, scratch);
    paint(out, columns, start, index, colour, scratch);
    for (int j = 0; j < columns; j++)
        if (colour[j] >= 0) out->group_start[colour[j] + 1]++;
    for (int g = 0; g < out->groups; g++) {
        out->group_start[g + 1] += out->group_start[g];
        scratch[g] = out->group_start[g];
    }
    for (int j = 0; j < columns; j++)
        if (colour[j] >= 0) out->columns[scratch[colour[j]]++] = j;
    return 1;
}
