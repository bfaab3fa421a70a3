/* Bad input is refused with a code and a message, and structs of other releases are understood. */
#include <limits.h>
#include <string.h>

#include "check.h"
#include "discs.h"

static const double ACCURATE = 1e-6, ROUGH = 1e-4;

static int says(const cal_solver *solver, const char *words) {
    return strstr(cal_error_message(solver), words) != NULL;
}

static void check_refused(int code, int n, const double *lower, const double *upper,
                          const cal_function *objective) {
    cal_solver *solver;
    CHECK(cal_create(&solver, n, lower, upper, objective) == code);
    CHECK(strlen(cal_error_message(solver)) > 0);
    CHECK(cal_set_option(solver, "maxiter", 1) == CAL_ERROR_ARGUMENT);
    cal_free(solver);
}

static void test_bad_problems(void) {
    Discs d = {.count = 2};
    discs_describe(&d);
    double one = 1, zero = 0, not_a_number = NAN;
    cal_function empty = {.size = sizeof empty, .rows = 1}, unsized = d.objective;
    unsized.size = 0;
    check_refused(CAL_ERROR_ARGUMENT, 0, NULL, NULL, &d.objective);
    check_refused(CAL_ERROR_ARGUMENT, 1, &one, &zero, &d.objective);
    check_refused(CAL_ERROR_ARGUMENT, 1, &not_a_number, NULL, &d.objective);
    check_refused(CAL_ERROR_ARGUMENT, 1, NULL, NULL, NULL);
    check_refused(CAL_ERROR_ARGUMENT, 1, NULL, NULL, &empty);
    check_refused(CAL_ERROR_ARGUMENT, 1, NULL, NULL, &unsized);
    check_refused(CAL_ERROR_ARGUMENT, d.n, NULL, NULL, &d.circles);
    check_refused(CAL_ERROR_SIZE, INT_MAX, NULL, NULL, &d.objective);
    CHECK(cal_create(NULL, 1, NULL, NULL, &d.objective) == CAL_ERROR_ARGUMENT);
    cal_free(NULL);
}

static void test_refusals_leave_the_solver_as_it_was(void) {
    Discs d = {.count = 2, .derivatives = HESSIANS};
    cal_solver *solver = discs_solver(&d);
    cal_function rows = d.circles;
    cal_result result = {.size = sizeof result}, unsized = {.size = 0};
    double zero = 0, start[] = {0, 0, NAN, 0, 0};
    int starts[] = {0, 1, 2}, columns[] = {0, 5};
    rows.rows = INT_MAX;
    CHECK(cal_add_constraint(solver, &rows, NULL, NULL) == CAL_ERROR_SIZE);
    CHECK(cal_add_complementarity(solver, &d.circles, &rows) == CAL_ERROR_SIZE);
    rows.rows = -1;
    CHECK(cal_add_constraint(solver, &rows, NULL, NULL) == CAL_ERROR_ARGUMENT);
    rows.rows = 2;
    rows.pattern_indptr = starts;
    rows.pattern_indices = columns;
    CHECK(cal_add_constraint(solver, &rows, NULL, NULL) == CAL_ERROR_ARGUMENT);
    CHECK(says(solver, "out of range"));
    CHECK(cal_add_constraint(solver, &d.sum, d.ones, &zero) == CAL_ERROR_ARGUMENT);
    CHECK(cal_add_complementarity(solver, &d.circles, &d.sum) == CAL_ERROR_ARGUMENT);
    CHECK(cal_set_cardinality(solver, -1) == CAL_ERROR_ARGUMENT);
    CHECK(cal_set_option(solver, "no_such", 1) == CAL_ERROR_ARGUMENT && says(solver, "no_such"));
    CHECK(cal_set_option(solver, "gamma", 0.5) == CAL_ERROR_ARGUMENT && says(solver, "gamma"));
    CHECK(cal_set_option(solver, "tau", NAN) == CAL_ERROR_ARGUMENT);
    CHECK(cal_set_option(solver, NULL, 1) == CAL_ERROR_ARGUMENT);
    CHECK(cal_set_choice(solver, "inner", "gen") == CAL_ERROR_ARGUMENT && says(solver, "inner"));
    CHECK(cal_set_choice(solver, "inner", NULL) == CAL_ERROR_ARGUMENT);
    CHECK(cal_solve(solver, NULL, NULL, &result) == CAL_ERROR_ARGUMENT);
    CHECK(cal_solve(solver, d.x, NULL, NULL) == CAL_ERROR_ARGUMENT);
    CHECK(cal_solve(solver, d.x, NULL, &unsized) == CAL_ERROR_ARGUMENT);
    CHECK(cal_solve(solver, start, NULL, &result) == CAL_ERROR_ARGUMENT && says(solver, "x0[2]"));
    CHECK(d.calls == 0);
    result = discs_solve(&d, solver);
    discs_check(&d, &result, ACCURATE);
    cal_free(solver);
}

static void test_each_option_takes_its_default(void) {
    Discs d = {.count = 2};
    cal_solver *solver = discs_solver(&d);
    cal_option_info info = {.size = sizeof info};
    int count = 0;
    for (; cal_describe_option(count, &info) == CAL_OK; count++) {
        CONTEXT("option %s", info.name);
        char word[40];
        CHECK((info.choices != NULL) == !strcmp(info.kind, "choice"));
        if (info.choices) {
            CHECK(info.value == 0 && sscanf(info.choices, "%39[^|]", word) == 1);
            CHECK(cal_set_choice(solver, info.name, word) == CAL_OK);
        } else {
            CHECK(cal_set_option(solver, info.name, info.value) == CAL_OK);
        }
    }
    CHECK(count > 0 && cal_describe_option(-1, &info) == CAL_ERROR_ARGUMENT);
    cal_free(solver);
}

/* A matrix of two rows and five columns. */
typedef struct {
    const char *complaint;
    int deliveries, count, starts[3], columns[2];
} Malformed;

static const Malformed MALFORMED[] = {
    {"out of range", 1, 2, {0, 1, 2}, {0, 5}},
    {"out of range", 1, 2, {0, 1, 2}, {-1, 0}},
    {"out of range", 1, 2, {0, 1, 2}, {INT_MAX, 0}},
    {"falls", 1, 2, {0, 2, 1}, {0, 1}},
    {"falls", 1, 2, {0, INT_MAX, 2}, {0, 1}},
    {"start at 0", 1, 2, {1, 1, 2}, {0, 1}},
    {"past the last", 1, 2, {0, 1, 3}, {0, 1}},
    {"past the last", 1, -1, {0, 0, 0}, {0, 1}},
    {"twice", 2, 2, {0, 1, 2}, {0, 1}},
    {"no matrix", 0, 2, {0, 1, 2}, {0, 1}},
};

/* Gives the malformed matrix once the problem has had some calls, and the true one before. */
typedef struct {
    const Malformed *matrix;
    long after;
    cal_function honest;
} Sabotage;

static int malformed_jacobian(const double *x, cal_matrix *out, void *user) {
    const Discs *d = user;
    const Sabotage *sabotage = d->user;
    const Malformed *a = sabotage->matrix;
    if (d->calls < sabotage->after) return sabotage->honest.jacobian(x, out, user);
    double values[] = {1, 1};
    int code = CAL_OK;
    for (int k = 0; k < a->deliveries; k++)
        code = cal_matrix_set_csr(out, a->count, a->starts, a->columns, values);
    return code;
}

static void test_malformed_matrix(const Malformed *matrix, long after) {
    CONTEXT("malformed: %s, after %ld calls", matrix->complaint, after);
    Sabotage sabotage = {.matrix = matrix, .after = after};
    Discs d = {.count = 2, .derivatives = HESSIANS, .csr = 1, .user = &sabotage};
    cal_solver *solver;
    cal_result result = {.size = sizeof result};
    discs_describe(&d);
    sabotage.honest = d.circles;
    d.circles.jacobian = malformed_jacobian;
    CHECK(cal_create(&solver, d.n, d.lower, NULL, &d.objective) == CAL_OK);
    CHECK(cal_add_constraint(solver, &d.circles, NULL, d.ones) == CAL_OK);
    CHECK(cal_add_constraint(solver, &d.sum, &d.total, &d.total) == CAL_OK);
    CHECK(cal_solve(solver, d.x, NULL, &result) == CAL_ERROR_ARGUMENT);
    CHECK(says(solver, matrix->complaint) && says(solver, "circles"));
    sabotage.after = LONG_MAX;
    result = discs_solve(&d, solver);
    discs_check(&d, &result, ACCURATE);
    cal_free(solver);
}

/* The first `size` bytes of a struct, on the heap, where the sanitizer guards its end. */
static void *resized(const void *original, size_t original_size, size_t size) {
    size_t *copy = calloc(1, size);
    CHECK(copy != NULL);
    memcpy(copy, original, size < original_size ? size : original_size);
    *copy = size;
    return copy;
}

static int count_line(const char *line, void *user) {
    *(int *)user += line != NULL;
    return CAL_OK;
}

static void test_older_structs(void) {
    CONTEXT("older structs");
    Discs d = {.count = 2, .derivatives = HESSIANS};
    discs_describe(&d);
    int lines = 0;
    double y[] = {2, 0, 0.1};
    cal_hooks full_hooks = {.user = &lines, .log = count_line};
    cal_warm_start full_warm = {.y = y};
    cal_result full = {.size = 0};
    cal_function *f = resized(&d.objective, sizeof d.objective, offsetof(cal_function, jacobian));
    cal_function *c = resized(&d.circles, sizeof d.circles, offsetof(cal_function, hessian));
    cal_hooks *hooks = resized(&full_hooks, sizeof full_hooks, offsetof(cal_hooks, progress));
    cal_warm_start *warm = resized(&full_warm, sizeof full_warm, offsetof(cal_warm_start, z));
    cal_result *result = resized(&full, sizeof full, offsetof(cal_result, violation));
    cal_solver *solver;
    CHECK(cal_create(&solver, d.n, d.lower, NULL, f) == CAL_OK);
    CHECK(cal_add_constraint(solver, c, NULL, d.ones) == CAL_OK);
    CHECK(cal_add_constraint(solver, &d.sum, &d.total, &d.total) == CAL_OK);
    CHECK(cal_set_hooks(solver, hooks) == CAL_OK);
    free(f); /* all input is copied */
    free(c);
    free(hooks);
    CHECK(cal_solve(solver, d.x, warm, result) == CAL_OK);
    memcpy(&full, result, offsetof(cal_result, violation));
    CHECK(full.size == offsetof(cal_result, violation) && lines > 0);
    discs_check(&d, &full, ROUGH);
    free(warm);
    free(result);
    cal_free(solver);

    cal_option_info info = {.size = offsetof(cal_option_info, meaning)};
    CHECK(cal_describe_option(0, &info) == CAL_OK && info.name && !info.meaning);
}

static void test_newer_structs(void) {
    CONTEXT("newer structs");
    Discs d = {.count = 2, .derivatives = HESSIANS};
    cal_solver *solver = discs_solver(&d);
    struct {
        cal_result known;
        double appended;
    } result = {{.size = sizeof result}, 42};
    CHECK(cal_solve(solver, d.x, NULL, &result.known) == CAL_OK);
    discs_check(&d, &result.known, ACCURATE);
    CHECK(result.known.size == sizeof result && result.appended == 42);
    cal_free(solver);
}

int main(void) {
    test_bad_problems();
    test_refusals_leave_the_solver_as_it_was();
    test_each_option_takes_its_default();
    for (int k = 0; k < COUNT(MALFORMED); k++) {
        test_malformed_matrix(&MALFORMED[k], 0);
        test_malformed_matrix(&MALFORMED[k], 15);
    }
    test_older_structs();
    test_newer_structs();
    return EXIT_SUCCESS;
}
