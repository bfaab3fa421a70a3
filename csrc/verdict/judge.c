#include "verdict/judge.h"

#include "base/costs.h"
#include "verdict/excuse.h"
#include "verdict/idle.h"
#include "verdict/kink.h"
#include "verdict/measure.h"
#include "verdict/restoration.h"
#include "verdict/stopping.h"

/* After a refutation, the run aims at a slope this many times below the refuted one. */
static const double AIM_REDUCTION = 1e4;
/* A Hessian from differences may cost this many gradients, and so many for each iteration so far.
 */
static const double HESSIAN_BUDGET = 100, BUDGET_PER_ITERATION = 10;

/* With differenced gradients or a limited memory, one that is not cheap, even allowing this share
 * of a gradient for each step so far, is the last resort. */
static const double CHEAP_SHARE = 0.25;

double judge_clear_gap(const Subproblem *sub) {
    double scale = larger(objective_size(sub->nlp, &sub->now.point), objective_aim(sub));
    return sqrt(larger(sub->options->tol_optimality, sub->options->tol_complementarity)) * scale +
           subproblem_rounding(sub) + 2 * NOISE_MARGIN * sub->nlp->noise.level[0];
}

static int is_clearly_higher(Subproblem *sub, const Snapshot *other) {
    const Nlp *nlp = sub->nlp;
    const Iterate *now = &sub->now;
    double gap = now->point.f - other->point.f;
    if (!other->filled || !(gap > 0)) return 0;
    double margin = judge_clear_gap(sub);
    for (int i = 0; i < nlp->m; i++)
        margin += VIOLATION_PRICE * fabs(now->y[i] * nlp_row_violation(nlp, i, other->point.c[i]));
    return gap > margin;
}

/* A point that fails the test may still be all that rounding and noise allow. To tell, this
 * restores feasibility, measures the noise, and gets the best derivatives and multipliers there
 * are, with a Hessian of at most so many `gradients`. */
static Eval examine_stall(Judge *judge, double gradients) {
    Subproblem *sub = judge->sub;
    Nlp *nlp = sub->nlp;
    const Point *point = &sub->now.point;
    Curvature *curvature = &sub->newton.curvature;
    if (challenge_require(&judge->challenge) || restoration_restore(&judge->challenge.probe))
        return EVAL_HALTED;
    differences_take_care(&nlp->differences);
    differences_require_fit_at(&nlp->differences, point->x);
    if (!differences_are_sharp(&nlp->differences, point->x) && nlp_sharpen(nlp, point))
        return watch_halt(sub->watch, STATUS_EVALUATION_ERROR);
    if (nlp_measure_noise(nlp, point->x) || measure_iterate(sub, KEEP_Z)) return EVAL_HALTED;
    if (sub->now.residuals.verdict < VERDICT_FEASIBLE ||
        sub->now.residuals.verdict >= VERDICT_STATIONARY)
        return EVAL_OK;
    if (!subproblem_has_curvature(sub)) return EVAL_OK;
    if (gradients > 0 && !curvature_is_measured(curvature) && kink_find(sub) < 0 &&
        !curvature_sharpen(curvature, point, gradients))
        curvature_refresh(curvature);
    return nlp->m ? judge->estimate_multipliers(judge->context) : measure_iterate(sub, DERIVE_Z);
}

static ChallengeOutcome challenge_stall(Judge *judge, double gradients) {
    if (examine_stall(judge, gradients) ||
        judge->sub->now.residuals.verdict < VERDICT_COMPLEMENTARY)
        return CHALLENGE_UNDECIDED;
    return challenge_run(&judge->challenge);
}

static ChallengeOutcome challenge(Judge *judge) {
    Subproblem *sub = judge->sub;
    const Residuals *r = &sub->now.residuals;
    if (!subproblem_has_derivatives(sub) || sub->options->stopping_test == STOPPING_ABSOLUTE)
        return r->verdict >= VERDICT_STATIONARY ? CHALLENGE_UPHELD : CHALLENGE_UNDECIDED;
    if (judge->is_provisional && r->verdict == VERDICT_CONVERGED) return CHALLENGE_UPHELD;
    if (subproblem_is_rough(sub)) return challenge_rough_fit(&judge->challenge);
    if (r->verdict >= VERDICT_STATIONARY) return challenge_run(&judge->challenge);
    double spent = (double)sub->iterations;
    const Differences *differences = &sub->nlp->differences;
    ChallengeOutcome outcome = subproblem_is_settled(sub) && !differences->needed
                                   ? challenge_run(&judge->challenge)
                                   : CHALLENGE_UNDECIDED;
    int is_dear = (differences->needed || sub->newton.curvature.secant.steps) &&
                  sub->nlp->n > CHEAP_GRADIENTS + CHEAP_SHARE * spent;
    if (outcome == CHALLENGE_UNDECIDED && (is_dear || (differences->is_noisy && sub->nlp->m)))
        outcome = challenge_stall(judge, 0);
    return outcome != CHALLENGE_UNDECIDED || sub->watch->halted
               ? outcome
               : challenge_stall(judge, HESSIAN_BUDGET + BUDGET_PER_ITERATION * spent);
}

/* The step is taken back if the test no longer holds as well, even with new multipliers. */
static void step_inside(Judge *judge) {
    Subproblem *sub = judge->sub;
    const Residuals *r = &sub->now.residuals;
    Verdict needed = r->verdict < VERDICT_STATIONARY ? r->verdict : VERDICT_STATIONARY;
    if (!restoration_step_inside(&judge->challenge.probe)) return;
    if (r->verdict < needed && judge->estimate_multipliers(judge->context)) return;
    if (r->verdict < needed) snapshot_restore(sub, &judge->claimed);
}

static int was_probed(const Judge *judge) {
    const Subproblem *sub = judge->sub;
    return subproblem_has_derivatives(sub) && !judge->is_provisional &&
           sub->options->stopping_test != STOPPING_ABSOLUTE;
}

static ChallengeOutcome uphold(Judge *judge) {
    Subproblem *sub = judge->sub;
    int may_move = was_probed(judge);
    snapshot_store(sub, &judge->claimed);
    if (may_move && !excuse_holds_nearby(&judge->challenge, &judge->claimed))
        return CHALLENGE_UNDECIDED;
    if (may_move && !sub->watch->halted && !challenge_require(&judge->challenge))
        step_inside(judge);
    if (!sub->watch->halted) snapshot_store(sub, &sub->best);
    challenge_rest(&judge->challenge);
    return CHALLENGE_UPHELD;
}

static ChallengeOutcome look_for_flat_ground(Judge *judge) {
    ChallengeOutcome outcome = idle_examine(&judge->challenge, judge->drift.drifted);
    if (outcome == CHALLENGE_DOUBTED) drift_doubt(&judge->drift, judge->sub);
    return outcome == CHALLENGE_UPHELD && drift_is_doubtful(&judge->drift, &judge->challenge)
               ? CHALLENGE_DOUBTED
               : outcome;
}

ChallengeOutcome judge_iterate(Judge *judge) {
    Subproblem *sub = judge->sub;
    const Snapshot *lowest = subproblem_lowest(sub);
    uint64_t key = vector_key(sub->nlp->n, sub->now.point.x);
    int is_stall = sub->now.residuals.verdict < VERDICT_STATIONARY;
    if (is_stall && key == judge->undecided_key) return CHALLENGE_UNDECIDED;
    snapshot_store(sub, &judge->claimed);
    /* The lowest value of a run with rows is seldom feasible. Those since the steps were fitted, or
     * else those of the challenge, are at least near. */
    if (sub->nlp->m && !sub->nlp->differences.sharp) gate_forget_lowest(&sub->nlp->gate);
    ChallengeOutcome outcome = challenge(judge);
    if (outcome == CHALLENGE_REFUTED) drift_note_spans(&judge->challenge, &judge->claimed.point);
    if (outcome == CHALLENGE_REFUTED && judge->claimed.residuals.verdict == VERDICT_CONVERGED) {
        double slope = judge->claimed.residuals.slope / sub->options->tol_optimality;
        sub->scales.largest_aim =
            smaller(slope > 0 ? slope / AIM_REDUCTION : 1, sub->scales.largest_aim);
    }
    if (outcome == CHALLENGE_UPHELD && is_clearly_higher(sub, lowest)) {
        outcome = snapshot_restore(sub, lowest) ? CHALLENGE_UNDECIDED : CHALLENGE_REFUTED;
        judge->drift.is_independent = 0;
    }
    if (outcome == CHALLENGE_UPHELD && was_probed(judge) && sub->options->adaptive)
        outcome = look_for_flat_ground(judge);
    if (outcome == CHALLENGE_UPHELD) outcome = uphold(judge);
    if (outcome == CHALLENGE_REFUTED) {
        differences_expire(&sub->nlp->differences);
        sub->nlp->differences.has_misled = 1;
        measure_iterate(sub, DERIVE_Z);
    }
    if (outcome != CHALLENGE_UPHELD) nlp_forget_noise(sub->nlp);
    if (outcome == CHALLENGE_UNDECIDED && !sub->watch->halted) {
        judge->undecided_key = key;
        if (!snapshot_restore(sub, &judge->claimed)) measure_iterate(sub, KEEP_Z);
    }
    return sub->watch->halted ? CHALLENGE_UNDECIDED : outcome;
}
