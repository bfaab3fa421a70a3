/* What a warm start carries besides the point and its multipliers, as an array of doubles: a
 * header, the units of the variables and of the rows, and the dense quasi-Newton matrix if there is
 * one. Users store it inside results, so a new layout needs a new format number. */
#ifndef CAL_STATE_H
#define CAL_STATE_H

#include "outer/outer.h"

size_t state_length(const Outer *outer);
void state_save(const Outer *outer, double *state);
/* Returns whether the state fits this problem, and was loaded. */
int state_load(Outer *outer, const double *state, size_t length);

#endif
