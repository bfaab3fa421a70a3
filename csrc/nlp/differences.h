/* Finite differences for the blocks without a Jacobian. They never leave the bounds.
 *
 * A run starts on forward differences. differences_sharpen then measures the noise in the values,
 * turns to central differences, and fits each variable's step: long enough to show a slope or a
 * curvature through that noise, and no longer than the truncation error allows. Near the last
 * central differences, the objective needs only forward ones, less the curvature that those have
 * shown. */
#ifndef CAL_DIFFERENCES_H
#define CAL_DIFFERENCES_H

#include "linalg/colouring.h"
#include "nlp/kept_rows.h"
#include "nlp/kept_steps.h"
#include "nlp/noise.h"

typedef struct {
    Colouring colouring; /* unused without a pattern: each column is then a group */
    KeptSteps steps;     /* the fitted central steps; before that, the shortest forward ones */
    int has_run;
    double fitting_share; /* if positive, the next Jacobian fits the steps, from this share of the
                             sizes */
} BlockDifferences;

/* For each row, the slope, and the size of the second difference. */
typedef struct {
    double *slope, *bend;
} Parabolas;

/* What the objective's last central differences tell of points nearby. */
typedef struct {
    int is_known;
    double *x, *half_curvature; /* n */
} Bends;

typedef struct {
    Gate *gate;
    const Lengths *lengths;
    Noise *noise;
    KeptRows *kept_rows;
    Pool *pool;
    int needed;     /* whether any block lacks a Jacobian */
    int sharp;      /* whether the steps have been fitted */
    int is_careful; /* whether the objective has lost its short cuts */
    BlockDifferences *blocks;
    int open_block;                      /* the one being differenced, or -1 */
    double *step;                        /* n: its steps */
    unsigned char *has_effect;           /* n: on it */
    double *fitted_at;                   /* n */
    double *rough_gradient, *rough_step; /* n: of the objective, there, before the fitting */
    Bends bends;
    double *x, *offset[2]; /* n: the point being moved, and its two moves */
    double *values[2];     /* as many as the largest block has rows */
    Parabolas fit[2];      /* at a step, and at a finer one */
} Differences;

/* Returns 0 if the pool has no memory. */
int differences_create(Differences *differences, Pool *pool, Noise *noise, KeptRows *kept_rows);
void differences_reset(Differences *differences);
/* The central step that suits variable j at the value x in all the blocks. */
double differences_step(const Differences *differences, int j, double x);
/* Like gate_jacobian. `base` holds the block's values at x. With `is_probe`, the result serves only
 * to be compared with the last one that was not. */
Eval differences_jacobian(Differences *differences, int block, const double *x, const double *base,
                          int is_probe, double *gradient, Assembly *jacobian);
/* Whether the steps were fitted near x. */
int differences_are_sharp(const Differences *differences, const double *x);
/* Makes that false everywhere, until they are fitted again. */
void differences_expire(Differences *differences);
/* The same, unless they were fitted within one step of x. A step that is too long biases the slope,
 * and a run stalls where the bias cancels it. */
void differences_require_fit_at(Differences *differences, const double *x);
/* Ends the short cuts, for a run that needs all the accuracy there is. */
void differences_take_care(Differences *differences);
/* Prepares better differences at x, whose rough derivatives are given. The next
 * differences_jacobian of each block must be at x. */
Eval differences_sharpen(Differences *differences, const double *x, const double *gradient,
                         const Sparse *jacobian);
/* Adds to error[j] a bound on the error in entry j of grad f + J'y, once the steps are fitted. */
void differences_add_error(const Differences *differences, const double *x, const Sparse *jacobian,
                           const double *y, double *error);

#endif
