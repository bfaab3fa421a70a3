/* The nonmonotone spectral projected gradient method, for any Omega. Each trial point is a
 * projection, so Omega need not be convex. */
#ifndef CAL_SPG_H
#define CAL_SPG_H

#include "inner/subproblem.h"

/* One step: searches P(x - t gradient) from t = *length down, for a point whose value lies enough
 * below `reference`, and moves there. *value is the objective at the current point; it and *length
 * are updated. Returns whether it moved. */
int spg_step(Subproblem *sub, double reference, double *value, double *length);
/* A step length that moves the variables by about their size. */
double spg_first_length(const Subproblem *sub);
/* *length carries the spectral step from one subproblem to the next; 0 for none. */
InnerOutcome spg_solve(Subproblem *sub, double *length);

#endif
