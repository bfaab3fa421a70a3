#include "verdict/challenge.h"

#include "nlp/weak.h"
#include "scaling/lengths.h"
#include "verdict/kink.h"
#include "verdict/measure.h"
#include "verdict/precision.h"
#include "verdict/stopping.h"

/* The regularization of Newton's step starts at the rounding of the Hessian. */
static const double LEAST_DELTA = 1e-13;
/* A gain counts from this many times the noise, or from the second where that is far above
 * rounding, and well measured. */
static const double CLEAR_GAIN = 8, CLEAR_OF_STAIRS = 2;
/* An objective that tends to zero is lower by all of its value at every step. This ends that. */
static const double NEGLIGIBLE_GAIN = 1e-60;
/* Noise is below this share of f. */
static const double NOISY_SHARE = 1e-3;
/* A Hessian from differences explains no slope above this share of f. */
static const double STEEP_SHARE = 0.1;
/* Secants pin a point if their step and its slope are within this many times the tolerance. */
static const double PINNED = 100;
enum { REFITS = 2 };

Eval challenge_require(Challenge *c) {
    Subproblem *sub = c->sub;
    double **vectors[] = {&c->direction, &c->force,         &c->product,
                          &c->base,      &c->base_gradient, &c->stiffness};
    if (c->direction) return EVAL_OK;
    for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++)
        *vectors[k] = pool_doubles(&c->pool, sub->nlp->n);
    if ((double)sub->nlp->n * sub->nlp->n <= MAX_SECANT_ENTRIES)
        c->basis = pool_doubles(&c->pool, (size_t)sub->nlp->n * TRAIL_POINTS);
    face_create(&c->face, &c->pool, sub);
    probe_create(&c->probe, &c->pool, &c->face);
    return derivatives_create(&c->nearby, &c->pool, sub->nlp)
               ? EVAL_OK
               : watch_out_of_memory(sub->watch, "the test of the solution");
}

void challenge_rest(Challenge *c) {
    double *vectors[] = {c->direction,     c->force,     c->product,     c->base,
                         c->base_gradient, c->stiffness, c->probe.error, c->probe.lower.x};
    double *longer[] = {c->face.b, c->face.d};
    memory_rest(sizeof vectors / sizeof *vectors, vectors, c->sub->nlp->n);
    memory_rest(sizeof longer / sizeof *longer, longer, (size_t)c->sub->nlp->n + c->sub->nlp->m);
}

void challenge_free(Challenge *c) {
    derivatives_free(&c->nearby);
    pool_free(&c->pool);
}

Eval challenge_gradient_at(Challenge *c, double t, const double *v, double *out) {
    Subproblem *sub = c->sub;
    Nlp *nlp = sub->nlp;
    for (int j = 0; j < nlp->n; j++) sub->trial.x[j] = c->base[j] + t * v[j];
    Eval code = watch_poll(sub->watch) ? EVAL_HALTED : nlp_project(nlp, sub->trial.x);
    if (!code) code = nlp_values_for_derivatives(nlp, &sub->trial);
    if (!code) code = nlp_derivatives_into(nlp, &sub->trial, &c->nearby);
    if (code) return code;
    vector_copy(nlp->n, c->nearby.gradient, out);
    sparse_add_transposed(&c->nearby.jacobian.matrix, sub->now.y, out);
    return EVAL_OK;
}

/* Near a minimum the gain is about the square of the move. So at a stationary point, a move below
 * the root of the tolerance gains less than the tolerance of what f varies along that line. */
static void set_thresholds(Challenge *c) {
    const Subproblem *sub = c->sub;
    Probe *probe = &c->probe;
    double tolerance = sub->options->tol_optimality;

    probe->noise = subproblem_noise(sub);
    probe->least_gain =
        tolerance * objective_size(sub->nlp, &sub->now.point) +
        (sub->nlp->differences.is_noisy ? CLEAR_OF_STAIRS : CLEAR_GAIN) * probe->noise +
        NEGLIGIBLE_GAIN;
    probe->least_move =
        sub->now.residuals.verdict >= VERDICT_STATIONARY ? sqrt(tolerance) : tolerance;
}

/* Sets `direction` to the step down the Lagrangian along the face, which gains the limits that
 * would block it at once. Returns its slope: 0 if there is no step, and nothing finite on failure.
 */
static double find_descent(Challenge *c, double delta) {
    const Iterate *now = &c->sub->now;
    Face *face = &c->face;
    int n = c->sub->nlp->n;
    for (int j = 0; j < n; j++) c->force[j] = -(now->gradient[j] + now->z[j]);
    for (int k = 1, is_solved = 0; !is_solved; k++) {
        if (!face_factor_from(face, delta)) return NAN;
        while (!face_solve(face, c->force, NULL))
            if (face->delta >= FACE_PROJECTION ||
                !face_factor_from(face, FACE_DELTA_GROWTH * face->delta))
                return NAN;
        delta = face->delta;
        double first = probe_first_step(&c->probe, face->d);
        is_solved = k == MAX_FACES || first == HUGE_VAL || face_is_rigid(face, c->force) ||
                    !face_hold_blockers(face, first);
    }
    vector_copy(n, face->d, c->direction);
    return face_is_rigid(face, c->force) ? 0 : -vector_dot(n, c->force, c->direction);
}

static double slope_across_range(const Challenge *c, double slope) {
    double speed = 0;
    for (int j = 0; j < c->sub->nlp->n; j++)
        if (c->direction[j] != 0)
            speed = larger(fabs(c->direction[j]) /
                               lengths_range(c->sub->nlp, j, c->sub->now.point.x[j]),
                           speed);
    return speed > 0 ? fabs(slope) / speed : 0;
}

/* Whether the slope is below the root of the gain that counts, on the scale of f. */
static int slope_is_slight(const Challenge *c) {
    const Subproblem *sub = c->sub;
    double tolerance = sub->options->tol_optimality, scale = c->scale;
    return sub->now.residuals.slope <= scale * sqrt(larger(tolerance, c->probe.least_gain / scale));
}

static int solve_on_face(void *context, const double *force, double *out) {
    Face *face = context;
    if (!face_solve(face, force, NULL)) return 0;
    vector_copy(face->sub->nlp->n, face->d, out);
    return 1;
}

/* Turns Newton's step of a fit towards the directions that its matrix has lost. Returns the slope.
 */
static double include_weak_directions(Challenge *c, double slope) {
    Subproblem *sub = c->sub;
    if (!challenge_is_fit(c) || !c->face.is_factored || c->face.delta >= FACE_PROJECTION ||
        !(slope < 0) || sub->nlp->n > sub->nlp->problem->n)
        return slope;
    Factored factored = {solve_on_face, &c->face, kkt_system(sub->newton.kkt)->diagonal};
    c->weak_gain =
        weak_refine(&sub->newton.curvature.gauss_newton, factored, c->force, c->direction);
    return -vector_dot(sub->nlp->n, c->force, c->direction);
}

/* With `must_explain`, a slope that gains nothing has to be one that curvature defeats. */
static ChallengeOutcome probe_descent(Challenge *c, Metric metric, double delta, int must_explain) {
    challenge_choose_face(c, metric);
    double slope = include_weak_directions(c, find_descent(c, delta));
    if (!isfinite(slope)) return must_explain ? CHALLENGE_UNDECIDED : CHALLENGE_UPHELD;
    /* Limits without a multiplier explain no slope. */
    if (must_explain && (slope == 0 || c->face.has_blockers) && !slope_is_slight(c))
        return CHALLENGE_UNDECIDED;
    /* Where Newton's step promises a gain, it is worth following beyond the range. */
    double across = slope_across_range(c, slope),
           share = c->face.delta < FACE_PROJECTION && -slope > CLEAR_GAIN * c->probe.least_gain
                       ? larger(1, -slope / across)
                       : 1;
    if (share * across <=
        larger(c->probe.noise, sqrt(c->sub->options->tol_optimality) * c->probe.least_gain))
        return CHALLENGE_UPHELD;
    if (probe_line(&c->probe, c->direction, share, metric != METRIC_VALUE))
        return CHALLENGE_REFUTED;
    return !must_explain || probe_is_smooth(&c->probe, c->direction) ? CHALLENGE_UPHELD
                                                                     : CHALLENGE_UNDECIDED;
}

/* The largest slope of the Lagrangian, over the size of its variable. No error bar excuses any of
 * it. */
static double raw_slope(const Subproblem *sub) {
    double slope = 0;
    for (int j = 0; j < sub->nlp->n; j++)
        slope = larger(
            fabs(sub->now.gradient[j] + sub->now.z[j]) * metric_length(sub, METRIC_SIZE, j), slope);
    return slope;
}

/* What the objective owes to the rows' misses, whatever their units. */
static double worth_of_misses(const Subproblem *sub) {
    double worth = 0;
    for (int i = 0; i < sub->nlp->m; i++)
        worth += fabs(sub->now.y[i] * nlp_row_violation(sub->nlp, i, sub->now.point.c[i]));
    return worth;
}

/* Whether probes that found nothing settle a point that is not stationary. Without Newton's step, a
 * valley could hide a gain from them. It can even so where the curvature comes from huge
 * multipliers, or is so large that the error of its differences covers the valley. And a kink
 * passes for both noise and curvature. */
static int probes_suffice(Challenge *c, int is_newton) {
    Subproblem *sub = c->sub;
    const Residuals *r = &sub->now.residuals;
    double scale = c->scale;
    double slight = sqrt(sub->options->tol_optimality) * scale;
    int is_coarse = sub->newton.curvature.source != SOURCE_EXACT && r->slope > STEEP_SHARE * scale;
    int is_degenerate =
        r->multiplier_size > HUGE_MULTIPLIER || worth_of_misses(sub) > c->probe.least_gain;
    if (!slope_is_slight(c) && (!is_newton || is_coarse || is_degenerate)) return 0;
    return raw_slope(sub) <= slight || kink_find(sub) < 0;
}

/* Whether the secants place the minimum at the point, as those of a degenerate one never do; and if
 * they are wrong, the slope is too slight to gain much across the variables' range. */
static int secants_pin_point(Challenge *c) {
    const Subproblem *sub = c->sub;
    double allowed = PINNED * sub->options->tol_optimality, length = 0, across = 0;
    challenge_choose_face(c, METRIC_SIZE);
    double slope = find_descent(c, LEAST_DELTA);
    if (!isfinite(slope) || c->face.has_blockers) return 0;
    for (int j = 0; slope != 0 && j < sub->nlp->n; j++) {
        length = larger(fabs(c->direction[j]) / c->face.units.x[j], length);
        across = larger(fabs(c->force[j]) * metric_length(sub, METRIC_RANGE, j), across);
    }
    return slope == 0 || (c->face.delta < FACE_PROJECTION && length <= allowed &&
                          across <= allowed * fabs(sub->now.point.f));
}

/* How much of the probing the run's own steps have done. */
typedef enum { STEPS_TELL_NOTHING, STEPS_PIN_POINT, STEPS_SUFFICE } StepsTell;

static StepsTell ask_steps(Challenge *c) {
    Subproblem *sub = c->sub;
    const Trail *trail = &sub->newton.curvature.trail;
    c->explored = 0;
    if (c->has_hessian || !subproblem_has_curvature(sub) || !trail->room ||
        sub->now.residuals.verdict < VERDICT_CONVERGED)
        return STEPS_TELL_NOTHING;
    int is_pinned = secants_pin_point(c);
    challenge_choose_face(c, METRIC_SIZE);
    int is_explored = face_factor_from(&c->face, FACE_PROJECTION) && challenge_face_is_explored(c);
    if (!is_pinned) return STEPS_TELL_NOTHING;
    if (c->explored) vector_copy(sub->nlp->n, trail->stiffness, c->stiffness);
    return is_explored ? STEPS_SUFFICE : STEPS_PIN_POINT;
}

static ChallengeOutcome run_probes(Challenge *c) {
    Subproblem *sub = c->sub;
    int is_stationary = sub->now.residuals.verdict >= VERDICT_STATIONARY, is_newton = 0;
    int must_explain = sub->now.residuals.verdict < VERDICT_CONVERGED;
    ChallengeOutcome outcome = CHALLENGE_UPHELD;
    c->probe.gain = c->weak_gain = 0;
    vector_fill(sub->nlp->n, 0, c->stiffness);
    StepsTell told = ask_steps(c);
    if (told == STEPS_SUFFICE) return CHALLENGE_UPHELD;
    /* Under such noise, a slight slope needs no other explanation. */
    int is_noisy = sub->nlp->differences.is_noisy && subproblem_has_curvature(sub);
    if (must_explain && is_noisy && sub->nlp->m && slope_is_slight(c)) must_explain = 0;
    if (challenge_is_fit(c) && squares_have_vanished(&sub->nlp->derivatives.squares))
        return CHALLENGE_UPHELD;
    if (c->has_hessian || is_noisy || challenge_is_fit(c)) {
        outcome = probe_descent(c, METRIC_SIZE, LEAST_DELTA, must_explain && c->has_hessian);
        is_newton = (c->has_hessian || challenge_is_fit(c)) && c->face.delta < FACE_PROJECTION;
    }
    int is_settled = is_newton && is_stationary &&
                     (challenge_is_fit(c) || sub->newton.curvature.source == SOURCE_EXACT);
    int descends = !is_settled && told != STEPS_PIN_POINT;
    if (outcome == CHALLENGE_UPHELD && descends)
        outcome = probe_descent(c, METRIC_RANGE, FACE_PROJECTION, 0);
    if (outcome == CHALLENGE_UPHELD && descends && (must_explain || challenge_metrics_differ(c)))
        outcome = probe_descent(c, METRIC_VALUE, FACE_PROJECTION, must_explain);
    if (outcome != CHALLENGE_UPHELD) return outcome;
    if (!is_stationary && !probes_suffice(c, is_newton)) return CHALLENGE_UNDECIDED;
    if (!is_settled || c->face.has_blockers || !c->face.is_factored) {
        challenge_choose_face(c, METRIC_SIZE);
        /* Secants turn a force across the explored directions into a step conjugate to them. */
        if (!face_factor_from(&c->face, is_newton || c->explored ? LEAST_DELTA : FACE_PROJECTION))
            return CHALLENGE_UPHELD;
    }
    if (challenge_concavity(c)) return CHALLENGE_REFUTED;
    /* A stiff variable ends a probe before a far longer one has moved enough to gain. */
    return !is_settled && challenge_has_soft_variables(c)
               ? probe_descent(c, METRIC_SOFTNESS, FACE_PROJECTION, 0)
               : CHALLENGE_UPHELD;
}

/* Evaluates the Hessian if the face needs one. Returns whether it is the true one. */
static int prepare_hessian(Subproblem *sub) {
    Curvature *curvature = &sub->newton.curvature;
    if (!subproblem_has_curvature(sub) ||
        curvature_evaluate(curvature, &sub->now.point, sub->now.y))
        return 0;
    return curvature_is_measured(curvature) && !curvature->has_gaps;
}

/* Whether the multipliers of limits that are not reached account for a fair share of `scale`. */
static int has_wide_gap(const Subproblem *sub, double scale) {
    return sub->now.residuals.gap >
           sqrt(sub->options->tol_complementarity) * scale +
               CLEAR_GAIN * noise_in_lagrangian(&sub->nlp->noise, sub->now.y);
}

/* Probes hold a limit that has a multiplier, and so miss what closing its slack would gain. And
 * multipliers that cancel each other can raise the rounding until it covers any gain. */
static int multipliers_hide_gain(const Challenge *c) {
    const Subproblem *sub = c->sub;
    return has_wide_gap(sub, c->scale) ||
           subproblem_rounding(sub) > sqrt(sub->options->tol_optimality) * c->scale;
}

/* Only the face's limits keep their multipliers, and those become the ones of least squares. The
 * others would excuse a slope, and wrong ones would pass for rounding. */
static Eval refit_multipliers(Challenge *c) {
    Subproblem *sub = c->sub;
    const Nlp *nlp = sub->nlp;
    Face *face = &c->face;
    double *y = sub->now.y;
    challenge_choose_face(c, METRIC_SIZE);
    if (!face_factor(face, FACE_PROJECTION) || !face->is_tangent) return EVAL_OK;
    for (int round = 0; round < REFITS; round++) {
        for (int i = 0; i < nlp->m; i++) y[i] *= face->held[nlp->n + i];
        for (int j = 0; j < nlp->n; j++) c->force[j] = -nlp->derivatives.gradient[j];
        for (int i = 0; i < nlp->m; i++)
            sparse_add_row(&nlp->derivatives.jacobian.matrix, i, -y[i], c->force);
        if (!face_solve(face, c->force, NULL)) break;
        for (int i = 0; i < nlp->m; i++) {
            double fitted = y[i] + face->d[nlp->n + i];
            y[i] = nlp->row_lower[i] == nlp->row_upper[i] || fitted * y[i] > 0 ? fitted : 0;
        }
    }
    vector_copy(nlp->n, nlp->derivatives.gradient, c->force);
    sparse_add_transposed(&nlp->derivatives.jacobian.matrix, y, c->force);
    for (int j = 0; j < nlp->n; j++)
        sub->now.z[j] = face->held[j] && sub->now.z[j] * c->force[j] < 0 ? -c->force[j] : 0;
    return measure_iterate(sub, nlp->project ? DERIVE_Z : KEEP_Z);
}

/* A small gain, or a rough line, may be noise that no stall has shown yet. Returns whether it is.
 */
static int finds_noise(Challenge *c) {
    Subproblem *sub = c->sub;
    double gain = c->probe.gain, least_gain = c->probe.least_gain;
    if (gain > NOISY_SHARE * fabs(sub->now.point.f) ||
        nlp_measure_noise(sub->nlp, sub->now.point.x))
        return 0;
    set_thresholds(c);
    return c->probe.least_gain > larger(gain, 2 * least_gain);
}

/* The lowest of many samples may be only the luckiest rounding, so it has to beat the noise, which
 * cannot be measured inside a lower-level set. */
static int has_seen_lower(Challenge *c) {
    Subproblem *sub = c->sub;
    if (sub->nlp->project || !probe_lowest_sample(&c->probe) ||
        nlp_measure_noise(sub->nlp, sub->now.point.x))
        return 0;
    set_thresholds(c);
    return c->probe.gain > c->probe.least_gain;
}

/* A slope that is steep beside a tiny f passes the test as that of an objective that falls to zero.
 * If it is far too slight for that, under the curvature that the probes have met, the rest of f may
 * lie in a valley. */
static int may_hide_valley(const Challenge *c) {
    const Subproblem *sub = c->sub;
    double f = fabs(sub->now.point.f), slope = raw_slope(sub);
    return slope > sqrt(sub->options->tol_optimality) * f &&
           slope / f * slope < SOFT_SHARE * vector_max_norm(sub->nlp->n, c->stiffness);
}

/* Returns whether it has replaced secants by a Hessian from differences. */
static int measure_hessian(Challenge *c) {
    Subproblem *sub = c->sub;
    Curvature *curvature = &sub->newton.curvature;
    if (!subproblem_has_curvature(sub) ||
        !(curvature_sharpen(curvature, &sub->now.point, (double)sub->iterations) ||
          curvature_refresh(curvature)))
        return 0;
    return c->has_hessian = prepare_hessian(sub);
}

static int needs_sharper_differences(const Challenge *c) {
    const Differences *differences = &c->sub->nlp->differences;
    if (challenge_is_fit(c))
        return differences->teams.of_block[0] && !differences->sharp &&
               c->weak_gain > c->probe.least_gain;
    return !c->has_hessian && precision_hides_variable(c->sub, c->face.held, c->stiffness);
}

void challenge_prepare_face(Challenge *c) {
    c->has_hessian = prepare_hessian(c->sub);
    challenge_choose_face(c, METRIC_SIZE);
}

static ChallengeOutcome conclude(Challenge *c, ChallengeOutcome outcome) {
    Subproblem *sub = c->sub;
    if (outcome == CHALLENGE_REFUTED) {
        point_copy(sub->nlp, &c->probe.lower, &sub->trial);
        if (subproblem_move(sub, NULL)) outcome = CHALLENGE_UNDECIDED;
    }
    return sub->watch->halted ? CHALLENGE_UNDECIDED : outcome;
}

ChallengeOutcome challenge_rough_fit(Challenge *c) {
    if (challenge_require(c)) return CHALLENGE_UNDECIDED;
    set_thresholds(c);
    return conclude(c, challenge_survey(c, 0));
}

ChallengeOutcome challenge_run(Challenge *c) {
    Subproblem *sub = c->sub;
    const Residuals *r = &sub->now.residuals;
    if (challenge_require(c)) return CHALLENGE_UNDECIDED;
    c->has_hessian = prepare_hessian(sub);
    if (!sub->watch->halted &&
        (r->verdict < VERDICT_CONVERGED || has_wide_gap(sub, fabs(sub->now.point.f))))
        refit_multipliers(c);
    if (sub->watch->halted || r->verdict < VERDICT_COMPLEMENTARY) return CHALLENGE_UNDECIDED;
    set_thresholds(c);
    if (r->verdict < VERDICT_CONVERGED) c->scale = objective_scale(sub);
    ChallengeOutcome outcome = run_probes(c);
    if (outcome == CHALLENGE_UPHELD && !c->has_hessian && may_hide_valley(c) && measure_hessian(c))
        outcome = run_probes(c);
    if (outcome != CHALLENGE_UPHELD && r->verdict >= VERDICT_STATIONARY && finds_noise(c))
        outcome = run_probes(c);
    if (outcome == CHALLENGE_UPHELD && needs_sharper_differences(c)) {
        sub->nlp->differences.has_misled = 1;
        return CHALLENGE_UNDECIDED;
    }
    if (outcome == CHALLENGE_UPHELD && sub->watch->offers.may_tie && challenge_ties(c))
        outcome = CHALLENGE_REFUTED;
    if (outcome == CHALLENGE_UPHELD && has_seen_lower(c)) outcome = CHALLENGE_REFUTED;
    if (outcome != CHALLENGE_REFUTED && challenge_may_survey(sub) &&
        sub->nlp->noise.level[0] > sub->options->tol_optimality * sub->now.point.f)
        outcome = challenge_survey(c, outcome == CHALLENGE_UPHELD);
    if (outcome == CHALLENGE_UPHELD && r->verdict < VERDICT_CONVERGED && multipliers_hide_gain(c))
        outcome = CHALLENGE_UNDECIDED;
    return conclude(c, outcome);
}
