#include "nlp/quasi_newton.h"

#include "base/vector.h"

/* Pairs kept with limited memory. Each costs two more solves with every factorization. */
enum { MEMORY = 6 };
/* The damping of Powell (1978) keeps at least this share of the old curvature along a step. */
static const double DAMPING = 0.2;
/* B is young for this many updates for each variable, and then keeps at least this share in one. */
static const double YOUNG_UPDATES = 3, MOST_SHRINKING = 0.25;
/* A rank-one update is skipped when its denominator is this small beside its factors. */
static const double LEAST_COSINE = 1e-6;
/* The first scale is at least the change of gradient over the step, divided by this. */
static const double LARGEST_SLOPE_RATIO = 10;
/* A dense B keeps this share after a first step that leaves the gradient as it was. */
static const double LINEAR_SHRINKING = 0.01;

size_t quasi_newton_dense_size(const QuasiNewton *b) {
    return b->dense ? (size_t)b->n * (b->n + 1) / 2 : 0;
}

int quasi_newton_create(QuasiNewton *b, Pool *pool, int n, int limited_memory, const Units *units) {
    *b = (QuasiNewton){.n = n, .units = units, .product = pool_doubles(pool, n)};
    if (!limited_memory) {
        b->dense = pool_doubles(pool, (size_t)n * (n + 1) / 2);
        return !pool->failed;
    }
    b->steps = pool_doubles(pool, (size_t)n * MEMORY);
    b->changes = pool_doubles(pool, (size_t)n * MEMORY);
    b->vectors = pool_doubles(pool, (size_t)n * 2 * MEMORY);
    b->signs = pool_doubles(pool, 2 * MEMORY);
    return !pool->failed;
}

static double base_entry(const QuasiNewton *b, int j) {
    return b->sigma / (b->units->x[j] * b->units->x[j]);
}

static void set_base(QuasiNewton *b, double sigma) {
    double *row = b->dense;
    b->sigma = sigma;
    for (int i = 0; row && i < b->n; row += ++i) {
        vector_fill(i, 0, row);
        row[i] = base_entry(b, i);
    }
}

void quasi_newton_reset(QuasiNewton *b, SecantRole role, double share) {
    b->role = role;
    b->updates = b->pairs = 0;
    set_base(b, role == SECANT_WITHOUT_OBJECTIVE ? 0 : share * b->units->f);
}

/* product = B s, from the dense matrix or from the first `terms` vectors. */
static void multiply(QuasiNewton *b, int terms, const double *s) {
    const double *row = b->dense;
    for (int i = 0; row && i < b->n; row += ++i) {
        vector_add(i, s[i], row, b->product);
        b->product[i] = vector_dot(i + 1, row, s);
    }
    for (int j = 0; !b->dense && j < b->n; j++) b->product[j] = base_entry(b, j) * s[j];
    for (int k = 0; k < terms; k++) {
        const double *u = b->vectors + (size_t)k * b->n;
        vector_add(b->n, b->signs[k] * vector_dot(b->n, u, s), u, b->product);
    }
}

static void add_outer_product(QuasiNewton *b, double factor, const double *u) {
    double *row = b->dense;
    for (int i = 0; i < b->n; row += ++i) vector_add(i + 1, factor * u[i], u, row);
}

static double step_length(const QuasiNewton *b, const double *s) {
    double sum = 0;
    for (int j = 0; j < b->n; j++) sum += (s[j] / b->units->x[j]) * (s[j] / b->units->x[j]);
    return sqrt(sum);
}

static double change_length(const QuasiNewton *b, const double *y) {
    double sum = 0;
    for (int j = 0; j < b->n; j++) sum += (y[j] * b->units->x[j]) * (y[j] * b->units->x[j]);
    return sqrt(sum);
}

/* B += r r' / r's, with r = y - B s. */
static void update_rank_one(QuasiNewton *b, const double *s, double *y) {
    multiply(b, 0, s);
    vector_add(b->n, -1, b->product, y);
    double denominator = vector_dot(b->n, y, s);
    if (fabs(denominator) > LEAST_COSINE * step_length(b, s) * change_length(b, y))
        add_outer_product(b, 1 / denominator, y);
}

/* Moves y towards B s until s'y is safely positive. Returns s'B s, and leaves B s in `product`. */
static double damp(QuasiNewton *b, const double *s, double *y) {
    multiply(b, 2 * b->pairs, s);
    double before = vector_dot(b->n, s, b->product), after = vector_dot(b->n, s, y);
    if (after < DAMPING * before) {
        double share = (1 - DAMPING) * before / (before - after);
        for (int j = 0; j < b->n; j++) y[j] = share * y[j] + (1 - share) * b->product[j];
    }
    return before;
}

/* BFGS mends too little curvature at once, and too much only slowly. So while B is young, it
 * shrinks as a whole where a step finds less than it predicts (Oren and Luenberger, 1974). */
static void shrink(QuasiNewton *b, const double *s, const double *y) {
    if (b->updates > YOUNG_UPDATES * b->n) return;
    multiply(b, 0, s);
    double before = vector_dot(b->n, s, b->product), after = vector_dot(b->n, s, y);
    if (after > 0 && after < before)
        vector_scale((int)quasi_newton_dense_size(b), larger(after / before, MOST_SHRINKING),
                     b->dense);
    if (b->updates == 1 && vector_max_norm(b->n, y) == 0)
        vector_scale((int)quasi_newton_dense_size(b), LINEAR_SHRINKING, b->dense);
}

/* B += y y' / s'y - B s s'B / s'B s */
static void update_bfgs(QuasiNewton *b, const double *s, double *y) {
    shrink(b, s, y);
    double before = damp(b, s, y), after = vector_dot(b->n, s, y);
    if (!(before > 0 && after > 0)) return;
    add_outer_product(b, -1 / before, b->product);
    add_outer_product(b, 1 / after, y);
}

/* Writes the BFGS updates of the stored pairs as a sum of outer products. */
static void unroll(QuasiNewton *b) {
    size_t n = b->n;
    for (int k = 0; k < b->pairs; k++) {
        const double *s = b->steps + k * n, *y = b->changes + k * n;
        double *gained = b->vectors + 2 * k * n, *lost = gained + n;
        multiply(b, 2 * k, s);
        double before = vector_dot(b->n, s, b->product);
        vector_copy(b->n, y, gained);
        vector_scale(b->n, before > 0 ? 1 / sqrt(vector_dot(b->n, s, y)) : 0, gained);
        vector_copy(b->n, b->product, lost);
        vector_scale(b->n, before > 0 ? 1 / sqrt(before) : 0, lost);
        b->signs[2 * k] = 1;
        b->signs[2 * k + 1] = -1;
    }
}

static void update_limited(QuasiNewton *b, const double *s, double *y) {
    size_t n = b->n;
    damp(b, s, y);
    double curvature = vector_dot(b->n, s, y), length = step_length(b, s);
    if (!(curvature > LEAST_COSINE * length * change_length(b, y))) return;
    if (b->pairs == MEMORY) {
        b->pairs--;
        memmove(b->steps, b->steps + n, b->pairs * n * sizeof *s);
        memmove(b->changes, b->changes + n, b->pairs * n * sizeof *y);
    }
    vector_copy(b->n, s, b->steps + b->pairs * n);
    vector_copy(b->n, y, b->changes + b->pairs++ * n);
    b->sigma = curvature / (length * length);
    unroll(b);
}

void quasi_newton_update(QuasiNewton *b, const double *step, double *change) {
    double length = step_length(b, step), slope = change_length(b, change) / length;
    if (!(length > 0) || !isfinite(slope)) return;
    /* The first step shows the scale; along it the curvature may be zero by accident. */
    if (!b->updates++ && slope > 0 && !(b->dense && b->role == SECANT_WITHOUT_OBJECTIVE))
        set_base(b, larger(vector_dot(b->n, step, change) / (length * length),
                           slope / LARGEST_SLOPE_RATIO));
    if (b->dense && b->role != SECANT_WHOLE)
        update_rank_one(b, step, change);
    else if (b->dense)
        update_bfgs(b, step, change);
    else
        update_limited(b, step, change);
}

const double *quasi_newton_times(QuasiNewton *b, const double *step) {
    multiply(b, 2 * b->pairs, step);
    return b->product;
}

void quasi_newton_adopt(QuasiNewton *b, const Sparse *matrix) {
    double *row = b->dense;
    b->role = SECANT_WITH_OBJECTIVE;
    b->updates++;
    for (int i = 0; i < b->n; row += ++i) {
        vector_fill(i + 1, 0, row);
        sparse_add_row(matrix, i, 1, row);
    }
}

void quasi_newton_add(QuasiNewton *b, Assembly *matrix, Operator *hessian) {
    const double *row = b->dense;
    for (int i = 0; row && i < b->n; row += ++i) assembly_add_dense(matrix, i, i + 1, row);
    for (int j = 0; !b->dense && j < b->n; j++) assembly_add(matrix, j, j, base_entry(b, j));
    hessian->rank = 2 * b->pairs;
    hessian->vectors = b->vectors;
    hessian->signs = b->signs;
}
