/* Solves the smooth problem in the model, and after a failure tries again in other ways before it
 * says so. */
#ifndef CAL_ATTEMPTS_H
#define CAL_ATTEMPTS_H

#include "outer/launch.h"

/* Returns a status, or the watch's `halt`. The answer is the subproblem's best record. */
int attempts_solve(Outer *outer, const Start *start);

/* Whether a status leaves room for another way to succeed. */
static inline int is_failure(int status) {
    return status == CAL_STALLED || status == CAL_INFEASIBLE;
}

#endif
