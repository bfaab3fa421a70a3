#include "inner/sqp/roughness.h"

#include "verdict/challenge.h"

/* A failure is suspect if it bends by more than this multiple of the usual, and if, unlike a kink,
 * it is spread over more than so many residuals. */
static const double ROUGH_BENDING = 10, SPREAD = 1.5;
/* Over this share of the step a parabola bends 16 times less. A wrinkle loses less than the second
 * factor, and a jump more than the third. */
static const double SHORTER = 0.25, WRINKLE = 8, JUMP = 200;
/* Slopes are right to this share. */
static const double SLOPE_ERROR = 1e-3;
/* A miss above the first share of the objective is no roughness, and one is forgotten when that has
 * fallen to the second share. */
static const double LARGEST_MISS = 0.5, FORGOTTEN = 0.8;
/* A step that would gain more than this share of the objective is always worth a call. */
static const double WORTH_A_CALL = 1e-3;

/* A wrong Jacobian looks rough too. So forward differences, which could be sharpened, have to
 * hold over another step of their length. */
static int slopes_are_right(Subproblem *sub, double *work) {
    const Nlp *nlp = sub->nlp;
    const double *x = sub->now.point.x;
    double change = 0;
    if (nlp->differences.sharp) return 1;
    vector_copy(nlp->n, x, work);
    for (int j = 0; j < nlp->problem->n; j++) {
        double move = differences_forward_step(&nlp->differences, j, x[j]) * random_at(15, j);
        work[j] = clamp(x[j] + move, nlp->lower[j], nlp->upper[j]);
        change = hypot(nlp->derivatives.squares.norms[j] * (work[j] - x[j]), change);
    }
    return gauss_newton_bend(&sub->newton.curvature.gauss_newton, x, work).size <=
           SLOPE_ERROR * change;
}

/* A long step may cross a pole, and one to a bound may end on a singularity. */
static int is_modest_step(const Subproblem *sub) {
    const Nlp *nlp = sub->nlp;
    for (int j = 0; j < nlp->problem->n; j++) {
        double from = sub->now.point.x[j], to = sub->trial.x[j];
        if (to != from && (to == nlp->lower[j] || to == nlp->upper[j] ||
                           fabs(to - from) > SHORTER * lengths_size(&nlp->lengths, j, from)))
            return 0;
    }
    return 1;
}

void roughness_examine(Roughness *roughness, Subproblem *sub, double usual, double miss,
                       double *work) {
    GaussNewton *model = &sub->newton.curvature.gauss_newton;
    const double *x = sub->now.point.x;
    if (!challenge_may_survey(sub) || !is_modest_step(sub)) return;
    Bend bend = gauss_newton_bend(model, x, sub->trial.x);
    if (!(bend.size > ROUGH_BENDING * usual && bend.spread > SPREAD && miss > roughness->level &&
          miss < LARGEST_MISS * sub->now.point.f))
        return;
    for (int j = 0; j < sub->nlp->n; j++) work[j] = x[j] + SHORTER * (sub->trial.x[j] - x[j]);
    double fall = bend.size / gauss_newton_bend(model, x, work).size;
    if ((fall < WRINKLE || fall > JUMP) && slopes_are_right(sub, work)) {
        roughness->level = miss;
        roughness->f = sub->now.point.f;
    }
}

void roughness_note_move(Roughness *roughness, double from) {
    if (from < FORGOTTEN * roughness->f) roughness->level = 0;
}

int roughness_covers(const Roughness *roughness, double f, double gain) {
    return roughness->level > 0 && gain <= smaller(roughness->level, WORTH_A_CALL * f);
}
