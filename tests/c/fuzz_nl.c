/* Reads any bytes as an .nl file and as its names, and evaluates what can be read. This is also the
 * entry point for libFuzzer:  make -C tests/c fuzz */
#include "fuzz_nl.h"

#include <stdlib.h>

#include "api/fortran_blas.h"
#include "api/model_solver.h"
#include "nl/parse.h"

enum { LARGEST_SOLVED = 12, STEPS = 3 };

static int solve_a_little(const cal_model *model, double *x) {
    cal_solver *solver;
    cal_result result = {.size = sizeof result};
    cal_warm_start warm = {sizeof warm, .y = model->y0, .z = model->z0};
    int code = model_solver_create(&solver, &fortran_blas, model, 0);
    if (!code) code = cal_set_option(solver, "max_steps", STEPS);
    if (!code) code = cal_set_option(solver, "maxiter", STEPS);
    if (!code) code = cal_solve(solver, x, model->y0 ? &warm : NULL, &result);
    cal_free(solver);
    return code == CAL_ERROR_ARGUMENT ? CAL_OK : code; /* limits may cross */
}

static int evaluate(const cal_model *model) {
    Pool pool = EMPTY_POOL;
    ModelLink *link = link_create(model);
    double *x = pool_doubles(&pool, model->n), *out = pool_doubles(&pool, model->tape.output_count);
    int code = link && !pool.failed ? CAL_OK : CAL_ERROR_MEMORY;
    for (int part = 0; part < PART_COUNT && !code; part++) {
        cal_function function = link_function(link, part);
        for (int j = 0; j < model->n; j++) x[j] = model->x0[j] + part / 4.0;
        function.value(x, out, function.user);
        link_jacobian(link, part, x);
        if (function.hessian) link_hessian(link, part, x, out);
        for (int k = 0; k < function.rows; k++) function.row_name(k, function.user);
    }
    if (!code && model->n + model->m <= LARGEST_SOLVED) code = solve_a_little(model, x);
    link_free(link);
    pool_free(&pool);
    return code;
}

int exercise_model(const unsigned char *data, size_t size) {
    cal_model *model;
    size_t tail = size < 12 ? size : 12;
    Bytes names = {data + size - tail, tail};
    cal_nl_options options = {sizeof options, .relax_integers = (int)(size % 2)};
    int code =
        model_parse(&model, &(ModelFiles){{data, size}, names, names}, &options, (Sense){0, 0});
    if (code && !*cal_model_message(model)) abort();
    if (!code) code = evaluate(model);
    cal_free_model(model);
    return code;
}

int LLVMFuzzerTestOneInput(const unsigned char *data, size_t size) {
    exercise_model(data, size);
    return 0;
}
