#include "outer/update.h"

#include <assert.h>

#include "verdict/stopping.h"

/* P0 and P1 multiply by the multiplier, so it can never be zero. These are scaled. */
static const double LEAST_MULTIPLIER = 1e-6, FIRST_MULTIPLIER = 1;

static int is_equality(const Nlp *nlp, int i) {
    return nlp->row_lower[i] == nlp->row_upper[i];
}

/* 1 or -1: the limit that the multiplier y presses on, or else the nearer one. 0 without limits. */
static int side_of(const Nlp *nlp, int i, double c, double y) {
    double below = c - nlp->row_lower[i], above = nlp->row_upper[i] - c;
    if (y > 0 && above < HUGE_VAL) return 1;
    if (y < 0 && below < HUGE_VAL) return -1;
    return below == HUGE_VAL && above == HUGE_VAL ? 0 : above <= below ? 1 : -1;
}

static double multiplier_unit(const Subproblem *sub, int i) {
    return sub->units.f / sub->units.c[i];
}

static double scaled_violation(const Subproblem *sub, int i) {
    return fabs(nlp_row_violation(sub->nlp, i, sub->now.point.c[i])) / sub->units.c[i];
}

/* |g mu| of an inequality that is clearly inactive and yet has a multiplier; scaled. */
static double scaled_product(const Subproblem *sub, int i) {
    const Nlp *nlp = sub->nlp;
    double y = sub->now.y[i], c = sub->now.point.c[i],
           tolerance = sub->options->tol_complementarity;
    double slack = y > 0 ? nlp->row_upper[i] - c : c - nlp->row_lower[i];
    return !is_equality(nlp, i) && fabs(y) > tolerance && slack > tolerance
               ? fabs(y) * slack / sub->units.f
               : 0;
}

void update_first_multipliers(Outer *outer) {
    Subproblem *sub = &outer->sub;
    const Options *options = sub->options;
    for (int i = 0; i < sub->nlp->m; i++) {
        double size = options->mu0 > 0 || options->penalty == PENALTY_PHR
                          ? options->mu0
                          : FIRST_MULTIPLIER * multiplier_unit(sub, i);
        sub->now.y[i] = size == 0 || is_equality(sub->nlp, i)
                            ? 0
                            : size * side_of(sub->nlp, i, sub->now.point.c[i], 0);
    }
}

void update_restart(Outer *outer, double rho) {
    Subproblem *sub = &outer->sub;
    outer->rho = smaller(rho, sub->options->rho_max);
    vector_fill(sub->nlp->m, outer->rho, outer->row_rho);
    for (int i = 0; sub->options->rho_per_row && i < sub->nlp->m; i++) {
        outer->row_violation[i] = scaled_violation(sub, i);
        outer->row_product[i] = scaled_product(sub, i);
    }
    update_safeguarded_shifts(outer);
}

double update_progress_measure(const Outer *outer) {
    const Subproblem *sub = &outer->sub;
    const Options *options = sub->options;
    if (options->penalty == PENALTY_PHR && options->mu_min == 0) return subproblem_shift_gap(sub);
    double measure = sub->now.residuals.infeasibility; /* V cannot vanish while shifts cannot */
    for (int i = 0; i < sub->nlp->m; i++) measure = larger(scaled_product(sub, i), measure);
    return measure;
}

static void raise_row(Outer *outer, int i, double factor) {
    outer->row_rho[i] = smaller(factor * outer->row_rho[i], outer->sub.options->rho_max);
    outer->rho = larger(outer->row_rho[i], outer->rho);
}

void update_raise_rho(Outer *outer, double factor) {
    for (int i = 0; i < outer->sub.nlp->m; i++) raise_row(outer, i, factor);
}

/* Torrealba (2014), Algorithm 2.2. */
void update_raise_row_rhos(Outer *outer) {
    const Subproblem *sub = &outer->sub;
    const Options *options = sub->options;
    for (int i = 0; i < sub->nlp->m; i++) {
        double violation = scaled_violation(sub, i), product = scaled_product(sub, i);
        int met = violation * sub->units.c[i] <=
                  stopping_allowed_miss(sub->nlp, &sub->now.point, i) / TOLERANCE_MARGIN;
        if ((violation > options->tau * outer->row_violation[i] && !met) ||
            product > options->tau * outer->row_product[i])
            raise_row(outer, i, options->gamma);
        outer->row_violation[i] = violation;
        outer->row_product[i] = product;
    }
}

static double safeguard(const Subproblem *sub, int i) {
    const Options *options = sub->options;
    double y = sub->now.y[i], least = options->mu_min;
    if (method_has_no_shifts(options)) return 0;
    if (is_equality(sub->nlp, i)) return clamp(y, options->lambda_min, options->lambda_max);
    if (least == 0 && options->penalty != PENALTY_PHR)
        least = LEAST_MULTIPLIER * multiplier_unit(sub, i);
    if (y == 0 && least == 0) return 0;
    int side = side_of(sub->nlp, i, sub->now.point.c[i], y);
    return side * clamp(side * y, least, options->mu_max);
}

/* With t the scaled shift, the derivatives of P0, P1 and PHR are  max(0, t + rho t^(2, 1, 0) g). */
static double weight_of_row(const Outer *outer, int i) {
    const Subproblem *sub = &outer->sub;
    const Options *options = sub->options;
    double rho = outer->row_rho[i], unit = sub->units.c[i];
    if (options->method == METHOD_BARRIER)
        return rho / (sub->units.f * (options->barrier_function == BARRIER_INVERSE ? unit : 1));
    if (options->penalty != PENALTY_PHR && sub->penalty.shift[i] != 0 &&
        !is_equality(sub->nlp, i)) {
        double t = fabs(sub->penalty.shift[i]) / multiplier_unit(sub, i);
        rho *= options->penalty == PENALTY_P0 ? t * t : t;
    }
    return rho * sub->units.f / (unit * unit);
}

void update_safeguarded_shifts(Outer *outer) {
    Subproblem *sub = &outer->sub;
    for (int i = 0; i < sub->nlp->m; i++) {
        sub->penalty.shift[i] = safeguard(sub, i);
        sub->penalty.rho[i] = weight_of_row(outer, i);
        assert(!(sub->penalty.rho[i] < 0));
    }
}
