/* What one run of the outer loop remembers between its iterations. The functions that take a Run
 * return RUNNING, a status, or the watch's `halt`, unless they say otherwise. */
#ifndef CAL_RUN_H
#define CAL_RUN_H

#include "outer/outer.h"

enum { RUNNING = 100 };
/* The tolerance of a subproblem never shrinks below this. */
#define LEAST_TOLERANCE 1e-30

typedef struct {
    int iterations;
    int patience;                  /* see loop_run */
    double measure, infeasibility; /* at the last iterate; the first is update_progress_measure */
    double least_error, lowest_f;  /* so far; the second over feasible iterates */
    double finish_below;           /* the error at which the Newton finish is next tried */
    long first_inner_iteration;
    /* Iterations since the error last halved: all, those whose subproblem failed, and the last of
     * those in a row that did not even descend. */
    int unchanged, failures, idle;
    int stuck,
        slow; /* iterations in a row with nearly the same violation; failing the test of tau */
    int run_offs, jams, escapes;
} Run;

/* review.c: when to stop. */
/* Whether the current point ends the run as a solution. */
int run_is_solved(const Outer *outer, const Run *run, InnerOutcome outcome);
/* Ends the run there, unless negative curvature leads further down. */
int run_accept(Outer *outer, Run *run);
/* Decides whether the run is worth going on with. */
int run_review(Outer *outer, Run *run, InnerOutcome outcome);
/* Counts progress afresh, after a change that makes the old errors incomparable. */
void run_forget_progress(Run *run);

/* recovery.c: what to do when a subproblem goes wrong. */
int run_recover_from_run_off(Outer *outer, Run *run);
int run_recover_from_jam(Outer *outer, Run *run);

/* acceleration.c: the departures from the textbook loop. */
double run_first_finish(const Outer *outer);
/* Returns whether Newton steps on the KKT system have moved the point. */
int run_try_finish(Outer *outer, Run *run, InnerOutcome outcome);
/* Returns whether it turned to better derivatives. */
int run_sharpen_derivatives(Outer *outer, Run *run, InnerOutcome outcome);
/* The factor by which the option `adaptive` raises rho; 1 to keep it. */
double run_adaptive_growth(const Outer *outer, const Run *run, InnerOutcome outcome,
                           double measure);
void run_revise_scaling(Outer *outer, Run *run);

#endif
