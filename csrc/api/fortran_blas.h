/* The kernels of a BLAS and a LAPACK, which must take 32-bit integers. */
#ifndef CAL_FORTRAN_BLAS_H
#define CAL_FORTRAN_BLAS_H

#include <stddef.h>

#include "linalg/blas.h"

/* Fortran takes everything by reference, and then the length of each character argument. */
typedef void Dgemm(const char *transa, const char *transb, const int *m, const int *n, const int *k,
                   const double *alpha, const double *a, const int *lda, const double *b,
                   const int *ldb, const double *beta, double *c, const int *ldc, size_t, size_t);
typedef void Dsyrk(const char *uplo, const char *trans, const int *n, const int *k,
                   const double *alpha, const double *a, const int *lda, const double *beta,
                   double *c, const int *ldc, size_t, size_t);
typedef void Dtrsm(const char *side, const char *uplo, const char *trans, const char *diag,
                   const int *m, const int *n, const double *alpha, const double *a, const int *lda,
                   double *b, const int *ldb, size_t, size_t, size_t, size_t);
typedef void Dgemv(const char *trans, const int *m, const int *n, const double *alpha,
                   const double *a, const int *lda, const double *x, const int *incx,
                   const double *beta, double *y, const int *incy, size_t);
typedef void Dpotrf(const char *uplo, const int *n, double *a, const int *lda, int *info, size_t);
typedef void Dsyevr(const char *jobz, const char *range, const char *uplo, const int *n, double *a,
                    const int *lda, const double *vl, const double *vu, const int *il,
                    const int *iu, const double *abstol, int *found, double *w, double *z,
                    const int *ldz, int *isuppz, double *work, const int *lwork, int *iwork,
                    const int *liwork, int *info, size_t, size_t, size_t);

typedef struct {
    Dgemm *dgemm;
    Dsyrk *dsyrk;
    Dtrsm *dtrsm;
    Dgemv *dgemv;
    Dpotrf *dpotrf;
    Dsyevr *dsyevr;
} FortranRoutines;

/* Whatever links fortran_blas defines this. */
const FortranRoutines *fortran_routines(void);

extern const Blas fortran_blas;

#endif
