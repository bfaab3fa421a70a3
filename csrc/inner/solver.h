/* What the outer loop knows of an inner solver: its properties, and a table of functions. Each
 * function takes the `self` that `create` returned. Tolerances and rho are scaled. */
#ifndef CAL_INNER_SOLVER_H
#define CAL_INNER_SOLVER_H

#include "inner/common/quadratic.h"
#include "inner/common/second_order.h"
#include "scaling/units.h"

typedef enum {
    INNER_CONVERGED,
    INNER_STALLED,   /* no step makes progress */
    INNER_EXHAUSTED, /* the iteration limit */
    INNER_RAN_OFF,   /* the subproblem looks unbounded below */
    INNER_JAMMED,    /* steps die away short of feasibility: see `recover` */
    INNER_UNSUITED,  /* the solver takes up the offer of goal.may_hand_over */
    INNER_KINKED,    /* at the kink that the subproblem names */
    INNER_HALTED     /* see the watch */
} InnerOutcome;

/* What a solver may build on. The last two serve those that use curvature. */
typedef struct {
    Pool *pool;
    Subproblem *sub;
    Quadratic *quadratic;
    SecondOrder *second_order;
} InnerParts;

/* How a run of the outer loop begins. */
typedef struct {
    int is_warm;          /* the current multipliers, units and residuals are worth keeping */
    int is_degenerate;    /* the rows may have no interior, or no bounded multipliers */
    double inherited_rho; /* of an earlier run that has led to this point, or 0 */
} InnerStart;

/* How the outer iterations are going. Progress is measured by update_progress_measure. */
typedef struct {
    InnerOutcome outcome; /* of the last subproblem */
    double measure, previous_measure;
} Trend;

/* When the Newton finish is tried on the solver's iterates. */
typedef struct {
    double error; /* that it waits for. An interior solver waits for a stall, unless systems are
                     cheap */
    int model_steps;
    int warm_model_steps; /* straight from a warm start; 0 for no such try */
} FinishPolicy;

typedef struct InnerSolver {
    const char *name; /* in the table of iterations */
    DerivativeOrder order;
    /* A solver whose iterates must stay off the bounds names one that can go on from them. */
    const struct InnerSolver *on_boundary;
    int stall_is_final; /* new shifts cannot free it */
    double runaway; /* growth of the violation, in one subproblem, that shows rho to be too small */
    SlopeRange slopes;   /* that the units aim at */
    int keeps_units;     /* they may not be revised during a run */
    int is_proportional; /* its measure, to 1 / rho; see outer/rho.h */
    FinishPolicy finish;

    /* Takes its memory from the pool, whose `failed` the caller tests. */
    void *(*create)(const InnerParts *parts);
    /* Optional. Moves the x that a run is to start from, before it is evaluated. */
    void (*place)(void *self, const InnerStart *start, double *x);
    /* Begins a run at the current point and y. Returns the first rho. */
    double (*start)(void *self, const InnerStart *start);
    /* Forgets its earlier steps, after the point, y or the units have been replaced. */
    void (*restart)(void *self);
    /* Minimizes until the subproblem's goal is met, and leaves the iterate measured. */
    InnerOutcome (*solve)(void *self);
    double (*first_tolerance)(const void *self, const InnerStart *start);
    double (*next_tolerance)(const void *self, const Trend *trend);

    /* The others are optional. */
    /* The measure beyond which it wants a larger rho; see outer/rho.h. */
    double (*wanted_measure)(const void *self, const Trend *trend);
    /* Needed with INNER_JAMMED: goes on with the lowered rho. Returns the next tolerance. */
    double (*recover)(void *self);
    /* The objective's unit was divided by `factor`. */
    void (*rescale)(void *self, double factor);
    /* The Newton finish has replaced the point and y. */
    void (*adopt)(void *self);
    /* Whether a point that passes the test may end the run, after this many subproblems. */
    int (*confirms)(const void *self, InnerOutcome outcome, int subproblems);
} InnerSolver;

#define INNER_DECLARATION(id, folder) extern const InnerSolver folder##_solver;
INNER_SOLVERS(INNER_DECLARATION)

/* The solver for a value of the option `inner`, other than INNER_AUTO. */
const InnerSolver *inner_solver(int id);

#endif
