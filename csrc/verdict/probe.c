#include "verdict/probe.h"

#include "scaling/lengths.h"
#include "verdict/stopping.h"

/* The longest first step, as a share of the variables' lengths. */
static const double FIRST_STEP = 1e-3;
/* A step grows by these factors after a gain, and where nothing changes. */
static const double GAINING_GROWTH = 10, FLAT_GROWTH = 32;
/* A gain that grows by this in one step might overflow in the next. */
static const double EXPLOSIVE_GROWTH = 2e3;
enum { MAX_STEPS = 40, MAX_CORRECTIONS = 8 };
/* A move below this share of a variable's value is rounding. */
static const double ROUNDED_MOVE = 1e-12;
/* Over a step this many times longer, a parabola bends 16 times more and a kink 4 times. */
static const double LONGER_STEP = 4, SMOOTH_BENDING = 8;

void probe_create(Probe *probe, Pool *pool, Face *face) {
    *probe = (Probe){.face = face, .lower = point_create(pool, face->sub->nlp)};
    probe->error = pool_doubles(pool, face->sub->nlp->n);
    probe->change = pool_doubles(pool, face->sub->nlp->m);
}

static double slope_of(const Subproblem *sub, const double *d) {
    return vector_dot(sub->nlp->n, sub->now.gradient, d) + vector_dot(sub->nlp->n, sub->now.z, d);
}

double probe_first_step(const Probe *probe, const double *d) {
    const Subproblem *sub = probe->face->sub;
    const Lengths *lengths = &sub->nlp->lengths;
    double shortest = HUGE_VAL, longest = HUGE_VAL;
    for (int j = 0; j < sub->nlp->n; j++) {
        double x = sub->now.point.x[j], speed = fabs(d[j]);
        if (speed == 0) continue;
        shortest =
            smaller(larger(probe->least_move * lengths->least[j], ROUNDED_MOVE * fabs(x)) / speed,
                    shortest);
        longest = smaller(
            FIRST_STEP * smaller(probe->face->units.x[j], lengths_reach(lengths, j, x)) / speed,
            longest);
    }
    /* If a parabola has not gained half of what its slope promises there, it never gains as much.
     */
    return larger(shortest, smaller(2 * probe->least_gain / fabs(slope_of(sub, d)), longest));
}

/* From the current point to `trial`. Where steps cannot keep to the rows, the penalty prices them.
 */
static double rise_to_trial(const Face *face) {
    const Subproblem *sub = face->sub;
    const Iterate *now = &sub->now;
    if (!face->is_tangent)
        return penalty_value(&sub->penalty, &sub->trial) -
               penalty_value(&sub->penalty, &now->point);
    double rise = sub->trial.f - now->point.f;
    for (int i = 0; i < sub->nlp->m; i++) rise += now->y[i] * (sub->trial.c[i] - now->point.c[i]);
    for (int j = 0; !sub->nlp->project && j < sub->nlp->n; j++)
        rise += now->z[j] * (sub->trial.x[j] - now->point.x[j]);
    return rise;
}

/* The rise at x + t d, which is infinite where the functions are undefined. */
static double try_step(const Face *face, const double *d, double t) {
    Subproblem *sub = face->sub;
    for (int j = 0; j < sub->nlp->n; j++) sub->trial.x[j] = sub->now.point.x[j] + t * d[j];

    return subproblem_evaluate_trial(sub) ? HUGE_VAL : rise_to_trial(face);
}

/* Whether `trial` meets the rows, apart from those that `held` marks, unless that is NULL. */
static int meets_rows(const Subproblem *sub, const unsigned char *held) {
    const Nlp *nlp = sub->nlp;
    for (int i = 0; i < nlp->m; i++) {
        double miss = fabs(nlp_row_violation(nlp, i, sub->trial.c[i]));
        if (miss > 0 && !(held && held[nlp->n + i]) &&
            miss > stopping_allowed_miss(nlp, &sub->now.point, i))
            return 0;
    }
    return 1;
}

int probe_trial_is_feasible(const Subproblem *sub) {
    return meets_rows(sub, NULL);
}

/* Sets `change` to what takes the held rows from `trial` back to their place. Returns the largest,
 * over the miss that is allowed. */
static double measure_drift(Probe *probe) {
    const Subproblem *sub = probe->face->sub;
    const Nlp *nlp = sub->nlp;
    double drift = 0;
    for (int i = 0; i < nlp->m; i++) {
        if (!probe->face->held[nlp->n + i]) continue;
        probe->change[i] =
            clamp(sub->now.point.c[i], nlp->row_lower[i], nlp->row_upper[i]) - sub->trial.c[i];
        drift =
            larger(fabs(probe->change[i]) / stopping_allowed_miss(nlp, &sub->now.point, i), drift);
    }
    return drift;
}

/* Brings `trial` back to the held rows, from which their curvature has taken it. */
static int restore_trial(Probe *probe) {
    Face *face = probe->face;
    Subproblem *sub = face->sub;
    double before = HUGE_VAL;
    for (int k = 0; k < MAX_CORRECTIONS; k++) {
        double drift = measure_drift(probe);
        if (drift <= 1 || drift > before / 2) break;
        before = drift;
        if (face->delta < FACE_PROJECTION) face_factor(face, FACE_PROJECTION);
        if (!face_solve(face, NULL, probe->change)) return 0;
        vector_add(sub->nlp->n, 1, face->d, sub->trial.x);
        if (subproblem_evaluate_trial(sub)) return 0;
    }
    return probe_trial_is_feasible(sub);
}

/* Keeps `trial` if it is lower than any before it, once it is feasible. */
static int keep_trial(Probe *probe) {
    Face *face = probe->face;
    Subproblem *sub = face->sub;
    if (face->is_tangent && !restore_trial(probe)) return 0;
    double gain = -rise_to_trial(face);
    if (face->is_tangent) gain = smaller(sub->now.point.f - sub->trial.f, gain);
    if (!(gain > larger(probe->least_gain, probe->gain))) return 0;
    probe->gain = gain;
    point_copy(sub->nlp, &sub->trial, &probe->lower);
    return 1;
}

int probe_step(Probe *probe, const double *d, double t) {
    return try_step(probe->face, d, t) < -probe->least_gain && keep_trial(probe);
}

int probe_lowest_sample(Probe *probe) {
    Subproblem *sub = probe->face->sub;
    const Nlp *nlp = sub->nlp;
    const Point *now = &sub->now.point;
    double f = reformulation_user_f(&nlp->form, now->x, now->f), gain = f - nlp->gate.lowest_f;
    if (!(gain > probe->least_gain + sqrt(sub->options->tol_optimality) * fabs(f))) return 0;
    vector_copy(nlp->n, now->x, sub->trial.x);
    vector_copy(nlp->problem->n, nlp->gate.lowest_x, sub->trial.x);
    return !subproblem_evaluate_trial(sub) && keep_trial(probe);
}

static double step_across_range(const Subproblem *sub, const double *d) {
    double step = HUGE_VAL;
    for (int j = 0; j < sub->nlp->n; j++)
        if (d[j] != 0)
            step = smaller(lengths_range(sub->nlp, j, sub->now.point.x[j]) / fabs(d[j]), step);
    return step;
}

int probe_line(Probe *probe, const double *d, double share, int may_leave_range) {
    Face *face = probe->face;
    double t = probe_first_step(probe, d), farthest = share * step_across_range(face->sub, d);
    for (int k = 0; k < MAX_STEPS && t < HUGE_VAL; k++) {
        double rise = try_step(face, d, t);
        if (rise < -probe->least_gain) {
            double before = probe->gain;
            if (!keep_trial(probe) || (before > 0 && probe->gain > EXPLOSIVE_GROWTH * before))
                break;
            if (t >= farthest && !may_leave_range) break;
            t *= GAINING_GROWTH;
            continue;
        }
        if (!(rise <= probe->noise) || probe->gain > 0 || !meets_rows(face->sub, face->held)) break;
        int falls = rise < -probe->noise;
        if (t >= farthest && !falls) break;
        t = falls ? FLAT_GROWTH * t : smaller(FLAT_GROWTH * t, farthest);
    }
    return probe->gain > 0;
}

/* What the Lagrangian rises above its tangent at x + t d. */
static double bending(const Face *face, const double *d, double t) {
    const Subproblem *sub = face->sub;
    double bend = try_step(face, d, t);
    for (int j = 0; bend < HUGE_VAL && j < sub->nlp->n; j++)
        bend -= (sub->now.gradient[j] + (sub->nlp->project ? 0 : sub->now.z[j])) *
                (sub->trial.x[j] - sub->now.point.x[j]);
    return bend;
}

/* The part of the slope along d that the error of differences does not explain. */
static double known_slope(Probe *probe, const double *d) {
    const Subproblem *sub = probe->face->sub;
    const Nlp *nlp = sub->nlp;
    double slope = fabs(slope_of(sub, d)), *error = probe->error;
    vector_fill(nlp->n, 0, error);
    differences_add_error(&nlp->differences, sub->now.point.x, &nlp->derivatives.jacobian.matrix,
                          sub->now.y, error);
    for (int j = 0; j < nlp->n; j++) slope -= error[j] * fabs(d[j]);
    return slope;
}

int probe_is_smooth(Probe *probe, const double *d) {
    const Subproblem *sub = probe->face->sub;
    double doubling = HUGE_VAL, t = LONGER_STEP * probe_first_step(probe, d);
    for (int j = 0; j < sub->nlp->n; j++) {
        double x = sub->now.point.x[j];
        if (d[j] != 0)
            doubling =
                smaller((x != 0 ? fabs(x) : sub->nlp->lengths.least[j]) / fabs(d[j]), doubling);
    }
    if (!(known_slope(probe, d) * doubling > probe->least_gain)) return 1;
    double near = bending(probe->face, d, t), far = bending(probe->face, d, LONGER_STEP * t);
    return near > probe->noise && far < HUGE_VAL && far >= SMOOTH_BENDING * near;
}
