#include "analysis/sensitivity.h"

/* No variable's terms count as less than this share of the largest. */
static const double LEAST_TERMS = 1e-6;
/* The scaled weight of an active row, which stands for infinity. */
static const double RIGID = 1e24;
/* The scaled inverse may grow to these: with exact derivatives, with a Hessian from differences,
 * and with one from differences of differences. Beyond them, errors could hide a singularity. */
static const double EXACT_GROWTH = 1e12, DIFFERENCED_GROWTH = 1e7, TWICE_DIFFERENCED_GROWTH = 1e5;
/* From a solution, Newton's step moves no variable by more than this share of its size. */
static const double SETTLED_STEP = 1e-2;
enum { MAX_ACTIVE_SETS = 20 };
/* Over a short move, the linearization errs by at most this share. */
static const double NONLINEAR_SHARE = 0.1;
/* A move of this share, times the growth, changes a gradient by far more than its error. */
static const double EXACT_MOVE = 1e-11, DIFFERENCED_MOVE = 1e-6, LONGEST_MOVE = 1e-3;

/* In these units the terms of each free variable, and each active row, are about one. */
static void write_system(Sensitivity *s, KktSystem *system) {
    const SolutionScales *scales = &s->set.scales;
    int n = system->n;
    double largest = 0;
    for (int j = 0; j < n; j++)
        if (!s->set.active[j]) largest = larger(scales->forces[j] * scales->lengths[j], largest);
    for (int j = 0; j < n; j++) {
        double terms =
            larger(scales->forces[j] * scales->lengths[j], largest > 0 ? LEAST_TERMS * largest : 1);
        system->free[j] = !s->set.active[j];
        s->units.x[j] = s->set.active[j] ? 0 : scales->lengths[j] / sqrt(terms);
    }
    for (int i = 0; i < system->m; i++) {
        double size = sparse_row_magnitude(system->jacobian, i, s->units.x);
        s->units.c[i] = size > 0 ? size : 1;
        system->weight[i] = s->set.active[n + i] ? RIGID / (s->units.c[i] * s->units.c[i]) : 0;
    }
}

/* The scaled growth of inverse iteration on the entries from `first` to `end`. Leaves in d the
 * scaled direction that grows most. */
static double inverse_growth(Sensitivity *s, int first, int end) {
    int n = s->sub->nlp->n;
    vector_fill(n + s->sub->nlp->m, 0, s->b);
    for (int k = first; k < end; k++) s->d[k] = s->set.active[k] == (k >= n) ? random_at(9, k) : 0;
    double norm = sqrt(vector_dot(end - first, s->d + first, s->d + first));
    for (int round = 0; round < 2 && norm > 0; round++) {
        for (int k = first; k < end; k++)
            if (s->d[k] != 0)
                s->b[k] = s->d[k] / norm * (k < n ? 1 / s->units.x[k] : s->units.c[k - n]);
        if (kkt_solve(s->kkt, s->b, s->d) != FACTOR_OK) return HUGE_VAL;
        for (int k = first; k < end; k++)
            if (s->d[k] != 0) s->d[k] *= k < n ? 1 / s->units.x[k] : s->units.c[k - n];
        norm = sqrt(vector_dot(end - first, s->d + first, s->d + first));
    }
    return norm;
}

static int has_independent_rows(Sensitivity *s) {
    const Nlp *nlp = s->sub->nlp;
    return inverse_growth(s, nlp->n, nlp->n + nlp->m) <= EXACT_GROWTH;
}

/* The slope of the Lagrangian along d. */
static double slope_along(const Sensitivity *s, const Derivatives *at) {
    const Nlp *nlp = s->sub->nlp;
    double slope = vector_dot(nlp->n, at->gradient, s->d);
    for (int i = 0; i < nlp->m; i++)
        slope += s->sub->now.y[i] * sparse_row_dot(&at->jacobian.matrix, i, s->d);
    return slope;
}

/* Evaluates the trial point, within the bounds, and its derivatives. */
static Eval visit(Sensitivity *s, double t, const double *d) {
    Subproblem *sub = s->sub;
    for (int j = 0; j < sub->nlp->n; j++) sub->trial.x[j] = sub->now.point.x[j] + t * d[j];
    Eval code = nlp_project(sub->nlp, sub->trial.x);
    if (!code) code = nlp_values(sub->nlp, &sub->trial);
    return code ? code : nlp_derivatives_into(sub->nlp, &sub->trial, &s->nearby);
}

/* Near a singular solution, as of x^4, the matrix is regular, but only by the error of the point.
 * A second step of Newton's is then not much shorter than the first. */
static int newton_contracts(Sensitivity *s, double distance) {
    if (visit(s, 1, s->newton)) return 0;
    active_set_residual_at(&s->set, &s->sub->trial, &s->nearby, s->newton + s->sub->nlp->n, s->b);
    return kkt_solve(s->kkt, s->b, s->d) == FACTOR_OK &&
           scales_share(&s->set.scales, s->sub->nlp->n, s->d) <= NONLINEAR_SHARE * distance;
}

/* Whether the slope changes as the Hessian says, for this share either way along the scaled
 * direction d. That catches a point which is too near such a solution for a step to show. */
static int curvature_holds(Sensitivity *s, double share) {
    Subproblem *sub = s->sub;
    const Nlp *nlp = sub->nlp;
    int freedom = nlp->n;
    for (int k = 0; k < nlp->n + nlp->m; k++) freedom -= s->set.active[k];
    for (int j = 0; j < nlp->n; j++) s->d[j] *= s->units.x[j];
    for (int side = 0; freedom > 0 && side < 2; side++) {
        if (visit(s, -share / scales_share(&s->set.scales, nlp->n, s->d), s->d)) break;
        for (int j = 0; j < nlp->n; j++) s->d[j] = sub->trial.x[j] - sub->now.point.x[j];
        operator_multiply(&sub->newton.curvature.hessian, s->d, s->b);
        double expected = vector_dot(nlp->n, s->d, s->b),
               found = slope_along(s, &s->nearby) - slope_along(s, &nlp->derivatives);
        if (!(fabs(found - expected) <= NONLINEAR_SHARE * expected)) return 0;
    }
    return 1;
}

static int is_factored(Sensitivity *s) {
    FactorStatus status = kkt_factor(s->kkt);
    return !subproblem_halted_by(s->sub, status) && status == FACTOR_OK;
}

/* Of a matrix that would not factor, or whose rows look dependent. Under a diagonal that outweighs
 * the Hessian, only the rows can be at fault. */
static int find_fault(Sensitivity *s) {
    KktSystem *system = kkt_system(s->kkt);
    for (int j = 0; j < system->n; j++)
        if (system->free[j]) system->diagonal[j] = 2 / (s->units.x[j] * s->units.x[j]);
    return is_factored(s) && has_independent_rows(s) ? CAL_KKT_SINGULAR : CAL_KKT_DEPENDENT;
}

/* Factors on each active set in turn, until Newton's step keeps it. Returns the largest share that
 * the last step moves, or NaN if there is none. */
static double settle_active_set(Sensitivity *s, int *weak) {
    active_set_guess(&s->set);
    for (int round = 1;; round++) {
        write_system(s, kkt_system(s->kkt));
        active_set_residual(&s->set, s->b);
        if (!is_factored(s) || kkt_solve(s->kkt, s->b, s->newton) != FACTOR_OK) return NAN;
        double distance = active_set_complete(&s->set, s->newton);
        if (!(distance <= SETTLED_STEP) || !active_set_revise(&s->set, s->newton, s->b, weak) ||
            round == MAX_ACTIVE_SETS)
            return distance;
    }
}

static int judge(Sensitivity *s, int *weak) {
    const Nlp *nlp = s->sub->nlp;
    double most = s->sub->newton.curvature.source == SOURCE_EXACT ? EXACT_GROWTH
                  : nlp->differences.needed                       ? TWICE_DIFFERENCED_GROWTH
                                                                  : DIFFERENCED_GROWTH;
    double distance = settle_active_set(s, weak);
    if (distance <= SETTLED_STEP && *weak >= 0) return CAL_KKT_WEAKLY_ACTIVE;
    *weak = -1;
    if (isnan(distance) || !has_independent_rows(s)) return find_fault(s);
    double growth = inverse_growth(s, 0, nlp->n);
    if (!(growth <= most)) return CAL_KKT_SINGULAR;
    if (distance > SETTLED_STEP) return CAL_KKT_UNSETTLED;
    double clear = larger(growth, 1) * (nlp->differences.needed ? DIFFERENCED_MOVE : EXACT_MOVE);
    if (!curvature_holds(s, smaller(clear, LONGEST_MOVE))) return CAL_KKT_SINGULAR;
    return distance <= clear || newton_contracts(s, distance) ? CAL_KKT_REGULAR : CAL_KKT_UNSETTLED;
}

void sensitivity_factor(Sensitivity *s, Subproblem *sub, cal_kkt_info *info) {
    size_t n = sub->nlp->n, m = sub->nlp->m;
    sensitivity_free(s);
    s->sub = sub;
    s->units = (Units){1, pool_doubles(&s->pool, n), pool_doubles(&s->pool, m)};
    active_set_create(&s->set, &s->pool, sub);
    s->newton = pool_doubles(&s->pool, n + m);
    s->b = pool_doubles(&s->pool, n + m);
    s->d = pool_doubles(&s->pool, n + m);
    if (derivatives_create(&s->nearby, &s->pool, sub->nlp))
        s->kkt = kkt_create(&sub->newton.host, &sub->newton.curvature.hessian,
                            &sub->nlp->derivatives.jacobian.matrix, &s->units, LINEAR_SPARSE);
    if (!s->kkt) {
        watch_out_of_memory(sub->watch, "the KKT matrix");
        return;
    }
    info->state = judge(s, &info->weak);
    info->active = info->weak >= 0 ? NULL : s->set.active;
    if (info->state == CAL_KKT_REGULAR && !sub->watch->halted) return;
    kkt_free(s->kkt);
    s->kkt = NULL;
}

int sensitivity_solve(Sensitivity *s, const double *bx, const double *by, double *dx, double *dy,
                      double *dz) {
    const Nlp *nlp = s->sub->nlp;
    int n = nlp->n, m = nlp->problem->m;
    for (int j = 0; j < n; j++) s->b[j] = bx ? bx[j] : 0;
    for (int i = 0; i < nlp->m; i++) s->b[n + i] = by && s->set.active[n + i] ? by[i] : 0;
    FactorStatus status = kkt_solve(s->kkt, s->b, s->d);
    if (subproblem_halted_by(s->sub, status) || status != FACTOR_OK) return 0;
    if (dz) {
        operator_multiply(&s->sub->newton.curvature.hessian, s->d, dz);
        sparse_add_transposed(&nlp->derivatives.jacobian.matrix, s->d + n, dz);
        for (int j = 0; j < n; j++) dz[j] = s->set.active[j] ? s->b[j] - dz[j] : 0;
    }
    if (dx) vector_copy(n, s->d, dx);
    if (dy) vector_copy(m, s->d + n, dy);
    return 1;
}

void sensitivity_free(Sensitivity *s) {
    kkt_free(s->kkt);
    derivatives_free(&s->nearby);
    pool_free(&s->pool);
    *s = (Sensitivity){.kkt = NULL};
}
