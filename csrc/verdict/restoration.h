/* Steps towards the rows' limits that pay no heed to the objective. */
#ifndef CAL_RESTORATION_H
#define CAL_RESTORATION_H

#include "verdict/probe.h"

/* Moves a solution that misses some inequalities, within the tolerance, to their feasible side, if
 * one step can. Returns whether it did; the iterate is then measured. */
int restoration_step_inside(Probe *probe);
/* Takes a few of the steps below, until the iterate is feasible. It is measured. */
Eval restoration_restore(Probe *probe);
/* Searches along the whole Gauss-Newton step of the scaled violation, however long that is. Returns
 * whether it moved to a point that is clearly less violated, which is not measured. */
int restoration_gauss_newton(Probe *probe);

/* Steps on the rows from the current point, or from the one where the run is stranded, with secant
 * updates in place of new derivatives. It spoils those, and returns whether the point has moved. */
int restoration_by_values(Probe *probe);

#endif
