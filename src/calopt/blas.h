/* The program's dense kernels: plain C at first, and a library's once a model has shown that it is
 * worth loading. */
#ifndef CALOPT_BLAS_H
#define CALOPT_BLAS_H

#include "linalg/blas.h"

/* `library` is the path of the one to use, which must last, or NULL to look for one. */
const Blas *blas_on_demand(const char *library);

#endif
