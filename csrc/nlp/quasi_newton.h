/* Secant approximations B of the part of the Lagrangian's Hessian that the user does not give. */
#ifndef CAL_QUASI_NEWTON_H
#define CAL_QUASI_NEWTON_H

#include "base/memory.h"
#include "linalg/assembly.h"
#include "linalg/kkt.h"

/* A part of the Lagrangian's Hessian need not be positive definite where the whole is, so a dense
 * one gets rank-one updates instead of BFGS. Without the objective, it starts from zero. */
typedef enum { SECANT_WHOLE, SECANT_WITH_OBJECTIVE, SECANT_WITHOUT_OBJECTIVE } SecantRole;

typedef struct {
    int n;
    const Units *units;
    SecantRole role;
    long updates;
    double sigma;    /* before any update, and as the base of limited memory, B = sigma / unit^2 */
    double *dense;   /* the lower triangle, packed by rows; NULL with limited memory */
    double *product; /* n */
    int pairs;       /* limited memory: */
    double *steps, *changes; /* the pairs, oldest first */
    double *vectors, *signs; /* B - base, as 2 * pairs terms of an Operator */
} QuasiNewton;

/* Returns 0 if the pool has no memory. */
int quasi_newton_create(QuasiNewton *b, Pool *pool, int n, int limited_memory, const Units *units);
/* B starts at this share of the objective's unit. */
void quasi_newton_reset(QuasiNewton *b, SecantRole role, double share);
/* Learns from a step and the change of gradient along it, which is overwritten. */
void quasi_newton_update(QuasiNewton *b, const double *step, double *change);
/* B step, which lasts until the next call. */
const double *quasi_newton_times(QuasiNewton *b, const double *step);
/* Replaces a dense B by a lower triangle that was measured, and may be indefinite. */
void quasi_newton_adopt(QuasiNewton *b, const Sparse *matrix);
/* Adds B: its sparse part to `matrix`, and its low-rank part to `hessian`. */
void quasi_newton_add(QuasiNewton *b, Assembly *matrix, Operator *hessian);
/* The number of entries in `dense`. */
size_t quasi_newton_dense_size(const QuasiNewton *b);

#endif
