/* Whether the differences at hand are precise enough to steer by, and to support a claim. */
#ifndef CAL_PRECISION_H
#define CAL_PRECISION_H

#include "subproblem/subproblem.h"

/* The kinds of nlp/differences.h. */
typedef enum { REMEDY_NONE, REMEDY_CENTRE, REMEDY_SHARPEN } Remedy;

/* Output that is rounded is a staircase, on which forward differences mean nothing. This tries them
 * on one longer step, at a point that has its derivatives, and sharpens them if they fail for
 * noise.
 */
Eval precision_check_start(Subproblem *sub);
/* For a measured iterate. Far from a solution, any differences will do. */
Remedy precision_remedy(Subproblem *sub);
/* Whether differences that are not sharp show neither a slope nor a curvature in some variable that
 * is not `held`. It may be on a plateau, or far longer than it seems. `stiffness` is as in trail.h.
 */
int precision_hides_variable(const Subproblem *sub, const unsigned char *held,
                             const double *stiffness);

#endif
