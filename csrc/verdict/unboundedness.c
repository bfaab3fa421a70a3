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
/* A variable that stays within this scaled distance may have moved only to meet the rows. */
static const double ORDINARY_DISTANCE = 1e4;
/* Beyond this size, and far beyond its start, a variable has left for infinity. */
static const double HUGE_VARIABLE = 1e20;

/* The way from the start of the solve to the current point. */
typedef struct {
    Subproblem *sub;
    const double *origin;
    double origin_f;
} Path;

int unboundedness_row_lies_ahead(const Subproblem *sub, const double *ray) {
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
    for (int j = 0; j < nlp->n; j++)
        if (ray[j] != 0 && isfinite(ray[j] > 0 ? nlp->upper[j] : nlp->lower[j])) return 1;
    return 0;
}

static int is_clear_ahead(const Subproblem *sub, const double *ray) {
    return !unboundedness_row_lies_ahead(sub, ray) && !(sub->nlp->m && bound_lies_ahead(sub, ray));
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

/* The size beyond which variable j has left for infinity. */
static double farthest(const Subproblem *sub, int j, double start_size) {
    return larger(HUGE_VARIABLE, start_size / DBL_EPSILON) * larger(1, sub->nlp->lengths.usual[j]);
}

/* Whether a variable is that far out, among those that `ray` moves unless it is NULL. */
static int is_past_threshold(const Subproblem *sub, const Point *point, const double *ray) {
    double start_size = vector_max_norm(sub->nlp->n, sub->goal.origin);
    for (int j = 0; j < sub->nlp->n; j++)
        if ((!ray || ray[j] != 0) && fabs(point->x[j]) > farthest(sub, j, start_size)) return 1;
    return point->f < sub->options->f_unbounded;
}

int unboundedness_is_past_threshold(const Subproblem *sub, const Point *point) {
    return is_past_threshold(sub, point, NULL);
}

/* The objective at the last points of the ray, each RAY_GROWTH times as far as the one before. */
typedef struct {
    double f, gain; /* the second since the point before; NaN at the first */
    int keeps_pace; /* the gains do not die away, as those on an asymptote do */
} Descent;

/* Returns whether the objective has fallen steeply. */
static int descend_to(const Path *path, Descent *descent, double f) {
    double gain = descent->f - f;
    *descent = (Descent){f, gain, gain >= PROGRESS_RATIO * descent->gain};
    return gain > STEEP_SHARE * (path->origin_f - f);
}

static int is_past_f_unbounded(const Subproblem *sub) {
    return sub->now.point.f < sub->options->f_unbounded;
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
 * to a limit. Takes them out of the ray, and tells whether going on along the rest gains
 * steeply, at no cost to the rows. */
static int falls_on_with_fewer(const Path *path, double *ray) {
    Subproblem *sub = path->sub;
    const Nlp *nlp = sub->nlp;
    const Point *now = &sub->now.point;
    double gained = path->origin_f - now->f;
    Descent descent = {now->f, NAN, 0};
    for (int j = 0; j < nlp->n; j++)
        if (-nlp->derivatives.gradient[j] * ray[j] <= CANCELLATION * gained) ray[j] = 0;
    if (!subproblem_has_derivatives(sub) || !is_past_threshold(sub, now, ray) ||
        !falls_on(path, ray))
        return 0;
    for (double factor = RAY_GROWTH; factor <= RAY_GROWTH * RAY_GROWTH; factor *= RAY_GROWTH) {
        for (int j = 0; j < nlp->n; j++)
            sub->trial.x[j] = now->x[j] + (is_past_f_unbounded(sub) ? 1 : factor - 1) * ray[j];
        if (subproblem_evaluate_trial(sub) || !descend_to(path, &descent, sub->trial.f)) return 0;
        for (int i = 0; i < nlp->m; i++)
            if (fabs(nlp_row_violation(nlp, i, sub->trial.c[i])) >
                fabs(nlp_row_violation(nlp, i, now->c[i])))
                return 0;
        if (is_past_f_unbounded(sub)) return 1; /* a further step might overflow */
    }
    return descent.keeps_pace;
}

static double distance_along(const Path *path, int j) {
    const Subproblem *sub = path->sub;
    return fabs(sub->now.point.x[j] - path->origin[j]) /
           larger(lengths_reach(&sub->nlp->lengths, j, path->origin[j]), DBL_MIN);
}

static double distance_from_origin(const Path *path) {
    double distance = 0;
    for (int j = 0; j < path->sub->nlp->n; j++)
        distance = larger(distance_along(path, j), distance);
    return distance;
}

/* Sets `trial` to the point at `factor` times the way from `base`. A variable that has met its
 * bound, or has stayed behind and moved only to meet the rows, keeps its place, which becomes its
 * base. */
static Eval try_along_ray(const Path *path, double *base, double factor) {
    Subproblem *sub = path->sub;
    const Nlp *nlp = sub->nlp;
    double behind = smaller(ORDINARY_DISTANCE, CANCELLATION * distance_from_origin(path));
    for (int j = 0; j < nlp->n; j++) {
        double x = sub->now.point.x[j], bound = x > base[j] ? nlp->upper[j] : nlp->lower[j];
        if (x == bound || distance_along(path, j) <= behind) base[j] = x;
        sub->trial.x[j] = base[j] + factor * (x - base[j]);
    }
    return subproblem_evaluate_trial(sub);
}

/* Goes on by values alone, to the first point that misses a row or is past a threshold, which is
 * left for the caller to judge. Returns whether it fell all the way, and has moved. */
static int advance(const Path *path, double *base, Descent *descent) {
    Subproblem *sub = path->sub;
    for (double factor = RAY_GROWTH; !try_along_ray(path, base, factor); factor *= RAY_GROWTH) {
        Descent next = *descent;
        if (!descend_to(path, &next, sub->trial.f)) return 0;
        if (!probe_trial_is_feasible(sub) || unboundedness_is_past_threshold(sub, &sub->trial))
            return !subproblem_move(sub, NULL);
        *descent = next;
    }
    return 0;
}

int unboundedness_find_foothold(Challenge *challenge) {
    Subproblem *sub = challenge->sub;
    if (sub->history.has_foothold) return 1;
    vector_copy(sub->nlp->n, sub->goal.origin, sub->trial.x);
    if (challenge_require(challenge) || subproblem_evaluate_trial(sub) ||
        subproblem_move(sub, NULL))
        return 0;
    int had_best = sub->best.filled;
    sub->best.filled = sub->lowest.filled = 0;
    vector_fill(sub->nlp->m, 0, sub->now.y);
    if (!measure_iterate(sub, DERIVE_Z)) restoration_restore(&challenge->probe);
    sub->best.filled |= had_best; /* it is intact, if the run was halted before another came */
    return sub->history.has_foothold = sub->lowest.filled;
}

int unboundedness_missed_rows_are_linear(Subproblem *sub, const Point *far) {
    const Nlp *nlp = sub->nlp;
    const Sparse *a = &nlp->derivatives.jacobian.matrix;
    const Point *now = &sub->now.point;
    double *way = sub->trial.x;
    for (int j = 0; j < nlp->n; j++) way[j] = far->x[j] - now->x[j];
    for (int i = 0; i < nlp->m; i++)
        if (nlp_row_violation(nlp, i, now->c[i]) != 0 &&
            fabs(far->c[i] - now->c[i] - sparse_row_dot(a, i, way)) >
                STEEP_SHARE * sparse_row_magnitude(a, i, way))
            return 0;
    return 1;
}

RayOutcome unboundedness_follow_ray(Challenge *challenge) {
    Subproblem *sub = challenge->sub;
    double origin_f = sub->goal.origin_f;
    const Path *path = &(Path){sub, sub->goal.origin, origin_f};
    const Point *now = &sub->now.point;
    RayOutcome outcome = RAY_LOST;
    Descent descent = {NAN, NAN, 0};
    if (challenge_require(challenge)) return RAY_LOST;
    double *ray = challenge->direction, *base = challenge->base;
    vector_copy(sub->nlp->n, path->origin, base);
    for (int k = 0; k < MAX_RAY_STEPS; k++) {
        if (sub->now.residuals.verdict < VERDICT_FEASIBLE) {
            vector_fill(sub->nlp->m, 0, sub->now.y);
            if (measure_iterate(sub, DERIVE_Z) || restoration_restore(&challenge->probe))
                return RAY_LOST;
            if (sub->now.residuals.verdict < VERDICT_FEASIBLE) return outcome;
        }
        for (int j = 0; j < sub->nlp->n; j++) ray[j] = now->x[j] - base[j];
        if (unboundedness_is_past_threshold(sub, now)) outcome = RAY_BLOCKED;
        if (!descend_to(path, &descent, now->f) && (k || !(now->f < origin_f))) return outcome;
        if (outcome == RAY_BLOCKED) {
            /* So far out, values say more than slopes, which a valley's walls may dwarf. */
            int falls = descent.keeps_pace ? falls_on(path, ray) ||
                                                 (!sub->nlp->project && !bound_lies_ahead(sub, ray))
                                           : is_past_f_unbounded(sub) && falls_on(path, ray);
            if (falls && is_clear_ahead(sub, ray)) return RAY_ENDLESS;
            int fewer_fall = falls_on_with_fewer(path, ray);
            if (fewer_fall && is_clear_ahead(sub, ray)) return RAY_ENDLESS;
            if (k > 1 && !falls && !fewer_fall) return outcome;
        }
        if (!advance(path, base, &descent)) return outcome;
        if (measure_iterate(sub, DERIVE_Z)) return RAY_LOST;
    }
    /* The row ahead is an asymptote. */
    return sub->now.residuals.verdict >= VERDICT_FEASIBLE && outcome == RAY_BLOCKED ? RAY_ENDLESS
                                                                                    : RAY_LOST;
}
