#include "inner/optimality.h"

#include "base/vector.h"

/* Rounding spoils a sum by about this share of the sizes of its terms. */
static const double ROUNDING = 8 * DBL_EPSILON;
/* Neither rounding nor noise may excuse more than this share of the gradient's scale. */
static const double LARGEST_EXCUSE = 1e-4;
/* The share of the largest gradient so far that still counts as the objective's scale. */
static const double REMEMBERED_SCALE = 1e-8;
/* A run that can get no further is excused this many times the estimated noise. */
static const double NOISE_MARGIN = 4;
/* A variable this near a bound, in its own unit, is held by it. */
static const double ON_BOUND = 1e-12;
/* Forward differences cannot lead much below this scaled error. */
static const double ROUGH_ERROR = 1e-5;

double row_violation(const Model *model, int i, double c) {
    return c - clamp(c, model->row_lower[i], model->row_upper[i]);
}

double optimality_gradient_floor(const Subproblem *sub) {
    return sub->largest_gradient > 0 ? smaller(1, sub->largest_gradient) : 1;
}

/* The objective's scale for complementarity: its value, unless a constant term inflates that. */
static double gap_scale(const Subproblem *sub) {
    double variation = 0;
    for (int j = 0; !sub->derivative_free && j < sub->model->n; j++)
        variation += fabs(sub->model->derivatives.gradient[j] * sub->point.x[j]);
    return larger(optimality_gradient_floor(sub), smaller(variation, fabs(sub->point.f)));
}

/* The sum of all the products bounds the error in f, so many pairs must each be smaller. */
double optimality_allowed_gap(const Subproblem *sub, int count) {
    return sub->options->tol_complementarity * gap_scale(sub) *
           smaller(1, ACCEPTABLE_FACTOR / (count + 1.0));
}

static void hold_by_box(Subproblem *sub) {
    const Model *model = sub->model;
    for (int j = 0; j < model->n; j++) {
        double g = sub->gradient[j], x = sub->point.x[j];
        double slack = g > 0 ? x - model->lower[j] : model->upper[j] - x;
        sub->z[j] = slack <= ON_BOUND * sub->units.x[j] ? -g : 0;
    }
}

/* gradient + z = (x - P(x - t gradient)) / t */
static void hold_by_projection(Subproblem *sub) {
    int n = sub->model->n;
    double t = sub->projection_step, *z = sub->z;
    const double *x = sub->point.x, *g = sub->gradient;
    for (int j = 0; j < n; j++) z[j] = x[j] - t * g[j];
    int code = model_project(sub->model, z);
    for (int j = 0; j < n; j++) z[j] = code ? 0 : ((x[j] - t * g[j]) - z[j]) / t;
}

/* The distance to the limit that a multiplier pushes against. */
static double slack_of(double multiplier, double value, double lower, double upper) {
    return lower == upper ? 0 : larger(0, multiplier > 0 ? upper - value : value - lower);
}

typedef struct {
    double reported;     /* the largest min(slack, product) */
    double largest, sum; /* of the products whose slack is more than rounding */
    double paper;        /* the largest product whose slack is more than the tolerance */
    double absolute;     /* the same, with the multiplier more than the tolerance too, and no cap */
} Gaps;

/* Beyond `cap`, a larger slack makes a multiplier no worse. */
static void add_gap(Gaps *gaps, double tolerance, double multiplier, double slack, double value,
                    double cap) {
    double product = fabs(multiplier) * smaller(slack, cap);
    gaps->reported = larger(smaller(product, slack), gaps->reported);
    if (slack <= ROUNDING * fabs(value)) return;
    gaps->largest = larger(product, gaps->largest);
    gaps->sum += product;
    if (slack > tolerance * smaller(1, cap)) gaps->paper = larger(product, gaps->paper);
    if (slack > tolerance && fabs(multiplier) > tolerance)
        gaps->absolute = larger(fabs(multiplier) * slack, gaps->absolute);
}

static void measure_rows(Subproblem *sub, Gaps *gaps) {
    const Model *model = sub->model;
    Residuals *r = &sub->residuals;
    for (int i = 0; i < model->m; i++) {
        double c = sub->point.c[i], y = sub->y[i], unit = sub->units.c[i];
        double miss = row_violation(model, i, c), size = fabs(miss);
        if (size > 0) {
            r->violation = larger(size, r->violation);
            r->relative_violation = larger(size / larger(1, fabs(c - miss)), r->relative_violation);
            r->infeasibility = larger(size / unit, r->infeasibility);
        }
        if (y == 0) continue;
        r->multiplier_size = larger(fabs(y) * unit / sub->units.f, r->multiplier_size);
        add_gap(gaps, sub->options->tol_complementarity, y,
                slack_of(y, c, model->row_lower[i], model->row_upper[i]), c, larger(unit, fabs(c)));
    }
}

static void measure_variables(Subproblem *sub, Gaps *gaps) {
    const Model *model = sub->model;
    Residuals *r = &sub->residuals;
    for (int j = 0; j < model->n; j++) {
        double x = sub->point.x[j], z = sub->z[j], unit = sub->units.x[j],
               size = larger(unit, fabs(x));
        double residual = fabs(sub->gradient[j] + z);
        if (isnan(residual)) residual = HUGE_VAL;
        r->optimality = larger(residual, r->optimality);
        r->stationarity = larger(residual * unit, r->stationarity);
        if (j < model->problem->n)
            sub->largest_gradient =
                larger(fabs(model->derivatives.gradient[j]) * size, sub->largest_gradient);
        if (z != 0 && !model->project)
            add_gap(gaps, sub->options->tol_complementarity, z,
                    slack_of(z, x, model->lower[j], model->upper[j]), x, size);
    }
    r->stationarity /= sub->units.f;
}

/* A row must be met within the tolerance, relative to a limit above 1, and within less if its unit
 * is small. Rounding excuses up to ACCEPTABLE_FACTOR times that. */
static Verdict judge_feasibility(const Subproblem *sub) {
    const Model *model = sub->model;
    Verdict verdict = VERDICT_SOLVED;
    for (int i = 0; i < model->m; i++) {
        double c = sub->point.c[i], miss = row_violation(model, i, c);
        double allowed =
            sub->options->tol_feasibility * larger(smaller(1, sub->units.c[i]), fabs(c - miss));
        if (fabs(miss) <= allowed) continue;
        double rounding =
            ROUNDING * sparse_row_magnitude(&model->derivatives.jacobian.matrix, i, sub->point.x);
        if (fabs(miss) > larger(ACCEPTABLE_FACTOR * allowed, rounding)) return VERDICT_OPEN;
        if (fabs(miss) > rounding) verdict = VERDICT_ACCEPTABLE;
    }
    return verdict;
}

static Verdict judge_complementarity(const Subproblem *sub, const Gaps *gaps) {
    if (gaps->largest == 0) return VERDICT_SOLVED;
    double allowed = sub->options->tol_complementarity * gap_scale(sub);
    if (gaps->largest <= allowed && gaps->sum <= ACCEPTABLE_FACTOR * allowed) return VERDICT_SOLVED;
    return gaps->paper <= ACCEPTABLE_FACTOR * allowed ? VERDICT_ACCEPTABLE : VERDICT_OPEN;
}

/* terms[j] = |grad f|_j + (|J|' |y|)_j: the sizes of what cancels in entry j of the gradient. */
static void sum_terms(const Subproblem *sub, double *terms) {
    const Model *model = sub->model;
    const Sparse *a = &model->derivatives.jacobian.matrix;
    for (int j = 0; j < model->n; j++) terms[j] = fabs(model->derivatives.gradient[j]);
    for (int i = 0; i < model->m; i++)
        for (int k = a->start[i]; sub->y[i] != 0 && k < a->start[i + 1]; k++)
            terms[a->index[k]] += fabs(sub->y[i] * a->value[k]);
}

/* The scale of each entry of the gradient is that of its own terms, so that a steep variable hides
 * no other. `noise` has what differences add to each entry, and gains what rounding does. */
static void size_entries(const Subproblem *sub, double gradient, double *scale, double *noise) {
    const Model *model = sub->model;
    sum_terms(sub, scale);
    for (int j = 0; j < model->n; j++) {
        noise[j] +=
            ROUNDING *
            (scale[j] + (model->project ? fabs(sub->point.x[j]) / sub->projection_step : 0));
        scale[j] = smaller(gradient, scale[j]);
    }
}

/* Between neighbouring values of x, the gradient jumps by about epsilon |H| |x|. */
static double resolution(const Subproblem *sub, double *out) {
    int known = sub->uses_curvature && sub->curvature.source != SOURCE_SECANT && sub->curvature.key;
    if (known) sparse_symmetric_magnitude(sub->curvature.hessian.matrix, sub->point.x, out);
    return known ? ROUNDING : 0;
}

static Verdict judge_optimality(const Subproblem *sub) {
    const Model *model = sub->model;
    double tolerance = sub->options->tol_optimality, *scale = sub->scratch[0],
           *noise = sub->scratch[1];
    double gradient = vector_max_norm(model->problem->n, model->derivatives.gradient);
    double floor = optimality_gradient_floor(sub),
           lenient_floor = larger(floor, smaller(1, fabs(sub->point.f)));
    /* A gradient that has vanished no longer shows that the objective's scale is large. */
    double excuse = LARGEST_EXCUSE * larger(larger(gradient, lenient_floor),
                                            REMEMBERED_SCALE * sub->largest_gradient);
    int met = 1;
    if (!(sub->residuals.optimality <=
          ACCEPTABLE_FACTOR * tolerance * larger(gradient, lenient_floor) + excuse))
        return VERDICT_OPEN;
    vector_fill(model->n, 0, noise);
    differences_add_error(&model->differences, sub->point.x, &model->derivatives.jacobian.matrix,
                          sub->y, noise);
    size_entries(sub, gradient, scale, noise);
    for (int j = 0; j < model->n; j++) {
        double residual = fabs(sub->gradient[j] + sub->z[j]),
               own_floor = floor / larger(1, fabs(sub->point.x[j]));
        met &= residual <= tolerance * larger(own_floor, scale[j]) + smaller(noise[j], excuse);
        scale[j] = residual -
                   ACCEPTABLE_FACTOR * tolerance * larger(lenient_floor, scale[j]); /* the excess */
        if (scale[j] > excuse) return VERDICT_OPEN;
        scale[j] -= NOISE_MARGIN * noise[j];
    }
    if (met) return VERDICT_SOLVED;
    double share = resolution(sub, noise);
    for (int j = 0; j < model->n; j++)
        if (scale[j] > share * noise[j]) return VERDICT_OPEN;
    return VERDICT_ACCEPTABLE;
}

static Verdict judge_absolutely(const Subproblem *sub, const Gaps *gaps) {
    const Model *model = sub->model;
    const Options *options = sub->options;
    double projected = model->project ? sub->residuals.optimality : 0;
    for (int j = 0; !model->project && !sub->derivative_free && j < model->n; j++) {
        double x = sub->point.x[j];
        projected = larger(projected,
                           fabs(clamp(sub->gradient[j], x - model->upper[j], x - model->lower[j])));
    }
    return projected <= options->tol_optimality &&
                   sub->residuals.violation <= options->tol_feasibility &&
                   gaps->absolute <= options->tol_complementarity
               ? VERDICT_SOLVED
               : VERDICT_OPEN;
}

static Verdict weaker(Verdict a, Verdict b) {
    return a < b ? a : b;
}

static Verdict judge(const Subproblem *sub, const Gaps *gaps) {
    if (sub->options->stopping_test == STOPPING_ABSOLUTE) return judge_absolutely(sub, gaps);
    if (!residuals_are_feasible(&sub->residuals, sub->options)) return VERDICT_OPEN;
    Verdict verdict = judge_complementarity(sub, gaps);
    if (verdict && !sub->derivative_free) verdict = weaker(verdict, judge_optimality(sub));
    return verdict ? weaker(verdict, judge_feasibility(sub)) : verdict;
}

static void measure(Subproblem *sub, BoundMultipliers multipliers) {
    const Model *model = sub->model;
    Residuals *r = &sub->residuals;
    Gaps gaps = {0, 0, 0, 0, 0};
    if (!sub->derivative_free) {
        vector_copy(model->n, model->derivatives.gradient, sub->gradient);
        sparse_add_transposed(&model->derivatives.jacobian.matrix, sub->y, sub->gradient);
        if (multipliers == DERIVE_Z && model->project) hold_by_projection(sub);
        if (multipliers == DERIVE_Z && !model->project) hold_by_box(sub);
        for (int j = 0; multipliers == KEEP_Z && j < model->n; j++)
            if (model->lower[j] == model->upper[j]) sub->z[j] = -sub->gradient[j];
    }
    *r = (Residuals){.optimality = sub->derivative_free ? NAN : 0};
    if (!sub->derivative_free) measure_variables(sub, &gaps);
    measure_rows(sub, &gaps);
    r->complementarity = gaps.reported;
    r->primal_error = larger(r->infeasibility, gaps.largest / sub->units.f);
    r->error = larger(r->stationarity, r->primal_error);
    r->verdict = judge(sub, &gaps);
}

static void keep_if_best(Subproblem *sub) {
    Residuals ranked = sub->residuals;
    /* Without derivatives, only the user's inner solver can vouch for optimality. */
    if (sub->derivative_free) ranked.verdict = VERDICT_OPEN;
    if (!record_is_beaten(&sub->best, sub->options, sub->point.f, &ranked)) return;
    record_store(sub, &sub->best);
    sub->best.residuals = ranked;
}

static int decade_of(double error) {
    return (int)clamp(-log10(larger(error, DBL_MIN)), 0, ERROR_DECADES - 1);
}

int optimality_measure(Subproblem *sub, BoundMultipliers multipliers) {
    Model *model = sub->model;
    Residuals *r = &sub->residuals;
    measure(sub, multipliers);
    int due = r->verdict || (r->error <= ROUGH_ERROR && !model->differences.sharp);
    if (due && !sub->derivative_free && !differences_are_sharp(&model->differences, sub->point.x)) {
        r->verdict = VERDICT_OPEN;
        keep_if_best(sub);
        if (model_sharpen(model, &sub->point)) watch_halt(sub->watch, CAL_EVALUATION_ERROR);
        if (sub->watch->halt) return CAL_ABORT;
        measure(sub, multipliers);
    }
    keep_if_best(sub);
    if (model->m)
        sub->multiplier_trail[decade_of(r->primal_error)] = vector_max_norm(model->m, sub->y);
    return sub->watch->halt ? CAL_ABORT : CAL_OK;
}

/* Multipliers that exist settle long before the error is this small. */
int optimality_multipliers_diverge(const Subproblem *sub, const Record *solution) {
    const Model *model = sub->model;
    double size = vector_max_norm(model->m, solution->y), pull = 0;
    for (int i = 0; i < model->m; i++)
        pull = larger(fabs(solution->y[i]) * larger(1, sub->units.c[i]), pull);
    if (!(pull > 10 * larger(vector_max_norm(model->n, solution->gradient),
                             optimality_gradient_floor(sub))))
        return 0;
    for (int decade = decade_of(solution->residuals.primal_error) - 3; decade >= 2; decade--)
        if (sub->multiplier_trail[decade] > 0) return size > 3 * sub->multiplier_trail[decade];
    return 0;
}
