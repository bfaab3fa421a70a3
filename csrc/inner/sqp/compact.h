/* The step of SQP for many variables and a few rows. The Hessian is that of limited-memory BFGS in
 * the compact form of Byrd, Nocedal and Schnabel (1994),
 *
 *     B = sigma I - V inverse(K) V',   V = [S, Y],
 *
 * in scaled variables. With  w = inverse(K) V'd,  the minimizer of the model is the point of the
 * box and the linearized rows that is nearest to  (V w - g) / sigma,  which dual.h finds. So
 * Newton's method need only find the few entries of w, and each of its steps moves any number of
 * bounds. */
#ifndef CAL_COMPACT_H
#define CAL_COMPACT_H

#include "inner/common/quadratic.h"
#include "inner/sqp/dual.h"

enum { PAIRS = 15, WIDTH = 2 * PAIRS, ORDER = WIDTH + FEW_ROWS };

typedef struct {
    Subproblem *sub;
    Dual dual;
    double sigma;
    long updates; /* pair k is in the place k % PAIRS */
    double *v;    /* n by WIDTH: the steps, and then the changes, each pair scaled to s'y = 1 */
    double k[WIDTH * WIDTH];    /* S'S and the part of S'Y that K has, without sigma */
    double gram[ORDER * ORDER]; /* of V and A', over the variables that `is_free` marks */
    unsigned char *is_free;
    double lengths[FEW_ROWS]; /* of the rows of the Jacobian */
    double *change;           /* n */
} Compact;

void compact_create(Compact *compact, Pool *pool, Subproblem *sub);
void compact_reset(Compact *compact);
/* Sets d, hd and y of `out`, at the current point. Returns 0 if the linearized rows conflict. */
int compact_solve(Compact *compact, Quadratic *out);
/* As curvature_leave and curvature_arrive, around a move by `share` of the step of `model`. */
void compact_leave(Compact *compact, const double *y);
void compact_arrive(Compact *compact, const double *from, const double *y, const Quadratic *model,
                    double share);

#endif
