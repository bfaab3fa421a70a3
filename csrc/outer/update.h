/* New shifts from the multipliers, and a new rho: steps 3 and 4 of the algorithm in loop.h. */
#ifndef CAL_UPDATE_H
#define CAL_UPDATE_H

#include "outer/outer.h"

/* Starts over with one rho for all rows, and with y as the estimate of the multipliers. */
void update_restart(Outer *outer, double rho);
/* Sets the first estimate of the multipliers, from the option mu0. */
void update_first_multipliers(Outer *outer);
/* The measure of feasibility and complementarity whose progress keeps rho in place. */
double update_progress_measure(const Outer *outer);
void update_raise_rho(Outer *outer, double factor);
/* Raises the rho of each row that has made too little progress. */
void update_raise_row_rhos(Outer *outer);
/* Projects y on the safeguards, and sets the next subproblem's shifts and weights. */
void update_safeguarded_shifts(Outer *outer);

#endif
