/* The user's hook as an inner solver. */
#ifndef CAL_CUSTOM_H
#define CAL_CUSTOM_H

#include "inner/solver.h"

/* GENCAN refines each answer of the hook on a box, and SPG on other sets. A derivative-free hook is
 * left alone, and trusted for optimality. */
const InnerSolver *custom_solver(const Subproblem *sub);
/* That last one. Without a hook, it calls the search that the host offers. */
extern const InnerSolver search_solver;
/* How many different solvers there are here. */
enum { CUSTOM_SOLVERS = 3 };

#endif
