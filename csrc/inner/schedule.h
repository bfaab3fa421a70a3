/* The sequences of rho and of the tolerance that suit a solver which lowers the augmented
 * Lagrangian itself, for the tables of such solvers. */
#ifndef CAL_SCHEDULE_H
#define CAL_SCHEDULE_H

#include "inner/solver.h"

/* InnerSolver.runaway. */
#define SCHEDULE_RUNAWAY 1e3

/* Each tolerance is about this many times below the last. */
#define TOLERANCE_DECAY 10

/* Where model steps are cheap they are indifferent to a large rho, and a large objective raises it
 * further. Elsewhere it costs iterations. */
double schedule_first_rho(const Subproblem *sub, const InnerStart *start, int has_cheap_model);
double schedule_first_tolerance(const Subproblem *sub, const InnerStart *start);
double schedule_next_tolerance(const Subproblem *sub, const Trend *trend);

#endif
