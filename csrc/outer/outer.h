/* The state of the outer loop, and the parts that plug into it. */
#ifndef CAL_OUTER_H
#define CAL_OUTER_H

#include "inner/common/finish.h"
#include "inner/custom/custom.h"
#include "outer/reasons.h"
#include "outer/record.h"
#include "verdict/judge.h"
#include "verdict/unboundedness.h"

/* What is known of an answer, beyond its residuals; see cal_result. */
typedef struct {
    double min_eigenvalue;
    int second_order, stationarity, multipliers_diverge;
} Findings;

#define NO_FINDINGS ((Findings){NAN, -1, 0, 0})

/* A solution is left for a lower point at most so many times. */
enum { MAX_RESUMPTIONS = 20 };

/* How long a run goes on without progress. */
typedef struct {
    int failures;  /* subproblems that may fail to converge */
    int may_crawl; /* one that lowers the objective over feasible points is no failure */
} Patience;

/* An inner solver with its state. */
typedef struct {
    const InnerSolver *solver;
    void *self;
} Inner;

typedef struct {
    Pool pool;
    Subproblem sub;
    Inner inner; /* at work */
    /* Each of these takes its memory when it is first needed. */
    Inner created[INNER_COUNT + CUSTOM_SOLVERS + 1]; /* the last is for equations */
    Quadratic quadratic;
    Finish finish;
    SecondOrder second_order;
    Judge judge;

    double rho;                          /* scaled; with rho_per_row, the largest */
    double *row_rho;                     /* m: scaled */
    double *row_violation, *row_product; /* m: at the last outer iterate, for rho_per_row */
    double *origin, *previous;           /* n: x at the start, and before the last subproblem */

    int iteration;
    long shown_iterations; /* inner ones, at the last report */
    long shown_steps;      /* likewise, at the last within a subproblem */
    double logged_at;      /* the seconds of the last row */
    int quiet;             /* a driver's auxiliary solve, which is neither counted nor shown */
    int is_singular;       /* a function or its derivative is undefined on a bound at the start */
    int was_refuted;       /* a lower point has overturned a solution of this problem */
    Buffer records;        /* of RunRecord */
    Reason ending;         /* of the run that found the best point */
    Findings findings;
} Outer;

/* Returns 0 if there is no memory; freeing is safe even so. `outer` must not move afterwards. */
int outer_create(Outer *outer, Nlp *nlp, const Blas *blas);
void outer_free(Outer *outer);
/* Prepares a new solve from x0, the NLP included. */
void outer_reset(Outer *outer, const double *x0);
/* Puts an inner solver to work. It must be started or restarted before it solves. */
Eval outer_use_inner(Outer *outer, const InnerSolver *solver);
/* Those of InnerSolver, for the one at work. */
double outer_start_inner(Outer *outer, const InnerStart *start);
void outer_restart_inner(Outer *outer);
/* Drops what has been learned of the curvature, after a new start or new units. */
void outer_forget_curvature(Outer *outer);

static inline Reason outer_halt_reason(const Outer *outer) {
    return reason_of_halt(&outer->sub.nlp->gate);
}

/* The reason of a run whose best snapshot has been upheld. */
static inline Reason outer_success(const Outer *outer) {
    return outer->sub.best.residuals.verdict < VERDICT_STATIONARY ? REASON_NOISE : REASON_SOLVED;
}

/* The solver that takes the place of this one where iterates have to lie on the bounds. */
static inline const InnerSolver *solver_on_boundary(const InnerSolver *solver) {
    return solver->on_boundary ? solver->on_boundary : solver;
}

#endif
