#include "verdict/excuse.h"

#include "verdict/stopping.h"
#include "verdict/unboundedness.h"

/* The other point lies this share of the variables' sizes away, and may excuse this share of a
 * miss. */
static const double NEARBY = 1e-2, LEAST_EXCUSED = 1e-2;

static Eval move_nearby(Subproblem *sub, double side) {
    const Nlp *nlp = sub->nlp;
    for (int j = 0; j < nlp->n; j++) {
        double x = sub->now.point.x[j], random = random_at(11, j);
        sub->trial.x[j] = x + side * NEARBY * lengths_size(&nlp->lengths, j, x) * (3 + random) / 4;
    }
    Eval code = subproblem_evaluate_trial(sub);
    return code ? code : subproblem_move(sub, NULL);
}

/* A run that has gone far can have made a curved row's terms large by itself. Then only the row's
 * limit, if it has one other than zero, says what is small. */
static int owes_excuse_to_the_way(const Subproblem *sub, const Point *point) {
    const Nlp *nlp = sub->nlp;
    if (subproblem_distance(sub, point->x) <= FIRST_HORIZON) return 0;
    for (int i = 0; i < nlp->problem->m; i++) {
        double miss = nlp_row_violation(nlp, i, point->c[i]),
               limit = fabs(clamp(point->c[i], nlp->row_lower[i], nlp->row_upper[i]));
        double rounding =
            ROUNDING * sparse_row_magnitude(&nlp->derivatives.jacobian.matrix, i, point->x);
        if (limit > 0 && fabs(miss) > sub->options->tol_feasibility * larger(1, limit) &&
            fabs(miss) <= rounding && !problem_block_of_row(nlp->problem, i)->function.linear)
            return 1;
    }
    return 0;
}

int excuse_holds_nearby(Challenge *challenge, const Snapshot *claimed) {
    Subproblem *sub = challenge->sub;
    Nlp *nlp = sub->nlp;
    double tolerance = sub->options->tol_feasibility;
    if (claimed->residuals.violation <= tolerance || challenge_require(challenge)) return 1;
    if (owes_excuse_to_the_way(sub, &claimed->point)) return 0;
    if (move_nearby(sub, 1) && move_nearby(sub, -1)) return 1;
    int m = nlp->problem->m, holds = 1;
    double *noise = challenge->probe.change;
    vector_copy(m, nlp->noise.level + 1, noise);
    if (vector_max_norm(m, noise) > 0) {
        for (int b = 1; b < nlp->problem->block_count; b++)
            noise_measure(&nlp->noise, b, sub->now.point.x);
    }
    for (int i = 0; i < m; i++)
        holds &=
            LEAST_EXCUSED * (fabs(nlp_row_violation(nlp, i, claimed->point.c[i])) - tolerance) <=
            stopping_excused_miss(nlp, &sub->now.point, i);
    vector_copy(m, noise, nlp->noise.level + 1);
    if (!sub->watch->halted) snapshot_restore(sub, claimed);
    return holds;
}
