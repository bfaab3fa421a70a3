/* The evidence that a problem is infeasible. */
#ifndef CAL_INFEASIBILITY_H
#define CAL_INFEASIBILITY_H

#include "subproblem/subproblem.h"

/* Whether the iterate, as measured on a subproblem of the violation alone, is stationary there,
 * with a miss that rounding cannot explain. */
int infeasibility_is_stationary(const Subproblem *sub);

#endif
