/* The augmented Lagrangian with one step on each subproblem. The step is that of stabilized.h. Its
 * length is judged by the merit function
 *
 *     f(x) + sum_i price_i (the violation of row i),
 *
 * with the prices of Powell (1978), so that a stiff rho does not shorten it. It takes fewer
 * evaluations than GENCAN and fails more often, so it goes first where evaluations are the cost. */
#ifndef CAL_SQP_H
#define CAL_SQP_H

#include "inner/common/arc.h"
#include "inner/common/stabilized.h"
#include "inner/solver.h"

/* Above this scaled violation, steps that fail have lost their way. */
#define SQP_INFEASIBILITY 1e-4

typedef struct {
    Subproblem *sub;
    Stabilized step;
    Arc arc;
    double *prices;  /* m */
    int is_soft;     /* the step lets the rows give way */
    int short_steps; /* in a row */
} Sqp;

void sqp_create(Sqp *sqp, const InnerParts *parts);
void sqp_reset(Sqp *sqp);
InnerOutcome sqp_solve(Sqp *sqp);

#endif
