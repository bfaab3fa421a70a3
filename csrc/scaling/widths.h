/* A timestamp is far from zero, and yet the objective may change within seconds of it. Its value
 * then says nothing of its size. */
#ifndef CAL_WIDTHS_H
#define CAL_WIDTHS_H

#include "subproblem/subproblem.h"

/* For an objective without a gradient, sets the widths of Lengths at the current point. Returns
 * whether there are any, which makes the derivatives stale. */
int widths_measure(Subproblem *sub);

#endif
