/* The kernels of the system's BLAS and LAPACK, which must take 32-bit integers. */
#ifndef CAL_FORTRAN_BLAS_H
#define CAL_FORTRAN_BLAS_H

#include "linalg/blas.h"

extern const Blas fortran_blas;

#endif
