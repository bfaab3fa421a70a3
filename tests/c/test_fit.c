/* Residuals as the objective, through cal.h alone. Every allocation fails in turn. */
#include "cal.h"
#include "check.h"
#include "heap.h"

enum { POINTS = 24, OUTLIER = 7 };
typedef enum { DIFFERENCES, DENSE, CSR } Form;

static const double HEIGHT = 3, RATE = 0.5;

typedef struct {
    Form form;
    double outlier;
} Data;

static double time_of(int i) {
    return i / 4.0;
}

static int residuals(const double *p, double *out, void *user) {
    for (int i = 0; i < POINTS; i++)
        out[i] = p[0] * exp(-p[1] * time_of(i)) - HEIGHT * exp(-RATE * time_of(i));
    out[OUTLIER] -= ((const Data *)user)->outlier;
    return CAL_OK;
}

static int jacobian(const double *p, cal_matrix *out, void *user) {
    double values[2 * POINTS];
    int indptr[POINTS + 1] = {0}, indices[2 * POINTS];
    for (int i = 0; i < POINTS; i++) {
        values[2 * i] = exp(-p[1] * time_of(i));
        values[2 * i + 1] = -p[0] * time_of(i) * values[2 * i];
        indices[2 * i] = 0;
        indices[2 * i + 1] = 1;
        indptr[i + 1] = 2 * i + 2;
    }
    if (((const Data *)user)->form == DENSE)
        cal_matrix_set_dense(out, values);
    else
        cal_matrix_set_csr(out, 2 * POINTS, indptr, indices, values);
    return CAL_OK;
}

static int area(const double *p, double *out, void *user) {
    (void)user;
    *out = p[0] / p[1];
    return CAL_OK;
}

/* With an outlier, the loss is a robust one. A positive `limit` is that of the area. */
static int fit(Data *data, double limit, double *p) {
    cal_function objective = {.size = sizeof objective,
                              .rows = POINTS,
                              .user = data,
                              .value = residuals,
                              .jacobian = data->form == DIFFERENCES ? NULL : jacobian,
                              .residuals = 1,
                              .loss = data->outlier ? CAL_LOSS_CAUCHY : CAL_LOSS_LINEAR,
                              .loss_scale = 0.1};
    cal_function row = {.size = sizeof row, .rows = 1, .value = area};
    cal_result result = {.size = sizeof result};
    cal_solver *solver;
    p[0] = p[1] = 1;
    int code = cal_create(&solver, 2, NULL, NULL, &objective);
    if (!code && limit > 0) code = cal_add_constraint(solver, &row, NULL, &limit);
    if (!code) code = cal_solve(solver, p, NULL, &result);
    CHECK(code || result.status == CAL_SOLVED);
    cal_free(solver);
    return code;
}

static void test_known_answers(Form form) {
    double p[2];
    CONTEXT("form %d", form);
    CHECK(fit(&(Data){form, 0}, 0, p) == CAL_OK);
    CHECK_NEAR(p[0], HEIGHT, 1e-7);
    CHECK_NEAR(p[1], RATE, 1e-7);
    CHECK(fit(&(Data){form, 10}, 0, p) == CAL_OK);
    CHECK_NEAR(p[1], RATE, 1e-3);
    CHECK(fit(&(Data){form, 0}, 5, p) == CAL_OK);
    CHECK_NEAR(p[0] / p[1], 5, 1e-6);
}

static void test_lack_of_memory(Form form) {
    double p[2];
    for (heap.doomed = 1;; heap.doomed++) {
        CONTEXT("form %d, allocation %ld", form, heap.doomed);
        heap.requests = heap.unreported = 0;
        int code = fit(&(Data){form, 10}, 5, p);
        CHECK(code == (heap.unreported ? CAL_ERROR_MEMORY : CAL_OK) && heap.live == 0);
        if (!code) break;
    }
    CHECK(heap.doomed > 1);
    heap.doomed = 0;
}

int main(void) {
    for (Form form = DIFFERENCES; form <= CSR; form++) {
        test_known_answers(form);
        test_lack_of_memory(form);
    }
    return 0;
}
