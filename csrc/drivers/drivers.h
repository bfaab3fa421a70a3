/* Methods that solve a sequence of smooth problems. Each leaves its answer in the subproblem's best
 * snapshot. */
#ifndef CAL_DRIVERS_H
#define CAL_DRIVERS_H

#include "strategy/attempts.h"

/* Raises the price of the elastic variables until they vanish. */
Status exact_penalty_solve(Outer *outer, const Start *start);
/* With complementarity pairs; without any, this is attempts_solve. The pairs' multipliers in the
 * answer are the MPCC ones. */
Status complementarity_solve(Outer *outer, const Start *start);
Status cardinality_solve(Outer *outer, const Start *start);

#endif
