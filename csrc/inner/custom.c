#include "inner/custom.h"

#include "base/vector.h"
#include "inner/optimality.h"

int cal_subproblem_evaluate(cal_subproblem *sub, const double *x, double *value, double *gradient) {
    Model *model = sub->model;
    vector_copy(model->n, x, sub->trial.x);
    *value = HUGE_VAL;
    int code = vector_is_finite(model->n, x) ? subproblem_try(sub, value) : CAL_UNDEFINED;
    if (*value < sub->lowest_value) {
        sub->lowest_value = *value;
        point_copy(model, &sub->trial, &sub->lowest);
    }
    if (code || !gradient) return code;
    code = model_derivatives(model, &sub->trial);
    if (code) {
        *value = HUGE_VAL;
        return code;
    }
    penalty_multipliers(&sub->penalty, sub->trial.c, sub->y);
    vector_copy(model->n, model->derivatives.gradient, gradient);
    sparse_add_transposed(&model->derivatives.jacobian.matrix, sub->y, gradient);
    return CAL_OK;
}

/* The run was halted inside the hook. Its lowest point is progress, though without derivatives. */
static InnerOutcome keep_lowest(Subproblem *sub) {
    int derivative_free = sub->derivative_free;
    point_copy(sub->model, &sub->lowest, &sub->point);
    vector_fill(sub->model->n, NAN, sub->model->derivatives.gradient);
    vector_fill(sub->model->n, 0, sub->z);
    penalty_multipliers(&sub->penalty, sub->point.c, sub->y);
    sub->derivative_free = 1;
    optimality_measure(sub, DERIVE_Z);
    sub->derivative_free = derivative_free;
    return INNER_HALTED;
}

InnerOutcome custom_solve(Subproblem *sub) {
    const cal_hooks *hooks = &sub->watch->hooks;
    Model *model = sub->model;
    double value = penalty_value(&sub->penalty, &sub->point), reached, *x = sub->scratch[0];
    subproblem_magical_step(sub, &value);
    if (sub->watch->halt) return INNER_HALTED;
    vector_copy(model->n, sub->point.x, x);
    sub->lowest_value = value;
    int verdict = watch_callback(sub->watch, hooks->inner(sub, x, sub->tolerance, hooks->user));
    if (verdict == CAL_ABORT) return sub->lowest_value < value ? keep_lowest(sub) : INNER_HALTED;
    sub->iterations++;
    /* The hook may have asked for derivatives elsewhere, so no secant pair spans this move. */
    int uses_curvature = sub->uses_curvature;
    sub->uses_curvature = 0;
    int code = cal_subproblem_evaluate(sub, x, &reached, NULL);
    if (code != CAL_ABORT && (!(reached <= value) || subproblem_move(sub, sub->y))) {
        if (code) verdict = CAL_UNDEFINED;
        if (!sub->derivative_free && model_derivatives(model, &sub->point))
            watch_halt(sub->watch, CAL_EVALUATION_ERROR);
    }
    sub->uses_curvature = uses_curvature;
    penalty_choose_branches(&sub->penalty, sub->point.c);
    penalty_multipliers(&sub->penalty, sub->point.c, sub->y);
    if (sub->watch->halt || optimality_measure(sub, DERIVE_Z)) return INNER_HALTED;
    if (subproblem_ran_off(sub, smaller(value, reached))) return INNER_RAN_OFF;
    return verdict == CAL_OK ? INNER_CONVERGED : INNER_EXHAUSTED;
}
