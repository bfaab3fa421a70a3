/* Decides whether a point is a success. */
#ifndef CAL_JUDGE_H
#define CAL_JUDGE_H

#include "verdict/drift.h"

typedef struct {
    Subproblem *sub;
    Challenge challenge;
    Drift drift;
    Snapshot claimed;       /* the iterate that is being judged */
    uint64_t undecided_key; /* of the last point that the challenge could not decide */
    int is_provisional; /* a driver will solve again from the answer, so a stationary point will do
                         */
    /* Replaces y by the best multipliers at the current point, and measures. */
    Eval (*estimate_multipliers)(void *context);
    void *context;
} Judge;

/* Judges the current iterate, which is measured, and which the run has converged to or cannot
 * leave. If it is upheld, it is the best snapshot. If it is refuted, the iterate is a lower point.
 * Otherwise it is as it was. */
ChallengeOutcome judge_iterate(Judge *judge);
/* A feasible point that is this much lower than the current one shows that it is no solution. */
double judge_clear_gap(const Subproblem *sub);

#endif
