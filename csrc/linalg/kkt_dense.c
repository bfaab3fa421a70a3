/* Dense Newton systems. Rows are folded into H + D + J'W J, whose Cholesky factor costs the same
 * for any number of them. Rows so stiff that folding would drown H stay as a border instead, and
 * the matrix is then factored as indefinite. */
#include "base/vector.h"
#include "linalg/dense.h"
#include "linalg/kkt_methods.h"

/* Folding a row of scaled stiffness s perturbs H by s times the unit roundoff. */
static const double MAX_FOLDED_STIFFNESS = 1e6;
/* Rows gathered for one rank update, and the share of nonzeros at which that beats scattering. */
enum { PANEL_ROWS = 64, PANEL_DENSITY = 4 };
/* A scattered update runs about this much slower than BLAS 3. */
static const double SCATTER_COST = 16;

static int fills_panel(int count, int order) {
    return count > PANEL_DENSITY && count * PANEL_DENSITY >= order;
}

double dense_kkt_cost(const KktSystem *system) {
    const Sparse *jacobian = system->jacobian;
    double n = system->n, stiff = 0, cost = 0;
    for (int k = 0; k < system->active_count; k++) {
        int i = system->active[k], count = jacobian->start[i + 1] - jacobian->start[i];
        cost += fills_panel(count, system->n) ? n * n : SCATTER_COST * count * count / 2;
        stiff += system->weight[i] * system->units->c[i] * system->units->c[i] >
                 MAX_FOLDED_STIFFNESS * system->units->f;
    }
    double order = n + smaller(stiff, 2 * n);
    return cost + order * order * (order / 3 + 4 * SCATTER_COST);
}

/* Numbers the free variables, then the stiffest rows: a border of at most 2 n + 8, since no more
 * than n rows can be independent. */
static void choose_places(DenseKkt *dense, const KktSystem *system, const double *scale) {
    const Sparse *jacobian = system->jacobian;
    int n = system->n, order = 0, stiff = 0;
    double limit = MAX_FOLDED_STIFFNESS;
    for (int j = 0; j < n; j++) dense->place[j] = system->free[j] ? order++ : -1;
    dense->free_count = order;
    for (int i = 0; i < system->m; i++) {
        double sum = 0;
        if (system->weight[i] > 0) {
            for (int k = jacobian->start[i]; k < jacobian->start[i + 1]; k++) {
                double entry = jacobian->value[k] * scale[jacobian->index[k]];
                sum += entry * entry;
            }
        }
        dense->stiffness[i] = sum * system->weight[i];
        stiff += dense->stiffness[i] > limit;
    }
    while (stiff > 2 * order + 8) {
        limit *= 10;
        stiff = 0;
        for (int i = 0; i < system->m; i++) stiff += dense->stiffness[i] > limit;
    }
    for (int i = 0; i < system->m; i++)
        dense->place[n + i] = dense->stiffness[i] > limit ? order++ : -1;
    dense->order = order;
}

static int reserve_matrices(DenseKkt *dense, const KktSystem *system) {
    if (dense->matrix && dense->order <= dense->room) return 1;
    Pool *pool = &dense->matrices;
    int room = (int)smaller(1.25 * dense->order + 8, (double)system->n + system->m);
    pool_free(pool);
    dense->matrix = pool_doubles(pool, (size_t)room * room);
    dense->panel = pool_doubles(pool, (size_t)room * (size_t)smaller(PANEL_ROWS, system->m));
    dense->packed = pool_doubles(pool, room);
    dense->work = pool_doubles(pool, dense_ldl_work(room));
    dense->pivots = pool_ints(pool, dense_ldl_pivots(room));
    dense->room = room;
    if (pool->failed) dense->matrix = NULL;
    return !pool->failed;
}

static void add_hessian(DenseKkt *dense, const KktSystem *system, const double *scale) {
    const Sparse *hessian = system->hessian->matrix;
    const int *place = dense->place;
    size_t order = dense->order;
    for (int i = 0; i < system->n; i++) {
        if (place[i] < 0) continue;
        double *row = dense->matrix + place[i];
        for (int k = hessian->start[i]; k < hessian->start[i + 1]; k++) {
            int j = hessian->index[k];
            if (hessian->value[k] != 0 && place[j] >= 0)
                row[place[j] * order] = hessian->value[k] * scale[i] * scale[j];
        }
        row[place[i] * order] += system->diagonal[i] * scale[i] * scale[i];
    }
}

/* out[place * stride] = factor * (row i of J, scaled), on the free variables. */
static void scatter_row(const DenseKkt *dense, const Sparse *jacobian, const double *scale, int i,
                        double factor, double *out, size_t stride) {
    for (int k = jacobian->start[i]; k < jacobian->start[i + 1]; k++) {
        int j = jacobian->index[k];
        if (dense->place[j] >= 0)
            out[dense->place[j] * stride] = factor * jacobian->value[k] * scale[j];
    }
}

static void fold_sparse_row(DenseKkt *dense, const KktSystem *system, const double *scale, int i) {
    const Sparse *jacobian = system->jacobian;
    int end = jacobian->start[i + 1];
    for (int k = jacobian->start[i]; k < end; k++) {
        int j = jacobian->index[k];
        if (dense->place[j] < 0) continue;
        double *column = dense->matrix + (size_t)dense->place[j] * dense->order;
        double factor = system->weight[i] * jacobian->value[k] * scale[j];
        for (int l = k; l < end; l++) {
            int other = jacobian->index[l];
            if (dense->place[other] >= 0)
                column[dense->place[other]] += factor * jacobian->value[l] * scale[other];
        }
    }
}

static FactorStatus add_rows(DenseKkt *dense, const FactorHost *host, const KktSystem *system,
                             const double *scale) {
    const Sparse *jacobian = system->jacobian;
    int order = dense->order, gathered = 0;
    for (int i = 0; i < system->m; i++) {
        int place = dense->place[system->n + i];
        double weight = system->weight[i], row_scale = scale[system->n + i];
        if (weight == 0) continue;
        if (place >= 0) {
            scatter_row(dense, jacobian, scale, i, row_scale, dense->matrix + place, order);
            dense->matrix[(size_t)place * order + place] = -row_scale * row_scale / weight;
        } else if (fills_panel(jacobian->start[i + 1] - jacobian->start[i], order)) {
            double *column = dense->panel + (size_t)gathered++ * order;
            vector_fill(order, 0, column);
            scatter_row(dense, jacobian, scale, i, sqrt(weight), column, 1);
        } else {
            fold_sparse_row(dense, system, scale, i);
        }
        if (gathered == PANEL_ROWS) {
            dense_add_gram(host, order, gathered, dense->panel, dense->matrix);
            gathered = 0;
            if (host->interrupted(host->context)) return FACTOR_INTERRUPTED;
        }
    }
    if (gathered) dense_add_gram(host, order, gathered, dense->panel, dense->matrix);
    if (gathered && order > PANEL_ROWS && host->interrupted(host->context))
        return FACTOR_INTERRUPTED;
    return FACTOR_OK;
}

FactorStatus dense_kkt_factor(DenseKkt *dense, const FactorHost *host, const KktSystem *system,
                              const double *scale) {
    if (!dense->place) {
        dense->place = pool_ints(&dense->fixed, (size_t)system->n + system->m);
        dense->stiffness = pool_doubles(&dense->fixed, system->m);
    }
    if (dense->fixed.failed) return FACTOR_NO_MEMORY;
    choose_places(dense, system, scale);
    if (!reserve_matrices(dense, system)) return FACTOR_NO_MEMORY;
    int order = dense->order, border = order - dense->free_count;
    if (!order) return FACTOR_OK;
    for (int j = 0; j < order; j++)
        vector_fill(order - j, 0, dense->matrix + (size_t)j * order + j);
    add_hessian(dense, system, scale);
    FactorStatus status = add_rows(dense, host, system, scale);
    if (status != FACTOR_OK) return status;
    return border ? dense_ldl(host, order, dense->matrix, border, dense->pivots, dense->work)
                  : dense_cholesky(host, order, dense->matrix);
}

void dense_kkt_solve(DenseKkt *dense, const KktSystem *system, const double *scale, double *b) {
    const Sparse *jacobian = system->jacobian;
    const int *place = dense->place;
    int n = system->n, m = system->m;
    for (int i = 0; i < m; i++) { /* bx += J'W by, over the folded rows */
        if (system->weight[i] == 0 || place[n + i] >= 0) continue;
        double factor = system->weight[i] * b[n + i] / scale[n + i];
        for (int k = jacobian->start[i]; k < jacobian->start[i + 1]; k++)
            b[jacobian->index[k]] += factor * jacobian->value[k] * scale[jacobian->index[k]];
    }
    for (int j = 0; j < n + m; j++)
        if (place[j] >= 0) dense->packed[place[j]] = b[j];
    if (dense->order > dense->free_count)
        dense_ldl_solve(dense->order, dense->matrix, dense->pivots, dense->work, dense->packed);
    else if (dense->order)
        dense_cholesky_solve(dense->order, dense->matrix, dense->packed);
    for (int j = 0; j < n + m; j++)
        if (place[j] >= 0) b[j] = dense->packed[place[j]];
    for (int i = 0; i < m; i++) { /* dy = W (J dx - by) */
        if (system->weight[i] == 0 || place[n + i] >= 0) continue;
        double sum = -b[n + i] / scale[n + i];
        for (int k = jacobian->start[i]; k < jacobian->start[i + 1]; k++)
            sum += jacobian->value[k] * scale[jacobian->index[k]] * b[jacobian->index[k]];
        b[n + i] = system->weight[i] * sum / scale[n + i];
    }
}

void dense_kkt_free(DenseKkt *dense) {
    pool_free(&dense->fixed);
    pool_free(&dense->matrices);
}
