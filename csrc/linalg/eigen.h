/* The smallest eigenpair of a symmetric matrix that is known by its products. */
#ifndef CAL_EIGEN_H
#define CAL_EIGEN_H

#include "base/memory.h"
#include "linalg/factor.h"

typedef struct {
    Pool pool;
    int n;
    double *basis, *matrix, *values, *coefficients, *work;
    void *integers;
} Eigen;

typedef struct {
    const unsigned char *free; /* n: the rows and columns that count */
    /* out = A x, where x is zero outside `free`, and so must out be. */
    FactorStatus (*multiply)(void *context, const double *x, double *out);
    void *context;
    int max_restarts; /* of Lanczos */
} EigenProblem;

/* Up to this order the matrix is formed and handed to LAPACK; beyond it, Lanczos iterates. */
enum { EIGEN_DENSE_ORDER = 24 };

/* Returns 0 if there is no memory. Free `pool` in either case. */
int eigen_create(Eigen *eigen, int n);
/* `vector` gets n entries and unit length. With nothing free, *value is infinite. */
FactorStatus eigen_smallest(Eigen *eigen, const Blas *blas, const EigenProblem *problem,
                            double *value, double *vector);

#endif
