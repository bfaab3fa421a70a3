/* Subproblems solved by the user's hook. */
#ifndef CAL_CUSTOM_H
#define CAL_CUSTOM_H

#include "inner/subproblem.h"

/* The hook's answer is taken unless it is worse than the current point. */
InnerOutcome custom_solve(Subproblem *sub);

#endif
