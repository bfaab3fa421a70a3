/* Truncated conjugate gradients on H + D + J'W J, preconditioned by its diagonal. */
#include "base/vector.h"
#include "linalg/kkt_methods.h"

/* An operation on a sparse matrix or a vector runs about this much slower than BLAS 3. */
static const double MEMORY_BOUND_COST = 12;
/* A solve that is cut short has still been worth its cost if it reduced the residual this much. */
static const double USEFUL_REDUCTION = 0.05;

void kkt_multiply(const KktSystem *system, const double *x, double *out) {
    operator_multiply(system->hessian, x, out);
    for (int k = 0; k < system->active_count; k++) {
        int i = system->active[k];
        double factor = system->weight[i] * sparse_row_dot(system->jacobian, i, x);
        sparse_add_row(system->jacobian, i, factor, out);
    }
    for (int j = 0; j < system->n; j++)
        out[j] = system->free[j] ? out[j] + system->diagonal[j] * x[j] : 0;
}

double iterative_kkt_cost(const KktSystem *system) {
    double entries = (double)sparse_count(system->hessian->matrix) + sparse_count(system->jacobian);
    return MEMORY_BOUND_COST * 4 * (entries + (3.0 + system->hessian->rank) * system->n);
}

FactorStatus iterative_kkt_prepare(IterativeKkt *cg, const KktSystem *system) {
    const Sparse *jacobian = system->jacobian;
    const double *unit = system->units->x;
    int n = system->n, positive = 0;
    if (!cg->preconditioner) {
        cg->preconditioner = pool_doubles(&cg->pool, n);
        cg->residual = pool_doubles(&cg->pool, n);
        cg->direction = pool_doubles(&cg->pool, n);
        cg->product = pool_doubles(&cg->pool, n);
    }
    if (cg->pool.failed) return FACTOR_NO_MEMORY;
    double *diagonal = cg->preconditioner, logs = 0;
    double unseen = system->hessian->add_product ? system->units->f : 0;
    for (int j = 0; j < n; j++)
        diagonal[j] = fabs(sparse_diagonal(system->hessian->matrix, j)) + system->diagonal[j] +
                      unseen / (unit[j] * unit[j]);
    for (int i = 0; i < system->m; i++)
        for (int k = jacobian->start[i]; k < jacobian->start[i + 1]; k++)
            diagonal[jacobian->index[k]] +=
                system->weight[i] * jacobian->value[k] * jacobian->value[k];
    for (int j = 0; j < n; j++) {
        if (!(diagonal[j] > 0)) continue;
        logs += log(diagonal[j] * unit[j] * unit[j]);
        positive++;
    }
    /* Scaling up the weakly coupled variables would bring out the smallest eigenvalues, so no entry
     * counts as less than the geometric mean. */
    double least = positive ? exp(logs / positive) : system->units->f;
    for (int j = 0; j < n; j++)
        diagonal[j] = system->free[j] ? 1 / larger(diagonal[j], least / (unit[j] * unit[j])) : 0;
    return FACTOR_OK;
}

/* Sets product to the preconditioned residual, and returns its inner product with the residual. */
static double precondition(IterativeKkt *cg, int n) {
    for (int j = 0; j < n; j++) cg->product[j] = cg->preconditioner[j] * cg->residual[j];
    return vector_dot(n, cg->product, cg->residual);
}

FactorStatus iterative_kkt_solve(IterativeKkt *cg, const FactorHost *host, const KktSystem *system,
                                 double limit, const double *b, double *d) {
    int n = system->n, m = system->m;
    double *p = cg->direction, *q = cg->product;
    for (int i = 0; i < m; i++) d[n + i] = system->weight[i] * b[n + i];
    vector_copy(n, b, cg->residual);
    sparse_add_transposed(system->jacobian, d + n, cg->residual);
    vector_fill(n, 0, d);
    double size = precondition(cg, n), first = size,
           goal = size * system->accuracy * system->accuracy;
    vector_copy(n, q, p);
    for (cg->iterations = 0; size > goal && cg->iterations < limit; cg->iterations++) {
        kkt_multiply(system, p, q);
        if (host->interrupted(host->context)) return FACTOR_INTERRUPTED;
        double curvature = vector_dot(n, p, q), before = size;
        if (!(curvature > 0)) return FACTOR_WRONG_INERTIA;
        vector_add(n, size / curvature, p, d);
        vector_add(n, -size / curvature, q, cg->residual);
        size = precondition(cg, n);
        double beta = size / before;
        for (int j = 0; j < n; j++) p[j] = q[j] + beta * p[j];
    }
    cg->has_progressed = size <= larger(goal, USEFUL_REDUCTION * USEFUL_REDUCTION * first);
    for (int i = 0; i < m; i++)
        d[n + i] = system->weight[i] * (sparse_row_dot(system->jacobian, i, d) - b[n + i]);
    return FACTOR_OK;
}
