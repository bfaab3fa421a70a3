/* The point that a solve returns when a limit cuts it short. Iterates come to the rows from
 * outside, so the best feasible one may be from long ago. */
#ifndef CAL_ENDING_H
#define CAL_ENDING_H

#include "outer/outer.h"

/* At maxfev, spends the calls that were spared on bringing the last iterate to the rows. At the
 * other limits, makes an infeasible iterate the best if it has come more than twice as far. */
void ending_keep_progress(Outer *outer, Status limit);

#endif
