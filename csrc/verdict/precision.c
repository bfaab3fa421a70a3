#include "verdict/precision.h"

#include "nlp/stencil.h"
#include "scaling/objective.h"

/* The first differences are tried over this share of the sizes, and may be off by the second. */
static const double TRIAL_STEP = 1e-3, LEEWAY = 0.05;
/* The differences are looked at once the scaled error is below this. */
static const double ROUGH_ERROR = 1e-5;
/* Their errors may be so many times the tolerance, on the objective's own scale. */
static const double ERRORS_PER_TOLERANCE = 300;

/* The misfit over the trial step that noise of this level can cause, through the slopes. */
static double explained_by(const Nlp *nlp, double level) {
    return NOISE_MARGIN * level * nlp->n * TRIAL_STEP / FORWARD_STEP;
}

/* Whether the objective, or row i, changes up to `trial` much unlike its slopes; with `by_noise`,
 * and by no more than its noise explains. */
static int belies_slopes(const Subproblem *sub, int i, int by_noise) {
    const Nlp *nlp = sub->nlp;
    const Point *from = &sub->now.point, *to = &sub->trial;
    const Sparse *a = &nlp->derivatives.jacobian.matrix;
    double value = i < 0 ? from->f : from->c[i], misfit = (i < 0 ? to->f : to->c[i]) - value;
    double terms = TRIAL_STEP * fabs(value);
    for (int k = i < 0 ? 0 : a->start[i]; k < (i < 0 ? nlp->n : a->start[i + 1]); k++) {
        int j = i < 0 ? k : a->index[k];
        double term =
            (i < 0 ? nlp->derivatives.gradient[j] : a->value[k]) * (to->x[j] - from->x[j]);
        misfit -= term;
        terms += fabs(term);
    }
    double explained = explained_by(nlp, nlp->noise.level[1 + i]);
    return fabs(misfit) > LEEWAY * terms && (!by_noise || fabs(misfit) <= explained);
}

/* The same for the residuals, all together. */
static int residuals_belie_slopes(Subproblem *sub, int by_noise) {
    Nlp *nlp = sub->nlp;
    const Squares *squares = &nlp->derivatives.squares;
    const Sparse *a = &squares->jacobian.matrix;
    const double *to = sub->trial.x, *level = noise_of_outputs(&nlp->noise, 0);
    double *values = nlp->differences.values[0], misfits = 0, changes = 0, noise = 0;
    if (gate_probe(&nlp->gate, 0, to, vector_key(a->columns, to), values)) return 0;
    for (int i = 0; i < a->rows; i++) {
        double misfit = values[i] - squares->values[i], terms = 0;
        for (int k = a->start[i]; k < a->start[i + 1]; k++) {
            double term = a->value[k] * (to[a->index[k]] - sub->now.point.x[a->index[k]]);
            misfit -= term;
            terms += fabs(term);
        }
        misfits += misfit * misfit;
        changes += terms * terms;
        noise += level[i] * level[i];
    }
    return sqrt(misfits) > LEEWAY * sqrt(changes) &&
           (!by_noise || sqrt(misfits) <= explained_by(nlp, sqrt(noise)));
}

static int any_belies_slopes(Subproblem *sub, int by_noise) {
    int has_residuals = sub->nlp->problem->residual_count > 0;
    if (has_residuals && sub->nlp->differences.teams.of_block[0] &&
        residuals_belie_slopes(sub, by_noise))
        return 1;
    for (int i = has_residuals - 1; i < sub->nlp->problem->m; i++)
        if (sub->nlp->differences.teams.of_output[1 + i] && belies_slopes(sub, i, by_noise))
            return 1;
    return 0;
}

static Eval try_a_step(Subproblem *sub) {
    const Nlp *nlp = sub->nlp;
    for (int j = 0; j < nlp->n; j++) {
        double x = sub->now.point.x[j], size = lengths_size(&nlp->lengths, j, x);
        double move = TRIAL_STEP * size * (3 + random_at(14, j)) / 4;
        sub->trial.x[j] = x + move > nlp->upper[j] ? x - move : x + move;
    }
    sub->nlp->gate.is_probing = 1;
    Eval code = subproblem_evaluate_trial(sub);
    sub->nlp->gate.is_probing = 0;
    return code;
}

Eval precision_check_start(Subproblem *sub) {
    Nlp *nlp = sub->nlp;
    const Point *now = &sub->now.point;
    if (!nlp->differences.needed || nlp->differences.sharp || !subproblem_has_derivatives(sub) ||
        gate_calls_left(&nlp->gate) <= nlp->n)
        return EVAL_OK;
    if (try_a_step(sub) || !any_belies_slopes(sub, 0) || nlp_measure_noise(nlp, now->x) ||
        !any_belies_slopes(sub, 1)) {
        noise_forget(&nlp->noise);
        return sub->watch->halted ? EVAL_HALTED : EVAL_OK;
    }
    nlp->differences.is_noisy = 1;
    return nlp_sharpen(nlp, now) ? watch_halt(sub->watch, STATUS_EVALUATION_ERROR) : EVAL_OK;
}

/* The largest error in a slope, times the reach of its variable. One that a bound's multiplier far
 * outweighs does not count. */
static double largest_effect(const Subproblem *sub, const double *error) {
    const Nlp *nlp = sub->nlp;
    double largest = 0;
    for (int j = 0; j < nlp->problem->n; j++)
        if (fabs(sub->now.z[j]) <= TOLERANCE_MARGIN * error[j])
            largest =
                larger(error[j] * lengths_reach(&nlp->lengths, j, sub->now.point.x[j]), largest);
    return largest;
}

/* Lasts until the next measure. */
static double *rounding_errors(const Subproblem *sub) {
    const Nlp *nlp = sub->nlp;
    double *error = sub->history.work;
    vector_fill(nlp->n, 0, error);
    differences_add_error(&nlp->differences, sub->now.point.x, &nlp->derivatives.jacobian.matrix,
                          sub->now.y, error);
    return error;
}

/* A forward difference is off by half its step times the curvature, which the steps so far show. */
static double truncation_effect(const Subproblem *sub) {
    const Nlp *nlp = sub->nlp;
    const Curvature *curvature = &sub->newton.curvature;
    double *error = sub->history.work;
    if (!subproblem_has_curvature(sub) || !sub->newton.kkt || !sub->iterations ||
        curvature->secant.steps)
        return HUGE_VAL;
    for (int j = 0; j < nlp->problem->n; j++)
        error[j] = fabs(sparse_diagonal(curvature->hessian.matrix, j)) / 2 *
                   differences_forward_step(&nlp->differences, j, sub->now.point.x[j]);
    return largest_effect(sub, error);
}

/* Where a row's slopes vanish, forward differences return their own bias, which a huge multiplier
 * turns into any force that is wanted. */
static int leans_on_bias(Subproblem *sub) {
    const Nlp *nlp = sub->nlp;
    for (int i = 0, is_tried = 0; i < nlp->problem->m; i++) {
        if (sub->now.y[i] == 0 || !nlp->differences.teams.of_output[1 + i]) continue;
        if (!is_tried++ && try_a_step(sub)) return 0;
        if (belies_slopes(sub, i, 0)) return 1;
    }
    return 0;
}

/* Whether the objective's slopes to the two sides differ so much that their mean tells nothing. */
static int sides_disagree(const Subproblem *sub) {
    const Differences *differences = &sub->nlp->differences;
    double *gap = sub->history.work;
    if (!differences->bends.is_known) return 0;
    for (int j = 0; j < sub->nlp->problem->n; j++)
        gap[j] = fabs(differences->bends.half_curvature[j]) *
                 differences_forward_step(differences, j, sub->now.point.x[j]);
    return largest_effect(sub, gap) >
           sqrt(sub->options->tol_optimality) * sub->scales.largest_gradient;
}

/* The bias of the residuals' forward differences moves the answer by less than their step. So only
 * rounding counts: by the share of a column that it may spoil, whose square is the gain at stake.
 */
static Remedy remedy_for_fit(Subproblem *sub) {
    const Nlp *nlp = sub->nlp;
    const Squares *squares = &nlp->derivatives.squares;
    if (nlp->differences.has_misled) return REMEDY_SHARPEN;
    for (int j = 0; !squares_have_vanished(squares) && j < nlp->problem->n; j++) {
        double error = differences_error(&nlp->differences, 0, j, sub->now.point.x[j]);
        if (fabs(sub->now.z[j]) <= TOLERANCE_MARGIN * error &&
            error > sqrt(sub->options->tol_optimality) * squares_slope_terms(squares, j))
            return REMEDY_SHARPEN;
    }
    return !nlp->differences.is_centred && leans_on_bias(sub) ? REMEDY_CENTRE : REMEDY_NONE;
}

Remedy precision_remedy(Subproblem *sub) {
    Differences *differences = &sub->nlp->differences;
    const Residuals *r = &sub->now.residuals;
    int passes = r->verdict >= VERDICT_STATIONARY;
    if (differences->sharp && passes && sides_disagree(sub))
        differences_require_fit_at(differences, sub->now.point.x);
    if (differences->sharp)
        return passes && !differences_are_sharp(differences, sub->now.point.x) ? REMEDY_SHARPEN
                                                                               : REMEDY_NONE;
    if (sub->nlp->has_gauss_newton) return passes ? remedy_for_fit(sub) : REMEDY_NONE;
    if (!passes && r->error > ROUGH_ERROR) return REMEDY_NONE;
    double allowed = ERRORS_PER_TOLERANCE * sub->options->tol_optimality *
                     smaller(fabs(sub->now.point.f), sub->scales.largest_gradient);
    if (differences->has_misled || largest_effect(sub, rounding_errors(sub)) > allowed)
        return REMEDY_SHARPEN;
    if (!differences->is_centred)
        return truncation_effect(sub) > allowed || (passes && leans_on_bias(sub)) ? REMEDY_CENTRE
                                                                                  : REMEDY_NONE;
    return sides_disagree(sub) ? REMEDY_SHARPEN : REMEDY_NONE;
}

int precision_hides_variable(const Subproblem *sub, const unsigned char *held,
                             const double *stiffness) {
    const Nlp *nlp = sub->nlp;
    const Sparse *a = &nlp->derivatives.jacobian.matrix;
    if (!nlp->differences.needed || nlp->differences.sharp) return 0;
    double *unseen = rounding_errors(sub);
    double slight = sqrt(sub->options->tol_optimality) *
                    smaller(fabs(sub->now.point.f), sub->scales.largest_gradient);
    for (int i = 0; i < nlp->m; i++)
        for (int k = a->start[i]; k < a->start[i + 1]; k++)
            if (held[nlp->n + i] && a->value[k] != 0) unseen[a->index[k]] = -1;
    for (int j = 0; j < nlp->problem->n; j++)
        if (!held[j] && fabs(nlp->derivatives.gradient[j]) <= unseen[j] && stiffness[j] <= slight &&
            slight > 0)
            return 1;
    return 0;
}
