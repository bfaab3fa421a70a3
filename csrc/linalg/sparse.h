/* Matrices in compressed rows, and their products. No output may alias an input. */
#ifndef CAL_SPARSE_H
#define CAL_SPARSE_H

#include "base/compiler.h"

/* Each row's columns are sorted and distinct. A symmetric matrix holds its lower triangle. */
typedef struct {
    int rows, columns;
    int *start; /* rows + 1 */
    int *index;
    double *value;
    long version; /* changes whenever the pattern does */
} Sparse;

static inline int sparse_count(const Sparse *a) {
    return a->start[a->rows];
}

/* Rows are mostly short, so these two go in pairs rather than through a vectorized loop. */
static inline double sparse_row_dot(const Sparse *a, int row, const double *x) {
    const double *value = a->value + a->start[row];
    const int *index = a->index + a->start[row], *end = a->index + a->start[row + 1];
    double even = 0, odd = 0;
    for (; end - index > 1; index += 2, value += 2) {
        even += value[0] * x[index[0]];
        odd += value[1] * x[index[1]];
    }
    return index < end ? even + odd + *value * x[*index] : even + odd;
}

/* out += factor * (the row) */
static inline void sparse_add_row(const Sparse *a, int row, double factor, double *RESTRICT out) {
    const double *value = a->value + a->start[row];
    const int *index = a->index + a->start[row], *end = a->index + a->start[row + 1];
    for (; end - index > 1; index += 2, value += 2) {
        out[index[0]] += factor * value[0];
        out[index[1]] += factor * value[1];
    }
    if (index < end) out[*index] += factor * *value;
}

/* out = A x */
void sparse_multiply(const Sparse *a, const double *x, double *out);
/* out += A' y, at a cost in proportion to the rows where y is not zero. */
void sparse_add_transposed(const Sparse *a, const double *y, double *out);
/* out = A x, for a symmetric A. */
void sparse_symmetric_multiply(const Sparse *a, const double *x, double *out);
/* out = |A| |x|, for a symmetric A. */
void sparse_symmetric_magnitude(const Sparse *a, const double *x, double *out);
/* The sum of |A_ij x_j| over one row. */
double sparse_row_magnitude(const Sparse *a, int row, const double *x);
/* A diagonal entry of a symmetric A. */
double sparse_diagonal(const Sparse *a, int row);

/* The symmetric matrix  matrix + sum_k signs[k] u_k u_k' + (what add_product applies). */
typedef struct {
    const Sparse *matrix;
    int rank;
    const double *vectors, *signs; /* u_k starts at vectors + k * order; signs are 1 or -1 */
    void (*add_product)(void *context, const double *x, double *out); /* NULL if absent */
    void *context;
    int is_definite; /* unless its factorization fails, however ill-conditioned it is */
} Operator;

/* out = A x */
void operator_multiply(const Operator *a, const double *x, double *out);

#endif
