#include "discs.h"

#include "check.h"

char check_context[200];

/* A matrix under construction, row by row. */
typedef struct {
    int rows, count;
    int starts[MAX_N + 1], columns[3 * MAX_N];
    double values[3 * MAX_N];
} Entries;

static void begin(Entries *a) {
    a->rows = a->count = a->starts[0] = 0;
}

static void put(Entries *a, int column, double value) {
    a->columns[a->count] = column;
    a->values[a->count++] = value;
}

static void end_row(Entries *a) {
    a->starts[++a->rows] = a->count;
}

static int deliver(const Discs *d, const Entries *a, cal_matrix *out) {
    if (d->csr) return cal_matrix_set_csr(out, a->count, a->starts, a->columns, a->values);
    double dense[MAX_DENSE_N * MAX_DENSE_N] = {0};
    CHECK(d->n <= MAX_DENSE_N);
    for (int i = 0; i < a->rows; i++)
        for (int k = a->starts[i]; k < a->starts[i + 1]; k++)
            dense[i * d->n + a->columns[k]] += a->values[k];
    return cal_matrix_set_dense(out, dense);
}

static int enter(Discs *d, const double *x) {
    d->calls++;
    CHECK(x[d->n - 1] >= 0);
    return d->visit ? d->visit(d, x) : CAL_OK;
}

double discs_solution(const Discs *d, int j) {
    static const double CYCLE[] = {0.6, 0.8, 0.2, 0.4};
    return j == d->n - 1 ? 0 : CYCLE[j % 4];
}

/* Lists the neighbours of j in the grid, and returns their number. */
static int neighbours(const Discs *d, int j, int list[4]) {
    int count = 0, candidates[] = {j - d->width, j - 1, j + 1, j + d->width};
    for (int k = 0; d->width && k < 4; k++)
        if (candidates[k] >= 0 && candidates[k] < d->n) list[count++] = candidates[k];
    return count;
}

/* Entry j of the grid's Laplacian times v, or times v - x* if `shifted`. */
static double laplacian(const Discs *d, const double *v, int j, int shifted) {
    int list[4];
    double sum = 0;
    for (int k = neighbours(d, j, list); k--;)
        sum += v[j] - v[list[k]] - shifted * (discs_solution(d, j) - discs_solution(d, list[k]));
    return sum;
}

static int objective_value(const double *x, double *out, void *user) {
    Discs *d = user;
    *out = 0;
    for (int j = 0; j < d->n; j++) {
        *out += (x[j] - d->target[j]) * (x[j] - d->target[j]) / 2;
        *out += (x[j] - discs_solution(d, j)) * laplacian(d, x, j, 1) / 2;
    }
    return enter(d, x);
}

static int objective_gradient(const double *x, cal_matrix *out, void *user) {
    Discs *d = user;
    Entries a;
    begin(&a);
    for (int j = d->n; j--;) put(&a, j, x[j] - d->target[j] + laplacian(d, x, j, 1));
    end_row(&a);
    int code = enter(d, x);
    return code ? code : deliver(d, &a, out);
}

static int objective_hessian(const double *x, const double *weights, cal_matrix *out, void *user) {
    Discs *d = user;
    Entries a;
    CHECK(weights[0] == 1);
    begin(&a);
    for (int j = 0; j < d->n; j++) {
        int list[4], count = neighbours(d, j, list);
        for (int k = 0; k < count; k++)
            if (list[k] < j) put(&a, list[k], -1);
        put(&a, j, 1 + count);
        end_row(&a);
    }
    int code = enter(d, x);
    return code ? code : deliver(d, &a, out);
}

static int objective_product(const double *x, const double *weights, const double *v, double *out,
                             void *user) {
    Discs *d = user;
    CHECK(weights[0] == 1);
    for (int j = 0; j < d->n; j++) out[j] = v[j] + laplacian(d, v, j, 0);
    return enter(d, x);
}

static int circles_value(const double *x, double *out, void *user) {
    Discs *d = user;
    for (int i = 0; i < d->count; i++) out[i] = x[2 * i] * x[2 * i] + x[2 * i + 1] * x[2 * i + 1];
    return enter(d, x);
}

/* In CSR form each row is unsorted, and has an entry twice. */
static int circles_jacobian(const double *x, cal_matrix *out, void *user) {
    Discs *d = user;
    Entries a;
    begin(&a);
    for (int j = 0; j < 2 * d->count; j += 2) {
        put(&a, j + 1, x[j + 1]);
        put(&a, j, 2 * x[j]);
        put(&a, j + 1, x[j + 1]);
        end_row(&a);
    }
    int code = enter(d, x);
    return code ? code : deliver(d, &a, out);
}

/* In CSR form the pattern changes with the weights. */
static int circles_hessian(const double *x, const double *weights, cal_matrix *out, void *user) {
    Discs *d = user;
    Entries a;
    begin(&a);
    for (int j = 0; j < d->n; j++) {
        if (j < d->n - 1 && weights[j / 2] != 0) put(&a, j, 2 * weights[j / 2]);
        end_row(&a);
    }
    int code = enter(d, x);
    return code ? code : deliver(d, &a, out);
}

static int circles_product(const double *x, const double *weights, const double *v, double *out,
                           void *user) {
    Discs *d = user;
    for (int j = 0; j < d->n; j++) out[j] = j < d->n - 1 ? 2 * weights[j / 2] * v[j] : 0;
    return enter(d, x);
}

static int sum_value(const double *x, double *out, void *user) {
    Discs *d = user;
    *out = 0;
    for (int j = 2; j < d->n; j += 4) *out += x[j];
    return enter(d, x);
}

static int sum_jacobian(const double *x, cal_matrix *out, void *user) {
    Discs *d = user;
    Entries a;
    begin(&a);
    for (int j = 2; j < d->n; j += 4) put(&a, j, 1);
    end_row(&a);
    int code = enter(d, x);
    return code ? code : deliver(d, &a, out);
}

static void describe_functions(Discs *d) {
    cal_function blank = {.size = sizeof blank, .rows = 1, .user = d};
    d->objective = d->circles = d->sum = blank;
    d->objective.value = objective_value;
    d->circles.value = circles_value;
    d->circles.rows = d->count;
    d->circles.name = "circles";
    d->sum.value = sum_value;
    d->sum.jacobian = sum_jacobian;
    d->sum.linear = 1;
    if (d->derivatives == PATTERN) {
        d->circles.pattern_indptr = d->starts;
        d->circles.pattern_indices = d->columns;
    }
    if (d->derivatives >= GRADIENTS) {
        d->objective.jacobian = objective_gradient;
        d->circles.jacobian = circles_jacobian;
    }
    if (d->derivatives == PRODUCTS) {
        d->objective.hessian_product = objective_product;
        d->circles.hessian_product = circles_product;
    }
    if (d->derivatives == HESSIANS) {
        d->objective.hessian = objective_hessian;
        d->circles.hessian = circles_hessian;
    }
}

void discs_describe(Discs *d) {
    static const double TARGETS[] = {3, 4, 0.3, 0.4};
    CHECK(d->count % 2 == 0 && d->count <= MAX_DISCS);
    d->n = 2 * d->count + 1;
    d->calls = 0;
    d->total = 0.1 * d->count;
    for (int j = 0; j < d->n; j++) {
        d->x[j] = 0.5 * cos(j * j);
        d->target[j] = TARGETS[j % 4];
        d->lower[j] = -HUGE_VAL;
        d->columns[j] = j;
    }
    d->x[d->n - 1] = 0.5;
    d->target[d->n - 1] = -1;
    d->lower[d->n - 1] = 0;
    for (int i = 0; i < d->count; i++) d->ones[i] = 1;
    for (int i = 0; i <= d->count; i++) d->starts[i] = 2 * i;
    describe_functions(d);
}

cal_solver *discs_solver(Discs *d) {
    cal_solver *solver;
    discs_describe(d);
    CHECK(cal_create(&solver, d->n, d->lower, NULL, &d->objective) == CAL_OK);
    CHECK(cal_add_constraint(solver, &d->circles, NULL, d->ones) == CAL_OK);
    CHECK(cal_add_constraint(solver, &d->sum, &d->total, &d->total) == CAL_OK);
    return solver;
}

cal_result discs_solve(Discs *d, cal_solver *solver) {
    cal_result result = {.size = sizeof result};
    CHECK(cal_solve(solver, d->x, NULL, &result) == CAL_OK);
    return result;
}

void discs_check_point(const Discs *d, double tolerance) {
    for (int j = 0; j < d->n; j++) CHECK_NEAR(d->x[j], discs_solution(d, j), tolerance);
}

void discs_check(const Discs *d, const cal_result *result, double tolerance) {
    CHECK(result->status == CAL_SOLVED);
    CHECK(result->rows == d->count + 1);
    discs_check_point(d, tolerance);
    CHECK_NEAR(result->f, 8.005 * d->count / 2 + 0.5, 10 * d->count * tolerance);
    for (int j = 0; j < d->n; j++) {
        CHECK_NEAR(result->gradient[j], discs_solution(d, j) - d->target[j], 10 * tolerance);
        CHECK_NEAR(result->z[j], j == d->n - 1 ? -1 : 0, 10 * tolerance);
    }
    for (int i = 0; i < d->count; i++) {
        CHECK_NEAR(result->c[i], i % 2 ? 0.2 : 1, 10 * tolerance);
        CHECK_NEAR(result->y[i], i % 2 ? 0 : 2, 10 * tolerance);
    }
    CHECK_NEAR(result->c[d->count], d->total, tolerance);
    CHECK_NEAR(result->y[d->count], 0.1, 10 * tolerance);
}
