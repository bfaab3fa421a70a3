/* Sets up one run of the outer loop, with its point, units, multipliers and rho, and makes it. */
#ifndef CAL_LAUNCH_H
#define CAL_LAUNCH_H

#include "outer/outer.h"
#include "strategy/plan.h"

typedef struct {
    const InnerSolver *solver;
    Launch launch;
    Patience patience;
    int follows_another;
    int may_hand_over; /* see InnerGoal */
} Attempt;

Reason launch_attempt(Outer *outer, const Attempt *attempt);

#endif
