/* The smooth problem that the solvers see: values and first derivatives of the user's functions
 * and of the reformulation. Functions return the codes of gate.h. */
#ifndef CAL_MODEL_H
#define CAL_MODEL_H

#include "model/differences.h"
#include "model/reformulation.h"

typedef struct {
    double *x, *c; /* n and m */
    double f;
} Point;

typedef struct {
    double *gradient; /* n */
    Assembly jacobian;
    LastCall *last; /* for each block, where its part was evaluated */
} Derivatives;

typedef struct {
    Pool pool;
    const Problem *problem;
    Watch *watch;
    Gate gate;
    Differences differences;
    Reformulation form;
    int n, m;
    /* Those of the problem, unless a driver has narrowed them to a branch or a support. */
    double *lower, *upper, *row_lower, *row_upper;
    /* Replaces the box as Omega unless NULL: the user's projection, or a driver's. */
    int (*project)(double *x, void *context);
    void *project_context;
    Derivatives derivatives;
    double *base; /* a block's values, for differences */
} Model;

/* The creators return 0 if there is no memory; freeing is safe even so. */
int model_create(Model *model, const Problem *problem, const Options *options, Watch *watch);
void model_free(Model *model);
int derivatives_create(Derivatives *derivatives, Pool *pool, const Model *model);
void derivatives_forget(Derivatives *derivatives, const Model *model);
Point point_create(Pool *pool, const Model *model);
void point_copy(const Model *model, const Point *from, Point *to);

/* Prepares a new solve from x0. */
void model_reset(Model *model, const double *x0);
/* Restores the limits and Omega of the problem. */
void model_restore_limits(Model *model);
int model_project(Model *model, double *x);
/* Sets f and c from x. */
int model_values(Model *model, Point *point);
/* Sets model->derivatives, at a point that has its values. */
int model_derivatives(Model *model, const Point *point);
/* Sets one block's part of `out`, which is left uncommitted. `base` is its values at x, or NULL. */
int model_block_derivatives(Model *model, int block, const double *x, uint64_t key,
                            const double *base, Derivatives *out);
/* Fits the differences to a point that has its derivatives, and evaluates those again. */
int model_sharpen(Model *model, const Point *point);

#endif
