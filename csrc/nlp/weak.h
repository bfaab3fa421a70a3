/* Forming J'WJ squares the condition of J, and so loses the directions in which the data determine
 * the parameters weakly. Conjugate gradients get them back from products with J itself. */
#ifndef CAL_WEAK_H
#define CAL_WEAK_H

#include "nlp/gauss_newton.h"

/* out = the step that a force drives under the matrix as it was factored, along the face at hand.
 * Returns 0 on failure. */
typedef struct {
    int (*solve)(void *context, const double *force, double *out);
    void *context;
    const double *diagonal; /* n: what was added to that matrix, to factor it */
} Factored;

/* Improves the step d, which `force` has driven there. Returns what that adds to the gain of the
 * model, which is zero if no direction is weak. S is left out. */
double weak_refine(GaussNewton *g, Factored factored, const double *force, double *d);
/* The gain that rounding alone shows along a direction which changes nothing, as a rotation. */
double weak_rounding(const GaussNewton *g);
/* out = (J'WJ + damping D^2) v */
void weak_multiply(const GaussNewton *g, const double *v, double *out);

#endif
