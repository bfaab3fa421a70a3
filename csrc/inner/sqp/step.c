/* The choice of the model from which SQP takes its step. */
#include "inner/sqp/sqp.h"

/* The rows ask too much if a stiff step leaves this share of the violation. */
static const double CONFLICT_SHARE = 0.1;
/* A soft step then has the least rho, in powers of the first, with which it gains the second share
 * of what the stiff one does (Curtis, Jiang and Robinson, 2015). */
static const double SOFT_RHO = 10, STEERING = 0.3, STIFF_RHO = 1e10;
enum { MODEL_STEPS = 50, REFINEMENTS = 2 };

double sqp_miss_after_step(const Sqp *sqp, int i) {
    const Subproblem *sub = sqp->sub;
    double change =
        sparse_row_dot(&sub->nlp->derivatives.jacobian.matrix, i, sqp->step.quadratic->d);
    return fabs(nlp_row_violation(sub->nlp, i, sub->now.point.c[i] + change));
}

/* The share of the violation that the step removes from the linearized rows. */
static double share_removed(const Sqp *sqp) {
    const Subproblem *sub = sqp->sub;
    double left = 0, now = 0;
    for (int i = 0; i < sub->nlp->m; i++) {
        left += pow(sqp_miss_after_step(sqp, i) / sub->units.c[i], 2);
        now += pow(nlp_row_violation(sub->nlp, i, sub->now.point.c[i]) / sub->units.c[i], 2);
    }
    return 1 - sqrt(left / now);
}

/* The rows give way if their linearizations conflict, or lie beyond the radius. */
int sqp_solve_model(Sqp *sqp) {
    const Subproblem *sub = sqp->sub;
    Stabilized *step = &sqp->step;
    if (!stabilized_solve(step, MODEL_STEPS, 0)) return 0;
    int is_far = sub->now.residuals.infeasibility > SQP_INFEASIBILITY;
    double most = is_far ? share_removed(sqp) : 1;
    sqp->is_soft = is_far && (most < 1 - CONFLICT_SHARE ||
                              subproblem_step_size(sub, step->quadratic->d) > sqp->arc.radius);
    for (double rho = SOFT_RHO; sqp->is_soft; rho *= SOFT_RHO) {
        if (!stabilized_soften(step, rho, MODEL_STEPS)) return 0;
        if (rho >= STIFF_RHO || share_removed(sqp) >= STEERING * most) return 1;
    }
    for (int k = 0; k < REFINEMENTS; k++)
        if (!stabilized_refine(step, MODEL_STEPS)) return 0;
    return 1;
}

/* The elements are nearer the truth than BFGS, but serve only where they are convex. */
static int solve_with_elements(Sqp *sqp) {
    Curvature *curvature = &sqp->sub->newton.curvature;
    Quadratic *q = sqp->step.quadratic;
    if (!curvature_use_elements(curvature, 1)) return 0;
    q->regularization.streak = 0;
    if (sqp_solve_model(sqp) && q->regularization.delta == 0 && q->settled &&
        vector_dot(sqp->sub->nlp->n, q->d, q->hd) > 0)
        return 1;
    q->regularization.streak = 0;
    return curvature_use_elements(curvature, 0);
}

int sqp_propose(Sqp *sqp) {
    sqp->is_soft = 0;
    sqp->arc.penalty = sqp_uses_compact(sqp) ? NULL : &sqp->step.penalty;
    if (sqp_uses_compact(sqp)             ? !compact_solve(sqp->compact, sqp->step.quadratic)
        : sqp->sub->nlp->has_gauss_newton ? !trust_propose(sqp)
                                          : !solve_with_elements(sqp) && !sqp_solve_model(sqp))
        return 0;
    arc_aim(&sqp->arc);
    return 1;
}
