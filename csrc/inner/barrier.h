/* A primal-dual barrier solver for the PHR subproblem on a box. Written with slacks s between the
 * row limits and residuals r, the subproblem is
 *
 *     minimize  f(x) + shift'r + rho/2 |r|^2    subject to    c(x) - s - r = 0,
 *
 * and its multipliers are y = shift + rho r. The limits of x and s get a logarithmic barrier of
 * weight mu. Eliminating s and r from the Newton system leaves that of kkt.h, and a filter line
 * search makes the steps indifferent to how large rho is. */
#ifndef CAL_BARRIER_H
#define CAL_BARRIER_H

#include "inner/filter.h"
#include "inner/newton.h"

typedef struct {
    double *primal; /* n + m: x, then s */
    double *y;      /* m */
} BarrierStep;

typedef struct {
    Subproblem *sub;
    int length, limits; /* n + m; how many finite limits they have */
    /* n + m each, for x and then s. A fixed entry has no limits, and a unit of zero. */
    double *v, *lower, *upper, *unit, *z_lower, *z_upper;
    double *sigma, *pull; /* the barrier's primal-dual curvature, and its gradient */
    double *b, *d;        /* a Newton system and its solution */
    double *residual, *target; /* m: c - s - r, and what a step is asked to remove */
    BarrierStep step, correction, trial;
    double mu; /* in the objective's units */
    Regularization regularization;
    Filter filter;
    int short_steps, cut_steps; /* in a row: very short ones, and any that were shortened */
} Barrier;

/* Returns 0 if the pool has no memory. */
int barrier_create(Barrier *barrier, Pool *pool, Subproblem *sub);
/* Moves x off its bounds, by `margin` of their size or of the box's width. */
void barrier_push_inside(const Model *model, double margin, double *x);
/* Starts from the subproblem's point, which must be inside the box, and from its y. A cold start
 * estimates y instead. `mu` and `margin` are scaled. */
int barrier_start(Barrier *barrier, double mu, double margin, int cold);
/* Chooses s and y so that c - s - r = 0 for the current shifts and rho, with x as it is. */
void barrier_recentre(Barrier *barrier);
/* Lowers mu to a tenth of the subproblem's tolerance, and solves to that tolerance. */
InnerOutcome barrier_solve(Barrier *barrier);

/* For the solver's own files. */
double barrier_inside(const Barrier *barrier, int k, double value);

#endif
