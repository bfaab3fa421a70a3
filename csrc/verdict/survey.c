/* Under noise, no step suits a column of a fit's Jacobian: a short one measures the noise, a long
 * one the bend, and either error swamps the directions that the data determine weakly. So this
 * takes differences along directions that are conjugate under J'WJ, each as far as changes the
 * residuals by their own length. All are then equally well measured, and give a step of Gauss and
 * Newton. */
#include "base/costs.h"
#include "verdict/challenge.h"
#include "verdict/measure.h"

/* No direction goes beyond this share of the variables' sizes. */
static const double REACH = 0.1;
/* Less than this share of a vector is rounding. */
static const double NOTHING_LEFT = 1e-6;
/* A difference is taken again, so much shorter, if its even part is above the second share of both
 * its odd part and the residuals. */
static const double SHORTENING = 0.125, CROOKED = 0.5;
/* A gain above the first share of the objective is taken, even if it may be luck. A promise above
 * the second is no slight one. */
static const double WORTH_A_MOVE = 0.01, LARGEST_PROMISE = 0.05;
enum { MAX_SHORTENINGS = 6, MAX_HALVINGS = 3 };

typedef struct {
    Challenge *challenge;
    int n, count;    /* of variables, and of residuals */
    int done;        /* directions */
    double *span;    /* n for each: an orthonormal basis of them, in the face's metric */
    double *moves;   /* n for each: combinations of them ... */
    double *changes; /* count for each: ... and what those do to the residuals, orthonormal in W */
    double *values;  /* count */
    double promise;  /* the gain of the step, if the residuals were straight */
} Survey;

/* Leaves the part of v that is orthogonal to the directions so far. Returns its length. */
static double remove_span(const Survey *s, double *v) {
    for (int k = 0; k < s->done; k++) {
        const double *u = s->span + (size_t)k * s->n;
        vector_add(s->n, -vector_dot(s->n, u, v), u, v);
    }
    return sqrt(vector_dot(s->n, v, v));
}

/* Sets the challenge's direction to one more. A force that does no work along the earlier ones
 * drives a step that is conjugate to them. Returns 0 if the face has no more. */
static int find_direction(Survey *s) {
    Challenge *c = s->challenge;
    Face *face = &c->face;
    double *axis = s->span + (size_t)s->done * s->n;
    for (int j = 0; j < s->n; j++) c->force[j] = face->held[j] ? 0 : random_at(16 + s->done, j);
    if (!(remove_span(s, c->force) > NOTHING_LEFT)) return 0;
    for (int j = 0; j < s->n; j++) c->force[j] /= face->units.x[j];
    if (!face_solve(face, c->force, NULL) || face_is_rigid(face, c->force)) return 0;
    double scale =
        c->sub->nlp->derivatives.squares.norm / sqrt(vector_dot(s->n, c->force, face->d));
    for (int j = 0; j < s->n; j++) {
        c->direction[j] = scale * face->d[j];
        axis[j] = face->d[j] / face->units.x[j];
    }
    vector_scale(s->n, 1 / remove_span(s, axis), axis);
    return vector_is_finite(s->n, axis);
}

static double weighted_dot(const Survey *s, const double *u, const double *v) {
    const double *weights = s->challenge->sub->nlp->derivatives.squares.weights;
    double sum = 0;
    for (int i = 0; i < s->count; i++) sum += fabs(weights[i]) * u[i] * v[i];
    return sum;
}

/* A central difference over t times the direction, between the points that the bounds and the
 * model's domain allow. Returns whether the residuals are straight enough over it. */
static int take_difference(const Survey *s, double t, double *move, double *change) {
    Subproblem *sub = s->challenge->sub;
    Nlp *nlp = sub->nlp;
    const Squares *squares = &nlp->derivatives.squares;
    const double *from = sub->now.point.x;
    double *x = sub->trial.x, *side_change = s->values, squared = 0;
    vector_fill(s->n, 0, move);
    vector_fill(s->count, 0, change);
    for (int side = -1; side <= 1; side += 2) {
        for (int j = 0; j < s->n; j++) x[j] = from[j] + side * t * s->challenge->direction[j];
        if (watch_poll(sub->watch) || nlp_project(nlp, x) ||
            gate_probe(&nlp->gate, 0, x, vector_key(s->n, x), side_change))
            continue;
        vector_add(s->count, -1, squares->values, side_change);
        vector_add(s->count, side, side_change, change);
        squared += weighted_dot(s, side_change, side_change);
        for (int j = 0; j < s->n; j++) move[j] += side * (x[j] - from[j]);
    }
    /* |a + b|^2 + |a - b|^2 = 2 |a|^2 + 2 |b|^2 */
    double odd = weighted_dot(s, change, change), even = 2 * squared - odd;
    return even <= CROOKED * CROOKED * larger(odd, squares->norm * squares->norm);
}

/* Measures the direction, and adds to `step` what least squares asks of its new part. */
static void add_direction(Survey *s, double *step) {
    const Squares *squares = &s->challenge->sub->nlp->derivatives.squares;
    double *move = s->moves + (size_t)s->done * s->n;
    double *change = s->changes + (size_t)s->done * s->count;
    for (int k = 0; k < MAX_SHORTENINGS; k++)
        if (take_difference(s, pow(SHORTENING, k), move, change)) break;
    for (int k = 0; k < s->done; k++) {
        const double *known = s->changes + (size_t)k * s->count;
        double share = weighted_dot(s, known, change);
        vector_add(s->count, -share, known, change);
        vector_add(s->n, -share, s->moves + (size_t)k * s->n, move);
    }
    double length = sqrt(weighted_dot(s, change, change));
    double scale = length > NOTHING_LEFT * squares->norm ? 1 / length : 0;
    vector_scale(s->count, scale, change);
    vector_scale(s->n, scale, move);
    double slope = vector_dot(s->count, squares->pulls, change);
    vector_add(s->n, -slope, move, step);
    s->promise += slope * slope / 2;
    s->done++;
}

/* The regularization is what keeps each direction within reach. */
static int factor_face(Challenge *c) {
    Face *face = &c->face;
    double stiffness = pow(c->sub->nlp->derivatives.squares.norm / REACH, 2);
    challenge_prepare_face(c);
    return face_factor_from(face, 1) &&
           face_factor_from(face, clamp(stiffness / face->curvature, DBL_EPSILON, 1));
}

/* Returns whether the probe has a lower point. */
static int try_step(Survey *s) {
    Challenge *c = s->challenge;
    double *step = c->product;
    c->probe.gain = s->done = 0;
    s->promise = factor_face(c) ? 0 : HUGE_VAL;
    if (s->promise > 0) return 0;
    vector_fill(s->n, 0, step);
    while (s->done < s->n && !c->sub->watch->halted && find_direction(s)) add_direction(s, step);
    for (int k = 0; s->promise > 0 && k < MAX_HALVINGS; k++)
        if (probe_step(&c->probe, step, ldexp(1, -k))) return 1;
    return 0;
}

static ChallengeOutcome descend(Survey *s, double clear_gain) {
    Probe *probe = &s->challenge->probe;
    Subproblem *sub = s->challenge->sub;
    for (double first = sub->now.point.f;;) {
        probe->least_gain = smaller(clear_gain, WORTH_A_MOVE * sub->now.point.f);
        if (!try_step(s)) return CHALLENGE_UPHELD;
        if (first - probe->lower.f > clear_gain) return CHALLENGE_REFUTED;
        point_copy(sub->nlp, &probe->lower, &sub->trial);
        if (subproblem_move(sub, NULL) || measure_iterate(sub, DERIVE_Z))
            return CHALLENGE_UNDECIDED;
    }
}

int challenge_may_survey(const Subproblem *sub) {
    const Nlp *nlp = sub->nlp;
    const Sparse *a = &nlp->derivatives.squares.jacobian.matrix;
    return nlp->has_gauss_newton && subproblem_has_curvature(sub) &&
           nlp->differences.teams.of_block[0] && nlp->n == nlp->problem->n &&
           (double)nlp->n * nlp->n <= MAX_SECANT_ENTRIES &&
           (double)nlp->n * a->rows <= larger(MAX_DIFFERENCED_ENTRIES, sparse_count(a));
}

ChallengeOutcome challenge_survey(Challenge *c, int is_upheld) {
    Subproblem *sub = c->sub;
    size_t n = sub->nlp->n, count = sub->nlp->problem->residual_count;
    double clear_gain = c->probe.least_gain;
    Pool pool = {0};
    Survey s = {.challenge = c, .n = (int)n, .count = (int)count};
    s.span = pool_doubles(&pool, n * n);
    s.moves = pool_doubles(&pool, n * n);
    s.changes = pool_doubles(&pool, n * count);
    s.values = pool_doubles(&pool, count);
    if (pool.failed) watch_out_of_memory(sub->watch, "the test of the solution");
    ChallengeOutcome outcome = pool.failed ? CHALLENGE_UNDECIDED : descend(&s, clear_gain);
    pool_free(&pool);
    c->probe.least_gain = clear_gain;
    /* The promise knows nothing of how the rows bend. */
    double slight = LARGEST_PROMISE * sub->now.point.f;
    int is_explained = is_upheld ? sub->nlp->m || s.promise <= larger(slight, clear_gain)
                                 : s.promise <= smaller(slight, clear_gain);
    return outcome == CHALLENGE_UPHELD && !is_explained ? CHALLENGE_UNDECIDED : outcome;
}
