/* SQP's step when the objective is made of residuals: that of Levenberg and Marquardt. Damping
 * keeps the step within a radius, and a step that fails is not cut, but found anew within a smaller
 * one. In the metric, a step of length 1 moves a variable by at most its size, and changes the
 * residuals by at most a few times what they were at the start. Longer ones end on plateaus. */
#include "inner/sqp/sqp.h"
#include "nlp/weak.h"

static const double FIRST_RADIUS = 0.5, RESIDUAL_REACH = 3;
/* A step is long enough from the first share of the radius, and too long from the second. */
static const double LEAST_SHARE = 0.7, MOST_SHARE = 1.2;
/* Ratios of the real to the predicted gain, and what they do to the radius. Only an exact model
 * takes it beyond 1. */
static const double POOR = 0.25, GOOD = 0.75, EXACT = 0.99;
static const double FAILED_RADIUS = 0.25, POOR_RADIUS = 0.5, GOOD_RADIUS = 2, EXACT_RADIUS = 10;
/* A correction is at most this share of the step. */
static const double LARGEST_CORRECTION = 0.5;
/* A robust loss may gain this share less than its model. */
static const double SHORTFALL = 0.1;
/* Beyond so many variables, a length is like a mean over them. */
static const double FEW_VARIABLES = 30;
/* Without a hint, the damping changes by this factor in a trial. */
static const double DAMPING_GROWTH = 1e3;
enum { MAX_DAMPINGS = 12, MAX_CORRECTIONS = 2, CORRECTION_STEPS = 50 };

static GaussNewton *model_of(const Sqp *sqp) {
    return &sqp->sub->newton.curvature.gauss_newton;
}

static double length_of(const Sqp *sqp, const double *d) {
    const double *metric = model_of(sqp)->metric;
    double sum = 0;
    for (int j = 0; j < sqp->sub->nlp->problem->n; j++) sum += pow(metric[j] * d[j], 2);
    return sqrt(sum);
}

static void choose_metric(Sqp *sqp) {
    const Nlp *nlp = sqp->sub->nlp;
    const Squares *squares = &nlp->derivatives.squares;
    double share = sqrt(smaller(FEW_VARIABLES / nlp->problem->n, 1));
    if (sqp->trust.radius == 0) sqp->trust.radius = FIRST_RADIUS;
    sqp->trust.residuals = larger(squares->norm, sqp->trust.residuals);
    for (int j = 0; j < nlp->problem->n; j++) {
        double size = lengths_size(&nlp->lengths, j, sqp->sub->now.point.x[j]);
        double effect = squares->norms[j] / (RESIDUAL_REACH * sqp->trust.residuals);
        model_of(sqp)->metric[j] =
            share * larger(effect < HUGE_VAL ? effect : 0, size > 0 ? 1 / size : 1);
    }
}

static int solve_again(void *context, const double *force, double *out) {
    Sqp *sqp = context;
    return kkt_solve(sqp->sub->newton.kkt, force, out) == FACTOR_OK;
}

/* Forward differences know nothing of weak directions, and rows are left to the verdict. A refined
 * step goes no further than the first bound. */
static void refine(Sqp *sqp) {
    const Subproblem *sub = sqp->sub;
    const Nlp *nlp = sub->nlp;
    GaussNewton *model = model_of(sqp);
    Quadratic *q = sqp->step.quadratic;
    double *force = sqp->work, *d = sqp->arc.proposed, share = 1;
    const double *norms = nlp->derivatives.squares.norms, *x = sub->now.point.x;
    for (int j = 0; j < nlp->problem->n; j++)
        q->hd[j] -= GAUSS_NEWTON_FLOOR * norms[j] * norms[j] * q->d[j];
    if (nlp->m || model->uses_second || !q->factored || kkt_is_iterative(sub->newton.kkt)) return;
    for (int j = 0; j < nlp->n; j++) force[j] = -nlp->derivatives.gradient[j];
    vector_copy(nlp->n, q->d, d);
    Factored factored = {solve_again, sqp, kkt_system(sub->newton.kkt)->diagonal};
    double gain = weak_refine(model, factored, force, d);
    if (gain > 0 && nlp->differences.needed && !nlp->differences.sharp) {
        double rest = vector_dot(nlp->n, force, q->d);
        sqp->trust.needs_sharper |= !trust_is_damped(sqp) && rest < gain;
        return;
    }
    if (gain > 0 && gain < weak_rounding(model)) return;
    for (int j = 0; j < nlp->n; j++) {
        double move = d[j] - q->d[j], limit = (move > 0 ? nlp->upper[j] : nlp->lower[j]) - x[j];
        if (move != 0) share = smaller(larger((limit - q->d[j]) / move, 0), share);
    }
    for (int j = 0; j < nlp->n; j++) q->d[j] += share * (d[j] - q->d[j]);
    if (gain > 0) weak_multiply(model, q->d, q->hd);
}

/* Returns the length of the step, or NaN. */
static double solve_damped(Sqp *sqp, double damping) {
    Curvature *curvature = &sqp->sub->newton.curvature;
    Quadratic *q = sqp->step.quadratic;
    curvature_damp(curvature, damping);
    q->regularization.streak = 0;
    if (!sqp_solve_model(sqp)) return NAN;
    if (q->regularization.delta > 0 && gauss_newton_play_safe(model_of(sqp)))
        return solve_damped(sqp, damping);
    refine(sqp);
    return length_of(sqp, q->d);
}

/* The damping at which the step along the gradient would have the radius. None need be larger, but
 * for the rows. */
static double gradient_damping(const Sqp *sqp) {
    const Subproblem *sub = sqp->sub;
    double sum = 0;
    for (int j = 0; j < sub->nlp->problem->n; j++)
        sum = hypot((sub->now.gradient[j] + sub->now.z[j]) / model_of(sqp)->metric[j], sum);
    return sum / sqp->trust.radius;
}

/* What the model's objective gains over the step, damping apart. */
static double model_gain(const Sqp *sqp, double length) {
    const Quadratic *q = sqp->step.quadratic;
    const Nlp *nlp = sqp->sub->nlp;
    double bend = vector_dot(nlp->n, q->d, q->hd) - model_of(sqp)->damping * length * length;
    return -vector_dot(nlp->n, nlp->derivatives.gradient, q->d) - bend / 2;
}

/* The inverse of the length is concave in the damping, and nearly linear (More, 1978). So secants
 * from below approach the radius, and one across it bounds the damping from above. A shorter step
 * will do if it gains nearly all. */
static double fit_damping(Sqp *sqp, double length) {
    double radius = sqp->trust.radius, low = 0, at_low = 1 / length, high = gradient_damping(sqp);
    double damping =
        sqp->trust.damping > 0 ? smaller(sqp->trust.damping, high) : high / DAMPING_GROWTH;
    for (int k = 0; k < MAX_DAMPINGS && damping > 0; k++) {
        length = solve_damped(sqp, sqp->trust.damping = damping);
        if (!(length < LEAST_SHARE * radius || length > MOST_SHARE * radius)) break;
        if (length > radius ? damping >= high
                            : model_gain(sqp, length) >= EXACT * sqp->trust.whole_gain)
            break;
        double next = low + (damping - low) * (1 / radius - at_low) / (1 / length - at_low);
        if (length < radius) {
            high = damping;
            damping = clamp(next, low, low > 0 ? sqrt(low * high) : k ? high / 10 : high);
        } else {
            low = damping;
            at_low = 1 / length;
            damping = smaller(next > low ? next : DAMPING_GROWTH * low, high);
        }
    }
    return length;
}

/* A robust loss of the linearized residuals costs no call, so the weights need be no more cautious
 * than that shows them to have to be. */
int trust_propose(Sqp *sqp) {
    Trust *trust = &sqp->trust;
    choose_metric(sqp);
    trust->needs_sharper = 0;
    do {
        double length = solve_damped(sqp, 0);
        trust->whole_gain = model_gain(sqp, length);
        if (length > MOST_SHARE * trust->radius) length = fit_damping(sqp, length);
        if (isnan(trust->length = length)) return 0;
        trust->gain = model_gain(sqp, length);
        trust->surplus = gauss_newton_surplus(model_of(sqp), sqp->step.quadratic->d);
    } while (trust->surplus < -SHORTFALL * fabs(trust->gain) - subproblem_rounding(sqp->sub) &&
             gauss_newton_take_care(model_of(sqp)));
    return 1;
}

int trust_is_damped(const Sqp *sqp) {
    return model_of(sqp)->damping > 0;
}

/* Solves the model again, with the residuals and the rows as they have turned out. Returns whether
 * that gains. */
static int correct(Sqp *sqp) {
    Subproblem *sub = sqp->sub;
    Arc *arc = &sqp->arc;
    Quadratic *q = arc->quadratic;
    double before = arc->value;
    operator_multiply(&sub->newton.curvature.hessian, q->d, q->hd);
    if (gauss_newton_add_bend(model_of(sqp), sub->now.point.x, sub->trial.x, q->hd)) return 0;
    quadratic_correct(q, arc->penalty, sub->trial.c);
    if (!quadratic_minimize(q, &(QuadraticGoal){CORRECTION_STEPS, .guess = arc->multipliers}))
        return 0;
    for (int j = 0; j < sub->nlp->n; j++) arc->proposed[j] = q->d[j] - arc->step[j];
    double length = length_of(sqp, arc->proposed);
    return length > 0 && length <= LARGEST_CORRECTION * sqp->trust.length &&
           arc_try_model(arc) < before;
}

void trust_search(Sqp *sqp) {
    Arc *arc = &sqp->arc;
    Trust *trust = &sqp->trust;
    const Nlp *nlp = sqp->sub->nlp;
    const Point *now = &sqp->sub->now.point;
    double length = trust->length;
    double of_rows = -arc->slope + vector_dot(nlp->n, nlp->derivatives.gradient, arc->step);
    arc->predicted = larger(trust->gain + trust->surplus + of_rows, arc->predicted * GOOD);
    /* The rows ask for a longer step than the radius, so only a cut can shorten it. */
    if (length > MOST_SHARE * trust->radius) {
        arc_search(arc, CORRECTION_STEPS);
        trust->has_failed = 0;
        trust->radius = larger(trust->radius, arc->alpha * length * POOR_RADIUS);
        return;
    }
    arc_begin(arc);
    arc_try_model(arc);
    int is_exact = fabs(arc_ratio(arc) - 1) < 1 - EXACT && !trust->has_failed;
    if (arc_ratio(arc) < POOR && arc->value < HUGE_VAL)
        roughness_examine(&trust->roughness, sqp->sub, trust->residuals * length * length,
                          arc->value - arc->base + arc->predicted, arc->proposed);
    for (int k = 0; k < MAX_CORRECTIONS && arc->value < HUGE_VAL && arc_ratio(arc) < GOOD &&
                    arc->predicted > sqp->sub->options->tol_optimality * fabs(arc->base);
         k++)
        if (!correct(sqp)) break;
    double ratio = arc_ratio(arc);
    trust->has_failed = !arc_is_sufficient(arc);
    if (!trust->has_failed) roughness_note_move(&trust->roughness, now->f);
    if (!(ratio >= POOR))
        trust->radius = (ratio > 0 ? POOR_RADIUS : FAILED_RADIUS) * length;
    else if (ratio > GOOD)
        trust->radius = larger(is_exact ? EXACT_RADIUS * length : smaller(GOOD_RADIUS * length, 1),
                               trust->radius);
}
