#include "linalg/low_rank.h"

#include "base/vector.h"
#include "linalg/dense.h"

static int reserve(LowRank *update, int rank, int length) {
    if (rank <= update->room) return 1;
    Pool *pool = &update->pool;
    int room = rank + 8; /* the rank grows by two with each quasi-Newton update */
    pool_free(pool);
    update->solved = pool_doubles(pool, (size_t)room * length);
    update->capacitance = pool_doubles(pool, (size_t)room * room);
    update->work = pool_doubles(pool, dense_ldl_work(room));
    update->coefficients = pool_doubles(pool, room);
    update->pivots = pool_ints(pool, dense_ldl_pivots(room));
    update->length = length;
    update->room = pool->failed ? 0 : room;
    return !pool->failed;
}

FactorStatus low_rank_factor(LowRank *update, const FactorHost *host, const Operator *a, int length,
                             void (*solve)(void *context, double *b), void *context) {
    int n = a->matrix->rows, rank = a->rank, negative = 0;
    if (!reserve(update, rank, length)) return FACTOR_NO_MEMORY;
    for (int k = 0; k < rank; k++) {
        double *z = update->solved + (size_t)k * length;
        vector_copy(n, a->vectors + (size_t)k * n, z);
        vector_fill(length - n, 0, z + n);
        solve(context, z);
        for (int l = k; l < rank; l++)
            update->capacitance[k * rank + l] = vector_dot(n, a->vectors + (size_t)l * n, z);
        update->capacitance[k * rank + k] += a->signs[k];
        negative += a->signs[k] < 0;
    }
    return dense_ldl(host, rank, update->capacitance, negative, update->pivots, update->work);
}

void low_rank_correct(LowRank *update, const Operator *a, double *solution) {
    int n = a->matrix->rows, length = update->length;
    double *t = update->coefficients;
    for (int k = 0; k < a->rank; k++) t[k] = vector_dot(n, a->vectors + (size_t)k * n, solution);
    dense_ldl_solve(a->rank, update->capacitance, update->pivots, update->work, t);
    for (int k = 0; k < a->rank; k++)
        vector_add(length, -t[k], update->solved + (size_t)k * length, solution);
}
