/* The update of rho, against Step 4 of the algorithm. */
#include "check.h"
#include "outer/rho.h"

static Options options_with(int method, int adaptive) {
    Options options;
    options_set_defaults(&options);
    options.method = method;
    options.adaptive = adaptive;
    options.gamma = 7;
    options.tau = 0.25;
    return options;
}

static void the_textbook_asks_for_the_factor_tau(void) {
    Options options = options_with(METHOD_ALGENCAN, 0);
    for (int are_met = 0; are_met < 2; are_met++) {
        CHECK(rho_growth(&options, (RhoEvidence){1, 4, 0, are_met, 0}) == 1);
        CHECK(rho_growth(&options, (RhoEvidence){1.01, 4, HUGE_VAL, are_met, 0}) == 7);
        CHECK(rho_growth(&options, (RhoEvidence){0, 0, 0, are_met, 0}) == 1);
        CHECK(rho_growth(&options, (RhoEvidence){1e-300, 0, 1, are_met, 0}) == 7);
    }
}

static void the_inner_solver_says_what_it_wanted(void) {
    Options options = options_with(METHOD_ALGENCAN, 1);
    CHECK(rho_growth(&options, (RhoEvidence){1, 1, 1, 0, 0}) == 1);
    CHECK(rho_growth(&options, (RhoEvidence){1, 100, 0.99, 0, 0}) == 7);
    CHECK(rho_growth(&options, (RhoEvidence){1e9, 1, 1e-9, 0, 0}) == 7);
    CHECK(rho_growth(&options, (RhoEvidence){1e9, 1, HUGE_VAL, 0, 0}) == 1);
    CHECK(rho_growth(&options, (RhoEvidence){1e-12, 1e-12, 1e-15, 1, 0}) == 1);
}

static void a_proportional_measure_gets_the_factor_that_it_needs(void) {
    Options options = options_with(METHOD_ALGENCAN, 1);
    CHECK(rho_growth(&options, (RhoEvidence){1, 1, 2, 0, 1}) == 1);
    CHECK(rho_growth(&options, (RhoEvidence){3, 1, 2, 0, 1}) == 1.5);
    CHECK(rho_growth(&options, (RhoEvidence){1, 1, 0, 0, 1}) == 49);
    CHECK(rho_growth(&options, (RhoEvidence){1, 1, 0, 1, 1}) == 1);
}

static void without_shifts_rho_grows_until_the_rows_are_met(void) {
    static const int METHODS[] = {METHOD_PENALTY, METHOD_BARRIER};
    for (int k = 0; k < 2 * COUNT(METHODS); k++) {
        Options options = options_with(METHODS[k / 2], k % 2);
        CHECK(rho_growth(&options, (RhoEvidence){1e-3, 1, 1, 0, 0}) == 7);
        CHECK(rho_growth(&options, (RhoEvidence){1, 1e-3, 0, 1, 0}) == 1);
    }
}

/* For  min x^2 / 2  with  x = 1, a subproblem with the shift s ends at x = (rho - s) / (1 + rho),
 * so the violation falls by 1 / (1 + rho). That is at most tau from rho = 3 on. */
static void rho_stays_bounded_on_a_regular_problem(void) {
    Options options = options_with(METHOD_ALGENCAN, 0);
    double rho = 0.01, shift = 0, violation = 1;
    for (int k = 0; k < 12; k++) {
        double miss = -(1 + shift) / (1 + rho);
        shift += rho * miss;
        rho *= rho_growth(&options, (RhoEvidence){fabs(miss), violation, HUGE_VAL, 0, 0});
        violation = fabs(miss);
    }
    CHECK_NEAR(rho, 0.01 * 7 * 7 * 7, 1e-12);
    CHECK_NEAR(shift, -1, 1e-5);
}

int main(void) {
    the_textbook_asks_for_the_factor_tau();
    the_inner_solver_says_what_it_wanted();
    a_proportional_measure_gets_the_factor_that_it_needs();
    without_shifts_rho_grows_until_the_rows_are_met();
    rho_stays_bounded_on_a_regular_problem();
    return 0;
}
