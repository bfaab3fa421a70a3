/* Sets up one run of the outer loop: its point, units, multipliers and rho. */
#ifndef CAL_LAUNCH_H
#define CAL_LAUNCH_H

#include "outer/outer.h"

typedef struct {
    const double *x;     /* n */
    const double *y, *z; /* m and n, for a warm start; either may be NULL */
    int keep_scaling;    /* the units, rho and the secant information already suit the problem */
    int only_once;       /* give up after the first failure */
    int is_provisional;  /* a driver will solve again from the answer, so a stationary point will do
                          */
    int is_first;        /* show the start as iteration 0 */
} Start;

/* The values seed the nudges. */
typedef enum {
    FROM_ORIGIN,
    FROM_NEARBY,   /* the origin, nudged off any symmetry */
    FROM_FEASIBLE, /* the same, and then as feasible as it gets */
    FROM_HERE,     /* the current point, with its multipliers */
    FROM_BEST,     /* the best point, with its multipliers */
    FROM_LOWER /* the current point, which has refuted a solution: its multipliers, but new units */
} Launch;

typedef struct {
    const InnerSolver *solver;
    Launch launch;
    int patience;      /* see loop_run */
    double stiffening; /* multiplies the first rho, unless it is zero */
    int is_degenerate; /* see InnerStart */
    int has_own_units; /* leave out the variables' fitted units */
    int may_hand_over; /* see InnerGoal */
} Attempt;

/* Evaluates and measures the start, and makes it the origin and the best snapshot. The arrays of
 * `start` may be those of any snapshot. */
Eval launch_begin(Outer *outer, const Start *start);
Status launch_attempt(Outer *outer, const Attempt *attempt);

#endif
