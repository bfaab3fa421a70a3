#include "api/host.h"

#include "api/inspect.h"

void solver_set_offers(cal_solver *solver, Offers offers) {
    solver->watch.offers = offers;
}

const RunRecord *solver_records(const cal_solver *solver, size_t *count) {
    *count = solver->outer.records.used;
    return solver->outer.records.data;
}

long solver_revisit(cal_solver *solver, const double *x) {
    Gate *gate = &solver->nlp.gate;
    Buffer *records = &solver->outer.records;
    long before = gate->evaluations;
    if (solver->outer.sub.best.filled || is_limit(watch_status_or(&solver->watch, STATUS_SOLVED)))
        gate_revisit(gate, x);
    if (records->used)
        ((RunRecord *)records->data)[records->used - 1].evaluations += gate->evaluations - before;
    return gate->evaluations;
}

long solver_residuals(cal_solver *solver, const double *x, const double **values,
                      const Sparse **jacobian) {
    const Derivatives *at = &solver->nlp.derivatives;
    const Gate *gate = &solver->nlp.gate;
    uint64_t key = vector_key(solver->problem.n, x);
    *values = at->squares.key == key ? at->squares.values : gate_known_outputs(gate, 0, key);
    *jacobian = at->last->key == key && !at->last->code ? &at->squares.jacobian.matrix : NULL;
    return gate->evaluations - gate->probes;
}

int solver_loss_bends(cal_solver *solver, const double *values, double *bends) {
    Watch running = {.halted = 0}; /* the solver's own may have halted */
    Loss loss = solver->nlp.gate.loss;
    double f;
    loss.watch = &running;
    return loss_evaluate(&loss, values, &f, NULL, bends) != EVAL_OK;
}

int solver_has_to_stop(cal_solver *solver) {
    return watch_glance(&solver->watch);
}

int solver_differentiate(cal_solver *solver, const double *x0, const double *x, int wants_hessian,
                         const Sparse **matrix) {
    int code = solver_claim(solver);
    if (code) return code;
    Eval found = inspect_point(solver, x0, x, NULL, NULL);
    if (!found && wants_hessian) found = inspect_hessian(solver);
    code = solver->watch.error ? solver->watch.error : found ? CAL_UNDEFINED : CAL_OK;
    *matrix = wants_hessian ? &solver->outer.sub.newton.curvature.total.matrix
                            : &solver->nlp.derivatives.jacobian.matrix;
    solver->is_stale = 1;
    return solver_release(solver, code);
}

double solver_difference_step(const cal_solver *solver, int j) {
    return differences_step(&solver->nlp.differences, j, solver->outer.sub.now.point.x[j]);
}
