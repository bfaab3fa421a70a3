/* The face of the current point: the rows and the variables that multipliers hold at their limits,
 * and steps that keep them there. It borrows the Newton system, in units of its own. */
#ifndef CAL_FACE_H
#define CAL_FACE_H

#include "subproblem/subproblem.h"

/* Beside this much regularization the Hessian plays no part, and steps are projections. */
#define FACE_PROJECTION 1e3
/* A regularization that fails grows by this. */
#define FACE_DELTA_GROWTH 100
/* A step is tried on so many faces, each of which holds the limits that blocked the last. */
enum { MAX_FACES = 4 };

typedef struct {
    Subproblem *sub;
    Units units;         /* x: the metric, which the caller sets */
    unsigned char *held; /* n + m: the variables, then the rows */
    int held_rows;
    int is_tangent; /* the steps keep the held rows; they cannot without a factorization */
    int may_factor; /* face_choose allows it if the inner solver uses curvature */
    int is_factored;
    int has_blockers; /* it holds more than face_choose did */
    double curvature; /* a bound on the Hessian's norm in the metric, once it is factored */
    double delta;     /* the regularization, over that curvature */
    double *b, *d;    /* n + m: a system and its solution, which is a step and a change of y */
} Face;

void face_create(Face *face, Pool *pool, Subproblem *sub);
/* Holds the equalities, the fixed variables, and each limit whose multiplier outweighs its slack.
 */
void face_choose(Face *face);
/* Holds one more row. */
void face_hold_row(Face *face, int i);
/* Holds the limits that the step d meets within `length` of it. Returns whether there were any. */
int face_hold_blockers(Face *face, double length);
/* Prepares steps under the Hessian as last evaluated, plus delta. Returns 0 if that is not positive
 * definite along the face, or the run is halted. */
int face_factor(Face *face, double delta);
/* The same, with the least regularization from `delta` on that works. */
int face_factor_from(Face *face, double delta);
/* Sets d to the step that `force` (n) drives, and that changes the held rows by `change` (m).
 * Either may be NULL for zero. Returns 0 on failure. */
int face_solve(Face *face, const double *force, const double *change);
/* Whether d, which `force` drove, is only the give of the held rows: they leave it no room. */
int face_is_rigid(const Face *face, const double *force);

#endif
