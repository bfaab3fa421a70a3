/* The evidence that a problem is unbounded. */
#ifndef CAL_UNBOUNDEDNESS_H
#define CAL_UNBOUNDEDNESS_H

#include "verdict/challenge.h"

/* The horizon of a run lies at first at this subproblem_distance. Each time that the run passes it,
 * it moves so many times further than the run has come. */
#define FIRST_HORIZON 1e6
#define HORIZON_GROWTH 1e3

typedef enum {
    RAY_ENDLESS, /* the objective falls without end over feasible points */
    RAY_BLOCKED, /* a feasible point was past a threshold, but that proves nothing here */
    RAY_LOST     /* no feasible points lead that way, or the run is halted */
} RayOutcome;

/* Whether an inequality's tangent meets its limit somewhere along the ray from the iterate. */
int unboundedness_row_lies_ahead(const Subproblem *sub, const double *ray);
/* Whether a variable has left for infinity, or the objective has passed `f_unbounded`. */
int unboundedness_is_past_threshold(const Subproblem *sub, const Point *point);
/* Far out, rounding excuses any miss, so a ray counts only after a point that was feasible at
 * ordinary sizes. Unless there has been one, this forgets the best points, seeks one from the
 * origin, and leaves the iterate where that ends. Returns whether there is one. */
int unboundedness_find_foothold(Challenge *challenge);
/* Whether the tangents of the rows that the iterate misses hold as far as that point. */
int unboundedness_missed_rows_are_linear(Subproblem *sub, const Point *far);
/* Follows the ray from the origin through the iterate, returning to the rows after each step, for
 * as long as the objective falls. Unless the run is halted, the iterate stays measured. */
RayOutcome unboundedness_follow_ray(Challenge *challenge);

#endif
