/* Looks along a line from the current point for a feasible point that is really lower. */
#ifndef CAL_PROBE_H
#define CAL_PROBE_H

#include "verdict/face.h"

typedef struct {
    Face *face;
    double noise;      /* in the Lagrangian */
    double least_gain; /* that counts */
    double least_move; /* that counts, as a share of a variable's size near zero */
    double gain;       /* of `lower`; zero until there is one */
    Point lower;
    double *change, *error; /* m and n */
} Probe;

void probe_create(Probe *probe, Pool *pool, Face *face);
/* The shortest step along d that could show a gain. */
double probe_first_step(const Probe *probe, const double *d);
/* Lengthens that step for as long as the Lagrangian does not rise. The step ends at `share` of the
 * variables' range, unless it may leave that and is still going down. Returns whether `gain` is
 * positive. */
int probe_line(Probe *probe, const double *d, double share, int may_leave_range);
/* Tries x + t d alone. Returns whether that gains. */
int probe_step(Probe *probe, const double *d, double t);
/* Samples for noise, kinks and differences look further than a probe that a ripple has stopped.
 * Tries the lowest that the gate has kept, if it is clearly lower. Returns whether that gains. */
int probe_lowest_sample(Probe *probe);
/* After a line without a gain: whether curvature explains that, rather than a kink or a wrong
 * slope. */
int probe_is_smooth(Probe *probe, const double *d);
/* Whether `trial` is as feasible as the current point has to be. */
int probe_trial_is_feasible(const Subproblem *sub);

#endif
