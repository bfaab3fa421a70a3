/* The Hessian of the Lagrangian: the user's matrices and products where there are some, and
 * quasi-Newton or differences of gradients for the rest. Residuals have that of gauss_newton.h. */
#ifndef CAL_CURVATURE_H
#define CAL_CURVATURE_H

#include "linalg/pruned.h"
#include "nlp/elements.h"
#include "nlp/gauss_newton.h"
#include "nlp/hessian_differences.h"
#include "nlp/quasi_newton.h"
#include "nlp/trail.h"

typedef enum { SOURCE_EXACT, SOURCE_SECANT, SOURCE_DIFFERENCES } CurvatureSource;

typedef struct {
    Operator hessian; /* as last evaluated */
    Pool pool;
    Nlp *nlp;
    CurvatureSource source;
    Assembly total, objective; /* the objective's part does not depend on the multipliers */
    Pruned pruned;
    uint64_t key, objective_key;
    Eval objective_code;
    int has_gaps; /* some of it was undefined, and counts as zero */
    int undefined_in_a_row;
    double *x, *weights; /* where it was evaluated, and the weights of the user's rows */
    double *step, *change, *column;
    double *secant_weights;
    GaussNewton gauss_newton;
    QuasiNewton secant;
    /* Beside the secants of the whole, those of each function. They stand in where a solver wants
     * them and they have predicted the last change of gradient about as well. */
    Elements elements;
    int elements_predict, uses_elements;
    Trail trail; /* since a step last met a bound, or values that belied the slopes */
    HessianDifferences differences;
    /* A dear Hessian from differences serves for `lifetime` steps, with secant updates. */
    Assembly measured;
    int age, lifetime;
} Curvature;

/* Returns 0 if there is no memory; freeing is safe even so. */
int curvature_create(Curvature *curvature, Nlp *nlp, const Units *units, const FactorHost *host);
void curvature_free(Curvature *curvature);
/* Turns to secants for every function, for as long as the NLP lasts. */
Eval curvature_drop_hessians(Curvature *curvature, const Units *units);
/* The same for residuals alone, which are from then on like any other objective. */
Eval curvature_drop_gauss_newton(Curvature *curvature, const Units *units);
/* Sets the damping of gauss_newton.h. */
void curvature_damp(Curvature *curvature, double damping);
/* Prepares a new solve. */
void curvature_reset(Curvature *curvature);
/* Drops the secant information, for a new start or new units. */
void curvature_forget(Curvature *curvature);
/* Sets `hessian` at a point where the NLP has its derivatives. Never EVAL_UNDEFINED: entries that
 * are not finite count as zero, and if that goes on, the run halts. */
Eval curvature_evaluate(Curvature *curvature, const Point *point, const double *y);
/* Call these two around a move, while the NLP has the derivatives at the point named; y holds the
 * multipliers for the new one. */
void curvature_leave(Curvature *curvature, const Point *from, const Point *to, const double *y);
void curvature_arrive(Curvature *curvature, const Point *from, const Point *to);
/* Returns whether the next Hessians will come from the elements. */
int curvature_use_elements(Curvature *curvature, int is_wanted);
/* Turns from quasi-Newton to differences, if the options allow it and one Hessian takes at most
 * `gradients` gradients. Returns whether it did. */
int curvature_sharpen(Curvature *curvature, const Point *point, double gradients);

/* Has an old Hessian from differences measured again, and later ones twice as often. Returns
 * whether there was one. */
int curvature_refresh(Curvature *curvature);
/* Whether `hessian` owes nothing to secant updates, and leaves nothing out. */
static inline int curvature_is_measured(const Curvature *curvature) {
    return curvature->source != SOURCE_SECANT && !curvature->age &&
           !curvature->nlp->has_gauss_newton;
}

#endif
