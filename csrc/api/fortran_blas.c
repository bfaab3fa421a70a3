#include "api/fortran_blas.h"

#include <stddef.h>

/* Fortran takes everything by reference, and then the length of each character argument. */
void dgemm_(const char *transa, const char *transb, const int *m, const int *n, const int *k,
            const double *alpha, const double *a, const int *lda, const double *b, const int *ldb,
            const double *beta, double *c, const int *ldc, size_t, size_t);
void dsyrk_(const char *uplo, const char *trans, const int *n, const int *k, const double *alpha,
            const double *a, const int *lda, const double *beta, double *c, const int *ldc, size_t,
            size_t);
void dtrsm_(const char *side, const char *uplo, const char *trans, const char *diag, const int *m,
            const int *n, const double *alpha, const double *a, const int *lda, double *b,
            const int *ldb, size_t, size_t, size_t, size_t);
void dgemv_(const char *trans, const int *m, const int *n, const double *alpha, const double *a,
            const int *lda, const double *x, const int *incx, const double *beta, double *y,
            const int *incy, size_t);
void dpotrf_(const char *uplo, const int *n, double *a, const int *lda, int *info, size_t);
void dsyevr_(const char *jobz, const char *range, const char *uplo, const int *n, double *a,
             const int *lda, const double *vl, const double *vu, const int *il, const int *iu,
             const double *abstol, int *found, double *w, double *z, const int *ldz, int *isuppz,
             double *work, const int *lwork, int *iwork, const int *liwork, int *info, size_t,
             size_t, size_t);

/* The least workspace that dsyevr accepts, for each row. */
enum { EIGEN_DOUBLES = 26, EIGEN_INTS = 10 };

static void gemm(char transa, char transb, int m, int n, int k, double alpha, const double *a,
                 int lda, const double *b, int ldb, double beta, double *c, int ldc) {
    dgemm_(&transa, &transb, &m, &n, &k, &alpha, a, &lda, b, &ldb, &beta, c, &ldc, 1, 1);
}

static void syrk(char uplo, char trans, int n, int k, double alpha, const double *a, int lda,
                 double beta, double *c, int ldc) {
    dsyrk_(&uplo, &trans, &n, &k, &alpha, a, &lda, &beta, c, &ldc, 1, 1);
}

static void trsm(char side, char uplo, char trans, char diag, int m, int n, double alpha,
                 const double *a, int lda, double *b, int ldb) {
    dtrsm_(&side, &uplo, &trans, &diag, &m, &n, &alpha, a, &lda, b, &ldb, 1, 1, 1, 1);
}

static void gemv(char trans, int m, int n, double alpha, const double *a, int lda, const double *x,
                 double beta, double *y) {
    const int stride = 1;
    dgemv_(&trans, &m, &n, &alpha, a, &lda, x, &stride, &beta, y, &stride, 1);
}

static int potrf(int n, double *a, int lda) {
    int info = 0;
    dpotrf_("L", &n, a, &lda, &info, 1);
    return info;
}

static int smallest_eigenpair(int n, double *a, int lda, double *values, double *vector,
                              double *work, void *iwork) {
    const int first = 1, lwork = EIGEN_DOUBLES * n, liwork = EIGEN_INTS * n;
    const double unused = 0, default_tolerance = 0;
    int *ints = iwork, found = 0, info = 0;
    dsyevr_("V", "I", "L", &n, a, &lda, &unused, &unused, &first, &first, &default_tolerance,
            &found, values, vector, &n, ints + liwork, work, &lwork, ints, &liwork, &info, 1, 1, 1);
    return info;
}

const Blas fortran_blas = {gemm, syrk, trsm, gemv, potrf, smallest_eigenpair};
