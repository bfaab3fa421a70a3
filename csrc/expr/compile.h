/* From a graph to its tape. */
#ifndef CAL_COMPILE_H
#define CAL_COMPILE_H

#include "expr/tape.h"

/* Makes a tape of what the outputs need, and frees the graph. Returns CAL_OK, CAL_ERROR_MEMORY, or
 * CAL_ERROR_SIZE if the Jacobian is too dear both ways. The tape must be freed in any case. */
int tape_create(Tape *tape, ExprGraph *graph, int output_count, const Expr *outputs);

#endif
