/* Steps to the inside of the rows that are kept feasible, which need no call of the objective. */
#ifndef CAL_KEPT_ROWS_H
#define CAL_KEPT_ROWS_H

#include "base/scales.h"
#include "nlp/gate.h"

typedef struct {
    Gate *gate;
    const Lengths *lengths;
    const Sparse *jacobian; /* of the rows, at a point nearby */
    double *step, *x;       /* n; NULL unless the gate keeps rows */
} KeptRows;

void kept_rows_create(KeptRows *kept, Pool *pool, Gate *gate, const Lengths *lengths,
                      const Sparse *jacobian);
/* Sets `step` so that the linearized rows hold at x + step, and still do `depth` of the variables'
 * sizes away from it. It uses at most `share` of the room in the box. The gate must have been at x.
 */
void kept_rows_step(KeptRows *kept, const double *x, double depth, double share);
/* The objective at an x that the gate has just refused, from the parabola through three points
 * inside. */
Eval kept_rows_extrapolate(KeptRows *kept, const double *x, double *f);

#endif
