/* Applies the pending pivots of a front: A(i, j) -= sum over k of (L D)(i, k) L(j, k). */
#ifndef CAL_FACTOR_SCHUR_H
#define CAL_FACTOR_SCHUR_H

#include "linalg/factor/front.h"

/* w[done .. order) = that part of column c of the Schur complement. w is a free column of the
 * panel, and gets its padding. */
void schur_column(const Front *front, int c, double *w);

/* Updates all that is not eliminated, and empties the panel, which must not be empty. */
FactorStatus schur_update(Front *front);

#endif
