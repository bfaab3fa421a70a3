/* The part of the challenge for a point at which `maximum`, `where` or an `if` is tied. The exact
 * slope there is that of one side, which may even lie outside the box. */
#include "verdict/challenge.h"

/* A move by the first share of a variable's size breaks a tie, and changes no smooth slope. Over
 * the second, values show a slope best. */
static const double HAIR = 1e-11, VISIBLE_MOVE = 1e-8;
/* A slope has jumped if it changes over that move by this share of itself. */
static const double JUMP = 1e-3;
/* In a fit, a jump is slight if over the sizes it gains less than so many tolerances of the cost.
 */
static const double SLIGHT_JUMP = 100;

/* Sets `direction` to a hair's move of each variable: into the box, or else as `side` says. */
static void choose_move(Challenge *c, double side) {
    const Nlp *nlp = c->sub->nlp;
    for (int j = 0; j < nlp->n; j++) {
        double x = c->sub->now.point.x[j];
        double move = side * HAIR * lengths_size(&nlp->lengths, j, x) * (3 + random_at(10, j)) / 4;
        c->direction[j] = x + move < nlp->lower[j] || x + move > nlp->upper[j] ? -move : move;
    }
}

/* Sets `force` to the slopes in `product` that have jumped, and lead on down the move. Returns
 * whether there are any. */
static int find_descents(Challenge *c) {
    const Subproblem *sub = c->sub;
    const Nlp *nlp = sub->nlp;
    int found = 0;
    face_choose(&c->face);
    for (int j = 0; j < nlp->n; j++) {
        double slope = c->product[j], size = lengths_size(&nlp->lengths, j, sub->now.point.x[j]);
        int descends = slope * c->direction[j] < 0 && nlp->lower[j] < nlp->upper[j] &&
                       fabs(slope - sub->now.gradient[j]) > JUMP * fabs(slope) &&
                       fabs(slope) * size > c->probe.least_gain / c->probe.least_move;
        c->force[j] = descends ? -slope : 0;
        c->face.units.x[j] = size > 0 ? size : 1;
        c->face.held[j] &= !descends;
        found |= descends;
    }
    return found;
}

/* Residuals that follow their tangent show, without a Jacobian, that no slope which counts has
 * jumped. */
static int fit_follows_tangent(Challenge *c) {
    Subproblem *sub = c->sub;
    const Nlp *nlp = sub->nlp;
    if (!nlp->has_gauss_newton || nlp->m || nlp->project || !subproblem_has_curvature(sub))
        return 0;
    for (int j = 0; j < nlp->n; j++)
        sub->trial.x[j] =
            clamp(c->base[j] + VISIBLE_MOVE / HAIR * c->direction[j], nlp->lower[j], nlp->upper[j]);
    Bend bend = gauss_newton_bend(&sub->newton.curvature.gauss_newton, c->base, sub->trial.x);
    return fabs(bend.worth) / VISIBLE_MOVE <
           SLIGHT_JUMP * sub->options->tol_optimality * sub->now.point.f;
}

int challenge_ties(Challenge *c) {
    Subproblem *sub = c->sub;
    int n = sub->nlp->n;
    for (int side = 1; side >= -1 && !sub->watch->halted; side -= 2) {
        vector_copy(n, sub->now.point.x, c->base);
        derivatives_forget(&c->nearby, sub->nlp);
        choose_move(c, side);
        if (fit_follows_tangent(c) || challenge_gradient_at(c, 1, c->direction, c->product) ||
            !find_descents(c) || !face_factor(&c->face, FACE_PROJECTION) ||
            !face_solve(&c->face, c->force, NULL))
            continue;
        vector_copy(n, c->face.d, c->direction);
        if (probe_line(&c->probe, c->direction, 1, 0)) return 1;
    }
    return 0;
}
