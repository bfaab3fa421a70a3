#include "verdict/excuse.h"

#include "verdict/stopping.h"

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

int excuse_holds_nearby(Challenge *challenge, const Snapshot *claimed) {
    Subproblem *sub = challenge->sub;
    Nlp *nlp = sub->nlp;
    double tolerance = sub->options->tol_feasibility;
    if (claimed->residuals.violation <= tolerance || challenge_require(challenge)) return 1;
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
