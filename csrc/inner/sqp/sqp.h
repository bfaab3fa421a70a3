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
#include "inner/sqp/roughness.h"

/* Above this scaled violation, steps that fail have lost their way. */
#define SQP_INFEASIBILITY 1e-4

enum { PAST_POINTS = 2 };

/* A value that the objective has stayed near since that step. */
typedef struct {
    double f;
    long since;
    int was_cut; /* a step since then */
} Level;

/* See trust.c. */
typedef struct {
    double radius;        /* 0 before the first step */
    double residuals;     /* their largest norm so far */
    double damping;       /* the last that was needed */
    double length;        /* of the step at hand */
    double gain, surplus; /* what the model promises of it; see gauss_newton_surplus */
    double whole_gain;    /* what it promises without damping */
    Roughness roughness;
    int needs_sharper; /* differences, for most of what is left to gain */
    int has_failed;    /* the last search, so that a shorter one is due */
} Trust;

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
    Trust trust;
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
/* Minimizes the model, with rows that give way if they must. Returns 0 on failure. */
int sqp_solve_model(Sqp *sqp);
/* The violation of row i after the step, if the row were linear. */
double sqp_miss_after_step(const Sqp *sqp, int i);

/* trust.c: these take the place of the model's solution and of arc_search, for residuals. */
int trust_propose(Sqp *sqp);
int trust_is_damped(const Sqp *sqp);
void trust_search(Sqp *sqp);

static inline int sqp_uses_compact(const Sqp *sqp) {
    return sqp->compact && sqp->sub->newton.curvature.source == SOURCE_SECANT;
}

#endif
