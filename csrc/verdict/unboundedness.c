#include "verdict/unboundedness.h"

#include "verdict/measure.h"
#include "verdict/restoration.h"

/* On its way to minus infinity, the objective's slope over the distance covered stays above this
 * share of all that it has gained. So does that of a logarithm, and that of an asymptote does not.
 */
static const double STEEP_SHARE = 1e-3;
/* A part of a row's change, of a gain or of a distance is nothing below this share of the whole. */
static const double CANCELLATION = 1e-6;

/* Each step along a ray multiplies the distance from the origin by this. */
static const double RAY_GROWTH = 8;
enum { MAX_RAY_STEPS = 80 };
/* Far out, rounding excuses any miss. So the rows must hold from this scaled distance on. */
static const double FIRST_DISTANCE = 1e4;

/* The way from the start of the solve to the current point. */
typedef struct {
    Subproblem *sub;
    const double *origin;
    double origin_f;
} Path;

/* Whether a row's tangent meets its limit somewhere along the ray. */
static int row_lies_ahead(const Subproblem *sub, const double *ray) {
    const Nlp *nlp = sub->nlp;
    const Sparse *a = &nlp->derivatives.jacobian.matrix;
    for (int i = 0; i < nlp->m; i++) {
        double change = sparse_row_dot(a, i, ray),
               limit = change > 0 ? nlp->row_upper[i] : nlp->row_lower[i];
        if (fabs(change) > CANCELLATION * sparse_row_magnitude(a, i, ray) && isfinite(limit) &&
            nlp->row_lower[i] < nlp->row_upper[i])
            return 1;
    }
    return 0;
}

/* Whether a variable moves towards a bound, however slowly. Rows may tie it to the one that gains.
 */
static int bound_lies_ahead(const Subproblem *sub, const double *ray) {
    const Nlp *nlp = sub->nlp;
    for (int j = 0; nlp->m && j < nlp->n; j++)
        if (ray[j] != 0 && isfinite(ray[j] > 0 ? nlp->upper[j] : nlp->lower[j])) return 1;
    return 0;
}

static int is_clear_ahead(const Subproblem *sub, const double *ray) {
    return !row_lies_ahead(sub, ray) && !bound_lies_ahead(sub, ray);
}

/* Whether Omega lets the variable that gains most go on along the ray without end. */
static int ray_is_open(Subproblem *sub, const double *ray) {
    const double *x = sub->now.point.x, *g = sub->nlp->derivatives.gradient;
    int n = sub->nlp->n, leader = 0, has_slopes = subproblem_has_derivatives(sub);
    for (int j = 0; j < n; j++) {
        if (has_slopes ? g[j] * ray[j] < g[leader] * ray[leader] : fabs(ray[j]) > fabs(ray[leader]))
            leader = j;
        sub->trial.x[j] = x[j] + ray[j] / DBL_EPSILON;
    }
    if (!sub->nlp->project)
        return isinf(ray[leader] < 0 ? sub->nlp->lower[leader] : sub->nlp->upper[leader]);
    return !nlp_project(sub->nlp, sub->trial.x) &&
           fabs(sub->trial.x[leader] - x[leader]) > fabs(ray[leader]) / sqrt(DBL_EPSILON);
}

static int has_gone_far(const Subproblem *sub) {
    for (int j = 0; j < sub->nlp->n; j++)
        if (subproblem_is_far(sub, j)) return 1;
    return 0;
}

static int is_past_threshold(const Subproblem *sub) {
    return has_gone_far(sub) || sub->now.point.f < sub->goal.deepest;
}

/* Whether the objective still falls steeply along the ray, in a direction that Omega leaves open.
 */
static int falls_on(const Path *path, const double *ray) {
    Subproblem *sub = path->sub;
    double gained = path->origin_f - sub->now.point.f,
           slope = vector_dot(sub->nlp->n, sub->nlp->derivatives.gradient, ray);
    return gained > 0 && (!subproblem_has_derivatives(sub) || -slope >= STEEP_SHARE * gained) &&
           ray_is_open(sub, ray);
}

/* Steps that run off can drag along variables that gain little, and those bend the path or lead it
 * to a limit. Takes them out of the ray, and tells whether going as far again along the rest gains
 * steeply, at no cost to the rows. */
static int falls_on_with_fewer(const Path *path, double *ray) {
    Subproblem *sub = path->sub;
    const Nlp *nlp = sub->nlp;
    const Point *now = &sub->now.point;
    double value, gained = path->origin_f - now->f;
    for (int j = 0; j < nlp->n; j++)
        if (-nlp->derivatives.gradient[j] * ray[j] <= CANCELLATION * gained) ray[j] = 0;
    if (!subproblem_has_derivatives(sub) || !falls_on(path, ray)) return 0;
    for (int j = 0; j < nlp->n; j++) sub->trial.x[j] = now->x[j] + ray[j];
    if (subproblem_try(sub, &value)) return 0;
    for (int i = 0; i < nlp->m; i++)
        if (fabs(nlp_row_violation(nlp, i, sub->trial.c[i])) >
            fabs(nlp_row_violation(nlp, i, now->c[i])))
            return 0;
    return now->f - sub->trial.f >= STEEP_SHARE * gained;
}

/* A threshold that has been passed without evidence goes, so that the run can end as usual. */
static RayOutcome drop_thresholds(Subproblem *sub) {
    if (has_gone_far(sub)) sub->goal.farthest = HUGE_VAL;
    sub->goal.deepest = -HUGE_VAL;
    return RAY_BLOCKED;
}

static double distance_along(const Path *path, int j) {
    const Subproblem *sub = path->sub;
    return fabs(sub->now.point.x[j] - path->origin[j]) /
           larger(sub->units.x[j], fabs(path->origin[j]));
}

static double distance_from_origin(const Path *path) {
    double distance = 0;
    for (int j = 0; j < path->sub->nlp->n; j++)
        distance = larger(distance_along(path, j), distance);
    return distance;
}

/* Multiplies the way from `base` by `factor`. A variable that has met its bound, or has stayed
 * behind and moved only to meet the rows, keeps its place, which becomes its base. */
static Eval move_along_ray(const Path *path, double *base, double factor) {
    Subproblem *sub = path->sub;
    const Nlp *nlp = sub->nlp;
    double value, behind = smaller(FIRST_DISTANCE, CANCELLATION * distance_from_origin(path));
    for (int j = 0; j < nlp->n; j++) {
        double x = sub->now.point.x[j], bound = x > base[j] ? nlp->upper[j] : nlp->lower[j];
        if (x == bound || distance_along(path, j) <= behind) base[j] = x;
        sub->trial.x[j] = base[j] + factor * (x - base[j]);
    }
    Eval code = subproblem_try(sub, &value);
    return code ? code : subproblem_move(sub, NULL);
}

RayOutcome unboundedness_follow_ray(Challenge *challenge, const double *origin, double origin_f) {
    Subproblem *sub = challenge->sub;
    const Path *path = &(Path){sub, origin, origin_f};
    double gained = 0;
    if (challenge_require(challenge)) return RAY_LOST;
    double *ray = challenge->direction, *base = challenge->base;
    vector_copy(sub->nlp->n, path->origin, base);
    double distance = distance_from_origin(path);
    if (sub->nlp->m && distance > FIRST_DISTANCE &&
        move_along_ray(path, base, FIRST_DISTANCE / distance))
        return RAY_LOST;
    for (int k = 0, is_past = 0; k < MAX_RAY_STEPS; k++) {
        double before = gained;
        vector_fill(sub->nlp->m, 0, sub->now.y);
        if (measure_iterate(sub, DERIVE_Z) || restoration_restore(&challenge->probe))
            return RAY_LOST;
        if (sub->now.residuals.verdict < VERDICT_FEASIBLE)
            return is_past ? drop_thresholds(sub) : RAY_LOST;
        for (int j = 0; j < sub->nlp->n; j++) ray[j] = sub->now.point.x[j] - base[j];
        is_past = is_past_threshold(sub);
        gained = path->origin_f - sub->now.point.f;
        if (!(gained > (1 + STEEP_SHARE) * before))
            return is_past ? drop_thresholds(sub) : RAY_LOST;
        if (is_past) {
            int falls = falls_on(path, ray);
            if (falls && is_clear_ahead(sub, ray)) return RAY_ENDLESS;
            int fewer_fall = falls_on_with_fewer(path, ray);
            if (fewer_fall && is_clear_ahead(sub, ray)) return RAY_ENDLESS;
            if (!falls && !fewer_fall) return drop_thresholds(sub);
        }
        if (move_along_ray(path, base, RAY_GROWTH))
            return is_past ? drop_thresholds(sub) : RAY_LOST;
    }
    /* The row ahead is an asymptote. */
    return !measure_iterate(sub, DERIVE_Z) && sub->now.residuals.verdict >= VERDICT_FEASIBLE &&
                   is_past_threshold(sub)
               ? RAY_ENDLESS
               : RAY_LOST;
}
