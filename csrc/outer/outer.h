/* The state of the outer loop, and the parts that plug into it. */
#ifndef CAL_OUTER_H
#define CAL_OUTER_H

#include "inner/barrier.h"
#include "inner/finish.h"
#include "inner/gencan.h"
#include "inner/spg.h"

/* Up to this many variables, a Newton system costs about as little as an evaluation. */
enum { SMALL_ORDER = 100 };

/* What is known of an answer, beyond its residuals; see cal_result. */
typedef struct {
    double min_eigenvalue;
    int second_order, stationarity, multipliers_diverge;
} Findings;

#define NO_FINDINGS ((Findings){NAN, -1, 0, 0})

typedef struct {
    Pool pool;
    Subproblem sub;
    int inner;           /* the solver at work: a value of the option, or INNER_CUSTOM */
    Quadratic quadratic; /* each of these takes its memory when it is first needed */
    Gencan gencan;
    Finish finish;
    Barrier barrier;
    SecondOrder second_order;
    Spg spg;

    double rho;                          /* scaled; with rho_per_row, the largest */
    double *row_rho;                     /* m: scaled */
    double *row_violation, *row_product; /* m: at the last outer iterate, for rho_per_row */
    double *origin, *previous;           /* n: x at the start, and before the last subproblem */

    double recalled_f, recalled_gradient; /* from a warm start: |f| and the largest gradient */

    int iteration;
    int quiet;   /* a driver's auxiliary solve, which is neither counted nor shown */
    int is_soft; /* the barrier solver keeps rho as small as it can, which suits degenerate rows */
    int was_descending; /* a run gave up while its feasible iterates were still going down */
    Findings findings;
} Outer;

/* Returns 0 if there is no memory; freeing is safe even so. `outer` must not move afterwards. */
int outer_create(Outer *outer, Model *model, const Blas *blas);
void outer_free(Outer *outer);
/* Prepares a new solve. */
void outer_reset(Outer *outer);
/* Puts an inner solver to work. Returns CAL_OK or CAL_ABORT. */
int outer_use_inner(Outer *outer, int inner);
/* Drops what the inner solvers have learned of the curvature, after a new start or new units. */
void outer_forget_steps(Outer *outer);
/* Solves the current subproblem with it. */
InnerOutcome outer_solve_subproblem(Outer *outer);

#endif
