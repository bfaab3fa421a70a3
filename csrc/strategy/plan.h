/* What follows each end of a run: the table in plan.def. Nothing else decides to solve again. */
#ifndef CAL_PLAN_H
#define CAL_PLAN_H

#include "outer/reasons.h"

typedef enum {
#define RUN(id, name, after, need, solver, launch, kind) RUN_##id,
#include "strategy/plan.def"
#undef RUN
    RUN_NONE
} RunId;

typedef enum {
    NEEDS_FLAT_GROUND,  /* which refutations that gain next to nothing also show */
    NEEDS_FIRST_JAM,    /* the last run did not itself follow one */
    NEEDS_RETRIES,      /* the option `adaptive`, and no driver that wants a single try */
    NEEDS_LOWER_POINT,  /* the refutation has led lower than the one before */
    NEEDS_WARM_START,   /* multipliers, or a start that passes the stopping test */
    NEEDS_COLD_START,   /* no warm start, or leave to retry after it */
    NEEDS_EQUATIONS,    /* the equalities alone decide the problem */
    NEEDS_SECANTS,      /* a dense quasi-Newton matrix, for which SQP takes the fewest calls */
    NEEDS_SQP_PROGRESS, /* the last run was of SQP, and has not lost its way */
    NEEDS_FEASIBLE,     /* the best point is nearly so, and the last run crawled or was interior */
    NEEDS_FITTED_UNITS, /* of the variables */
    NEEDS_CHOICE,       /* between GENCAN and the barrier solver */
    NEEDS_ROWS,
    NEEDS_OWN_HESSIANS, /* they come from cal's own differentiation */
    NEEDS_NO_FEASIBLE,  /* no feasible point has been seen */
    NEEDS_SEARCH        /* the host offers a search without derivatives */
} Need;

typedef enum {
    SOLVER_CHOSEN,   /* see choice.h */
    SOLVER_OTHER,    /* GENCAN for the barrier solver, and the reverse */
    SOLVER_GENCAN,   /* if there is a choice, and else the chosen one */
    SOLVER_LAST,     /* that of the run before */
    SOLVER_BOUNDARY, /* the same, or one that can go on from the bounds in its place */
    SOLVER_PENALTY,  /* likewise for the chosen one, since a short cut minimizes no penalty */
    SOLVER_EQUATIONS,
    SOLVER_SQP,
    SOLVER_SEARCH
} SolverRole;

/* Where a run starts, and with what. Unless it says so, with new multipliers, units and rho. */
typedef enum {
    FROM_ORIGIN,
    FROM_NEARBY,   /* the origin, nudged off any symmetry */
    FROM_CREEP,    /* the origin, in short steps */
    FROM_UNFITTED, /* the origin, in the variables' own units */
    FROM_SECANTS,  /* the origin, with secants in place of all Hessians */
    FROM_WARM,     /* the start, with its multipliers and units */
    FROM_BEST,     /* the best point, likewise */
    FROM_LOWER,    /* the point that has refuted a solution, with its multipliers */
    FROM_JAM,      /* the current point, with a rho so small that the rows give way */
    FROM_FEASIBLE, /* the lowest feasible point */
    FROM_SEARCH,   /* the best point, without derivatives */
    FROM_VIOLATION /* the best point, with no objective */
} Launch;

typedef enum {
    KIND_ONCE,
    KIND_SEQUEL, /* goes on with the run before it, on that one's budget, as often as needed */
    KIND_RETRY,  /* once, if retries are allowed and their budget lasts */
    KIND_LAST    /* only sequels follow it */
} RunKind;

typedef struct {
    const char *name;
    unsigned long after; /* a bit for each Reason */
    Need need;
    SolverRole solver;
    Launch launch;
    RunKind kind;
} PlannedRun;

/* Where a solve stands. `has` is asked only about a row that would otherwise be next. */
typedef struct {
    Reason reason; /* of the last run */
    unsigned used; /* a bit for each RunId */
    int may_retry;
    int (*has)(void *context, Need need);
    void *context;
} Standing;

/* Of any run but RUN_NONE. */
const PlannedRun *plan_row(RunId run);
/* The run that comes next, or RUN_NONE. */
RunId plan_next(const Standing *standing);

#endif
