/* Every notion of size that a solve keeps. Any layer may read them; scaling/ sets them.
 *
 *     Lengths   how large each variable is, for the stopping test and for differences
 *     Units     what the steps weigh by; the stopping test does not depend on their being right
 *     Scales    the evidence that the units, and the aim of a run, are drawn from */
#ifndef CAL_SCALES_H
#define CAL_SCALES_H

#include "base/vector.h"

/* A variable's value gives its size, except near zero, where x_scale, the start or the box has to.
 */
typedef struct {
    double *least; /* n: the smaller guess at each variable's scale: a small start counts */
    double *usual; /* n: the larger guess: a small start may be only a nudge away from zero */
    double *width; /* n: of a narrow feature far from zero, as a clock has; or infinite */
} Lengths;

/* What the value x says of the size of variable j. */
static inline double lengths_extent(const Lengths *lengths, int j, double x) {
    return smaller(fabs(x), lengths->width[j]);
}

/* The size of variable j at the value x, for steps that must be short and misses that must be
 * small. */
static inline double lengths_size(const Lengths *lengths, int j, double x) {
    return larger(lengths_extent(lengths, j, x), lengths->least[j]);
}

/* How far it might move, for slopes that must be small. This owes nothing to the start. */
static inline double lengths_reach(const Lengths *lengths, int j, double x) {
    return larger(lengths_extent(lengths, j, x), lengths->usual[j]);
}

/* The sizes that make the objective, each variable and each row about one. Every layer works in
 * the user's units, and weighs its norms and its parameters by these. */
typedef struct {
    double f;
    double *x, *c; /* n and m */
} Units;

typedef struct {
    double *fitted;          /* n: the variables' units from scaling/equilibration.h, or zero */
    double objective_rise;   /* at least this much of f is at stake; see objective_rise */
    double largest_gradient; /* of the objective so far, times the size of its variable */
    double largest_aim;      /* see objective_aim */
} Scales;

#endif
