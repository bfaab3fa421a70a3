/* Partial LDL' of a dense symmetric matrix, with threshold pivoting. */
#ifndef CAL_FACTOR_FRONT_H
#define CAL_FACTOR_FRONT_H

#include <stddef.h>

#include "linalg/factor/meter.h"

/* Columns of the panel are padded with zeros, so that loops can take this many rows at a time. */
enum { FRONT_TILE = 4 };
/* The most columns that a panel has: enough for BLAS 3 to run near its peak. */
enum { FRONT_PANEL = 64 };

/* All arrays are borrowed. */
typedef struct {
    Meter meter;
    int order;
    int summed; /* pivots come from this many leading rows */
    int done;   /* pivots so far */
    /* order by order, column-major; only the lower triangle is touched. The first `done` columns
     * hold L under the blocks of inverse(D), and the others the Schur complement. */
    double *a;
    int *rows;                /* order: labels that move with the rows */
    int *width;               /* summed: 1 for a 1 by 1 pivot; 2 and then 0 for a 2 by 2 */
    double *panel;            /* front_work(order): the columns of L D whose update is pending */
    int pending;              /* how many those are; 0 between calls */
    int negatives, positives; /* how many more eigenvalues of each sign may turn up */
} Front;

/* The doubles that `panel` needs. Grows with the order. */
size_t front_work(int order);

/* Takes pivots until none is left that keeps L below 1 / threshold. With threshold 0, the summed
 * block that is left is zero. FACTOR_WRONG_INERTIA for a zero column, a number that is not finite,
 * or one eigenvalue too many of either sign. May be called again with a lower threshold. */
FactorStatus front_eliminate(Front *front, double threshold);

static inline size_t front_stride(const Front *front) {
    return (size_t)front->order + FRONT_TILE;
}

#endif
