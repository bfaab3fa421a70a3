#include "inner/sqp/compact.h"

#include "linalg/small.h"
#include "verdict/stopping.h"

enum { MAX_STEPS = 12 };
/* Newton's method ends when it would change the step by this share. */
static const double ACCURACY = 1e-3;
/* sigma is  s'y / s's  over this power of the cosine between s and y. With 0 the steps are often
 * too long, and with 2, which gives  y'y / s'y,  too short. */
static const double STIFFNESS = 1.5;
/* The damping of Powell (1978) keeps at least this share of the old curvature along a step. A pair
 * is dropped if its cosine is below the second. */
static const double DAMPING = 0.2, LEAST_COSINE = 1e-6;

void compact_create(Compact *c, Pool *pool, Subproblem *sub) {
    int n = sub->nlp->n;
    *c = (Compact){.sub = sub, .v = pool_doubles(pool, (size_t)n * WIDTH)};
    c->is_free = pool_take(pool, n, 1);
    c->change = pool_doubles(pool, n);
    dual_create(&c->dual, pool, n, sub->nlp->m);
}

void compact_reset(Compact *c) {
    int n = c->dual.n;
    if (c->updates) memset(c->v, 0, (size_t)n * WIDTH * sizeof *c->v);
    memset(c->is_free, 0, n);
    vector_fill(ORDER * ORDER, 0, c->gram);
    vector_fill(WIDTH * WIDTH, 0, c->k);
    c->sigma = c->sub->units.f;
    c->updates = 0;
}

/* Row j of V and A'. */
static void gather(const Compact *c, size_t j, double *row) {
    vector_copy(WIDTH, c->v + j * WIDTH, row);
    for (int i = 0; i < c->dual.m; i++) row[WIDTH + i] = c->dual.a[i * (size_t)c->dual.n + j];
}

/* Computes some rows and columns of `gram` anew. */
static void refresh_gram(Compact *c, int count, const int *places) {
    int order = WIDTH + c->dual.m;
    double row[ORDER];
    for (int k = 0; k < count; k++) vector_fill(order, 0, c->gram + places[k] * ORDER);
    for (int j = 0; count && j < c->dual.n; j++) {
        if (!c->is_free[j]) continue;
        gather(c, j, row);
        for (int k = 0; k < count; k++)
            vector_add(order, row[places[k]], row, c->gram + places[k] * ORDER);
    }
    for (int k = 0; k < count; k++)
        for (int l = 0; l < order; l++)
            c->gram[l * ORDER + places[k]] = c->gram[places[k] * ORDER + l];
}

/* States the box and the rows for the scaled step. The rows aim inside by their rounding. */
static void linearize(Compact *c) {
    const Subproblem *sub = c->sub;
    const Nlp *nlp = sub->nlp;
    const Sparse *jacobian = &nlp->derivatives.jacobian.matrix;
    const double *x = sub->now.point.x, *unit = sub->units.x;
    Dual *dual = &c->dual;
    int n = nlp->n, places[ORDER], count = 0;
    for (int j = 0; j < n; j++) {
        dual->lower[j] = (nlp->lower[j] - x[j]) / unit[j];
        dual->upper[j] = (nlp->upper[j] - x[j]) / unit[j];
    }
    for (int i = 0; i < nlp->m; i++) {
        double *a = dual->a + (size_t)i * n, value = sub->now.point.c[i];
        vector_fill(n, 0, a);
        for (int k = jacobian->start[i]; k < jacobian->start[i + 1]; k++)
            a[jacobian->index[k]] = jacobian->value[k] * unit[jacobian->index[k]];
        double length = sqrt(vector_dot(n, a, a));
        double margin = smaller(ROUNDING * (fabs(value) + sparse_row_magnitude(jacobian, i, x)),
                                (nlp->row_upper[i] - nlp->row_lower[i]) / 4);
        c->lengths[i] = length > 0 ? length : 1;
        vector_scale(n, 1 / c->lengths[i], a);
        dual->below[i] = (nlp->row_lower[i] - value + margin) / c->lengths[i];
        dual->above[i] = (nlp->row_upper[i] - value - margin) / c->lengths[i];
        dual->t[i] = sub->now.y[i] * c->lengths[i] / c->sigma;
        if (isinf(dual->t[i] > 0 ? dual->above[i] : dual->below[i])) dual->t[i] = 0;
        places[count++] = WIDTH + i;
    }
    for (int half = 0; c->updates && half < 2; half++)
        places[count++] = half * PAIRS + (int)((c->updates - 1) % PAIRS);
    refresh_gram(c, count, places);
}

/* Sets the step that belongs to w. Returns 0 if the rows conflict. */
static int place_step(Compact *c, const double *w) {
    const double *g = c->sub->nlp->derivatives.gradient, *unit = c->sub->units.x;
    for (int j = 0; j < c->dual.n; j++)
        c->dual.b[j] =
            ((w ? vector_dot(WIDTH, c->v + (size_t)j * WIDTH, w) : 0) - g[j] * unit[j]) / c->sigma;
    return dual_solve(&c->dual);
}

/* Brings `gram` to the variables that the step leaves free, and sets vd = V'd. */
static void follow_step(Compact *c, double *vd) {
    const Dual *dual = &c->dual;
    int order = WIDTH + dual->m;
    double row[ORDER];
    vector_fill(WIDTH, 0, vd);
    for (int j = 0; j < dual->n; j++) {
        double d = dual->d[j];
        if (d != 0) vector_add(WIDTH, d, c->v + (size_t)j * WIDTH, vd);
        if (c->is_free[j] == (d > dual->lower[j] && d < dual->upper[j])) continue;
        c->is_free[j] = !c->is_free[j];
        gather(c, j, row);
        for (int k = 0; k < order; k++)
            if (row[k] != 0)
                vector_add(order, c->is_free[j] ? row[k] : -row[k], row, c->gram + k * ORDER);
    }
}

/* K = [S'S / sigma, L / sigma; L' / sigma, -I], with ones for the steps that are still to come. */
static double k_entry(const Compact *c, int i, int j) {
    if (i == j && i >= PAIRS) return -1;
    return i == j && i >= c->updates ? 1 : c->k[i * WIDTH + j] / c->sigma;
}

/* Newton's step in w and t on  K w = V'd,  with the held rows kept. Returns the square of what it
 * would change in d, or NaN. */
static double newton_step(const Compact *c, const double *w, const double *vd, double *step) {
    int order = WIDTH + c->dual.m;
    double matrix[ORDER * ORDER], root = sqrt(c->sigma), scale[ORDER], change = 0;
    for (int i = 0; i < order; i++)
        scale[i] = i < PAIRS ? root : i < WIDTH ? 1 / root : dual_holds(&c->dual, i - WIDTH);
    for (int i = 0; i < order; i++) {
        double residual = i < WIDTH ? vd[i] : 0;
        for (int j = 0; j < order; j++) {
            double k = i < WIDTH && j < WIDTH ? k_entry(c, i, j) : 0;
            if (j < WIDTH) residual -= k * w[j];
            matrix[i * order + j] = (c->sigma * k - c->gram[i * ORDER + j]) * scale[i] * scale[j];
        }
        if (i >= WIDTH) matrix[i * order + i] -= scale[i] > 0 ? DBL_EPSILON : 1;
        step[i] = residual * scale[i];
    }
    if (!small_solve(order, matrix, step)) return NAN;
    for (int i = 0; i < order; i++) step[i] *= scale[i];
    for (int i = 0; i < order; i++)
        change += step[i] * vector_dot(order, c->gram + i * ORDER, step);
    return fabs(change);
}

/* The model's value at the step, whose V'd is given. */
static double model_value(const Compact *c, const double *vd) {
    const double *g = c->sub->nlp->derivatives.gradient, *unit = c->sub->units.x, *d = c->dual.d;
    double matrix[WIDTH * WIDTH], w[WIDTH], value = 0;
    for (int k = 0; k < WIDTH * WIDTH; k++) matrix[k] = k_entry(c, k / WIDTH, k % WIDTH);
    vector_copy(WIDTH, vd, w);
    if (!small_solve(WIDTH, matrix, w)) return NAN;
    for (int j = 0; j < c->dual.n; j++) value += d[j] * (g[j] * unit[j] + c->sigma * d[j] / 2);
    return value - vector_dot(WIDTH, vd, w) / 2;
}

/* Newton's method may circle among faces, so this leaves the w of its lowest step. */
static int minimize(Compact *c, double *w) {
    double vd[WIDTH], step[ORDER], best[WIDTH], lowest = HUGE_VAL;
    vector_fill(WIDTH, 0, w);
    vector_fill(WIDTH, 0, best);
    for (int k = 0; k < MAX_STEPS && place_step(c, k ? w : NULL); k++) {
        if (!c->updates || watch_poll(c->sub->watch)) return !c->sub->watch->halted;
        follow_step(c, vd);
        double change = newton_step(c, w, vd, step), value = model_value(c, vd);
        if (change <= ACCURACY * ACCURACY * vector_dot(c->dual.n, c->dual.d, c->dual.d)) return 1;
        if (value < lowest) vector_copy(WIDTH, w, best);
        lowest = smaller(value, lowest);
        if (isnan(change)) break;
        vector_add(WIDTH, c->sigma, step, w);
        for (int i = 0; i < c->dual.m; i++)
            if (c->dual.t[i] * (c->dual.t[i] - step[WIDTH + i]) > 0)
                c->dual.t[i] -= step[WIDTH + i];
    }
    vector_copy(WIDTH, best, w);
    return place_step(c, w);
}

int compact_solve(Compact *c, Quadratic *out) {
    const Nlp *nlp = c->sub->nlp;
    const double *unit = c->sub->units.x, *x = c->sub->now.point.x;
    const Dual *dual = &c->dual;
    double w[WIDTH];
    linearize(c);
    if (!minimize(c, w)) return 0;
    for (int j = 0; j < nlp->n; j++) {
        double d = dual->d[j];
        out->d[j] = d <= dual->lower[j]   ? nlp->lower[j] - x[j]
                    : d >= dual->upper[j] ? nlp->upper[j] - x[j]
                                          : d * unit[j];
        out->hd[j] = c->sigma * (d - dual->b[j]) / unit[j] - nlp->derivatives.gradient[j];
    }
    for (int i = 0; i < nlp->m; i++) out->y[i] = dual->t[i] * c->sigma / c->lengths[i];
    return 1;
}

/* change += sign * (the gradient of the Lagrangian) */
static void add_gradient(Compact *c, double sign, const double *y) {
    const Nlp *nlp = c->sub->nlp;
    vector_add(nlp->n, sign, nlp->derivatives.gradient, c->change);
    for (int i = 0; i < nlp->m; i++)
        sparse_add_row(&nlp->derivatives.jacobian.matrix, i, sign * y[i], c->change);
}

void compact_leave(Compact *c, const double *y) {
    vector_fill(c->dual.n, 0, c->change);
    add_gradient(c, -1, y);
}

/* Puts the pair in the place of the oldest. L has  s'y  of each step with the changes before it. */
static void store_pair(Compact *c, const double *s, const double *y, double scale) {
    int place = (int)(c->updates++ % PAIRS);
    double products[WIDTH] = {0};
    for (int j = 0; j < c->dual.n; j++) {
        double *row = c->v + (size_t)j * WIDTH;
        row[place] = scale * s[j];
        row[PAIRS + place] = scale * y[j];
        if (s[j] != 0) vector_add(WIDTH, row[place], row, products);
    }
    for (int k = 0; k < WIDTH; k++) c->k[place * WIDTH + k] = c->k[k * WIDTH + place] = products[k];
    for (int k = 0; k < WIDTH; k++)
        c->k[(PAIRS + place) * WIDTH + k] = c->k[k * WIDTH + PAIRS + place] = 0;
}

void compact_arrive(Compact *c, const double *from, const double *y, const Quadratic *model,
                    double share) {
    const Subproblem *sub = c->sub;
    const Nlp *nlp = sub->nlp;
    const double *unit = sub->units.x;
    double *s = c->dual.b, *change = c->change;
    int n = nlp->n;
    add_gradient(c, 1, y);
    for (int j = 0; j < n; j++) s[j] = sub->now.point.x[j] - from[j];
    double before = share * vector_dot(n, s, model->hd), after = vector_dot(n, s, change);
    double kept = after < DAMPING * before && (c->updates || !(after > 0))
                      ? (1 - DAMPING) * before / (before - after)
                      : 1;
    for (int j = 0; j < n; j++) {
        double damped = kept * change[j] + (1 - kept) * share * model->hd[j];
        change[j] = nlp->lower[j] < nlp->upper[j] ? damped * unit[j] : 0;
        s[j] /= unit[j];
    }
    double sy = vector_dot(n, s, change), ss = vector_dot(n, s, s);
    double cosine = sy / sqrt(ss) / sqrt(vector_dot(n, change, change));
    if (!(cosine > LEAST_COSINE)) return;
    store_pair(c, s, change, 1 / sqrt(sy));
    c->sigma = sy / ss / pow(cosine, STIFFNESS);
}
