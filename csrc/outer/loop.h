/* The safeguarded augmented Lagrangian method: one run of it, from one start. */
#ifndef CAL_LOOP_H
#define CAL_LOOP_H

#include "outer/outer.h"

/* Whether the limit on outer iterations is reached. */
int loop_is_out_of_iterations(const Outer *outer);
/* Iterates from the current point, whose shifts, rho and inner solver are set. `patience` is how
 * many subproblems may fail to converge without progress. Returns a status, or the watch's `halt`.
 * After CAL_SOLVED and CAL_UNBOUNDED, the best record is the answer. */
int loop_run(Outer *outer, double first_tolerance, int patience);

#endif
