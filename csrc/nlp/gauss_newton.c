#include "nlp/gauss_newton.h"

#include "base/costs.h"

/* S is used after a step that gained less than the first share of f, if it has missed that gain by
 * less than the second share of what J'WJ alone has. */
static const double SLOW_GAIN = 0.2, BETTER_MISS = 0.5;
/* The caution at the start, and what a move leaves of it; how it grows, and to what at least. */
static const double FIRST_CAUTION = 0.2, CAUTION_DECAY = 0.1, CAUTION_GROWTH = 3,
                    LEAST_CAUTION = 0.03;

int gauss_newton_create(GaussNewton *g, Pool *pool, Nlp *nlp, const FactorHost *host) {
    size_t n = nlp->problem->n;
    *g = (GaussNewton){.nlp = nlp, .host = host};
    double **vectors[] = {&g->metric, &g->step, &g->change, &g->part, &g->product};
    for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++)
        *vectors[k] = pool_doubles(pool, n);
    g->weights = pool_doubles(pool, nlp->problem->residual_count);
    g->work = pool_doubles(pool, nlp->problem->residual_count);
    if ((double)n * n <= MAX_SECANT_ENTRIES) g->second = pool_doubles(pool, n * n);
    return gram_create(&g->gram, (int)n) && !pool->failed;
}

void gauss_newton_free(GaussNewton *g) {
    gram_free(&g->gram);
}

int gauss_newton_is_affordable(const Nlp *nlp) {
    const Sparse *a = &nlp->derivatives.squares.jacobian.matrix;
    double longest = 0;
    for (int i = 0; i < a->rows; i++) longest = larger(a->start[i + 1] - a->start[i], longest);
    return longest * longest / 2 <= larger(MAX_DIFFERENCED_ENTRIES, sparse_count(a));
}

void gauss_newton_reset(GaussNewton *g) {
    int n = g->nlp->problem->n;
    g->key = g->uses_second = 0;
    g->damping = 0;
    g->caution = FIRST_CAUTION;
    if (g->second) vector_fill(n * n, 0, g->second);
}

/* The norms tell sharper differences from those at the same point before. */
static const Sparse *product_of(GaussNewton *g) {
    Nlp *nlp = g->nlp;
    const Squares *squares = &nlp->derivatives.squares;
    uint64_t key = nlp->derivatives.last->key ^ vector_key(1, &g->caution) ^
                   scramble(vector_key(nlp->problem->n, squares->norms));
    if (key == g->key) return &g->gram.product.matrix;
    for (int i = 0; i < nlp->problem->residual_count; i++)
        g->weights[i] = squares->bends[i] + g->caution * (squares->weights[i] - squares->bends[i]);
    gram_form(&g->gram, g->host, &squares->jacobian.matrix, g->weights);
    g->key = gate_commit(&nlp->gate, &g->gram.product) ? 0 : key;
    return &g->gram.product.matrix;
}

void gauss_newton_add(GaussNewton *g, Assembly *to) {
    const Sparse *a = product_of(g);
    const double *norms = g->nlp->derivatives.squares.norms;
    for (int i = 0; i < a->rows; i++) {
        int first = a->start[i];
        assembly_add_sparse(to, i, a->start[i + 1] - first, a->index + first, a->value + first, i);
        if (g->uses_second) assembly_add_dense(to, i, i + 1, g->second + (size_t)i * a->rows);
        double damping = g->damping > 0 ? g->damping * g->metric[i] * g->metric[i] : 0;
        assembly_add(to, i, i, GAUSS_NEWTON_FLOOR * norms[i] * norms[i] + damping);
    }
}

int gauss_newton_play_safe(GaussNewton *g) {
    if (!g->uses_second) return gauss_newton_take_care(g);
    g->uses_second = 0;
    return 1;
}

double gauss_newton_surplus(GaussNewton *g, const double *step) {
    const Loss *loss = &g->nlp->gate.loss;
    const Squares *squares = &g->nlp->derivatives.squares;
    double change = 0, before, after;
    if (loss_is_linear(loss)) return 0;
    for (int i = 0; i < loss->count; i++) {
        double move = sparse_row_dot(&squares->jacobian.matrix, i, step);
        change += move * (squares->pulls[i] + g->weights[i] * move / 2);
        g->work[i] = squares->values[i] + move;
    }
    if (loss_evaluate(loss, squares->values, &before, NULL, NULL) ||
        loss_evaluate(loss, g->work, &after, NULL, NULL))
        return 0;
    return before + change - after;
}

int gauss_newton_take_care(GaussNewton *g) {
    if (g->caution >= 1 || loss_is_linear(&g->nlp->gate.loss)) return 0;
    g->caution = clamp(CAUTION_GROWTH * g->caution, LEAST_CAUTION, 1);
    return 1;
}

/* Sets `step`, and `work` to the residuals after it. */
static Eval look_at(GaussNewton *g, const double *from, const double *to) {
    int n = g->nlp->problem->n;
    for (int j = 0; j < n; j++) g->step[j] = to[j] - from[j];
    return gate_outputs(&g->nlp->gate, 0, to, vector_key(n, to), g->work);
}

/* After look_at. */
static double bend_of(const GaussNewton *g, int i) {
    const Squares *squares = &g->nlp->derivatives.squares;
    return g->work[i] - squares->values[i] - sparse_row_dot(&squares->jacobian.matrix, i, g->step);
}

Eval gauss_newton_add_bend(GaussNewton *g, const double *from, const double *to, double *out) {
    const Sparse *a = &g->nlp->derivatives.squares.jacobian.matrix;
    Eval code = look_at(g, from, to);
    for (int i = 0; !code && i < a->rows; i++)
        sparse_add_row(a, i, g->weights[i] * bend_of(g, i), out);
    return code;
}

Bend gauss_newton_bend(GaussNewton *g, const double *from, const double *to) {
    const Squares *squares = &g->nlp->derivatives.squares;
    const Sparse *a = &squares->jacobian.matrix;
    double seconds = 0, fourths = 0, worth = 0;
    if (look_at(g, from, to)) return (Bend){NAN, NAN, NAN};
    for (int i = 0; i < a->rows; i++) {
        double bend = bend_of(g, i), square = fabs(squares->weights[i]) * bend * bend;
        worth += squares->pulls[i] * bend;
        seconds += square;
        fourths += square * square;
    }
    return (Bend){sqrt(seconds), seconds / fourths * seconds, worth};
}

void gauss_newton_leave(GaussNewton *g, const Point *from, const Point *to) {
    Nlp *nlp = g->nlp;
    int n = nlp->problem->n;
    double f;
    g->plain_gain = NAN;
    if (!g->second) return;
    if (look_at(g, from->x, to->x)) return;
    sparse_symmetric_multiply(product_of(g), g->step, g->product);
    /* W is formed anew after the move. */
    g->key = 0;
    if (loss_evaluate(&nlp->gate.loss, g->work, &f, g->weights, NULL)) return;
    for (int i = 0; i < nlp->problem->residual_count; i++) g->work[i] *= g->weights[i];
    vector_fill(n, 0, g->part);
    sparse_add_transposed(&nlp->derivatives.squares.jacobian.matrix, g->work, g->part);
    vector_copy(n, nlp->derivatives.gradient, g->change);
    g->plain_gain = -vector_dot(n, g->step, g->change) - vector_dot(n, g->step, g->product) / 2;
}

/* The least change, in the metric of the whole Hessian, after which S step = part. S shrinks first
 * if it has been too large, as it is when the residuals fall. `product` has S step. */
static void update_second(GaussNewton *g, double before) {
    int n = g->nlp->problem->n;
    const double *y = g->change;
    double *miss = g->part, whole = vector_dot(n, y, g->step);
    double share = smaller(fabs(vector_dot(n, g->step, g->part) / before), 1);
    vector_scale(n * n, share, g->second);
    if (!(whole > 0)) return;
    vector_add(n, -share, g->product, miss);
    vector_add(n, -vector_dot(n, miss, g->step) / (2 * whole), y, miss);
    for (int i = 0; i < n; i++) {
        vector_add(n, miss[i] / whole, y, g->second + (size_t)i * n);
        vector_add(n, y[i] / whole, miss, g->second + (size_t)i * n);
    }
    if (!vector_is_finite(n * n, g->second)) gauss_newton_reset(g);
}

void gauss_newton_arrive(GaussNewton *g, const Point *from, const Point *to) {
    const double *gradient = g->nlp->derivatives.gradient;
    int n = g->nlp->problem->n;
    double gain = from->f - to->f;
    g->caution *= CAUTION_DECAY;
    g->uses_second = 0;
    if (isnan(g->plain_gain)) return;
    for (int j = 0; j < n; j++) {
        g->change[j] = gradient[j] - g->change[j];
        g->part[j] = gradient[j] - g->part[j];
        g->product[j] = vector_dot(n, g->second + (size_t)j * n, g->step);
    }
    double bend = vector_dot(n, g->step, g->product);
    g->uses_second =
        fabs(gain) < SLOW_GAIN * from->f &&
        fabs(gain - (g->plain_gain - bend / 2)) < BETTER_MISS * fabs(gain - g->plain_gain);
    update_second(g, bend);
}
