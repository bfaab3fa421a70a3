/* The model of a subproblem between evaluations: f to second order, and c linearized inside the
 * penalty. It is piecewise quadratic in the step d,
 *
 *     q(d) = g'd + d'(H + delta) d / 2 + sum_i weight_i / 2 dist(J_i d, [below_i, above_i])^2,
 *
 * and is minimized over the box by projected Newton steps with exact line searches. */
#ifndef CAL_QUADRATIC_H
#define CAL_QUADRATIC_H

#include "inner/common/newton.h"
#include "inner/common/screen.h"

/* Variables leave their bounds once the gradient inside the face is this small beside theirs. */
#define FACE_RATIO 0.1

typedef struct {
    Subproblem *sub;
    LocalRows rows;
    Regularization regularization;
    double least_delta;
    double *d, *hd, *jd;  /* the step, H d and J d */
    double *y, *gradient; /* the model's multipliers and gradient at d */
    int settled;          /* whether the last minimization reached its tolerance */

    double gained;      /* by the searches of this minimization */
    int is_nearly_done; /* the last one was long, and yet gained little */
    int factored;       /* the factorization at hand belongs to this model */
    Screen screen; /* `jd` and `jp` are kept up to date only on its rows; the others are inactive */
    unsigned char *held;
    double *b, *p;            /* n + m: a Newton system and its solution */
    double *hp, *jp, *detour; /* the products of a direction; a projected direction */
    int *crossing;            /* m: the rows that matter along a direction */
} Quadratic;

typedef struct {
    int steps;
    double tolerance; /* on the model's scaled projected gradient */
    /* Multipliers whose signs give the first active rows, or NULL. With `trust_guess`, the first
     * step is taken whether or not it lowers the model. */
    const double *guess;
    int trust_guess;
    int keep_face; /* release no variable from its bound */
    int rough;     /* stop when further steps would add little to the decrease */
} QuadraticGoal;

/* Returns 0 if the pool has no memory. */
int quadratic_create(Quadratic *q, Pool *pool, Subproblem *sub);
/* Builds the model at the current point, with the Hessian as last evaluated, and sets d = 0. */
void quadratic_start(Quadratic *q, const Penalty *penalty, double least_delta);
/* Sets the products of d, after the caller has changed it. */
void quadratic_refresh(Quadratic *q);
/* Goes on from d. Returns 0 if no Newton system could be solved. */
int quadratic_minimize(Quadratic *q, const QuadraticGoal *goal);
/* q(0) - q(d). Has no meaning after quadratic_correct. */
double quadratic_decrease(const Quadratic *q);
/* Shifts the linearized rows so that at d they take the values c: a second-order correction. */
void quadratic_correct(Quadratic *q, const Penalty *penalty, const double *c);
/* out = x + d, landing exactly on the bounds that d reaches. */
void quadratic_point(const Quadratic *q, double *out);

#endif
