/* The residuals of the approximate KKT conditions (Mantegazini, 2021), and the stopping test on
 * them, which docs/result.md states. These functions are pure: they call no user function, and
 * change nothing but `work`. */
#ifndef CAL_STOPPING_H
#define CAL_STOPPING_H

#include "scaling/objective.h"

/* Rounding spoils a sum by about this share of the sizes of its terms. */
#define ROUNDING (8 * DBL_EPSILON)

/* The sum of all the products of a multiplier and its slack bounds the error in f, so a run aims to
 * keep it within this many times what one product may be. */
#define SUMMED_GAPS 100

/* All that the test reads. */
typedef struct {
    const Options *options;
    const Nlp *nlp;    /* with its derivatives at the point */
    const Iterate *at; /* its residuals are not read */
    double projection_step;
    /* These two play no part in VERDICT_STATIONARY and below. */
    const Units *units; /* for the scaled residuals */
    double aim;         /* at most 1: the objective's scale, for VERDICT_CONVERGED */
} Candidate;

/* `work` has 2 n entries. */
Residuals stopping_test(const Candidate *candidate, double *work);
/* The most by which row i may miss its limits, at a point near the NLP's derivatives. This is the
 * one definition of feasibility. */
double stopping_allowed_miss(const Nlp *nlp, const Point *point, int i);
/* The part of that which is due to rounding or noise. */
double stopping_excused_miss(const Nlp *nlp, const Point *point, int i);

#endif
