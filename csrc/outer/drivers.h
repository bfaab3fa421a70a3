/* Methods that solve a sequence of smooth problems. Each returns a status or the watch's `halt`,
 * and leaves its answer in the subproblem's best record. */
#ifndef CAL_DRIVERS_H
#define CAL_DRIVERS_H

#include "outer/attempts.h"

/* Raises the price of the elastic variables until they vanish. */
int exact_penalty_solve(Outer *outer, const Start *start);
/* With complementarity pairs; without any, this is attempts_solve. The pairs' multipliers in the
 * answer are the MPCC ones. */
int complementarity_solve(Outer *outer, const Start *start);
int cardinality_solve(Outer *outer, const Start *start);

#endif
