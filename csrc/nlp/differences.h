/* Finite differences for the blocks without a Jacobian. They never leave the bounds. Each kind is
 * the remedy for a failure of the one before:
 *
 *     forward   at the usual steps
 *     centred   at the same steps, which removes the bias that a curvature gives
 *     sharp     central, at steps that are fitted to the measured noise: long enough to show a
 * slope or a curvature through it, and no longer than the truncation error allows
 *
 * Near its last centred differences, an objective that shares no points needs only forward ones,
 * less the curvature that those have shown. */
#ifndef CAL_DIFFERENCES_H
#define CAL_DIFFERENCES_H

#include "nlp/kept_rows.h"
#include "nlp/noise.h"
#include "nlp/squares.h"
#include "nlp/team.h"

/* For each row, the slope, and the size of the second difference. */
typedef struct {
    double *slope, *bend;
} Parabolas;

/* What the objective's last central differences tell of points nearby. */
typedef struct {
    int is_known;
    double *x, *half_curvature; /* n */
} Bends;

/* The sparsity that is found for the rows that share their points; see pattern.h. */
typedef struct {
    Team *team; /* NULL if there are none */
    Pool pool;  /* of its colouring */
    int is_dense;
    double *excused; /* for each of its rows, a misfit that is not due to the pattern */
} Pattern;

typedef struct {
    Gate *gate;
    const Lengths *lengths;
    Noise *noise;
    KeptRows *kept_rows;
    int needed; /* whether any block lacks a Jacobian */
    int is_centred, sharp;
    int is_careful; /* whether the objective has lost its short cuts */
    int is_noisy;   /* forward ones have proved useless */
    int has_misled; /* a claim has failed, so only sharp ones may support another */
    Teams teams;
    Pattern pattern;
    double *rounding;                    /* of the outputs, as their slopes suggest */
    double *fitted_at;                   /* n */
    double *rough_gradient, *rough_step; /* n: of the objective, there, before the fitting */
    double *fitted_reach;                /* n: of the variables, there */
    double common_noise; /* if it is noisy: the root mean square of the levels over the sizes */
    Bends bends;
    double *x, *offset[2];    /* n: the point being moved, and its two moves */
    double *base, *values[2]; /* as many as the largest team has rows: at x, and at those */
    Parabolas fit[2];         /* at a step, and at a finer one */
} Differences;

/* Returns 0 if the pool has no memory; freeing is safe even so. */
int differences_create(Differences *differences, Pool *pool, Noise *noise, KeptRows *kept_rows);
void differences_free(Differences *differences);
/* Prepares a new solve. */
void differences_begin(Differences *differences);
/* Goes back to forward differences. */
void differences_reset(Differences *differences);
/* The central step that suits variable j at the value x in all the blocks. */
double differences_step(const Differences *differences, int j, double x);
/* The step of the forward differences in the objective, or else in the first rows. */
double differences_forward_step(const Differences *differences, int j, double x);
/* Like gate_jacobian, for all the blocks of a team, whose rows must be zero. `values` has the
 * outputs at x. With `is_probe`, the result serves only to be compared with the last
 * one that was not. */
Eval differences_jacobian(Differences *differences, Team *team, const double *x,
                          const double *values, int is_probe, double *gradient, Assembly *jacobian);
/* After that, for residuals at a point of the run: sets their rounding and next forward steps. */
void differences_learn_squares(Differences *differences, const double *x, const Squares *squares);
/* The fewest calls of the objective that the next derivatives take. */
double differences_calls(const Differences *differences);
/* Whether the steps were fitted near x. */
int differences_are_sharp(const Differences *differences, const double *x);
/* Makes that false everywhere, until they are fitted again. */
void differences_expire(Differences *differences);
/* The same, unless they were fitted within one step of x. A step that is too long biases the slope,
 * and a run stalls where the bias cancels it. */
void differences_require_fit_at(Differences *differences, const double *x);
/* Ends the short cuts, for a run that needs all the accuracy there is. */
void differences_take_care(Differences *differences);
/* Prepares sharp differences at x, whose rough derivatives are given; the last is NULL without
 * residuals. The next differences_jacobian of each team must be at x. */
Eval differences_sharpen(Differences *differences, const double *x, const double *gradient,
                         const Sparse *jacobian, const Sparse *of_residuals);
/* A bound on what rounding and noise do to the slope in variable j of the objective, which is
 * output 0, or of row output - 1. */
double differences_error(const Differences *differences, int output, int j, double x);
/* Adds to error[j] the same for entry j of grad f + J'y. */
void differences_add_error(const Differences *differences, const double *x, const Sparse *jacobian,
                           const double *y, double *error);

#endif
