#include "inner/custom/hook.h"

#include "verdict/measure.h"

void hook_create(cal_subproblem *hook, Pool *pool, Subproblem *sub) {
    *hook = (cal_subproblem){.sub = sub, .lowest = point_create(pool, sub->nlp)};
    hook->x = pool_doubles(pool, sub->nlp->n);
}

static Eval evaluate(cal_subproblem *hook, const double *x, double *value) {
    Subproblem *sub = hook->sub;
    vector_copy(sub->nlp->n, x, sub->trial.x);
    *value = HUGE_VAL;
    Eval code = vector_is_finite(sub->nlp->n, x) ? subproblem_try(sub, value) : EVAL_UNDEFINED;
    if (*value < hook->lowest_value) {
        hook->lowest_value = *value;
        point_copy(sub->nlp, &sub->trial, &hook->lowest);
    }
    return code;
}

int cal_subproblem_evaluate(cal_subproblem *hook, const double *x, double *value,
                            double *gradient) {
    Subproblem *sub = hook->sub;
    Nlp *nlp = sub->nlp;
    Eval code = evaluate(hook, x, value);
    if (code || !gradient) return (int)code;
    code = nlp_derivatives(nlp, &sub->trial);
    if (code) {
        *value = HUGE_VAL;
        return (int)code;
    }
    penalty_multipliers(&sub->penalty, sub->trial.c, sub->now.y);
    vector_copy(nlp->n, nlp->derivatives.gradient, gradient);
    sparse_add_transposed(&nlp->derivatives.jacobian.matrix, sub->now.y, gradient);
    return CAL_OK;
}

/* The run was halted inside the hook. Its lowest point is progress, though without derivatives. */
static void keep_lowest(cal_subproblem *hook) {
    Subproblem *sub = hook->sub;
    point_copy(sub->nlp, &hook->lowest, &sub->now.point);
    penalty_multipliers(&sub->penalty, sub->now.point.c, sub->now.y);
    measure_values_only(sub);
}

InnerOutcome hook_solve(cal_subproblem *hook) {
    Subproblem *sub = hook->sub;
    const cal_hooks *hooks = &sub->watch->hooks;
    double value = penalty_value(&sub->penalty, &sub->now.point), reached;
    subproblem_magical_step(sub, &value);
    if (sub->watch->halted) return INNER_HALTED;
    vector_copy(sub->nlp->n, sub->now.point.x, hook->x);
    hook->lowest_value = value;
    Eval claim =
        watch_callback(sub->watch, (hooks->inner ? hooks->inner : sub->watch->offers.search)(
                                       hook, hook->x, sub->goal.tolerance, hooks->user));
    if (claim == EVAL_HALTED) {
        if (hook->lowest_value < value) keep_lowest(hook);
        return INNER_HALTED;
    }
    sub->iterations++;
    Eval code = evaluate(hook, hook->x, &reached);
    /* The hook may have asked for derivatives elsewhere, so no secant pair spans this move. */
    if (code != EVAL_HALTED && (!(reached <= value) || subproblem_move(sub, NULL)))
        subproblem_restore_derivatives(sub);
    subproblem_estimate_multipliers(sub);
    if (sub->watch->halted || measure_iterate(sub, DERIVE_Z)) return INNER_HALTED;
    if (subproblem_ran_off(sub, smaller(value, reached))) return INNER_RAN_OFF;
    return claim == EVAL_OK && code == EVAL_OK ? INNER_CONVERGED : INNER_EXHAUSTED;
}
