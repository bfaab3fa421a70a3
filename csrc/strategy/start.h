/* The start of a solve: a point at which the functions are defined, with its units. */
#ifndef CAL_START_H
#define CAL_START_H

#include "outer/outer.h"

typedef struct {
    const double *x;     /* n */
    const double *y, *z; /* m and n, for a warm start; either may be NULL */
    int keep_scaling;    /* the units, rho and the secant information already suit the problem */
    int only_once;       /* give up after the first failure */
    int is_provisional;  /* a driver will solve again from the answer, so a stationary point will do
                          */
    int is_first;        /* show the start as iteration 0 */
    const char *purpose; /* a driver's name for the first run, or NULL */
} Start;

/* Evaluates and measures the start, and makes it the origin and the best snapshot. The arrays of
 * `start` may be those of any snapshot. */
Eval start_begin(Outer *outer, const Start *start);
/* Evaluates at the current x, which first moves into Omega and the kept rows, and off the bounds if
 * a function is undefined there. */
Eval start_evaluate(Subproblem *sub);

#endif
