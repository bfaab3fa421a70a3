/* Runs that minimize the violation alone. */
#ifndef CAL_VIOLATION_H
#define CAL_VIOLATION_H

#include "outer/outer.h"

/* Minimizes the sum of squared violations from the current point. With `plain`, the rows are in the
 * user's units. Leaves the units fit for nothing else. */
void violation_minimize(Outer *outer, int plain);
/* Minimizes the violation from the best point. STATUS_INFEASIBLE, with the best snapshot at a
 * stationary point of the squared violations, if no step in any units leads lower. STATUS_STALLED
 * if that is not clear, or if there now is a feasible point. */
Status violation_examine(Outer *outer);

#endif
