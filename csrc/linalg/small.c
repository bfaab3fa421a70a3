#include "linalg/small.h"

#include "base/vector.h"

static void exchange(double *a, double *b) {
    double kept = *a;
    *a = *b;
    *b = kept;
}

int small_solve(int n, double *a, double *b) {
    for (int k = 0; k < n; k++) {
        int pivot = k;
        for (int i = k + 1; i < n; i++)
            if (fabs(a[i * n + k]) > fabs(a[pivot * n + k])) pivot = i;
        for (int j = k; j < n; j++) exchange(a + k * n + j, a + pivot * n + j);
        exchange(b + k, b + pivot);
        for (int i = k + 1; i < n; i++) {
            double factor = a[i * n + k] / a[k * n + k];
            vector_add(n - k, -factor, a + k * n + k, a + i * n + k);
            b[i] -= factor * b[k];
        }
    }
    for (int k = n - 1; k >= 0; k--)
        b[k] = (b[k] - vector_dot(n - k - 1, a + k * n + k + 1, b + k + 1)) / a[k * n + k];
    return vector_is_finite(n, b);
}
