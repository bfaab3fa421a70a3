/* The can of least surface that holds a litre. With libcal installed:
 *
 *     cc can.c $(pkg-config --cflags --libs cal) -o can && ./can
 *
 * The variables are the radius and the height, in centimetres. */
#include <stdio.h>
#include <stdlib.h>

#include <cal.h>

static const double PI = 3.141592653589793;

static int surface(const double *x, double *out, void *user) {
    (void)user;
    *out = 2 * PI * x[0] * (x[0] + x[1]);
    return CAL_OK;
}

static int surface_gradient(const double *x, cal_matrix *out, void *user) {
    double gradient[] = {2 * PI * (2 * x[0] + x[1]), 2 * PI * x[0]};
    (void)user;
    return cal_matrix_set_dense(out, gradient);
}

static int volume(const double *x, double *out, void *user) {
    (void)user;
    *out = PI * x[0] * x[0] * x[1];
    return CAL_OK;
}

static int volume_jacobian(const double *x, cal_matrix *out, void *user) {
    int indptr[] = {0, 2}, indices[] = {0, 1};
    double values[] = {2 * PI * x[0] * x[1], PI * x[0] * x[0]};
    (void)user;
    return cal_matrix_set_csr(out, 2, indptr, indices, values);
}

static int print_line(const char *line, void *stream) {
    return fprintf(stream, "%s\n", line) < 0 ? CAL_ABORT : CAL_OK;
}

int main(void) {
    double x[] = {3, 20}, lower[] = {1, 1}, litre = 1000;
    cal_function objective = {
        .size = sizeof objective, .rows = 1, .value = surface, .jacobian = surface_gradient};
    cal_function contents = {
        .size = sizeof contents, .rows = 1, .value = volume, .jacobian = volume_jacobian};
    cal_hooks hooks = {.size = sizeof hooks, .user = stdout, .log = print_line};
    cal_result result = {.size = sizeof result};

    cal_solver *solver;
    int error = cal_create(&solver, 2, lower, NULL, &objective);
    if (!error) error = cal_add_constraint(solver, &contents, &litre, NULL);
    if (!error) error = cal_set_hooks(solver, &hooks);
    if (!error) error = cal_solve(solver, x, NULL, &result);
    if (error)
        fprintf(stderr, "%s\n", cal_error_message(solver));
    else
        printf("radius %.4f, height %.4f, multiplier %.4f\n", x[0], x[1], result.y[0]);
    cal_free(solver);
    return !error && result.status == CAL_SOLVED ? EXIT_SUCCESS : EXIT_FAILURE;
}
