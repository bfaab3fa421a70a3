/* The product J'WJ of a matrix J with diagonal weights W, which may be negative. */
#ifndef CAL_GRAM_H
#define CAL_GRAM_H

#include "base/memory.h"
#include "linalg/assembly.h"
#include "linalg/factor.h"

typedef struct {
    Assembly product; /* its lower triangle */
    Pool pool;
    long version; /* of the pattern of J that the rest is for */
    double *work;
    int *column_start, *rows, *places; /* a sparse J by columns, with the entries' places in it */
    int *touched;
} Gram;

/* Returns 0 if there is no memory; freeing is safe even so. */
int gram_create(Gram *gram, int order);
void gram_free(Gram *gram);
/* Sets the product, which has still to be committed. If the host interrupts, it is incomplete. */
void gram_form(Gram *gram, const FactorHost *host, const Sparse *a, const double *weights);

#endif
