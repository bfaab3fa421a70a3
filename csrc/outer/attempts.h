/* Solves the smooth problem in the model: chooses the inner solver, runs the outer loop, and after
 * a failure tries again in other ways before it says so. */
#ifndef CAL_ATTEMPTS_H
#define CAL_ATTEMPTS_H

#include "outer/outer.h"

typedef struct {
    const double *x;     /* n */
    const double *y, *z; /* m and n, for a warm start; either may be NULL */
    int keep_scaling;    /* the units, rho and the secant information already suit the problem */
    int only_once;       /* give up after the first failure */
    int is_first;        /* show the start as iteration 0 */
} Start;

/* Evaluates and measures the start alone, and makes it the best record. Returns 0, or a status, or
 * the watch's `halt`. The arrays of `start` may be those of any record. */
int attempts_begin(Outer *outer, const Start *start);
/* Returns a status, or the watch's `halt`. The answer is the subproblem's best record. */
int attempts_solve(Outer *outer, const Start *start);

#endif
