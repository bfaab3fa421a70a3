/* Units for the variables that even out the derivatives. The rows' units, the regularization and
 * the first quasi-Newton matrix all rest on them. */
#ifndef CAL_EQUILIBRATION_H
#define CAL_EQUILIBRATION_H

#include "subproblem/subproblem.h"

/* Sets the n entries of `units`, or zeroes them if the variables' own units are good enough. It
 * takes a Hessian or a few gradients, unless the first derivatives already say so. */
Eval equilibration_fit(Subproblem *sub, double *units);

#endif
