/* The Sherman-Morrison-Woodbury formula, which adds the low-rank part of an Operator to a solver
 * for the rest:  (K + U S U')^-1 b = K^-1 b - Z (S + U'Z)^-1 U' K^-1 b,  with Z = K^-1 U. */
#ifndef CAL_LOW_RANK_H
#define CAL_LOW_RANK_H

#include "base/memory.h"
#include "linalg/factor.h"
#include "linalg/sparse.h"

typedef struct {
    Pool pool;
    int room, length; /* the largest rank it can hold, and the order of K */
    double *solved;   /* Z */
    double *capacitance, *work, *coefficients;
    int *pivots;
} LowRank;

/* `solve` overwrites its vector, of `length` entries, with K^-1 times it. The vectors of `a` are
 * padded with zeros. FACTOR_WRONG_INERTIA if the update changes the inertia of K. */
FactorStatus low_rank_factor(LowRank *update, const FactorHost *host, const Operator *a, int length,
                             void (*solve)(void *context, double *b), void *context);
/* Turns K^-1 b into the solution of the updated system. */
void low_rank_correct(LowRank *update, const Operator *a, double *solution);

#endif
