/* The stopping test alone, on points and multipliers near the solution of
 *
 *     minimize  g'x  subject to  x0 + x1 >= 2,  x0 - x1 <= 5,  x2 >= 0,   with g = (3, 3, 4).
 *
 * At x = (1, 1, 0), the multipliers are y = (-3, 0) and z = (0, 0, -4). */
#include <string.h>

#include "check.h"
#include "verdict/stopping.h"

enum { N = 3, M = 2 };

typedef struct {
    double x[N], y[M], z[N], g[N];
    double row_scale;  /* multiplies the first row and its limit */
    double unit;       /* of the objective, each variable and each row */
    double aim, noise; /* the second is the first row's */
    int stopping_test;
} Case;

static const Case SOLUTION = {{1, 1, 0}, {-3, 0}, {0, 0, -4}, {3, 3, 4}, 1, 1, 1, 0, STOPPING_AKKT};

static Residuals residuals_of(Case s) {
    double k = s.row_scale, value[] = {k, k, 1, -1}, c[M], gradient[N], work[2 * N];
    double lower[] = {-HUGE_VAL, -HUGE_VAL, 0}, upper[] = {HUGE_VAL, HUGE_VAL, HUGE_VAL};
    double row_lower[] = {2 * k, -HUGE_VAL}, row_upper[] = {HUGE_VAL, 5};
    double ones[] = {1, 1, 1}, units[] = {s.unit, s.unit, s.unit};
    double levels[] = {0, s.noise, 0}, bends[M] = {0};
    int start[] = {0, 2, 4}, index[] = {0, 1, 0, 1};
    Sparse jacobian = {M, N, start, index, value, 0};
    Options options;
    options_set_defaults(&options);
    options.stopping_test = s.stopping_test;
    Problem problem = {.n = N, .m = M};
    Nlp nlp = {.problem = &problem, .n = N, .m = M, .lengths = {ones, ones, upper}};
    nlp.gate.options = &options, nlp.gate.problem = &problem;
    nlp.differences.gate = &nlp.gate;
    nlp.noise.level = levels, nlp.noise.bend = bends;
    nlp.lower = lower, nlp.upper = upper, nlp.row_lower = row_lower, nlp.row_upper = row_upper;
    nlp.derivatives.gradient = s.g, nlp.derivatives.jacobian.matrix = jacobian;
    for (int i = 0; i < M; i++) c[i] = sparse_row_dot(&jacobian, i, s.x);
    memcpy(gradient, s.g, sizeof gradient);
    sparse_add_transposed(&jacobian, s.y, gradient);
    Iterate at = {{s.x, c, vector_dot(N, s.g, s.x)}, s.y, s.z, gradient, {.violation = 0}};
    return stopping_test(
        &(Candidate){&options, &nlp, &at, 1, &(Units){s.unit, units, units}, s.aim}, work);
}

static Verdict verdict_of(Case s) {
    return residuals_of(s).verdict;
}

static void the_solution_passes(void) {
    Residuals r = residuals_of(SOLUTION);
    CHECK(r.verdict == VERDICT_CONVERGED);
    CHECK(r.violation == 0 && r.optimality == 0 && r.complementarity == 0 && r.error == 0);
}

static void a_miss_counts_in_the_users_units(void) {
    for (double scale = 1; scale <= 1e4; scale *= 100) {
        Case s = SOLUTION;
        CONTEXT("scale %g", scale);
        s.row_scale = scale, s.y[0] /= scale;
        s.x[0] = 1 - 0.5e-8 / scale;
        CHECK(verdict_of(s) == VERDICT_CONVERGED);
        s.x[0] = 1 - 2e-8 / scale;
        CHECK(verdict_of(s) == VERDICT_OPEN);
        CHECK_NEAR(residuals_of(s).violation, 2e-8, 1e-11);
    }
}

static void a_tiny_row_is_not_met_by_its_size_alone(void) {
    Case s = SOLUTION;
    s.row_scale = 1e-9, s.y[0] = -3e9, s.x[0] = 0.5;
    CHECK(residuals_of(s).violation < 1e-8);
    CHECK(verdict_of(s) == VERDICT_OPEN);
}

static void rounding_and_noise_excuse_a_miss_of_their_own_size(void) {
    Case large = SOLUTION, noisy = SOLUTION;
    large.row_scale = 1e12, large.y[0] = -3e-12, large.x[0] = 1 - 2 * DBL_EPSILON;
    CHECK(residuals_of(large).violation > 1e-4 && verdict_of(large) == VERDICT_CONVERGED);
    large.x[0] = 1 - 1e-12;
    CHECK(verdict_of(large) == VERDICT_OPEN);
    noisy.noise = 1e-6, noisy.x[0] = 1 - 1e-6;
    CHECK(verdict_of(noisy) == VERDICT_CONVERGED);
    noisy.x[0] = 1 - 1e-4;
    CHECK(verdict_of(noisy) == VERDICT_OPEN);
}

static void a_multiplier_needs_its_limit(void) {
    Case row = SOLUTION, bound = SOLUTION, sign = SOLUTION;
    row.x[0] = 1.001;
    CHECK(verdict_of(row) == VERDICT_FEASIBLE);
    CHECK_NEAR(residuals_of(row).gap, 3e-3, 1e-12);
    bound.x[2] = 1e-3;
    CHECK(verdict_of(bound) == VERDICT_FEASIBLE);
    CHECK_NEAR(residuals_of(bound).gap, 4e-3, 1e-12);
    sign.g[0] = sign.g[1] = -3, sign.y[0] = 3; /* stationary, but it pushes on no limit */
    CHECK(residuals_of(sign).optimality == 0 && verdict_of(sign) == VERDICT_FEASIBLE);
}

static void a_steep_variable_hides_no_slope_of_another(void) {
    Case s = SOLUTION;
    s.g[2] = 1e12, s.z[2] = -1e12;
    CHECK(verdict_of(s) == VERDICT_CONVERGED);
    s.g[0] += 1e-4;
    CHECK(verdict_of(s) == VERDICT_COMPLEMENTARY);
    CHECK_NEAR(residuals_of(s).optimality, 1e-4, 1e-12);
    s.g[0] = NAN;
    CHECK(verdict_of(s) < VERDICT_STATIONARY);
}

static void the_units_and_the_aim_make_no_solution_and_spoil_none(void) {
    for (double factor = 1e-12; factor < 1e13; factor *= 1e4) {
        Case flat = SOLUTION, sloped = SOLUTION;
        CONTEXT("factor %g", factor);
        flat.unit = sloped.unit = factor;
        flat.aim = sloped.aim = smaller(1, factor);
        flat.g[2] = 1e-9, flat.z[2] = 0, sloped.g[0] += 1e-4;
        CHECK(verdict_of(flat) == (factor < 0.1 ? VERDICT_STATIONARY : VERDICT_CONVERGED));
        CHECK(verdict_of(sloped) == VERDICT_COMPLEMENTARY);
    }
}

static void the_absolute_test_allows_for_no_scale(void) {
    Case s = SOLUTION;
    s.g[0] = s.g[1] = 3e6, s.y[0] = -3e6 + 1e-4;
    CHECK(verdict_of(s) == VERDICT_CONVERGED);
    s.stopping_test = STOPPING_ABSOLUTE;
    CHECK(verdict_of(s) == VERDICT_FEASIBLE);
    s.y[0] = -3e6;
    CHECK(verdict_of(s) == VERDICT_CONVERGED);
}

int main(void) {
    the_solution_passes();
    a_miss_counts_in_the_users_units();
    a_tiny_row_is_not_met_by_its_size_alone();
    rounding_and_noise_excuse_a_miss_of_their_own_size();
    a_multiplier_needs_its_limit();
    a_steep_variable_hides_no_slope_of_another();
    the_units_and_the_aim_make_no_solution_and_spoil_none();
    the_absolute_test_allows_for_no_scale();
    return 0;
}
