#include "linalg/sparse.h"

#include "base/vector.h"

void sparse_multiply(const Sparse *a, const double *x, double *out) {
    for (int i = 0; i < a->rows; i++) out[i] = sparse_row_dot(a, i, x);
}

void sparse_add_transposed(const Sparse *a, const double *y, double *out) {
    for (int i = 0; i < a->rows; i++)
        if (y[i] != 0) sparse_add_row(a, i, y[i], out);
}

void sparse_symmetric_multiply(const Sparse *a, const double *x, double *out) {
    for (int i = 0; i < a->rows; i++) {
        int first = a->start[i], end = a->start[i + 1];
        double sum = 0, xi = x[i];
        if (end > first && a->index[end - 1] == i) sum = a->value[--end] * xi;
        if (end - first == i) { /* a full row needs no indices */
            sum += vector_dot(i, a->value + first, x);
            vector_add(i, xi, a->value + first, out);
        } else {
            for (int k = first; k < end; k++) {
                sum += a->value[k] * x[a->index[k]];
                out[a->index[k]] += a->value[k] * xi;
            }
        }
        out[i] = sum;
    }
}

void sparse_symmetric_magnitude(const Sparse *a, const double *x, double *out) {
    for (int i = 0; i < a->rows; i++) {
        out[i] = sparse_row_magnitude(a, i, x);
        for (int k = a->start[i]; k < a->start[i + 1]; k++)
            if (a->index[k] != i) out[a->index[k]] += fabs(a->value[k] * x[i]);
    }
}

double sparse_row_magnitude(const Sparse *a, int row, const double *x) {
    double sum = 0;
    for (int k = a->start[row]; k < a->start[row + 1]; k++)
        sum += fabs(a->value[k] * x[a->index[k]]);
    return sum;
}

double sparse_diagonal(const Sparse *a, int row) {
    int last = a->start[row + 1] - 1;
    return last >= a->start[row] && a->index[last] == row ? a->value[last] : 0;
}

void operator_multiply(const Operator *a, const double *x, double *out) {
    int n = a->matrix->rows;
    sparse_symmetric_multiply(a->matrix, x, out);
    for (int k = 0; k < a->rank; k++) {
        const double *u = a->vectors + (size_t)k * n;
        vector_add(n, a->signs[k] * vector_dot(n, u, x), u, out);
    }
    if (a->add_product) a->add_product(a->context, x, out);
}
