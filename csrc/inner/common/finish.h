/* Newton's method on the KKT system of the active set: whole steps of stabilized.h, which also cope
 * with a few changes to that set, judged by the KKT error. */
#ifndef CAL_FINISH_H
#define CAL_FINISH_H

#include "inner/common/stabilized.h"

typedef struct {
    Stabilized step;
    Snapshot anchor; /* where to return if the steps lead nowhere */
} Finish;

/* Returns 0 if the pool has no memory. */
int finish_create(Finish *finish, Pool *pool, Quadratic *quadratic);
/* Takes steps while they reduce the KKT error, from a measured point. It may be an interior one,
 * whose multipliers are small instead of zero. Unless it solves the problem, it goes back to the
 * best point, or with `all_or_nothing` to the first. Returns whether it ends on a new one. */
int finish_run(Finish *finish, int model_steps, int all_or_nothing);
/* Replaces y by the multipliers of one Newton step, without moving, and measures. */
Eval finish_estimate_multipliers(Finish *finish);

#endif
