#include "inner/schedule.h"

/* The least first rho where model steps are cheap. */
static const double CHEAP_MODEL_RHO = 100;
static const double FIRST_TOLERANCE = 1e-2;
/* Shares of the progress measure below which a tolerance gains nothing: with the option `adaptive`,
 * and at all. */
static const double USEFUL_TOLERANCE = 1e-2, NEGLIGIBLE_TOLERANCE = 1e-6;

double schedule_first_rho(const Subproblem *sub, const InnerStart *start, int has_cheap_model) {
    double squares = 0;
    if (start->inherited_rho > 0) return smaller(start->inherited_rho, MODERATE_RHO);
    if (sub->penalty.is_barrier || !has_cheap_model) return 1;
    for (int i = 0; i < sub->nlp->m; i++) {
        double violation = nlp_row_violation(sub->nlp, i, sub->now.point.c[i]) / sub->units.c[i];
        squares += violation * violation;
    }
    double objective = smaller(fabs(sub->now.point.f) / sub->units.f, CHEAP_MODEL_RHO);
    return CHEAP_MODEL_RHO * larger(1, objective / larger(1, squares / 2));
}

double schedule_first_tolerance(const Subproblem *sub, const InnerStart *start) {
    if (!sub->options->adaptive) return sqrt(sub->options->tol_optimality);
    return start->is_warm ? smaller(FIRST_TOLERANCE, sub->now.residuals.error / TOLERANCE_DECAY)
                          : FIRST_TOLERANCE;
}

double schedule_next_tolerance(const Subproblem *sub, const Trend *trend) {
    double now = sub->goal.tolerance;
    if (sub->options->adaptive)
        return larger(smaller(now, sub->now.residuals.error) / TOLERANCE_DECAY,
                      smaller(now, USEFUL_TOLERANCE * trend->measure));
    double least = smaller(sub->options->tol_optimality, NEGLIGIBLE_TOLERANCE * trend->measure);
    return larger(now / TOLERANCE_DECAY, smaller(now, least));
}
