#include "verdict/restoration.h"

#include "verdict/measure.h"
#include "verdict/stopping.h"

/* A step must remove this share of the squared violation. */
static const double CLEAR_REDUCTION = 1e-3;
enum { MAX_TRIALS = 80, MAX_STEPS = 10 };
/* A step inside goes beyond the limit by this share of the miss, which covers its own error. */
static const double INSIDE_SHARE = 1e-2;
/* The same for a step by values alone. */
static const double LANDING_DEPTH = 0.1;

static int misses_inequality(const Nlp *nlp, const double *c, int i) {
    return nlp->row_lower[i] < nlp->row_upper[i] && nlp_row_violation(nlp, i, c[i]) != 0;
}

static int count_missed(const Nlp *nlp, const double *c) {
    int count = 0;
    for (int i = 0; i < nlp->problem->m; i++) count += misses_inequality(nlp, c, i);
    return count;
}

/* Sets face->d to the shortest step that changes the held rows by probe->change. */
static int find_step(Probe *probe) {
    Face *face = probe->face;
    Subproblem *sub = face->sub;
    for (int j = 0; j < sub->nlp->n; j++)
        face->units.x[j] =
            face->held[j] ? 1 : lengths_size(&sub->nlp->lengths, j, sub->now.point.x[j]);
    return !subproblem_require_newton(sub) && face_factor(face, FACE_PROJECTION) &&
           face_solve(face, NULL, probe->change);
}

static Eval try_step(Subproblem *sub, const double *d, double t) {
    for (int j = 0; j < sub->nlp->n; j++) sub->trial.x[j] = sub->now.point.x[j] + t * d[j];
    return subproblem_evaluate_trial(sub);
}

int restoration_step_inside(Probe *probe) {
    Face *face = probe->face;
    Subproblem *sub = face->sub;
    const Nlp *nlp = sub->nlp;
    const Point *point = &sub->now.point;
    if (!count_missed(nlp, point->c) || !subproblem_has_curvature(sub) ||
        sub->nlp->gate.evaluations >= sub->options->maxfev)
        return 0;
    face_choose(face);
    for (int i = 0; i < nlp->m; i++) {
        double c = point->c[i], lower = nlp->row_lower[i], upper = nlp->row_upper[i];
        double terms =
            fabs(c) + sparse_row_magnitude(&nlp->derivatives.jacobian.matrix, i, point->x);
        double margin =
            smaller(larger(ROUNDING / 4 * terms, fabs(nlp_row_violation(nlp, i, c)) * INSIDE_SHARE),
                    (upper - lower) / 2);
        probe->change[i] = clamp(c, lower + margin, upper - margin) - c;
        if (probe->change[i] != 0) face_hold_row(face, i);
    }
    if (!find_step(probe) || try_step(sub, face->d, 1)) return 0;
    return !count_missed(nlp, sub->trial.c) && probe_trial_is_feasible(sub) &&
           !subproblem_glide(sub, NULL) && !measure_iterate(sub, KEEP_Z);
}

static double squared_violation(const Subproblem *sub, const Point *point) {
    double sum = 0;
    for (int i = 0; i < sub->nlp->m; i++) {
        double miss = nlp_row_violation(sub->nlp, i, point->c[i]) / sub->units.c[i];
        sum += miss * miss;
    }
    return sum;
}

/* The share by which x + t d changes the squared violation; infinite where it is undefined. */
static double change_at(Subproblem *sub, const double *d, double t) {
    if (try_step(sub, d, t)) return HUGE_VAL;
    return squared_violation(sub, &sub->trial) / squared_violation(sub, &sub->now.point) - 1;
}

int restoration_gauss_newton(Probe *probe) {
    Face *face = probe->face;
    Subproblem *sub = face->sub;
    const Nlp *nlp = sub->nlp;
    if (nlp->project || !subproblem_has_derivatives(sub)) return 0;
    face_choose(face);
    face->may_factor = 1;
    for (int i = 0; i < nlp->m; i++) {
        probe->change[i] = -nlp_row_violation(nlp, i, sub->now.point.c[i]);
        if (probe->change[i] != 0) face_hold_row(face, i);
    }
    if (!find_step(probe)) return 0;
    /* A limit that stops the step before it can gain enough would only bend it. */
    for (int k = 1; k < MAX_FACES && face_hold_blockers(face, CLEAR_REDUCTION); k++)
        if (!find_step(probe)) return 0;
    /* The face damps the step along rows that are nearly dependent, so it may also be too short. */
    double change = change_at(sub, face->d, 1), before = 0, t = 1, factor = change < 0 ? 2 : 0.5;
    for (int k = 0; k < MAX_TRIALS && !sub->watch->halted; k++) {
        if (change < -CLEAR_REDUCTION) return !subproblem_move(sub, NULL);
        if (factor > 1 && !(change < before)) {
            factor = 0.5;
            t = 1;
        }
        if (t < 1 && change < CLEAR_REDUCTION) break;
        before = change;
        t *= factor;
        change = change_at(sub, face->d, t);
    }
    return 0;
}

/* Corrects each row of the Jacobian, on its own entries, to what a step has shown (Schubert, 1970).
 */
static void update_rows(Subproblem *sub, const Point *from, const Point *to) {
    Sparse *a = &sub->nlp->derivatives.jacobian.matrix;
    const double *unit = sub->units.x;
    for (int i = 0; i < sub->nlp->m; i++) {
        double misfit = to->c[i] - from->c[i], squares = 0;
        for (int k = a->start[i]; k < a->start[i + 1]; k++) {
            int j = a->index[k];
            misfit -= a->value[k] * (to->x[j] - from->x[j]);
            squares += pow((to->x[j] - from->x[j]) / unit[j], 2);
        }
        for (int k = a->start[i]; squares > 0 && k < a->start[i + 1]; k++) {
            int j = a->index[k];
            a->value[k] += misfit / squares * (to->x[j] - from->x[j]) / (unit[j] * unit[j]);
        }
    }
}

/* Inequalities aim inside by a share of their miss, so that they are soon met outright. */
int restoration_by_values(Probe *probe) {
    Face *face = probe->face;
    Subproblem *sub = face->sub;
    const Nlp *nlp = sub->nlp;
    Point *point = &sub->now.point;
    int has_moved = sub->is_stranded;
    for (int k = 0; k < MAX_TRIALS; k++, has_moved = 1) {
        double worst = 0;
        if (has_moved) {
            update_rows(sub, point, &sub->trial);
            point_copy(nlp, &sub->trial, point);
            if (probe_trial_is_feasible(sub)) break;
        }
        face_choose(face);
        face->may_factor = 1;
        for (int i = 0; i < nlp->m; i++)
            worst = larger(fabs(nlp_row_violation(nlp, i, point->c[i])) / sub->units.c[i], worst);
        for (int i = 0; i < nlp->m; i++) {
            double lower = nlp->row_lower[i], upper = nlp->row_upper[i];
            double margin = smaller(LANDING_DEPTH * worst * sub->units.c[i], (upper - lower) / 2);
            probe->change[i] = clamp(point->c[i], lower + margin, upper - margin) - point->c[i];
            if (probe->change[i] != 0) face_hold_row(face, i);
        }
        int has_step = find_step(probe);
        for (int faces = 1; has_step && faces < MAX_FACES && face_hold_blockers(face, 1); faces++)
            has_step = find_step(probe);
        if (!has_step || try_step(sub, face->d, 1)) break;
    }
    return has_moved;
}

Eval restoration_restore(Probe *probe) {
    Subproblem *sub = probe->face->sub;
    for (int k = 0; k < MAX_STEPS && sub->now.residuals.verdict < VERDICT_FEASIBLE &&
                    restoration_gauss_newton(probe);
         k++)
        measure_iterate(sub, DERIVE_Z);
    return sub->watch->halted ? EVAL_HALTED : EVAL_OK;
}
