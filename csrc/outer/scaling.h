/* The units of the objective, the rows and the variables, from the derivatives at the current
 * point. They steer the algorithm; the stopping test does not depend on them being right. */
#ifndef CAL_SCALING_H
#define CAL_SCALING_H

#include "inner/solver.h"

/* Chooses the units at the start of a solve, where it may also fit those of the variables. */
Eval scaling_begin(Subproblem *sub);
/* The same at a point that has refuted a solution. */
Eval scaling_resume(Subproblem *sub);
/* Says whether the variables get their fitted units from now on, or their own. */
void scaling_use_fit(Subproblem *sub, int uses_fit);
/* Brings the gradients to size 1; or, unless `solver` is NULL, into the range that it likes. */
void scaling_choose(Subproblem *sub, const InnerSolver *solver);
/* Changes the units that have fallen far out of line. Returns whether there were any. */
int scaling_revise(Subproblem *sub);

#endif
