#include "linalg/factor/graph.h"

#include <limits.h>
#include <math.h>

/* A row of degree d costs minimum degree about d^2, so rows below this multiple of sqrt(n) cost
 * O(n) each. */
static const double DENSE_DEGREE = 10;

FactorStatus graph_from_pattern(Graph *graph, Pool *pool, const Pattern *pattern) {
    const int n = pattern->n, *row = pattern->start, *index = pattern->index;
    if (row[n] > INT_MAX / 2) return FACTOR_NO_MEMORY;
    int *start = pool_ints(pool, (size_t)n + 1);
    int *adjacent = pool_ints(pool, 2 * (size_t)(row[n] - n));
    if (pool->failed) return FACTOR_NO_MEMORY;

    for (int i = 0; i < n; i++) {
        for (int k = row[i]; k < row[i + 1]; k++) start[index[k]]++;
        start[i] += row[i + 1] - row[i] - 2; /* the diagonal was counted twice */
    }
    for (int i = 0; i < n; i++) start[i + 1] += start[i];
    /* start[i] is now the end of list i, which is filled backwards. */
    for (int i = n - 1; i >= 0; i--) {
        for (int k = row[i + 1] - 1; k >= row[i]; k--) {
            int j = index[k];
            if (j == i) continue;
            adjacent[--start[i]] = j;
            adjacent[--start[j]] = i;
        }
    }
    *graph = (Graph){n, start, adjacent};
    return FACTOR_OK;
}

int graph_set_dense_aside(const Graph *graph, unsigned char *role, int *order) {
    const int limit = (int)(DENSE_DEGREE * sqrt(graph->n));
    int count = graph->n;
    for (int v = graph->n - 1; v >= 0; v--) {
        int dense = graph->start[v + 1] - graph->start[v] > limit;
        role[v] = dense ? ROLE_ABSENT : ROLE_FREE;
        if (dense) order[--count] = v;
    }
    return count;
}
