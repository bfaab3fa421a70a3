/* Partitioned secants (Griewank and Toint, 1982): each function that lacks a Hessian gets a matrix
 * of its own, on the variables in which it has proved to be curved, with symmetric rank-one
 * updates. These need no definiteness, do not depend on the multipliers, and learn a quadratic
 * exactly in as many steps as it has such variables. */
#ifndef CAL_ELEMENTS_H
#define CAL_ELEMENTS_H

#include "nlp/nlp.h"

typedef struct {
    int count;
    int *columns;   /* in the order in which they joined */
    double *matrix; /* its lower triangle, packed by rows */
} Element;

typedef struct {
    Nlp *nlp;
    const Units *units;
    Pool pool;
    int count;
    Element *all;       /* the objective's, and then one for each row */
    double entries;     /* of all the matrices */
    int has_overflowed; /* they would be too many, so the elements are of no use */
    /* The derivatives at the point that is being left. */
    double *gradient;
    int *start;
    Buffer index, value;
    double *change, *error, *residual; /* n */
    int *place, *identity;             /* n */
} Elements;

/* Returns 0 if there is no memory; freeing is safe even so. */
int elements_create(Elements *elements, Nlp *nlp, const Units *units);
void elements_free(Elements *elements);
void elements_reset(Elements *elements);
/* As curvature_leave and curvature_arrive. They halt the run if there is no memory. */
void elements_leave(Elements *elements);
void elements_arrive(Elements *elements, const double *x, const double *step);
/* Adds the matrix of the objective, and those of the rows with these weights. */
void elements_add(const Elements *elements, const double *weights, Assembly *to);
/* What the curvature of a row adds to its change over a step. */
double elements_bend(Elements *elements, int row, const double *step);
/* Moves the slopes of the differenced rows along a step, and takes from `change` what the step does
 * to J'y. */
void elements_carry_rows(Elements *elements, const double *step, const double *y, double *change);
/* out = that sum times v. */
void elements_multiply(Elements *elements, const double *weights, const double *v, double *out);

#endif
