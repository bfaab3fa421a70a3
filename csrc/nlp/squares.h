/* The residuals r of an objective and their Jacobian J at one point, and what follows from them.
 * To the rest of the solver, such an objective is a value and a gradient like any other. */
#ifndef CAL_SQUARES_H
#define CAL_SQUARES_H

#include "nlp/gate.h"

typedef struct {
    Assembly jacobian;
    uint64_t key;                     /* of the point of the next four, or 0 */
    double *values, *weights, *bends; /* for each residual: r, and as in loss_evaluate */
    double *pulls;                    /* likewise df/dr, so that the gradient is J' pulls */
    double *norms;                    /* n: of the columns, weighted */
    double norm;                      /* of the residuals, weighted */
    double terms;    /* likewise of |r| + |J| |x|, which the residuals' rounding is a share of */
    double rounding; /* what that does to the objective */
} Squares;

/* Returns 0 if there is no memory; freeing is safe even so. */
int squares_create(Squares *squares, Pool *pool, const Problem *problem);
void squares_free(Squares *squares);
/* Sets the residuals at x, and what the loss makes of them. `key` is the vector_key of x. */
Eval squares_evaluate(Squares *squares, Gate *gate, const double *x, uint64_t key);
/* Once J is complete too: sets the rest, and the n entries of the gradient. */
void squares_conclude(Squares *squares, const double *x, double *gradient);

/* Whether the residuals are no more than their rounding. The gradient is then zero. */
int squares_have_vanished(const Squares *squares);

/* The size of the terms that cancel in entry j of the gradient. Their ratio is the cosine between
 * the residuals and that column. */
static inline double squares_slope_terms(const Squares *squares, int j) {
    return squares->norms && j < squares->jacobian.matrix.columns
               ? squares->norms[j] * squares->norm
               : 0;
}

#endif
