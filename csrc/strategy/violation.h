/* Runs that minimize the violation alone. */
#ifndef CAL_VIOLATION_H
#define CAL_VIOLATION_H

#include "outer/outer.h"

/* Minimizes the violation from the best point, and leaves the units fit for nothing else. After
 * REASON_INFEASIBLE, the best snapshot is a stationary point of the squared violations, from which
 * no step in any units leads lower. */
Reason violation_examine(Outer *outer, const InnerSolver *solver);

#endif
