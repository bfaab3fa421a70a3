/* Whether a function has a kink at the current point. Over steps that shrink by a factor, its
 * second differences then shrink by the same factor: by its square where it is smooth, and not at
 * all where it is noisy. */
#ifndef CAL_KINK_H
#define CAL_KINK_H

#include "subproblem/subproblem.h"

/* Returns the block of such a function, or -1. Of the rows, only those near a limit count. */
int kink_find(Subproblem *sub);

#endif
