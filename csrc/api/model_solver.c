#include "api/model_solver.h"

#include "api/create.h"
#include "api/solver.h"

static int add_parts(cal_solver *solver, const cal_model *model, const cal_function *parts,
                     int without) {
    int error = CAL_OK;
    if (model->m)
        error = cal_add_constraint(solver, parts + PART_ROWS, model->row_lower, model->row_upper);
    if (!error && model->pair_count)
        error = cal_add_complementarity(solver, parts + PART_G, parts + PART_H);
    if (!error && parts->hessian)
        error = cal_set_lagrangian_hessian(solver, link_lagrangian_hessian, solver->link);
    if (!error && !(without & WITHOUT_SCALES))
        error = cal_set_option_array(solver, "x_scale", model->variable_scales);
    return error;
}

int model_solver_create(cal_solver **solver, const Blas *blas, const cal_model *model,
                        int without) {
    cal_function parts[PART_COUNT];
    if (solver) *solver = NULL;
    if (!solver || !model || !model->is_valid) return CAL_ERROR_ARGUMENT;
    ModelLink *link = link_create(model);
    if (!link) return CAL_ERROR_MEMORY;
    for (int part = 0; part < PART_COUNT; part++) {
        parts[part] = link_function(link, part);
        if (without & (part == PART_OBJECTIVE ? WITHOUT_GRADIENT : WITHOUT_JACOBIAN))
            parts[part].jacobian = NULL;
        if (without & WITHOUT_HESSIAN) parts[part].hessian = NULL;
        if (without & WITHOUT_SCALES) parts[part].row_scales = NULL;
    }
    int error = solver_create(solver, blas, model->n, model->lower, model->upper, parts);
    if (!*solver) {
        link_free(link);
        return error;
    }
    (*solver)->link = link;
    if (!error) error = add_parts(*solver, model, parts, without);
    if (error == CAL_ERROR_ARGUMENT) link_check_limits(model, (*solver)->watch.message);
    (*solver)->is_valid = !error;
    return error;
}
