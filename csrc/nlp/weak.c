#include "nlp/weak.h"

/* No column is known to better than the root of this share. */
static const double LEAST_FLOOR = 1e-24;
/* A direction is weak if the diagonal that keeps the matrix definite takes this share off a step.
 */
static const double WEAK_SHARE = 1e-3;
/* The steps end when one adds less than this share of the objective. */
static const double SLIGHT_GAIN = 1e-14;
enum { MAX_STEPS = 30 };

void weak_multiply(const GaussNewton *g, const double *v, double *out) {
    const Sparse *a = &g->nlp->derivatives.squares.jacobian.matrix;
    for (int j = 0; j < a->columns; j++)
        out[j] = g->damping > 0 ? g->damping * g->metric[j] * g->metric[j] * v[j] : 0;
    for (int i = 0; i < a->rows; i++)
        sparse_add_row(a, i, g->weights[i] * sparse_row_dot(a, i, v), out);
}

double weak_rounding(const GaussNewton *g) {
    return pow(DBL_EPSILON * g->nlp->derivatives.squares.norm, 2) / LEAST_FLOOR;
}

static void add_diagonal(const GaussNewton *g, double share, const double *v, double *out) {
    const double *norms = g->nlp->derivatives.squares.norms;
    for (int j = 0; j < g->nlp->problem->n; j++) out[j] += share * norms[j] * norms[j] * v[j];
}

static double effect_of(const GaussNewton *g, const double *v) {
    double sum = 0;
    for (int j = 0; j < g->nlp->problem->n; j++)
        sum = hypot(g->nlp->derivatives.squares.norms[j] * v[j], sum);
    return sum;
}

double weak_refine(GaussNewton *g, Factored factored, const double *force, double *d) {
    int n = g->nlp->problem->n;
    double *left = g->change, *z = g->part, *way = g->step, *product = g->product;
    double norm = g->nlp->derivatives.squares.norm, gain = 0, before = 0;
    for (int j = 0; j < n; j++) left[j] = factored.diagonal[j] * d[j];
    add_diagonal(g, GAUSS_NEWTON_FLOOR, d, left);
    if (!factored.solve(factored.context, left, z)) return 0;
    if (!(effect_of(g, z) > WEAK_SHARE * effect_of(g, d))) {
        vector_add(n, 1, z, d);
        return 0;
    }
    weak_multiply(g, d, product);
    add_diagonal(g, LEAST_FLOOR, d, product);
    for (int j = 0; j < n; j++) left[j] = force[j] - product[j];
    for (int k = 0; k < MAX_STEPS && factored.solve(factored.context, left, z); k++) {
        double size = vector_dot(n, left, z);
        for (int j = 0; j < n; j++) way[j] = k ? z[j] + size / before * way[j] : z[j];
        weak_multiply(g, way, product);
        add_diagonal(g, LEAST_FLOOR, way, product);
        double slope = vector_dot(n, left, way), alpha = slope / vector_dot(n, way, product);
        if (!(alpha * slope > 0 && alpha * slope < HUGE_VAL)) break;
        vector_add(n, alpha, way, d);
        vector_add(n, -alpha, product, left);
        gain += alpha * slope / 2;
        before = size;
        if (k > 1 && alpha * slope <= SLIGHT_GAIN * norm * norm) break;
    }
    return gain;
}
