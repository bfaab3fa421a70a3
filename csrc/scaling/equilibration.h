/* Units for the variables that even out the derivatives. The rows' units, the regularization and
 * the first quasi-Newton matrix all rest on them. */
#ifndef CAL_EQUILIBRATION_H
#define CAL_EQUILIBRATION_H

#include "subproblem/subproblem.h"

/* Sets the n entries of `units`, or zeroes them if the variables' own units are good enough. It
 * takes a few evaluations for each variable, unless the first derivatives already say so. */
Eval equilibration_fit(Subproblem *sub, double *units);
/* Whether a few evaluations for each variable would dwarf the cost of the model's gradient. */
int equilibration_is_large(const Nlp *nlp);

#endif
