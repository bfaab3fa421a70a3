/* Sets up one run of the outer loop: its point, units, multipliers and rho. Functions return a
 * status or the watch's `halt`, unless they say otherwise. */
#ifndef CAL_LAUNCH_H
#define CAL_LAUNCH_H

#include "outer/outer.h"

typedef struct {
    const double *x;     /* n */
    const double *y, *z; /* m and n, for a warm start; either may be NULL */
    int keep_scaling;    /* the units, rho and the secant information already suit the problem */
    int only_once;       /* give up after the first failure */
    int is_first;        /* show the start as iteration 0 */
} Start;

typedef enum {
    FROM_ORIGIN,
    FROM_NEARBY,   /* the origin, nudged off any symmetry */
    FROM_FEASIBLE, /* the same, and then as feasible as it gets */
    FROM_HERE      /* the current point, with its multipliers */
} Launch;

typedef struct {
    int inner;
    Launch launch;
    int patience;      /* see loop_run */
    double stiffening; /* multiplies the first rho, unless it is zero */
    int is_soft;       /* see Outer */
    int may_hand_over; /* see Gencan */
} Attempt;

/* Evaluates and measures the start, and makes it the origin and the best record. Returns 0 if that
 * worked. The arrays of `start` may be those of any record. */
int launch_begin(Outer *outer, const Start *start);
int launch_attempt(Outer *outer, const Attempt *attempt);
/* Minimizes the sum of squared violations from the current point. With `plain`, the rows are in the
 * user's units. Leaves the units fit for nothing else. */
void launch_feasibility(Outer *outer, int plain);

#endif
