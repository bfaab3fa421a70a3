/* Finds the sparsity of the rows that share their points, where the user has given none. The
 * entries of a Jacobian that was taken column by column are its pattern. After that, columns that
 * share no row are moved together, and one move of all the variables shows whether an entry has
 * appeared since. */
#ifndef CAL_PATTERN_H
#define CAL_PATTERN_H

#include "nlp/stencil.h"

void pattern_create(Differences *differences, Pool *pool);
void pattern_forget(Differences *differences);
/* Adds the entries of a Jacobian that was taken by columns, and groups them if that pays. */
Eval pattern_learn(Differences *differences, const ColumnGroup *group, const Sparse *jacobian);
/* Whether a Jacobian that was taken by groups predicts a move of all the variables. */
int pattern_holds(Differences *differences, const ColumnGroup *group, const Sparse *jacobian);
/* Beside rows that are grouped, the objective leaves out the variables that have never changed it.
 * Returns whether that is so, and moving all of those still changes nothing. */
int pattern_idles_hold(Differences *differences, const ColumnGroup *group);

#endif
