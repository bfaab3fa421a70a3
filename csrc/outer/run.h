/* What one run of the outer loop remembers between its iterations, and the parts of an iteration
 * that loop.c leaves to other files. */
#ifndef CAL_RUN_H
#define CAL_RUN_H

#include "outer/outer.h"

/* The tolerance of a subproblem never shrinks below this. */
#define LEAST_TOLERANCE 1e-30

/* Quasi-Newton comes back to the loop after so many steps, to be judged for its speed. */
enum { SECANT_STEPS = 50 };

/* What follows a part of an outer iteration. */
typedef enum {
    NEXT_STEP,
    NEXT_SUBPROBLEM, /* that part has set it up, so the updates are skipped */
    NEXT_NOTHING     /* the run has ended, and has its reason */
} Next;

typedef struct {
    Reason reason; /* once it has ended */
    int iterations;
    Patience patience;
    Trend trend;
    int finish_moved;             /* the Newton finish has replaced this iteration's point */
    double previous_f;            /* before the last subproblem */
    long previous_steps;          /* likewise */
    double infeasibility;         /* at the last iterate */
    double least_error, lowest_f; /* so far; the second over feasible iterates */
    double finish_below;          /* the error at which the Newton finish is next tried */
    long first_inner_iteration;
    /* Iterations since the error last halved: all, and those whose subproblem failed. */
    int unchanged, failures;
    int stuck; /* iterations in a row in which the violation stayed nearly the same */
    int run_offs, escapes;
    int was_interrupted; /* at the horizon, so the next subproblem is the same one */
} Run;

static inline Next run_end(Run *run, Reason reason) {
    run->reason = reason;
    return NEXT_NOTHING;
}

/* `next`, unless the watch has halted the run. */
static inline Next run_unless_halted(const Outer *outer, Run *run, Next next) {
    return outer->sub.watch->halted ? run_end(run, outer_halt_reason(outer)) : next;
}

/* Whether the finish has moved to a point from which the inner solver cannot go on. */
static inline int run_has_left_interior(const Outer *outer, const Run *run) {
    return run->finish_moved && outer->inner.solver->on_boundary;
}

/* review.c: when to stop. */
/* Whether a subproblem has stalled where no repair would pay: on differences that have been sharp
 * all along, or where it has settled. */
int run_is_at_its_limit(const Outer *outer, const Run *run);
/* The same, or whether differences have led as far as they can: a subproblem has failed, and gained
 * nothing. */
int run_is_spent(const Outer *outer, const Run *run);
/* Ends the run at a solution, unless negative curvature leads further down. */
Next run_test_solution(Outer *outer, Run *run);
/* The same, and ends a run that is not worth going on with. */
Next run_test(Outer *outer, Run *run);
/* A run that has failed may have passed a point that is as good as rounding allows. Returns the
 * reason that stands. */
Reason run_judge_lowest(Outer *outer, Reason reason);
/* Counts progress afresh, after a change that makes the old errors incomparable. */
void run_forget_progress(Run *run);

/* recovery.c: what to do when a subproblem goes wrong. */
/* After a subproblem that has run off, or any that ends far from the origin: asks whether the
 * problem is unbounded, whether the rows may conflict, or whether rho is too small. */
Next run_look_ahead(Outer *outer, Run *run);
Next run_recover(Outer *outer, Run *run);

/* acceleration.c: the departures from the textbook loop. */
double run_first_finish(const Outer *outer);
/* Returns whether Newton steps on the KKT system have moved the point. */
int run_try_finish(Outer *outer, Run *run);
/* Returns whether it turned to better derivatives. */
int run_sharpen_derivatives(Outer *outer, const Run *run);
void run_revise_scaling(Outer *outer, Run *run);

#endif
