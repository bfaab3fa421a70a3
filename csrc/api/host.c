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
