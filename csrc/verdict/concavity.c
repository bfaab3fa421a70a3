/* The part of the challenge that leaves maxima and saddle points. Conjugate gradients on the face,
 * from an arbitrary right-hand side, meet a direction of negative curvature as soon as their
 * subspace holds one. */
#include "verdict/challenge.h"

/* Steps when each costs a gradient, and when the Hessian is at hand. */
enum { DIFFERENCED_STEPS = 3, HESSIAN_STEPS = 20 };
/* Products are differences over this share of the variables' sizes. */
static const double PRODUCT_STEP = 1e-3;
/* The steps end when this share of the squared residual is left. */
static const double SPENT_RESIDUAL = 1e-3;
/* A direction is flat if its curvature is below this share of the largest. */
static const double FLAT = 1e-10;
/* Values may miss the parabola of the gradients by this share of its bend. */
static const double BEND_MISFIT = 0.1;
/* A flat direction is followed for this share of the variables' range. */
static const double FLAT_REACH = 0.03;

/* 1 or -1 if variable j is so near a bound that only this way is open, and else 0. */
static double inward(const Challenge *c, int j) {
    const Nlp *nlp = c->sub->nlp;
    double x = c->sub->now.point.x[j], step = PRODUCT_STEP * c->face.units.x[j];
    return c->face.held[j] ? 0 : x - step < nlp->lower[j] ? 1 : x + step > nlp->upper[j] ? -1 : 0;
}

/* Differences are taken around a point from which every free variable can move both ways. */
static Eval choose_base(Challenge *c) {
    const Subproblem *sub = c->sub;
    int n = sub->nlp->n;
    derivatives_forget(&c->nearby, sub->nlp);
    for (int j = 0; j < n; j++)
        c->base[j] = sub->now.point.x[j] + inward(c, j) * PRODUCT_STEP * c->face.units.x[j];
    if (!vector_equal(n, c->base, sub->now.point.x))
        return challenge_gradient_at(c, 0, c->base, c->base_gradient);
    vector_copy(n, sub->now.gradient, c->base_gradient);
    return EVAL_OK;
}

/* The largest entry of v in the metric. */
static double length_of(const Challenge *c, const double *v) {
    double length = 0;
    for (int j = 0; j < c->sub->nlp->n; j++)
        length = larger(fabs(v[j]) / c->face.units.x[j], length);
    return length;
}

/* product = H direction */
static Eval multiply(Challenge *c) {
    int n = c->sub->nlp->n;
    if (c->has_hessian) {
        operator_multiply(&c->sub->newton.curvature.hessian, c->direction, c->product);
        return c->sub->watch->halted ? EVAL_HALTED : EVAL_OK;
    }
    double t = PRODUCT_STEP / length_of(c, c->direction);
    Eval code = challenge_gradient_at(c, t, c->direction, c->product);
    const Subproblem *sub = c->sub;
    double *error = c->probe.error;
    vector_fill(n, 0, error);
    differences_add_error(&sub->nlp->differences, sub->now.point.x,
                          &sub->nlp->derivatives.jacobian.matrix, sub->now.y, error);
    for (int j = 0; !code && j < n; j++) {
        double change = c->product[j] - c->base_gradient[j];
        c->product[j] = fabs(change) > error[j] ? change / t : 0;
    }
    return code;
}

/* A start at which nothing has any effect gives no scale at all. */
static double reach_of(const Challenge *c) {
    const Subproblem *sub = c->sub;
    int n = sub->nlp->n;
    int is_blank = !sub->nlp->m && !sub->nlp->project && !sub->iterations &&
                   sub->now.point.f != 0 && vector_max_norm(n, sub->now.gradient) == 0 &&
                   vector_max_norm(n, c->product) == 0;
    return is_blank ? 1 / DBL_EPSILON : FLAT_REACH;
}

/* A bound may block either sign. */
static int probe_both_ways(Challenge *c) {
    if (probe_line(&c->probe, c->direction, reach_of(c), 0)) return 1;
    vector_scale(c->sub->nlp->n, -1, c->direction);
    int gains = probe_line(&c->probe, c->direction, reach_of(c), 0);
    vector_scale(c->sub->nlp->n, -1, c->direction);
    return gains;
}

/* Whether a value along the direction misses the parabola that the user's gradients describe. */
static int values_disagree(Challenge *c) {
    Subproblem *sub = c->sub;
    Nlp *nlp = sub->nlp;
    const Iterate *now = &sub->now;
    double t = PRODUCT_STEP / length_of(c, c->direction);
    if (!nlp->problem->blocks->function.jacobian || (c->explored && challenge_all_have_moved(c)) ||
        (c->has_hessian && sub->newton.curvature.source == SOURCE_EXACT))
        return 0;
    for (int j = 0; j < nlp->n; j++) {
        sub->trial.x[j] = now->point.x[j] + t * c->direction[j];
        if (sub->trial.x[j] < nlp->lower[j] || sub->trial.x[j] > nlp->upper[j]) return 0;
    }
    if (nlp_values(nlp, &sub->trial)) return 0;
    double bend = t * t * vector_dot(nlp->n, c->direction, c->product) / 2;
    double rise = sub->trial.f - now->point.f - t * vector_dot(nlp->n, c->direction, now->gradient);
    for (int i = 0; i < nlp->m; i++) rise += now->y[i] * (sub->trial.c[i] - now->point.c[i]);
    return fabs(rise - bend) > BEND_MISFIT * fabs(bend) + c->probe.least_gain;
}

static void choose_force(Challenge *c) {
    for (int j = 0; j < c->sub->nlp->n; j++) {
        double random = random_at(5, j), side = inward(c, j);
        c->force[j] =
            (side != 0 ? side : copysign(1, random)) * (1 + fabs(random)) / c->face.units.x[j];
    }
}

int challenge_concavity(Challenge *c) {
    Face *face = &c->face;
    int n = c->sub->nlp->n;
    double *residual = c->force;
    choose_force(c);
    challenge_keep_unexplored(c, residual);
    if (!face->is_tangent || !face_solve(face, residual, NULL) || face_is_rigid(face, residual))
        return 0;
    vector_copy(n, face->d, c->direction);
    /* On a set, differences of gradients would mix with the projection. */
    if (c->sub->nlp->project) return probe_both_ways(c);
    if (!c->has_hessian && choose_base(c)) return 0;
    double size = vector_dot(n, residual, face->d), first = size;
    for (int k = 0; k < (c->has_hessian ? HESSIAN_STEPS : DIFFERENCED_STEPS); k++) {
        if (multiply(c)) return 0;
        if (!k && values_disagree(c) && probe_both_ways(c)) return 1;
        double curvature = vector_dot(n, c->direction, c->product),
               length = length_of(c, c->direction), before = size;
        for (int j = 0; j < n; j++)
            if (!face->held[j])
                c->stiffness[j] =
                    larger(fabs(c->product[j]) * face->units.x[j] / length, c->stiffness[j]);
        if (curvature <=
            (c->has_hessian && face->is_factored ? FLAT * face->curvature * length * length : 0))
            return probe_both_ways(c);
        vector_add(n, -size / curvature, c->product, residual);
        challenge_keep_unexplored(c, residual);
        if (!face_solve(face, residual, NULL)) return 0;
        size = vector_dot(n, residual, face->d);
        if (!(size > SPENT_RESIDUAL * first)) return 0;
        for (int j = 0; j < n; j++) c->direction[j] = face->d[j] + size / before * c->direction[j];
    }
    return 0;
}
