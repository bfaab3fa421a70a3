/* The nonlinear program (NLP) that the solvers see: values and first derivatives of the user's
 * functions and of the reformulation. */
#ifndef CAL_NLP_H
#define CAL_NLP_H

#include "base/vector.h"
#include "nlp/differences.h"
#include "nlp/reformulation.h"

typedef struct {
    double *x, *c; /* n and m */
    double f;
} Point;

typedef struct {
    double *gradient; /* n */
    Assembly jacobian;
    Squares squares; /* of an objective of residuals */
    LastCall *last;  /* for each block, where its part was evaluated */
} Derivatives;

typedef struct {
    Pool pool;
    const Problem *problem;
    Watch *watch;
    Gate gate;
    Lengths lengths;
    Noise noise;
    KeptRows kept_rows;
    Differences differences;
    Reformulation form;
    int n, m;
    /* Those of the problem, unless a driver has narrowed them to a branch or a support. */
    double *lower, *upper, *row_lower, *row_upper;
    /* Replaces the box as Omega unless NULL: the user's projection, or a driver's. */
    int (*project)(double *x, void *context);
    void *project_context;
    Derivatives derivatives;
    int ignores_hessians; /* see curvature_drop_hessians */
    int has_gauss_newton; /* for the curvature of residuals; else they are like any objective */
    double *base;         /* the outputs where differences are taken */
} Nlp;

/* The creators return 0 if there is no memory; freeing is safe even so. */
int nlp_create(Nlp *nlp, const Problem *problem, const Options *options, Watch *watch);
void nlp_free(Nlp *nlp);
int derivatives_create(Derivatives *derivatives, Pool *pool, const Nlp *nlp);
void derivatives_free(Derivatives *derivatives);
void derivatives_forget(Derivatives *derivatives, const Nlp *nlp);
Point point_create(Pool *pool, const Nlp *nlp);
void point_copy(const Nlp *nlp, const Point *from, Point *to);

/* How far the value c lies outside the limits of row i, signed. */
static inline double nlp_row_violation(const Nlp *nlp, int i, double c) {
    return c - clamp(c, nlp->row_lower[i], nlp->row_upper[i]);
}

/* Prepares a new solve, once its lengths are set. */
void nlp_reset(Nlp *nlp);
/* Restores the limits and Omega of the problem. */
void nlp_restore_limits(Nlp *nlp);
Eval nlp_project(Nlp *nlp, double *x);
/* Moves a value off its limits, by `margin` of their size, which is at least `unit`, or of the
 * width between them. */
double push_inside(double value, double lower, double upper, double unit, double margin);
/* Sets f and c from x. */
Eval nlp_values(Nlp *nlp, Point *point);
/* The same, but only if nlp_derivatives_into needs them. */
Eval nlp_values_for_derivatives(Nlp *nlp, Point *point);
/* Sets nlp->derivatives, at a point that has its values. */
Eval nlp_derivatives(Nlp *nlp, const Point *point);
/* The same, into other storage. */
Eval nlp_derivatives_into(Nlp *nlp, const Point *point, Derivatives *out);
/* Sets the parts of `out` for the blocks that are wanted, or with NULL for all. `known` has their
 * values at x, or is NULL. */
Eval nlp_some_derivatives(Nlp *nlp, int (*is_wanted)(const Nlp *, const Block *), const double *x,
                          const Point *known, Derivatives *out);
/* Has the differences at hand stand for those at x. `change` is as in subproblem_glide. */
void nlp_carry_differences(Nlp *nlp, const double *x, const double *change);
/* Sets the derivatives to zero, which is how a run without them sees them. */
void nlp_clear_derivatives(Nlp *nlp);
/* Measures the noise in every function that is not linear, at x. */
Eval nlp_measure_noise(Nlp *nlp, const double *x);
/* Forgets it, before x moves on. Differences keep theirs until they are refitted. */
void nlp_forget_noise(Nlp *nlp);
/* These turn to centred and to sharp differences, at a point that has its derivatives, and evaluate
 * those again. */
Eval nlp_centre(Nlp *nlp, const Point *point);
Eval nlp_sharpen(Nlp *nlp, const Point *point);

#endif
