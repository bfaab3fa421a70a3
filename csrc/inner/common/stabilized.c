#include "inner/common/stabilized.h"

#include "verdict/stopping.h"

/* The scaled rho is the first over the KKT error, within limits: large enough for fast convergence,
 * and small enough to keep the multipliers of dependent rows in place. */
static const double RHO_TIMES_ERROR = 1e4, LEAST_RHO = 1e6, LARGEST_RHO = 1e12;
/* The model is minimized to this share of the error, or of NEAR_ERROR while the error is larger. */
static const double MODEL_ACCURACY = 1e-3;

int stabilized_create(Stabilized *step, Pool *pool, Quadratic *quadratic) {
    Nlp *nlp = quadratic->sub->nlp;
    *step = (Stabilized){quadratic, {.nlp = nlp}};
    step->penalty.shift = pool_doubles(pool, nlp->m);
    step->penalty.rho = pool_doubles(pool, nlp->m);
    return !pool->failed;
}

/* The limit that a multiplier holds its value to, or NaN if the slack is the larger of the two. */
static double held_limit(double multiplier, double value, double lower, double upper,
                         double scale) {
    double limit = multiplier > 0 ? upper : lower,
           slack = multiplier > 0 ? upper - value : value - lower;
    return lower == upper || (multiplier != 0 && fabs(multiplier) * scale >= slack) ? limit : NAN;
}

static void step_to_held_bounds(Quadratic *q) {
    const Subproblem *sub = q->sub;
    const Units *units = &sub->units;
    int moved = 0;
    for (int j = 0; j < sub->nlp->n; j++) {
        double x = sub->now.point.x[j], scale = units->x[j] * units->x[j] / units->f;
        double limit = held_limit(sub->now.z[j], x, sub->nlp->lower[j], sub->nlp->upper[j], scale);
        if (!isnan(limit)) q->d[j] = limit - x;
        moved |= q->d[j] != 0;
    }
    if (moved) quadratic_refresh(q);
}

/* Aims inside each inequality by its rounding, so that the run ends on the feasible side. */
static void aim_inside(Quadratic *q) {
    const Nlp *nlp = q->sub->nlp;
    const Point *point = &q->sub->now.point;
    for (int i = 0; i < nlp->m; i++) {
        if (nlp->row_lower[i] == nlp->row_upper[i]) continue;
        double terms = fabs(point->c[i]) +
                       sparse_row_magnitude(&nlp->derivatives.jacobian.matrix, i, point->x);
        double margin = smaller(ROUNDING * terms, (nlp->row_upper[i] - nlp->row_lower[i]) / 4);
        q->rows.below[i] += margin;
        q->rows.above[i] -= margin;
    }
}

/* The objective may have outgrown its unit. */
static void start_model(Stabilized *step, double rho) {
    const Subproblem *sub = step->quadratic->sub;
    double unit = larger(sub->units.f, objective_slope(sub));
    for (int i = 0; i < sub->nlp->m; i++)
        step->penalty.rho[i] = rho * unit / (sub->units.c[i] * sub->units.c[i]);
    quadratic_start(step->quadratic, &step->penalty, 0);
    aim_inside(step->quadratic);
}

static int minimize(Stabilized *step, int steps, const double *guess, int trusts_guess) {
    double error = step->quadratic->sub->now.residuals.error;
    return quadratic_minimize(step->quadratic,
                              &(QuadraticGoal){steps, MODEL_ACCURACY * smaller(error, NEAR_ERROR),
                                               .guess = guess, .trust_guess = trusts_guess});
}

int stabilized_solve(Stabilized *step, int steps, int trusts_face) {
    Subproblem *sub = step->quadratic->sub;
    const Nlp *nlp = sub->nlp;
    KktSystem *system = kkt_system(sub->newton.kkt);
    system->may_iterate = trusts_face;
    system->accuracy = MODEL_ACCURACY * NEAR_ERROR;
    if (curvature_evaluate(&sub->newton.curvature, &sub->now.point, sub->now.y)) return 0;
    for (int i = 0; i < nlp->m; i++) {
        double y = sub->now.y[i], scale = sub->units.c[i] * sub->units.c[i] / sub->units.f;
        int is_free = trusts_face && isnan(held_limit(y, sub->now.point.c[i], nlp->row_lower[i],
                                                      nlp->row_upper[i], scale));
        step->penalty.shift[i] = is_free ? 0 : y;
    }
    start_model(step, clamp(RHO_TIMES_ERROR / sub->now.residuals.error, LEAST_RHO, LARGEST_RHO));
    if (trusts_face) {
        step_to_held_bounds(step->quadratic);
        step->quadratic->regularization.streak = 0;
    }
    return minimize(step, steps, step->penalty.shift, trusts_face);
}

int stabilized_refine(Stabilized *step, int steps) {
    Quadratic *q = step->quadratic;
    for (int i = 0; i < q->sub->nlp->m; i++) {
        double move = (q->y[i] - step->penalty.shift[i]) / step->penalty.rho[i];
        q->rows.below[i] -= move;
        q->rows.above[i] -= move;
        step->penalty.shift[i] = q->y[i];
    }
    return !q->sub->nlp->m || minimize(step, steps, step->penalty.shift, 0);
}

int stabilized_soften(Stabilized *step, double rho, int steps) {
    const Subproblem *sub = step->quadratic->sub;
    vector_fill(sub->nlp->m, 0, step->penalty.shift);
    start_model(step, rho);
    return minimize(step, steps, sub->now.y, 0);
}
