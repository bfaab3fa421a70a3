/* One run of the safeguarded augmented Lagrangian method, from one start: ALGENCAN (Andreani,
 * Birgin, Martinez and Schuverdt, 2007). The steps are numbered as in Mantegazini (2021),
 * Algorithm 1. */
#ifndef CAL_LOOP_H
#define CAL_LOOP_H

#include "outer/outer.h"

/* Whether the limit on outer iterations is reached. */
int loop_is_out_of_iterations(const Outer *outer);
/* Iterates from the current point, whose shifts, rho and inner solver are set. After a success and
 * after REASON_UNBOUNDED, the best snapshot is the answer. */
Reason loop_run(Outer *outer, double first_tolerance, Patience patience);

#endif
