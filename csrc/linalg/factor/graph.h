/* The graph of a symmetric pattern, and the orderings of its vertices. */
#ifndef CAL_FACTOR_GRAPH_H
#define CAL_FACTOR_GRAPH_H

#include "base/memory.h"
#include "linalg/factor/meter.h"

/* The compressed rows of a lower triangle with its whole diagonal. Borrowed. */
typedef struct {
    int n;
    const int *start, *index;
} Pattern;

/* Each edge is listed at both ends, and there are no loops. */
typedef struct {
    int n;
    int *start;    /* n + 1 */
    int *adjacent; /* start[n] */
} Graph;

/* What minimum degree does with a vertex. */
typedef enum {
    ROLE_FREE,  /* orders it */
    ROLE_HELD,  /* counts it in degrees, but leaves it unordered */
    ROLE_ABSENT /* ignores it */
} Role;

/* The arrays of `graph` belong to `pool`. */
FactorStatus graph_from_pattern(Graph *graph, Pool *pool, const Pattern *pattern);

/* Fills role (n) with ROLE_ABSENT for dense rows and ROLE_FREE for others, and lists the dense rows
 * at the end of order (n). Returns the number of free vertices. */
int graph_set_dense_aside(const Graph *graph, unsigned char *role, int *order);

/* Lists the free vertices at the start of `order`, by approximate minimum degree. */
FactorStatus order_by_minimum_degree(const Graph *graph, const unsigned char *role, Meter *meter,
                                     int *order);

/* Finds nested separators among the `count` free vertices, marks them ROLE_HELD, and lists them at
 * the end of order[0 .. count), outermost last. The rest is left for minimum degree. */
FactorStatus order_separators(const Graph *graph, unsigned char *role, int count, Meter *meter,
                              int *order);

#endif
