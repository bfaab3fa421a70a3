#include "outer/update.h"

#include "base/vector.h"
#include "inner/optimality.h"

/* P0 and P1 multiply by the multiplier, so it can never be zero. These are scaled. */
static const double LEAST_MULTIPLIER = 1e-6, FIRST_MULTIPLIER = 1;
/* The least first rho where model steps are cheap, and how far a large objective may raise it. */
static const double MODEL_RHO = 100, LARGEST_BALANCE = 100;

static int is_equality(const Model *model, int i) {
    return model->row_lower[i] == model->row_upper[i];
}

/* 1 or -1: the limit that the multiplier y presses on, or else the nearer one. 0 without limits. */
static int side_of(const Model *model, int i, double c, double y) {
    double below = c - model->row_lower[i], above = model->row_upper[i] - c;
    if (y > 0 && above < HUGE_VAL) return 1;
    if (y < 0 && below < HUGE_VAL) return -1;
    return below == HUGE_VAL && above == HUGE_VAL ? 0 : above <= below ? 1 : -1;
}

static double multiplier_unit(const Subproblem *sub, int i) {
    return sub->units.f / sub->units.c[i];
}

static double scaled_violation(const Subproblem *sub, int i) {
    return fabs(row_violation(sub->model, i, sub->point.c[i])) / sub->units.c[i];
}

/* |g mu| of an inequality that is clearly inactive and yet has a multiplier; scaled. */
static double scaled_product(const Subproblem *sub, int i) {
    const Model *model = sub->model;
    double y = sub->y[i], c = sub->point.c[i], tolerance = sub->options->tol_complementarity;
    double slack = y > 0 ? model->row_upper[i] - c : c - model->row_lower[i];
    return !is_equality(model, i) && fabs(y) > tolerance && slack > tolerance
               ? fabs(y) * slack / sub->units.f
               : 0;
}

double update_balanced_rho(const Outer *outer) {
    const Subproblem *sub = &outer->sub;
    double squares = 0;
    for (int i = 0; i < sub->model->m; i++)
        squares += scaled_violation(sub, i) * scaled_violation(sub, i);
    /* Model steps on a small or separable problem are indifferent to a large rho. Elsewhere it
     * costs iterations. */
    int cheap_model = sub->uses_curvature
                          ? sub->options->model_steps && sub->model->n <= SMALL_ORDER
                          : outer->spg.by_factor;
    double least = cheap_model ? MODEL_RHO : 1;
    return least * larger(1, clamp(fabs(sub->point.f) / sub->units.f, 1,
                                   sub->uses_curvature ? LARGEST_BALANCE : 1) /
                                 larger(1, squares / 2));
}

void update_first_multipliers(Outer *outer) {
    Subproblem *sub = &outer->sub;
    const Options *options = sub->options;
    for (int i = 0; i < sub->model->m; i++) {
        double size = options->mu0 > 0 || options->penalty == PENALTY_PHR
                          ? options->mu0
                          : FIRST_MULTIPLIER * multiplier_unit(sub, i);
        sub->y[i] = size == 0 || is_equality(sub->model, i)
                        ? 0
                        : size * side_of(sub->model, i, sub->point.c[i], 0);
    }
}

void update_restart(Outer *outer, double rho) {
    Subproblem *sub = &outer->sub;
    outer->rho = smaller(rho, sub->options->rho_max);
    vector_fill(sub->model->m, outer->rho, outer->row_rho);
    for (int i = 0; sub->options->rho_per_row && i < sub->model->m; i++) {
        outer->row_violation[i] = scaled_violation(sub, i);
        outer->row_product[i] = scaled_product(sub, i);
    }
    update_shifts(outer);
}

double update_progress_measure(const Outer *outer) {
    const Subproblem *sub = &outer->sub;
    const Options *options = sub->options;
    if (options->penalty == PENALTY_PHR && options->mu_min == 0) return subproblem_shift_gap(sub);
    double measure = sub->residuals.infeasibility; /* V cannot vanish while shifts cannot */
    for (int i = 0; i < sub->model->m; i++) measure = larger(scaled_product(sub, i), measure);
    return measure;
}

static void raise_row(Outer *outer, int i, double factor) {
    outer->row_rho[i] = smaller(factor * outer->row_rho[i], outer->sub.options->rho_max);
    outer->rho = larger(outer->row_rho[i], outer->rho);
}

void update_raise_rho(Outer *outer, double factor) {
    for (int i = 0; i < outer->sub.model->m; i++) raise_row(outer, i, factor);
}

void update_raise_row_rhos(Outer *outer) {
    const Subproblem *sub = &outer->sub;
    const Options *options = sub->options;
    for (int i = 0; i < sub->model->m; i++) {
        double violation = scaled_violation(sub, i), product = scaled_product(sub, i);
        int met = violation * larger(1, sub->units.c[i]) <= options->tol_feasibility / 10;
        if ((violation > options->tau * outer->row_violation[i] && !met) ||
            product > options->tau * outer->row_product[i])
            raise_row(outer, i, options->gamma);
        outer->row_violation[i] = violation;
        outer->row_product[i] = product;
    }
}

static double safeguard(const Subproblem *sub, int i) {
    const Options *options = sub->options;
    double y = sub->y[i], least = options->mu_min;
    if (method_has_no_shifts(options)) return 0;
    if (is_equality(sub->model, i)) return clamp(y, options->lambda_min, options->lambda_max);
    if (least == 0 && options->penalty != PENALTY_PHR)
        least = LEAST_MULTIPLIER * multiplier_unit(sub, i);
    if (y == 0 && least == 0) return 0;
    int side = side_of(sub->model, i, sub->point.c[i], y);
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
        !is_equality(sub->model, i)) {
        double t = fabs(sub->penalty.shift[i]) / multiplier_unit(sub, i);
        rho *= options->penalty == PENALTY_P0 ? t * t : t;
    }
    return rho * sub->units.f / (unit * unit);
}

void update_shifts(Outer *outer) {
    Subproblem *sub = &outer->sub;
    for (int i = 0; i < sub->model->m; i++) {
        sub->penalty.shift[i] = safeguard(sub, i);
        sub->penalty.rho[i] = weight_of_row(outer, i);
    }
}
