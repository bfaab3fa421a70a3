/* Solves the NLP by the runs of plan.h, and records each. */
#ifndef CAL_ATTEMPTS_H
#define CAL_ATTEMPTS_H

#include "strategy/start.h"

/* The answer is the subproblem's best snapshot. */
Status attempts_solve(Outer *outer, const Start *start);

/* Whether a solve from a provisional solution, which ended with `status`, showed that it is none.
 */
static inline int attempts_overturned_start(const Outer *outer, Status status) {
    return status == STATUS_UNBOUNDED || outer->was_refuted;
}

#endif
