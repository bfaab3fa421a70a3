/* Tries to refute a solution before it is claimed. A slope means nothing without a length, so this
 * asks the functions themselves how much could still be gained: down the gradient, or along
 * Newton's step, and along the flattest or most concave direction of the face. */
#ifndef CAL_CHALLENGE_H
#define CAL_CHALLENGE_H

#include "verdict/probe.h"

typedef enum {
    CHALLENGE_UPHELD,
    CHALLENGE_REFUTED,  /* the iterate has moved to a lower feasible point, and is not measured */
    CHALLENGE_DOUBTED,  /* by the judge alone: see drift.h */
    CHALLENGE_UNDECIDED /* no gain was found, but the derivatives promise one; or the run halted */
} ChallengeOutcome;

/* How long each variable is taken to be: as it could be, as it seems, as it is, or the longer the
 * less its slope responds to a move. */
typedef enum { METRIC_RANGE, METRIC_SIZE, METRIC_VALUE, METRIC_SOFTNESS } Metric;

/* A variable is soft below this share of the largest stiffness. */
#define SOFT_SHARE 1e-5

typedef struct {
    Subproblem *sub;
    Pool pool; /* taken at the first use */
    Face face;
    Probe probe;
    double weak_gain;   /* of a fit; see weak_refine */
    int has_hessian;    /* the true one, at the point */
    double scale;       /* of the objective at the point; set only below VERDICT_CONVERGED */
    Derivatives nearby; /* for products with a Hessian that is not at hand */
    double *direction, *force, *product, *base, *base_gradient; /* n each */
    double *stiffness; /* n: how much each slope changed in the products of challenge_concavity */
    int explored;      /* directions in `basis`, which are orthonormal in the face's metric */
    double *basis;     /* room for one from each point of the trail */
} Challenge;

static inline int challenge_is_fit(const Challenge *c) {
    return c->sub->nlp->has_gauss_newton && subproblem_has_curvature(c->sub);
}

/* Takes the memory, the first time. */
Eval challenge_require(Challenge *challenge);
/* Gives back most of it, until the next challenge. */
void challenge_rest(Challenge *challenge);
void challenge_free(Challenge *challenge);
/* The current iterate must be measured, with a verdict of at least VERDICT_COMPLEMENTARY. Below
 * VERDICT_STATIONARY, it is upheld only if the probes account for the slope that is left. */
ChallengeOutcome challenge_run(Challenge *challenge);
/* The same for a point of subproblem_is_rough, whose run has tried the short steps itself. */
ChallengeOutcome challenge_rough_fit(Challenge *challenge);
/* Evaluates the curvature at the current point, and chooses its face in the variables' sizes. */
void challenge_prepare_face(Challenge *challenge);

/* out = the gradient of the Lagrangian at the projection of base + t v. */
Eval challenge_gradient_at(Challenge *challenge, double t, const double *v, double *out);

/* metric.c: the length of variable j at the current point. */
double metric_length(const Subproblem *sub, Metric metric, int j);
/* As face_choose, and gives the face that metric. */
void challenge_choose_face(Challenge *challenge, Metric metric);
/* Of the variables that the face leaves free: whether some are soft, and whether their ranges and
 * their values would lead a probe different ways. */
int challenge_has_soft_variables(const Challenge *challenge);
int challenge_metrics_differ(const Challenge *challenge);
/* explored.c: sets the basis of the directions along the face that the last steps have spanned, and
 * returns whether those are all. The face must be factored for projections. */
int challenge_face_is_explored(Challenge *challenge);
/* Whether every variable that is not held has a part in that basis. A wrong slope would then have
 * shown in the values. */
int challenge_all_have_moved(const Challenge *challenge);
/* Removes from a force its part along that basis. */
void challenge_keep_unexplored(const Challenge *challenge, double *force);
/* ties.c: probes down the slopes that a function has just beside the point, where they differ from
 * those at it. Returns whether that gained. */
int challenge_ties(Challenge *challenge);
/* survey.c: whether the problem is a fit on differences, and small enough for dense ones. */
int challenge_may_survey(const Subproblem *sub);
/* Moves such a fit by steps from long differences while they gain. That refutes the point only if
 * the sum is above the probe's `least_gain`, and the last step is then left in its `lower`. A gain
 * that is promised but not found leaves it undecided; less so if other probes have upheld it. */
ChallengeOutcome challenge_survey(Challenge *challenge, int is_upheld);
/* concavity.c: probes the direction of least curvature that a few conjugate gradient steps find.
 * Returns whether that gained. The face must be factored. */
int challenge_concavity(Challenge *challenge);

#endif
