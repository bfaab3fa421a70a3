#include "inner/equations/equations.h"

#include "verdict/measure.h"

/* In the units of the step, the Newton system is  [WEIGHT I, J'; J, -damping I]. It leaves out the
 * singular values of J below the root of their product. */
static const double WEIGHT = 1e-5, FIRST_DAMPING = 1e-13;
/* Dependent rows need more damping than rounding. */
static const double DAMPING_GROWTH = 1e3;
/* A step of length t must remove t times this share of what it is judged by. */
static const double LEAST_REDUCTION = 0.25, SHORTEST_STEP = 1e-3;
/* A variable goes at most this share of the way to a bound, where functions are often singular. */
static const double BOUNDARY_FRACTION = 0.99;
/* A share of the variables' reach. */
static const double NEARBY = 1e-2;
enum { MAX_STEPS = 40 };

static int is_equality(const Nlp *nlp, int i) {
    return nlp->row_lower[i] == nlp->row_upper[i];
}

static int is_free(const Nlp *nlp, int j) {
    return nlp->lower[j] < nlp->upper[j];
}

static int objective_is_flat(const Nlp *nlp) {
    for (int j = 0; j < nlp->n; j++)
        if (is_free(nlp, j) && nlp->derivatives.gradient[j] != 0) return 0;
    return 1;
}

/* A slope may vanish by accident, so the objective is also called at a point nearby. */
static int objective_is_constant(Subproblem *sub) {
    Nlp *nlp = sub->nlp;
    double f, *x = sub->trial.x;
    if (!objective_is_flat(nlp)) return 0;
    for (int j = 0; j < nlp->n; j++) {
        double now = sub->now.point.x[j];
        x[j] = clamp(now + NEARBY * lengths_reach(&nlp->lengths, j, now) * random_at(0, j),
                     nlp->lower[j], nlp->upper[j]);
    }
    return !gate_values(&nlp->gate, 0, x, vector_key(nlp->n, x), &f) && f == sub->now.point.f;
}

int equations_decide(Subproblem *sub) {
    const Nlp *nlp = sub->nlp;
    int equalities = 0, unknowns = 0;
    for (int i = 0; i < nlp->m; i++) equalities += is_equality(nlp, i);
    for (int j = 0; j < nlp->n; j++) unknowns += is_free(nlp, j);
    return equalities &&
           (equalities == unknowns || (equalities == nlp->m && objective_is_constant(sub)));
}

void equations_create(Equations *e, Pool *pool, Subproblem *sub) {
    int n = sub->nlp->n, m = sub->nlp->m;
    *e = (Equations){.sub = sub, .units = {1, pool_doubles(pool, n), pool_doubles(pool, m)}};
    e->no_entries = (Sparse){n,
                             n,
                             pool_ints(pool, (size_t)n + 1),
                             pool_ints(pool, 1),
                             pool_doubles(pool, 1),
                             .version = -1};
    e->no_curvature = (Operator){.matrix = &e->no_entries};
    e->b = pool_doubles(pool, (size_t)n + m);
    e->step = pool_doubles(pool, (size_t)n + m);
    e->next_step = pool_doubles(pool, (size_t)n + m);
}

static void write_system(Equations *e, KktSystem *system, double damping) {
    const Nlp *nlp = e->sub->nlp;
    double *size = e->units.x;
    for (int j = 0; j < nlp->n; j++) {
        size[j] = larger(fabs(e->sub->now.point.x[j]), e->sub->units.x[j]);
        system->free[j] = is_free(nlp, j);
        system->diagonal[j] = WEIGHT / (size[j] * size[j]);
        e->b[j] = system->free[j] ? size[j] : 0;
    }
    for (int i = 0; i < nlp->m; i++) {
        double terms = is_equality(nlp, i) ? sparse_row_magnitude(system->jacobian, i, e->b) : 0;
        e->units.c[i] = terms > 0 ? terms : 1;
        system->weight[i] = terms > 0 ? 1 / (damping * terms * terms) : 0;
    }
}

/* Sets the rows' part of b to what a step must remove from c. Returns its scaled norm. */
static double write_residual(Equations *e, const double *c) {
    const Nlp *nlp = e->sub->nlp;
    double sum = 0, *residual = e->b + nlp->n;
    vector_fill(nlp->n, 0, e->b);
    for (int i = 0; i < nlp->m; i++) {
        residual[i] = is_equality(nlp, i) ? nlp->row_lower[i] - c[i] : 0;
        sum += (residual[i] / e->units.c[i]) * (residual[i] / e->units.c[i]);
    }
    return sqrt(sum);
}

static double step_norm(const Equations *e, const double *step) {
    double sum = 0;
    for (int j = 0; j < e->sub->nlp->n; j++)
        sum += (step[j] / e->units.x[j]) * (step[j] / e->units.x[j]);
    return sqrt(sum);
}

/* Factors at the current point, and sets `step`. Returns 0 on failure, and where a factorization
 * would cost more than conjugate gradients. */
static int find_step(Equations *e) {
    Subproblem *sub = e->sub;
    Kkt *kkt = sub->newton.kkt;
    kkt_system(kkt)->may_iterate = 1;
    for (double damping = FIRST_DAMPING; damping < WEIGHT; damping *= DAMPING_GROWTH) {
        write_system(e, kkt_system(kkt), damping);
        write_residual(e, sub->now.point.c);
        if (subproblem_halted_by(sub, kkt_plan(kkt)) || kkt_is_iterative(kkt)) return 0;
        FactorStatus status = kkt_factor(kkt);
        if (status == FACTOR_OK) status = kkt_solve(kkt, e->b, e->step);
        if (subproblem_halted_by(sub, status) || status == FACTOR_OK) return !sub->watch->halted;
    }
    return 0;
}

static Eval try_step(Equations *e, double t) {
    Subproblem *sub = e->sub;
    const Nlp *nlp = sub->nlp;
    for (int j = 0; j < nlp->n; j++) {
        double x = sub->now.point.x[j];
        sub->trial.x[j] = x + clamp(t * e->step[j], BOUNDARY_FRACTION * (nlp->lower[j] - x),
                                    BOUNDARY_FRACTION * (nlp->upper[j] - x));
    }
    return watch_poll(sub->watch) ? EVAL_HALTED : nlp_values(sub->nlp, &sub->trial);
}

/* Returns whether it has moved. */
static int search(Equations *e) {
    Subproblem *sub = e->sub;
    double residual = write_residual(e, sub->now.point.c), length = step_norm(e, e->step);
    for (double t = 1; t >= SHORTEST_STEP && !sub->watch->halted; t /= 2) {
        double share = 1 - LEAST_REDUCTION * t;
        if (try_step(e, t)) continue;
        int is_nearer = write_residual(e, sub->trial.c) < share * residual ||
                        (kkt_solve(sub->newton.kkt, e->b, e->next_step) == FACTOR_OK &&
                         step_norm(e, e->next_step) < share * length);
        if (is_nearer && !subproblem_move(sub, NULL)) return 1;
    }
    return 0;
}

/* Solves  J'y = -grad f. */
static int find_multipliers(Equations *e) {
    Subproblem *sub = e->sub;
    const Nlp *nlp = sub->nlp;
    if (objective_is_flat(nlp)) return 1;
    if (!find_step(e)) return 0;
    for (int j = 0; j < nlp->n; j++) e->b[j] = -nlp->derivatives.gradient[j];
    vector_fill(nlp->m, 0, e->b + nlp->n);
    if (kkt_solve(sub->newton.kkt, e->b, e->step) != FACTOR_OK) return 0;
    vector_copy(nlp->m, e->step + nlp->n, sub->now.y);
    return !measure_iterate(sub, DERIVE_Z);
}

static int find_root(Equations *e) {
    Subproblem *sub = e->sub;
    for (int k = 0; sub->now.residuals.verdict < VERDICT_FEASIBLE; k++) {
        if (k == MAX_STEPS || subproblem_is_out_of_steps(sub) || !find_step(e) || !search(e))
            return 0;
        sub->iterations++;
        if (measure_iterate(sub, DERIVE_Z)) return 0;
    }
    return find_multipliers(e) && sub->now.residuals.verdict == VERDICT_CONVERGED;
}

InnerOutcome equations_solve(Equations *e) {
    Subproblem *sub = e->sub;
    KktSystem *system = kkt_system(sub->newton.kkt);
    system->hessian = &e->no_curvature;
    system->units = &e->units;
    int is_found = find_root(e);
    system->hessian = &sub->newton.curvature.hessian;
    system->units = &sub->units;
    return sub->watch->halted ? INNER_HALTED : is_found ? INNER_CONVERGED : INNER_UNSUITED;
}
