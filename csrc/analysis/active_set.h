/* Which limits are active at a solution. A barrier leaves some with a small slack and a small
 * multiplier, so the first guess is revised by what Newton's step on it foretells.
 *
 * An index counts the variables, and then the rows. Vectors have n + m entries. The rows of a
 * reformulation are never active. */
#ifndef CAL_ACTIVE_SET_H
#define CAL_ACTIVE_SET_H

#include "scaling/solution.h"

typedef struct {
    const Subproblem *sub;
    SolutionScales scales;
    int *active, *is_equality;
    double *known; /* of Newton's step: the moves onto the bounds, and the rows' multipliers */
} ActiveSet;

void active_set_create(ActiveSet *set, Pool *pool, const Subproblem *sub);
/* Measures the scales, and takes the limits whose multiplier is relatively larger than their slack.
 */
void active_set_guess(ActiveSet *set);
/* The right-hand side of Newton's step. */
void active_set_residual(ActiveSet *set, double *b);
/* That of a further step, from a point that is on the active bounds and has the multipliers y. */
void active_set_residual_at(const ActiveSet *set, const Point *point, const Derivatives *at,
                            const double *y, double *b);
/* Completes the solution d of the first system, and returns the largest share that it moves. */
double active_set_complete(const ActiveSet *set, double *d);
/* Drops the limits whose multiplier d turns over, adds those that it crosses, and returns their
 * number. `weak` gets one of them, or else one that d leaves with neither a slack nor a multiplier,
 * or else -1. `work` is overwritten. */
int active_set_revise(ActiveSet *set, const double *d, double *work, int *weak);

#endif
