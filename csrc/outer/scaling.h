/* The units of the objective, the rows and the variables, from the derivatives at the current
 * point. They steer the algorithm; the stopping test does not depend on them being right. */
#ifndef CAL_SCALING_H
#define CAL_SCALING_H

#include "inner/subproblem.h"

/* Gradients of size 1 to `headroom` are left as they are; others are brought to that range. */
void scaling_choose(Subproblem *sub, double headroom);
/* Changes the units that have fallen far out of line. Returns whether there were any. */
int scaling_revise(Subproblem *sub, double headroom);

#endif
