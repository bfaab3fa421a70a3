/* The augmented Lagrangian with one step on each subproblem. The step is that of stabilized.h, or
 * for many variables and a few rows that of compact.h. Its length is judged by the merit function
 *
 *     f(x) + sum_i price_i (the violation of row i),
 *
 * with the prices of Powell (1978), so that a stiff rho does not shorten it. A whole step need only
 * improve on the worst of the last few points. It takes fewer evaluations than GENCAN and fails
 * more often, so it goes first where evaluations are the cost. */
#ifndef CAL_SQP_H
#define CAL_SQP_H

#include "inner/common/arc.h"
#include "inner/common/stabilized.h"
#include "inner/solver.h"
#include "inner/sqp/compact.h"

/* Above this scaled violation, steps that fail have lost their way. */
#define SQP_INFEASIBILITY 1e-4

enum { PAST_POINTS = 2 };

/* A value that the objective has stayed near since that step. */
typedef struct {
    double f;
    long since;
    int was_cut; /* a step since then */
} Level;

typedef struct {
    Subproblem *sub;
    Stabilized step;
    Compact *compact; /* NULL unless sqp_is_compact */
    Arc arc;
    double *prices;          /* m */
    double *work;            /* n */
    Point past[PAST_POINTS]; /* a ring, without x */
    long steps;              /* since the reset */
    double last_error;       /* before the last of those */
    Level level;
    int is_soft;     /* the step lets the rows give way */
    int short_steps; /* in a row */
} Sqp;

/* Whether the secants have a limited memory and stand for all the Hessians, beside a few rows. */
int sqp_is_compact(const Subproblem *sub);
void sqp_create(Sqp *sqp, const InnerParts *parts);
void sqp_reset(Sqp *sqp);
InnerOutcome sqp_solve(Sqp *sqp);

/* step.c: aims the arc. Returns 0 on failure. */
int sqp_propose(Sqp *sqp);
/* The violation of row i after the step, if the row were linear. */
double sqp_miss_after_step(const Sqp *sqp, int i);

static inline int sqp_uses_compact(const Sqp *sqp) {
    return sqp->compact && sqp->sub->newton.curvature.source == SOURCE_SECANT;
}

#endif
