/* The residuals of the AKKT conditions, and the stopping test on them. The test is made in the
 * user's units, so the scaling cannot loosen it. */
#ifndef CAL_OPTIMALITY_H
#define CAL_OPTIMALITY_H

#include "inner/subproblem.h"

/* A run that can get no further is solved if it is within this factor of the tolerances. */
enum { ACCEPTABLE_FACTOR = 100 };

typedef enum { DERIVE_Z, KEEP_Z } BoundMultipliers;

/* From the current point and y, sets `gradient`, `residuals` and, on request, z: the part of the
 * gradient that Omega holds back. Keeps the point if it is the best so far. When differences are
 * too rough to go on, sharpens them first. */
int optimality_measure(Subproblem *sub, BoundMultipliers multipliers);
/* The product of a multiplier and its slack that the test allows, when there are `count` such. */
double optimality_allowed_gap(const Subproblem *sub, int count);
/* The size below which the objective's gradient counts as small: 1, or less if it never was more.
 */
double optimality_gradient_floor(const Subproblem *sub);
/* Whether the multipliers kept growing as the error fell towards this solution. */
int optimality_multipliers_diverge(const Subproblem *sub, const Record *solution);
/* Whether a point is feasible enough to be returned as such. */
static inline int residuals_are_feasible(const Residuals *residuals, const Options *options) {
    return residuals->relative_violation <= ACCEPTABLE_FACTOR * options->tol_feasibility;
}
/* How far row i lies outside its limits, signed. */
double row_violation(const Model *model, int i, double c);

#endif
