/* Solves the NLP, and after a failure tries again in other ways before it says so. */
#ifndef CAL_ATTEMPTS_H
#define CAL_ATTEMPTS_H

#include "strategy/launch.h"

/* The answer is the subproblem's best snapshot. */
Status attempts_solve(Outer *outer, const Start *start);

/* Whether a provisional solve has ended so near a solution that its driver can go on from there. */
int attempts_came_close(const Outer *outer);

/* Whether a status leaves room for another way to succeed. */
static inline int is_failure(Status status) {
    return status == STATUS_STALLED || status == STATUS_INFEASIBLE;
}

/* Whether a solve from a provisional solution, which ended with `status`, showed that it is none.
 */
int attempts_overturned_start(const Outer *outer, Status status);

#endif
