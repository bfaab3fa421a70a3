/* What counts as a large move, and as a large slope, for each variable of a solution. */
#ifndef CAL_SOLUTION_H
#define CAL_SOLUTION_H

#include "subproblem/subproblem.h"

typedef struct {
    double *lengths, *forces; /* n: each variable's size, and that of the terms of its slope */
} SolutionScales;

/* All of these need the current point's multipliers, derivatives and Hessian. `work` has n entries.
 */
void scales_measure(const SolutionScales *scales, const Subproblem *sub, double *work);
/* The largest share of its length by which d moves one of n variables. */
double scales_share(const SolutionScales *scales, int n, const double *d);
/* The value of a variable that ends near zero is no guide to its steps. From a rough Hessian, fills
 * the n sizes that suit. Returns whether the present ones are far off. */
int scales_fit_sizes(const Subproblem *sub, double *sizes);

#endif
