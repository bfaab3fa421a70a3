/* The evidence that a problem is unbounded. */
#ifndef CAL_UNBOUNDEDNESS_H
#define CAL_UNBOUNDEDNESS_H

#include "verdict/challenge.h"

typedef enum {
    RAY_ENDLESS, /* the objective falls without end over feasible points */
    RAY_BLOCKED, /* a feasible point was past a threshold, but that proves nothing here */
    RAY_LOST     /* no feasible points lead that way, or the run is halted */
} RayOutcome;

/* After a subproblem has run off: follows the ray from the origin through the iterate, returning to
 * the rows after each step, for as long as the objective falls. Unless the run is halted, the
 * iterate stays measured. */
RayOutcome unboundedness_follow_ray(Challenge *challenge, const double *origin, double origin_f);

#endif
