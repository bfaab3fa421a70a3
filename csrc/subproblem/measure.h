/* Measures the current iterate: applies the stopping test, and keeps the best point. */
#ifndef CAL_MEASURE_H
#define CAL_MEASURE_H

#include "subproblem/subproblem.h"

typedef enum { DERIVE_Z, KEEP_Z } BoundMultipliers;

/* From the current point and y, sets `gradient`, `residuals` and, on request, z: the part of the
 * gradient that Omega holds back. Keeps the point if it is the best so far. When differences are
 * too rough to go on, sharpens them first. */
Eval measure_iterate(Subproblem *sub, BoundMultipliers multipliers);
/* The same without derivatives: the test covers feasibility and complementarity, and only the inner
 * solver can vouch for more. The optimality is NaN. */
void measure_values_only(Subproblem *sub);
/* The scale of the objective that this run aims at: 1, or less if its values or its slopes are
 * less, or if a challenge has found 1 too loose. It only ever makes the run go on longer. */
double measure_aim(const Subproblem *sub);
/* Near the objective's own minimum, neither its value nor its slope shows its scale. One value
 * further off does: this is how far a parabola through it leaves the tangent over the variables'
 * sizes, or 0 if it is undefined. */
double measure_objective_rise(Subproblem *sub);
/* What a gain is compared with: the objective's value or, up to 1, what its slope or its rise
 * would change it by. Unlike the aim, it owes nothing to the run. It may evaluate once. */
double measure_objective_scale(Subproblem *sub);
/* The product of a multiplier and its slack that the run aims at, when there are `count` such. */
double measure_allowed_gap(const Subproblem *sub, int count);
/* The size below which the objective's gradient counts as small: 1, or less if it never was more.
 */
double measure_gradient_floor(const Subproblem *sub);
/* Whether the multipliers kept growing as the error fell towards the current point. */
int measure_multipliers_diverge(const Subproblem *sub);

#endif
