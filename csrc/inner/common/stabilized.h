/* The step of stabilized sequential quadratic programming, for the SQP solver and the Newton
 * finish. It minimizes the model of quadratic.h for a subproblem whose shifts are the current
 * multipliers and whose rho is nearly infinite, so it copes with dependent rows. */
#ifndef CAL_STABILIZED_H
#define CAL_STABILIZED_H

#include "inner/common/quadratic.h"

typedef struct {
    Quadratic *quadratic; /* has the step and its multipliers */
    Penalty penalty;      /* of the step */
} Stabilized;

/* Returns 0 if the pool has no memory. */
int stabilized_create(Stabilized *step, Pool *pool, Quadratic *quadratic);
/* From a measured point, in at most `steps` model steps. With `trusts_face`, the first of them goes
 * to the limits that the multipliers hold, as is right near a solution. These three return 0 on
 * failure. */
int stabilized_solve(Stabilized *step, int steps, int trusts_face);
/* After that: updates the shifts within the model, which removes what the rows have given way. */
int stabilized_refine(Stabilized *step, int steps);
/* Or: replaces the step by one with no shifts and this scaled rho, for rows that ask too much. */
int stabilized_soften(Stabilized *step, double rho, int steps);

#endif
