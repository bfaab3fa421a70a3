/* The dense kernels in plain C, for small models and for machines without a BLAS. */
#ifndef CALOPT_PLAIN_BLAS_H
#define CALOPT_PLAIN_BLAS_H

#include "linalg/blas.h"

extern const Blas plain_blas;

#endif
