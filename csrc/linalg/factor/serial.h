/* A threaded BLAS wakes its threads for modest products, and they then spin for far longer than a
 * small matrix takes to factor. So small matrices are handed over in pieces that it does alone. */
#ifndef CAL_FACTOR_SERIAL_H
#define CAL_FACTOR_SERIAL_H

#include "linalg/blas.h"

enum {
    SERIAL_ORDER = 384,  /* a factorization of this order takes about a millisecond */
    SERIAL_WORK = 262144 /* multiply-adds up to which OpenBLAS keeps gemm on one thread */
};

/* c += sign * a b', with c of size rows by columns, inside a matrix of order ldc. */
static inline void add_product(const Blas *blas, int rows, int columns, int k, double sign,
                               const double *a, int lda, const double *b, int ldb, double *c,
                               int ldc) {
    const int piece = ldc <= SERIAL_ORDER && k ? SERIAL_WORK / (columns * k) : rows;
    for (int i = 0; i < rows; i += piece)
        blas->gemm('N', 'T', rows - i < piece ? rows - i : piece, columns, k, sign, a + i, lda, b,
                   ldb, 1, c + i, ldc);
}

#endif
