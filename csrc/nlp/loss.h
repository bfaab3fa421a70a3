/* An objective that is made of residuals r, with a loss rho and its scale s:
 *
 *     f = s^2 / 2  sum_i rho(z_i),     z_i = (r_i / s)^2. */
#ifndef CAL_LOSS_H
#define CAL_LOSS_H

#include "base/memory.h"
#include "base/watch.h"
#include "nlp/problem.h"

typedef struct {
    const cal_function *function;
    Watch *watch;
    int count;
    double *z, *rho; /* count and 3 count, for a loss of the user's */
} Loss;

void loss_create(Loss *loss, Pool *pool, const Problem *problem, Watch *watch);

static inline int loss_is_linear(const Loss *loss) {
    return !loss->function->loss_function && loss->function->loss == CAL_LOSS_LINEAR;
}

/* Sets *f. Unless they are NULL, also the weights rho'(z_i), with which df/dr_i = weight_i r_i, and
 * the bends d2f/dr_i^2, which may be negative. EVAL_UNDEFINED if *f is not finite. */
Eval loss_evaluate(const Loss *loss, const double *r, double *f, double *weights, double *bends);

#endif
