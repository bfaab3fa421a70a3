#include "outer/outer.h"

#include "base/vector.h"
#include "inner/custom.h"

int outer_create(Outer *outer, Model *model, const Blas *blas) {
    *outer = (Outer){.second_order = {.sub = &outer->sub}};
    Pool *pool = &outer->pool;
    outer->row_rho = pool_doubles(pool, model->m);
    outer->row_violation = pool_doubles(pool, model->m);
    outer->row_product = pool_doubles(pool, model->m);
    outer->origin = pool_doubles(pool, model->n);
    outer->previous = pool_doubles(pool, model->n);
    return subproblem_create(&outer->sub, model, blas) &&
           spg_create(&outer->spg, pool, &outer->sub);
}

void outer_free(Outer *outer) {
    pool_free(&outer->second_order.eigen.pool);
    subproblem_free(&outer->sub);
    pool_free(&outer->pool);
}

void outer_reset(Outer *outer) {
    Subproblem *sub = &outer->sub;
    outer->iteration = outer->quiet = 0;
    outer->rho = outer->recalled_gradient = 0;
    outer->inner = INNER_AUTO;
    outer->findings = NO_FINDINGS;
    outer->quadratic.regularization = (Regularization){0, 0, 0};
    outer->quadratic.screen.farthest = 0;
    sub->iterations = 0;
    sub->largest_gradient = 0;
    sub->best.filled = sub->uses_curvature = sub->penalty.projects_pairs = 0;
    sub->derivative_free = sub->watch->hooks.inner && sub->watch->hooks.derivative_free;
    sub->second_order = sub->options->second_order;
    sub->point.f = NAN;
    vector_fill(sub->model->m, NAN, sub->point.c);
    if (sub->kkt) {
        kkt_reset(sub->kkt);
        curvature_reset(&sub->curvature);
    }
}

int outer_use_inner(Outer *outer, int inner) {
    Subproblem *sub = &outer->sub;
    Pool *pool = &outer->pool;
    outer->inner = inner;
    spg_reset(&outer->spg);
    sub->uses_curvature = inner != INNER_SPG && !sub->derivative_free && !sub->model->project;
    if (!sub->uses_curvature) return CAL_OK;
    if (subproblem_require_newton(sub)) return CAL_ABORT;
    if (!outer->quadratic.sub && quadratic_create(&outer->quadratic, pool, sub)) {
        gencan_create(&outer->gencan, pool, &outer->quadratic, &outer->second_order);
        finish_create(&outer->finish, pool, &outer->quadratic);
    }
    if (inner == INNER_BARRIER && !outer->barrier.sub) barrier_create(&outer->barrier, pool, sub);
    if (!pool->failed) return CAL_OK;
    watch_out_of_memory(sub->watch, "the inner solver");
    return CAL_ABORT;
}

void outer_forget_steps(Outer *outer) {
    spg_reset(&outer->spg);
    if (!outer->sub.uses_curvature) return;
    curvature_forget(&outer->sub.curvature);
    gencan_reset(&outer->gencan);
}

static InnerOutcome solve_with_hook(Outer *outer) {
    Subproblem *sub = &outer->sub;
    InnerOutcome outcome = custom_solve(sub);
    if (sub->derivative_free || outcome == INNER_HALTED || outcome == INNER_RAN_OFF) return outcome;
    return sub->uses_curvature ? gencan_solve(&outer->gencan) : spg_solve(&outer->spg);
}

InnerOutcome outer_solve_subproblem(Outer *outer) {
    switch (outer->inner) {
    case INNER_BARRIER:
        return barrier_solve(&outer->barrier);
    case INNER_SPG:
        return spg_solve(&outer->spg);
    case INNER_CUSTOM:
        return solve_with_hook(outer);
    default:
        return gencan_solve(&outer->gencan);
    }
}
