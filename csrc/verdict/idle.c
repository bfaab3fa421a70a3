#include "verdict/idle.h"

/* A parameter is idle if a move by the first share of its size changes the residuals by less than
 * the second share. It wakes up if a long move changes them by the third. */
static const double NEAR_MOVE = 0.1, NO_EFFECT = 1e-6, SOME_EFFECT = 1e-3;
/* The long moves multiply it by these. */
static const double FACTORS[] = {0.5, 2, 0.1, 10, 0.01, 100, 0, -1};
enum { MAX_EXAMINED = 16 };

/* Evaluates `trial` with entry j at `value`. Returns what the residuals' changes could do to the
 * objective, as a share of it; or NaN if the point will not do. */
static double effect_at(Challenge *c, int j, double value) {
    Subproblem *sub = c->sub;
    Nlp *nlp = sub->nlp;
    const Squares *squares = &nlp->derivatives.squares;
    const double *r = nlp->gate.values + problem_first_output(nlp->problem, 0);
    double effect = 0;
    vector_copy(nlp->n, sub->now.point.x, sub->trial.x);
    sub->trial.x[j] = value;
    if (subproblem_evaluate_trial(sub) || !probe_trial_is_feasible(sub)) return NAN;
    for (int i = 0; i < nlp->problem->residual_count; i++)
        effect += fabs(squares->pulls[i] * (r[i] - squares->values[i]));
    return effect / (squares->norm * squares->norm);
}

static int is_idle_nearby(Challenge *c, int j) {
    const Nlp *nlp = c->sub->nlp;
    double x = c->sub->now.point.x[j], move = NEAR_MOVE * lengths_size(&nlp->lengths, j, x);
    return effect_at(c, j, x + (x + move > nlp->upper[j] ? -move : move)) <= NO_EFFECT ||
           effect_at(c, j, x + (x - move < nlp->lower[j] ? move : -move)) <= NO_EFFECT;
}

static int wakes_up(Challenge *c, int j) {
    Subproblem *sub = c->sub;
    Probe *probe = &c->probe;
    double x = sub->now.point.x[j], size = lengths_size(&sub->nlp->lengths, j, x);
    int wakes = 0;
    for (size_t k = 0; k < sizeof FACTORS / sizeof *FACTORS; k++) {
        if (!(effect_at(c, j, x + (FACTORS[k] - 1) * copysign(size, x)) >= SOME_EFFECT)) continue;
        wakes = 1;
        double gain = sub->now.point.f - sub->trial.f;
        if (!(gain > larger(probe->gain, probe->least_gain))) continue;
        probe->gain = gain;
        point_copy(sub->nlp, &sub->trial, &probe->lower);
    }
    return wakes;
}

ChallengeOutcome idle_examine(Challenge *c, unsigned char *is_idle) {
    Subproblem *sub = c->sub;
    const Nlp *nlp = sub->nlp;
    const Squares *squares = &nlp->derivatives.squares;
    int examined = 0, found = 0;
    if (!nlp->problem->residual_count || squares_have_vanished(squares)) return CHALLENGE_UPHELD;
    c->probe.gain = 0;
    for (int j = 0; j < nlp->problem->n && examined < MAX_EXAMINED; j++) {
        double move = NEAR_MOVE * lengths_size(&nlp->lengths, j, sub->now.point.x[j]);
        if (nlp->lower[j] == nlp->upper[j] || squares->norms[j] * move > NO_EFFECT * squares->norm)
            continue;
        examined++;
        if (!is_idle_nearby(c, j) || !wakes_up(c, j)) continue;
        if (!found++) memset(is_idle, 0, nlp->n);
        is_idle[j] = 1;
    }
    if (sub->watch->halted) return CHALLENGE_UNDECIDED;
    if (!(c->probe.gain > 0)) return found ? CHALLENGE_DOUBTED : CHALLENGE_UPHELD;
    point_copy(nlp, &c->probe.lower, &sub->trial);
    return subproblem_move(sub, NULL) ? CHALLENGE_UNDECIDED : CHALLENGE_REFUTED;
}
