/* The missing part of the Lagrangian's Hessian, from differences of gradients.
 *
 * The sparsity pattern is found by probing: which entries of the gradient change when a range of
 * variables moves? The ranges shrink fourfold each round, and those that share no entry are probed
 * together, so a sparse pattern costs a number of gradients that grows as log n. */
#ifndef CAL_HESSIAN_DIFFERENCES_H
#define CAL_HESSIAN_DIFFERENCES_H

#include "linalg/colouring.h"
#include "nlp/nlp.h"

typedef struct {
    Nlp *nlp;
    Pool pool, pattern_pool;
    Derivatives probe;
    Colouring colouring;   /* of the variables that are not dense */
    unsigned char *dense;  /* variables that are coupled to many others, and are moved alone */
    int gradients;         /* needed for one Hessian; 0 if the pattern is too dense to store */
    int width;             /* of the ranges in `colouring`, while the pattern is being found */
    double relative_noise; /* of the objective, which stands for that of the gradients */
    double *x, *origin, *base, *change, *weights;
} HessianDifferences;

/* Whether a block's Hessian has to be approximated. */
int lacks_hessian(const Nlp *nlp, const Block *block);
/* out = the gradient of the part of the Lagrangian that lacks a Hessian. `weights` has one entry
 * for each of the user's rows. */
void partial_gradient(const Nlp *nlp, const Derivatives *derivatives, const double *weights,
                      double *out);

/* Takes its memory, from a zeroed struct, and finds the pattern near x. A round of probing that is
 * dear beside so many `gradients` waits for a later call, and until then `gradients` in h is 0. */
Eval hessian_differences_prepare(HessianDifferences *h, Nlp *nlp, const double *x,
                                 double gradients);
void hessian_differences_free(HessianDifferences *h);
/* Adds the Hessian at x, where the NLP has its derivatives. EVAL_UNDEFINED if columns are
 * missing, because the gradient is undefined on both sides. */
Eval hessian_differences_add(HessianDifferences *h, const double *x, const double *weights,
                             Assembly *hessian);

#endif
