/* The numeric factorization: assembles and eliminates the fronts of a plan. */
#ifndef CAL_FACTOR_MULTIFRONTAL_H
#define CAL_FACTOR_MULTIFRONTAL_H

#include "linalg/factor/plan.h"
#include "linalg/factor/triangle.h"

/* The factors, and the workspace that is kept between factorizations. Start from zero. */
typedef struct {
    Triangle triangle;
    const Plan *plan;
    double area; /* sum of the squared orders of the fronts so far */

    Front front;
    Pool pool;     /* the arrays of the front, and the next two */
    int room;      /* the largest order that they hold */
    int *places;   /* where the rows of a contribution go */
    int *identity; /* 0, 1, 2, ... */

    /* Stacks: what waits for a parent, its values, and the labels of its delayed rows. */
    Buffer contributions, values, delayed;
} Multifrontal;

/* As ldl_factor. `plan` must be the same in every call. */
FactorStatus multifrontal_factor(Multifrontal *work, const Plan *plan, const FactorHost *host,
                                 const double *values, double threshold, int negative);
/* Leaves `work` zeroed. */
void multifrontal_free(Multifrontal *work);

#endif
