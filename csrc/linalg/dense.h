/* Dense symmetric kernels. Matrices are n by n, column-major with leading dimension n, and only
 * their lower triangle is read or written. Nothing here allocates. */
#ifndef CAL_DENSE_H
#define CAL_DENSE_H

#include <stddef.h>

#include "linalg/factor.h"

/* a += b b', where b is n by k, column-major. If the host interrupts, a is left incomplete. */
void dense_add_gram(const FactorHost *host, int n, int k, const double *b, double *a);

/* a = L L' in place. FACTOR_WRONG_INERTIA if a is not positive definite. */
FactorStatus dense_cholesky(const FactorHost *host, int n, double *a);
/* b = inverse(L L') b. */
void dense_cholesky_solve(int n, const double *a, double *b);

/* The doubles and the ints that dense_ldl needs in `work` and `pivots`. Both grow with n. */
size_t dense_ldl_work(int n);
size_t dense_ldl_pivots(int n);
/* P a P' = L D L' in place, with stable 1 by 1 and 2 by 2 pivots. FACTOR_WRONG_INERTIA unless a is
 * nonsingular with exactly `negative` negative eigenvalues. */
FactorStatus dense_ldl(const FactorHost *host, int n, double *a, int negative, int *pivots,
                       double *work);
/* b = inverse(a) b, from the a, pivots and work that dense_ldl left. */
void dense_ldl_solve(int n, const double *a, const int *pivots, double *work, double *b);

#endif
