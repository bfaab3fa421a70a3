#include "verdict/face.h"

/* A limit is within reach if its slack is below this share of its size. */
static const double NEAR_LIMIT = 1e-4;
/* A multiplier below this share of the objective's variation holds nothing. */
static const double WEAK_MULTIPLIER = 1e-8;
/* The weight of a held row, over the largest curvature. */
static const double ROW_WEIGHT = 1e12;

void face_create(Face *face, Pool *pool, Subproblem *sub) {
    size_t n = sub->nlp->n, m = sub->nlp->m;
    *face = (Face){.sub = sub, .held = pool_take(pool, n + m, 1)};
    face->units.x = pool_doubles(pool, n);
    face->units.c = pool_doubles(pool, m);
    face->b = pool_doubles(pool, n + m);
    face->d = pool_doubles(pool, n + m);
}

static int is_held(double multiplier, double value, double lower, double upper, double size,
                   double variation) {
    double slack = multiplier > 0 ? upper - value : value - lower;
    return lower == upper ||
           (multiplier != 0 && slack <= NEAR_LIMIT * size &&
            fabs(multiplier) * size >= variation * larger(WEAK_MULTIPLIER, slack / size));
}

static void count_rows(Face *face) {
    const Nlp *nlp = face->sub->nlp;
    face->held_rows = face->is_factored = 0;
    for (int i = 0; i < nlp->m; i++) face->held_rows += face->held[nlp->n + i];
}

void face_choose(Face *face) {
    const Nlp *nlp = face->sub->nlp;
    const Iterate *now = &face->sub->now;
    double variation = 0, *sizes = face->b;
    for (int j = 0; j < nlp->n; j++) {
        variation = larger(fabs(nlp->derivatives.gradient[j] * now->point.x[j]), variation);
        sizes[j] = lengths_size(&nlp->lengths, j, now->point.x[j]);
    }
    for (int j = 0; j < nlp->n; j++)
        face->held[j] = !nlp->project && is_held(now->z[j], now->point.x[j], nlp->lower[j],
                                                 nlp->upper[j], sizes[j], variation);
    for (int i = 0; i < nlp->m; i++)
        face->held[nlp->n + i] =
            is_held(now->y[i], now->point.c[i], nlp->row_lower[i], nlp->row_upper[i],
                    sparse_row_magnitude(&nlp->derivatives.jacobian.matrix, i, sizes), variation);
    face->has_blockers = 0;
    face->may_factor = subproblem_has_curvature(face->sub);
    count_rows(face);
}

void face_hold_row(Face *face, int i) {
    unsigned char *held = face->held + face->sub->nlp->n + i;
    face->held_rows += !*held;
    face->is_factored &= *held;
    *held = 1;
}

static int blocks(double value, double change, double lower, double upper) {
    return change > 0 ? value + change > upper : change < 0 && value + change < lower;
}

int face_hold_blockers(Face *face, double length) {
    const Nlp *nlp = face->sub->nlp;
    const Point *point = &face->sub->now.point;
    int n = nlp->n, count = 0;
    for (int k = 0; !nlp->project && k < n + nlp->m; k++) {
        if (face->held[k]) continue;
        face->held[k] =
            k < n
                ? blocks(point->x[k], length * face->d[k], nlp->lower[k], nlp->upper[k])
                : blocks(point->c[k - n],
                         length * sparse_row_dot(&nlp->derivatives.jacobian.matrix, k - n, face->d),
                         nlp->row_lower[k - n], nlp->row_upper[k - n]);
        count += face->held[k];
    }
    face->has_blockers |= count > 0;
    if (count) count_rows(face);
    return count;
}

/* A bound on the Hessian's norm on the free variables, in the metric. It is positive. */
static double largest_curvature(Face *face) {
    const Subproblem *sub = face->sub;
    const Operator *hessian = &sub->newton.curvature.hessian;
    int n = sub->nlp->n;
    double *length = face->b, *sums = face->d, largest = 0, slope = 0;
    for (int j = 0; j < n; j++) length[j] = face->held[j] ? 0 : face->units.x[j];
    sparse_symmetric_magnitude(hessian->matrix, length, sums);
    for (int j = 0; j < n; j++) {
        largest = larger(sums[j] * length[j], largest);
        slope = larger(fabs(sub->nlp->derivatives.gradient[j]) * length[j], slope);
    }
    for (int k = 0; k < hessian->rank; k++)
        for (int j = 0; j < n; j++) {
            double entry = hessian->vectors[(size_t)k * n + j] * length[j];
            largest += entry * entry;
        }
    return largest > 0 ? largest : slope > 0 ? slope : 1;
}

static void write_system(Face *face, KktSystem *system) {
    Units *units = &face->units;
    int n = system->n;
    face->curvature = largest_curvature(face);
    units->f = face->curvature * larger(1, face->delta);
    for (int j = 0; j < n; j++) {
        system->free[j] = !face->held[j];
        system->diagonal[j] =
            face->held[j] ? 0 : smaller(1, face->delta) * units->f / (units->x[j] * units->x[j]);
        face->b[j] = face->held[j] ? 0 : units->x[j];
    }
    for (int i = 0; i < system->m; i++) {
        double size = face->held[n + i] ? sparse_row_magnitude(system->jacobian, i, face->b) : 0;
        units->c[i] = size > 0 ? size : 1;
        system->weight[i] = size > 0 ? ROW_WEIGHT * units->f / (size * size) : 0;
    }
}

int face_factor(Face *face, double delta) {
    Subproblem *sub = face->sub;
    face->delta = delta;
    face->is_factored = 0;
    face->is_tangent = !face->held_rows;
    if (!face->may_factor || (delta >= FACE_PROJECTION && !face->held_rows))
        return delta >= FACE_PROJECTION;
    Kkt *kkt = sub->newton.kkt;
    KktSystem *system = kkt_system(kkt);
    system->may_iterate = !subproblem_has_curvature(sub) || kkt_is_iterative(kkt);
    write_system(face, system);
    system->units = &face->units;
    FactorStatus status = kkt_plan(kkt);
    int is_direct = status == FACTOR_OK && !kkt_is_iterative(kkt);
    if (is_direct) status = kkt_factor(kkt);
    system->units = &sub->units;
    if (subproblem_halted_by(sub, status)) return 0;
    face->is_factored = is_direct && status == FACTOR_OK;
    face->is_tangent |= face->is_factored;
    return face->is_factored || delta >= FACE_PROJECTION;
}

int face_factor_from(Face *face, double delta) {
    for (; delta < FACE_PROJECTION && !face->sub->watch->halted; delta *= FACE_DELTA_GROWTH) {
        if (face_factor(face, delta)) return 1;
        if (kkt_is_iterative(face->sub->newton.kkt)) break;
    }
    return face_factor(face, FACE_PROJECTION);
}

int face_solve(Face *face, const double *force, const double *change) {
    Subproblem *sub = face->sub;
    int n = sub->nlp->n, m = sub->nlp->m;
    for (int j = 0; j < n; j++) face->b[j] = force && !face->held[j] ? force[j] : 0;
    for (int i = 0; i < m; i++) face->b[n + i] = change && face->held[n + i] ? change[i] : 0;
    if (!face->is_factored) {
        for (int j = 0; j < n; j++) face->d[j] = face->b[j] * face->units.x[j] * face->units.x[j];
        vector_fill(m, 0, face->d + n);
        return !change;
    }
    KktSystem *system = kkt_system(sub->newton.kkt);
    system->units = &face->units;
    FactorStatus status = kkt_solve(sub->newton.kkt, face->b, face->d);
    system->units = &sub->units;
    return !subproblem_halted_by(sub, status) && status == FACTOR_OK;
}

/* The work that the force does is then all stored in the rows' weights. */
int face_is_rigid(const Face *face, const double *force) {
    int n = face->sub->nlp->n;
    double work = vector_dot(n, force, face->d), stored = 0;
    for (int i = 0; face->is_factored && i < face->sub->nlp->m; i++) {
        double weight = kkt_system(face->sub->newton.kkt)->weight[i];
        if (weight > 0) stored += face->d[n + i] * face->d[n + i] / weight;
    }
    return !(work > 2 * stored);
}
