/* The units of the objective, the rows and the variables, from the derivatives at the current
 * point. They steer the algorithm; the stopping test does not depend on them being right. */
#ifndef CAL_UNITS_H
#define CAL_UNITS_H

#include "subproblem/subproblem.h"

/* Rows and objectives with gradients up to `largest` keep the unit 1, as does an objective with one
 * down to `least`. */
typedef struct {
    double least, largest;
} SlopeRange;

#define UNIT_SLOPES ((SlopeRange){1, 1})

/* Forgets all that earlier solves have shown. */
void units_reset(Subproblem *sub);
/* Chooses the units at the start of a solve, or at a point that has refuted a solution. It may also
 * fit those of the variables. */
Eval units_begin(Subproblem *sub);
/* Gives the variables their own units from now on. */
void units_drop_fit(Subproblem *sub);
/* Brings the gradients into the range. */
void units_choose(Subproblem *sub, SlopeRange range);
/* Changes the units that have fallen far out of line. Returns whether there were any. */
int units_revise(Subproblem *sub);

/* The unit of variable j wherever it is: its x_scale, or else the fitted one, or else 1. */
double units_nominal(const Subproblem *sub, int j);
/* Moves x off its bounds as push_inside does, and by less where that unit is below 1. */
void units_push_inside(const Subproblem *sub, double margin, double *x);

#endif
