/* What the outer loop and the inner solvers share: the subproblem
 *
 *     minimize  f(x) + (the penalty's terms)   over Omega,
 *
 * the current iterate, and the best one so far. Functions that may call the user return the codes
 * of model/gate.h. */
#ifndef CAL_SUBPROBLEM_H
#define CAL_SUBPROBLEM_H

#include "inner/penalty.h"
#include "linalg/kkt.h"
#include "model/curvature.h"

typedef enum {
    VERDICT_OPEN,
    VERDICT_ACCEPTABLE, /* a success only once no further progress can be made */
    VERDICT_SOLVED
} Verdict;

typedef struct {
    double violation, optimality, complementarity; /* in the user's units */
    double relative_violation;          /* each row over max(1, the limit that it misses) */
    double infeasibility, stationarity; /* scaled */
    double primal_error,
        error; /* scaled: the larger of infeasibility and complementarity; of all three */
    double multiplier_size; /* scaled */
    Verdict verdict;
} Residuals;

enum { ERROR_DECADES = 17 };

/* An iterate, with all that a result needs. */
typedef struct {
    Point point;
    double *gradient, *y, *z; /* of f, and the multipliers of the rows and of Omega */
    Residuals residuals;
    int filled;
} Record;

typedef struct cal_subproblem {
    Pool pool;
    const Options *options;
    Watch *watch;
    Model *model;
    FactorHost host;
    Curvature curvature; /* these two wait for subproblem_require_newton */
    Kkt *kkt;
    int uses_curvature; /* whether the inner solver at work does */
    int derivative_free, second_order;
    Units units;
    double largest_gradient; /* so far, times the size of its variable: the objective's scale */
    Penalty penalty;

    Point point, trial; /* the model has its derivatives at `point` */
    Point lowest;       /* of those that the user's inner solver has tried */
    double lowest_value;
    double *y, *z;
    double *gradient;       /* grad f + J'y */
    double projection_step; /* the t of  P(x - t gradient),  when Omega is not a box */
    Residuals residuals;
    Record best;
    double multiplier_trail[ERROR_DECADES]; /* the last |y| at a primal error of about 10^-k */
    double *scratch[2];                     /* n each */

    /* A subproblem is solved when its scaled projected gradient is below `tolerance`, or below both
     * `ceiling` and subproblem_shift_gap. */
    double tolerance, ceiling;
    double runaway;         /* a scaled infeasibility that shows rho to be too small */
    double farthest;        /* a size beyond which a variable has left for infinity */
    double iteration_limit; /* on one subproblem */
    long iterations;        /* on all of them */
} Subproblem;

typedef enum {
    INNER_CONVERGED,
    INNER_STALLED,   /* no step makes progress */
    INNER_EXHAUSTED, /* the iteration limit */
    INNER_RAN_OFF,   /* the subproblem looks unbounded below */
    INNER_JAMMED,    /* the barrier solver needs a smaller rho */
    INNER_CROWDED,   /* too many bounds change state for an active-set method */
    INNER_HALTED     /* see the watch */
} InnerOutcome;

/* Returns 0 if there is no memory; freeing is safe even so. `sub` must not move afterwards. */
int subproblem_create(Subproblem *sub, Model *model, const Blas *blas);
void subproblem_free(Subproblem *sub);
/* Takes the memory for Hessians and Newton systems, the first time. */
int subproblem_require_newton(Subproblem *sub);
/* Halts for a status that calls for it. Returns whether the run is halted. */
int subproblem_halted_by(Subproblem *sub, FactorStatus status);

/* Evaluates values and derivatives at point.x. */
int subproblem_evaluate_point(Subproblem *sub);
/* Projects trial.x on Omega and sets its values. *value is the subproblem's objective there, and is
 * infinite unless the code is CAL_OK. */
int subproblem_try(Subproblem *sub, double *value);
/* Makes `trial` the current point, and the old one `trial`; y is the estimate of the multipliers
 * there. If the derivatives are undefined, nothing changes. */
int subproblem_move(Subproblem *sub, const double *y);
/* Offers x to the user's magical step, and takes the answer if it lowers *value, which it updates.
 * Returns whether the point changed. */
int subproblem_magical_step(Subproblem *sub, double *value);
/* Whether `value`, the objective at the current point, shows the subproblem to be unbounded. */
int subproblem_ran_off(const Subproblem *sub, double value);
/* The scaled distance from the shifts to y, over rho: the papers' max(|h|, |V|). */
double subproblem_shift_gap(const Subproblem *sub);
/* The scaled projected gradient that ends the subproblem at the current point. */
double subproblem_goal(const Subproblem *sub);
/* The largest change in a variable, over the larger of its size and its unit. */
double subproblem_step_size(const Subproblem *sub, const double *step);
/* How much rounding can change the subproblem's objective near the current point. */
double subproblem_rounding(const Subproblem *sub);

Record record_create(Pool *pool, const Model *model);
void record_copy(const Model *model, const Record *from, Record *to);
void record_store(const Subproblem *sub, Record *record);
/* Goes back to a record, and evaluates the derivatives there. */
int record_restore(Subproblem *sub, const Record *record);
/* Whether a point is better than a record: feasible first, and then lower. */
int record_is_beaten(const Record *record, const Options *options, double f,
                     const Residuals *residuals);

#endif
