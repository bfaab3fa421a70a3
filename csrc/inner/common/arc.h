/* The search of GENCAN and of SQP for a lower value of a merit function, along the arc
 *
 *     x + alpha step + alpha^2 correction.
 *
 * The step minimizes the model of quadratic.h. The correction is what the model adds once it knows
 * the rows' true values at x + step, so that their curvature does not shorten the step. */
#ifndef CAL_ARC_H
#define CAL_ARC_H

#include "inner/common/quadratic.h"

typedef struct {
    Quadratic *quadratic;
    const Penalty *penalty; /* of the model; NULL if that cannot correct a step */
    double (*merit)(const void *context, const Point *point);
    /* Optional: sets c to what the rows are expected to be after a step. Returns whether it has. */
    int (*foresee)(const void *context, const double *step, double *c);
    const void *context;
    int is_frugal; /* it takes the first point that is sufficient, and never widens its radius */
    double radius; /* the longest step, as subproblem_step_size measures it */
    double *step, *correction, *proposed; /* n */
    double *multipliers;                  /* m: the model's, at the step */

    /* The caller sets these for each search: the merit at x and its rounding, and its slope and the
     * decrease that the model predicts over the step. */
    double base, rounding, slope, predicted;
    double shortest;     /* the least alpha that is worth a try */
    double slack;        /* by which the merit may rise over a whole step */
    Point kept;          /* the best trial point */
    double alpha, value; /* of that point; the value is infinite until there is one */
} Arc;

/* The caller sets `penalty`, `merit`, `context` and `is_frugal`. */
void arc_create(Arc *arc, Pool *pool, Quadratic *quadratic);
/* Forgets how long the earlier steps were. */
void arc_reset(Arc *arc);
/* Takes the step and its multipliers from the model, which must stay as it is until the search. */
void arc_aim(Arc *arc);
/* Sets the kept point. A correction takes so many model steps. */
void arc_search(Arc *arc, int correction_steps);
/* For a search of the caller's own: starts one, and tries the model's step as it now is. The second
 * returns the merit there. */
void arc_begin(Arc *arc);
double arc_try_model(Arc *arc);
/* The decrease at the kept point, over the predicted one. */
double arc_ratio(const Arc *arc);
/* Moves to the kept point, with y for the secant pair. If the derivatives are undefined there, it
 * searches nearer, and returns EVAL_UNDEFINED. */
Eval arc_move(Arc *arc, const double *y);
/* Whether the kept point lowers the merit enough, in a run that is not halted. */
int arc_is_sufficient(const Arc *arc);

#endif
