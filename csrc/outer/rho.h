/* Step 4 of the algorithm in loop.h: the next penalty parameter, as a pure function of numbers.
 *
 * The textbook multiplies rho by gamma unless the measure of feasibility and complementarity has
 * fallen by the factor tau. With the option `adaptive`, the inner solver says what measure it
 * wanted instead, and rho stays once the rows are met. Where the measure is about proportional to
 * 1 / rho, the factor is  min(measure / wanted, gamma^2).  A method without shifts can meet the
 * rows only through rho, so it raises rho until they are. */
#ifndef CAL_RHO_H
#define CAL_RHO_H

#include "base/options.h"

typedef struct {
    double measure, previous; /* after the last subproblem, and before it */
    double wanted;            /* infinite if the subproblem tells nothing of rho */
    int rows_are_met;         /* with room to spare */
    int is_proportional;      /* the measure, to 1 / rho */
} RhoEvidence;

/* The factor on rho. */
double rho_growth(const Options *options, RhoEvidence evidence);

#endif
