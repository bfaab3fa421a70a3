/* The part of the challenge that the run has already paid for. A descent method comes back along a
 * direction only if the functions curve upward there, so the steps near the point vouch for the
 * directions that they span. Those that they leave out are what a symmetry or a slight slope hides.
 */
#include "verdict/challenge.h"

/* The steps count within the first share of the variables' sizes, and have to go the second along a
 * direction. */
static const double NEAR = 0.5, FAR_ENOUGH = 1e-5;
/* Less than this share of a direction is rounding. */
static const double NOTHING_LEFT = 1e-3;

static double inner_product(const Challenge *c, const double *u, const double *v) {
    double sum = 0;
    for (int j = 0; j < c->sub->nlp->n; j++)
        sum += (u[j] / c->face.units.x[j]) * (v[j] / c->face.units.x[j]);
    return sum;
}

static void remove_known(const Challenge *c, double *v) {
    int n = c->sub->nlp->n;
    for (const double *u = c->basis; u < c->basis + (size_t)c->explored * n; u += n)
        vector_add(n, -inner_product(c, u, v), u, v);
}

/* v = its part along the face. Returns 0 on failure. */
static int project(Challenge *c, double *v) {
    Face *face = &c->face;
    int n = c->sub->nlp->n;
    for (int j = 0; j < n; j++) c->product[j] = v[j] / (face->units.x[j] * face->units.x[j]);
    if (!face_solve(face, c->product, NULL)) return 0;
    vector_copy(n, face->d, v);
    vector_scale(n, face->is_factored ? face->units.f : 1, v);
    return 1;
}

/* Fills the basis with the near steps along the face. Returns their number. */
static int gather_steps(Challenge *c, double *distances) {
    const Subproblem *sub = c->sub;
    const Trail *trail = &sub->newton.curvature.trail;
    int n = sub->nlp->n, age = 0;
    for (; age < trail->count; age++) {
        double *v = c->basis + (size_t)age * n;
        distances[age] = 0;
        for (int j = 0; j < n; j++) {
            v[j] = trail_point(trail, age)[j] - sub->now.point.x[j];
            distances[age] = larger(fabs(v[j]) / c->face.units.x[j], distances[age]);
        }
        if (distances[age] > NEAR || !project(c, v)) break;
    }
    return age;
}

/* Gram-Schmidt, the longest remainder first: a short step, tilted by a slight drift, would make a
 * long one seem to have gone that way too. */
static void gather_basis(Challenge *c) {
    double distances[TRAIL_POINTS];
    size_t n = c->sub->nlp->n;
    for (int count = gather_steps(c, distances); c->explored < count; c->explored++) {
        double *next = c->basis + c->explored * n, longest = 0;
        int chosen = -1;
        for (int k = c->explored; k < count; k++) {
            double *v = c->basis + k * n;
            if (c->explored) vector_add(n, -inner_product(c, next - n, v), next - n, v);
            double length = sqrt(inner_product(c, v, v));
            if (length <= larger(longest, FAR_ENOUGH + NOTHING_LEFT * distances[k])) continue;
            longest = length;
            chosen = k;
        }
        if (chosen < 0) return;
        for (size_t j = 0; j < n; j++) {
            double entry = c->basis[chosen * n + j];
            c->basis[chosen * n + j] = next[j];
            next[j] = entry / longest;
        }
        distances[chosen] = distances[c->explored];
    }
}

int challenge_face_is_explored(Challenge *c) {
    int n = c->sub->nlp->n;
    double *v = c->direction;
    c->explored = 0;
    if (!c->face.is_tangent) return 0;
    gather_basis(c);
    for (int j = 0; j < n; j++) v[j] = c->face.units.x[j] * random_at(13, j);
    if (!project(c, v)) return 0;
    remove_known(c, v);
    return inner_product(c, v, v) < NOTHING_LEFT * NOTHING_LEFT;
}

int challenge_all_have_moved(const Challenge *c) {
    int n = c->sub->nlp->n;
    for (int j = 0; j < n; j++) {
        double part = 0;
        for (int k = 0; k < c->explored; k++) part += fabs(c->basis[(size_t)k * n + j]);
        if (!c->face.held[j] && part < NOTHING_LEFT * c->face.units.x[j]) return 0;
    }
    return 1;
}

void challenge_keep_unexplored(const Challenge *c, double *force) {
    int n = c->sub->nlp->n;
    const double *unit = c->face.units.x;
    for (int j = 0; c->explored && j < n; j++) force[j] *= unit[j] * unit[j];
    remove_known(c, force);
    for (int j = 0; c->explored && j < n; j++) force[j] /= unit[j] * unit[j];
}
