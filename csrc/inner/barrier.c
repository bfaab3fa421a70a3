#include "inner/barrier.h"

#include "base/vector.h"
#include "base/tune.h"
#include "inner/optimality.h"

/* A subproblem's tolerance is this many times its scaled mu. */
#define TOLERANCE_PER_MU TUNE(kappa, 10)
/* A step goes at most this far towards a limit, or 1 - mu if that is more. */
static const double LEAST_FRACTION = 0.99;
/* An entry with one limit feels this share of mu as a pull towards it, so that it cannot drift. */
static const double DRIFT_PULL = 1e-5;
/* Multipliers of limits stay within this factor of their central values. */
static const double LARGEST_OFFCENTRE = 1e10;
/* Mean multipliers above this make the dual residuals relative. */
static const double LARGE_MULTIPLIER = 100;
enum { MAX_CORRECTIONS = 4 };

static double residual_of(const Barrier *barrier, int i, const double *c, const double *v, const double *y) {
    const Penalty *penalty = &barrier->sub->penalty;
    return c[i] - v[barrier->sub->model->n + i] - (y[i] - penalty->shift[i]) / penalty->rho[i];
}

/* A row without limits takes no part. */
static int is_idle(const Barrier *barrier, int k) {
    return barrier->unit[k] > 0 && barrier->lower[k] == -HUGE_VAL && barrier->upper[k] == HUGE_VAL;
}

/* 1 with only a lower limit, -1 with only an upper one, else 0. */
static int open_side(const Barrier *barrier, int k) {
    return (barrier->lower[k] > -HUGE_VAL) - (barrier->upper[k] < HUGE_VAL);
}

/* The sum of -log(slack) and of the drift terms. Slacks are multiplied up between logarithms. */
static double barrier_sum(const Barrier *barrier, const double *v) {
    double product = 1, sum = 0;
    for (int k = 0; k < barrier->length; k++) {
        double below = v[k] - barrier->lower[k], above = barrier->upper[k] - v[k];
        if (below == HUGE_VAL && above == HUGE_VAL) continue;
        if (open_side(barrier, k)) sum += DRIFT_PULL * smaller(below, above) / barrier->unit[k];
        product *= open_side(barrier, k) ? smaller(below, above) : below * above;
        if (product > 1e-100 && product < 1e100) continue;
        sum -= log(product);
        product = 1;
    }
    return sum - log(product);
}

/* The scaled residual and objective of the barrier problem. */
static FilterEntry merit(const Barrier *barrier, const Point *point, const double *v, const double *y) {
    const Subproblem *sub = barrier->sub;
    FilterEntry entry = {0, 0};
    for (int i = 0; i < sub->model->m; i++) {
        double shift = sub->penalty.shift[i];
        if (is_idle(barrier, sub->model->n + i)) continue;
        entry.residual += fabs(residual_of(barrier, i, point->c, v, y)) / sub->units.c[i];
        entry.objective += (y[i] - shift) * (y[i] + shift) / (2 * sub->penalty.rho[i]);
    }
    entry.objective = (entry.objective + point->f + barrier->mu * barrier_sum(barrier, v)) / sub->units.f;
    return entry;
}

/* How far a limit's product with its multiplier is from mu, beyond what rounding of v explains. */
static double off_centre(const Barrier *barrier, double z, double slack, double v) {
    return z > 0 ? fabs(z * slack - barrier->mu) - 4 * DBL_EPSILON * fabs(v) * z : 0;
}

/* Sets `residual`, `sigma` and `pull`, and returns the scaled error in the barrier problem. */
static double linearize(Barrier *barrier) {
    const Subproblem *sub = barrier->sub;
    int n = sub->model->n, m = sub->model->m;
    double primal = 0, dual = 0, centrality = 0, z_sum = 0, y_sum = 0;
    for (int i = 0; i < m; i++) {
        barrier->residual[i] = is_idle(barrier, n + i) ? 0 : residual_of(barrier, i, sub->point.c, barrier->v, sub->y);
        primal = larger(fabs(barrier->residual[i]) / sub->units.c[i], primal);
        y_sum += fabs(sub->y[i]) * sub->units.c[i];
    }
    for (int k = 0; k < barrier->length; k++) {
        double v = barrier->v[k], unit = barrier->unit[k], low = barrier->z_lower[k], high = barrier->z_upper[k];
        double force = (k < n ? sub->gradient[k] : -sub->y[k - n]) - low + high;
        barrier->sigma[k] = barrier->pull[k] = 0;
        if (low + high > 0) {
            double below = v - barrier->lower[k], above = barrier->upper[k] - v;
            double drift = open_side(barrier, k) * DRIFT_PULL * barrier->mu / unit;
            barrier->sigma[k] = low / below + high / above;
            barrier->pull[k] = barrier->mu / above - barrier->mu / below + drift;
            centrality = larger(larger(off_centre(barrier, low, below, v), off_centre(barrier, high, above, v)), centrality);
            z_sum += (low + high) * unit;
            force += drift;
        }
        dual = larger(fabs(force) * unit, dual);
    }
    double f = sub->units.f;
    dual /= larger(f, (y_sum + z_sum) / (LARGE_MULTIPLIER * (m + barrier->limits + 1)));
    centrality /= larger(f, z_sum / (LARGE_MULTIPLIER * (barrier->limits + 1)));
    return larger(primal, larger(dual, centrality));
}

/* Writes the right-hand side for a step that removes `target` from the residual. */
static void write_system(Barrier *barrier, const double *target) {
    const Subproblem *sub = barrier->sub;
    KktSystem *system = kkt_system(sub->kkt);
    int n = system->n;
    for (int j = 0; j < n; j++) {
        system->free[j] = barrier->unit[j] > 0;
        barrier->b[j] = -(sub->gradient[j] + barrier->pull[j]);
    }
    for (int i = 0; i < system->m; i++) {
        double give = barrier->sigma[n + i] > 0 ? 1 / barrier->sigma[n + i] : 0;
        system->weight[i] = is_idle(barrier, n + i) ? 0 : 1 / (1 / sub->penalty.rho[i] + give);
        barrier->b[n + i] = give * (sub->y[i] - barrier->pull[n + i]) - target[i];
    }
}

/* The step in s follows from that in y. Where the row is loose that formula divides by a tiny
 * sigma, so the linearized row gives it instead. */
static void read_step(const Barrier *barrier, const double *target, const BarrierStep *step) {
    const Subproblem *sub = barrier->sub;
    int n = sub->model->n;
    vector_copy(n, barrier->d, step->primal);
    for (int i = 0; i < sub->model->m; i++) {
        double dy = step->y[i] = barrier->d[n + i], sigma = barrier->sigma[n + i], unit = barrier->unit[n + i];
        if (sigma == 0)
            step->primal[n + i] = 0;
        else if (sigma * unit * unit > sub->units.f)
            step->primal[n + i] = (dy + sub->y[i] - barrier->pull[n + i]) / sigma;
        else
            step->primal[n + i] = target[i] - dy / sub->penalty.rho[i] + sparse_row_dot(&sub->model->derivatives.jacobian.matrix, i, barrier->d);
    }
}

static double fraction_to_boundary(const Barrier *barrier) {
    return larger(LEAST_FRACTION, 1 - larger(barrier->mu / barrier->sub->units.f, 1e-10));
}

static double longest_step(const Barrier *barrier, const BarrierStep *step) {
    double alpha = 1, fraction = fraction_to_boundary(barrier);
    for (int k = 0; k < barrier->length; k++) {
        double move = step->primal[k], v = barrier->v[k];
        double room = fraction * (move > 0 ? barrier->upper[k] - v : v - barrier->lower[k]);
        if (room < alpha * fabs(move)) alpha = room / fabs(move);
    }
    return alpha;
}

static double objective_slope(const Barrier *barrier) {
    const Subproblem *sub = barrier->sub;
    const BarrierStep *step = &barrier->step;
    double slope = vector_dot(sub->model->n, sub->model->derivatives.gradient, step->primal) +
                   vector_dot(barrier->length, barrier->pull, step->primal);
    for (int i = 0; i < sub->model->m; i++) slope += sub->y[i] * step->y[i] / sub->penalty.rho[i];
    return slope / sub->units.f;
}

/* Evaluates the point at alpha along a step. Its merit is infinite if that fails. */
static FilterEntry try_step(Barrier *barrier, const BarrierStep *step, double alpha) {
    Subproblem *sub = barrier->sub;
    const BarrierStep *trial = &barrier->trial;
    for (int k = 0; k < barrier->length; k++) {
        double value = barrier->v[k] + alpha * step->primal[k];
        trial->primal[k] = value > barrier->lower[k] && value < barrier->upper[k] ? value : barrier_inside(barrier, k, value);
    }
    for (int i = 0; i < sub->model->m; i++) trial->y[i] = sub->y[i] + alpha * step->y[i];
    vector_copy(sub->model->n, trial->primal, sub->trial.x);
    if (watch_poll(sub->watch) || model_values(sub->model, &sub->trial)) return (FilterEntry){HUGE_VAL, HUGE_VAL};
    return merit(barrier, &sub->trial, trial->primal, trial->y);
}

/* The Newton step of one limit's multiplier, when its slack changes by `move`. */
static double multiplier_step(const Barrier *barrier, double z, double slack, double move) {
    return (barrier->mu - z * move) / slack - z;
}

/* The multipliers of the limits take their own, longest step. Call it before v changes. */
static void update_limit_multipliers(Barrier *barrier, const BarrierStep *step) {
    double alpha = 1, fraction = fraction_to_boundary(barrier);
    double *z[] = {barrier->z_lower, barrier->z_upper}, *change[] = {barrier->b, barrier->d};
    const double *limit[] = {barrier->lower, barrier->upper};
    for (int side = 0, sign = 1; side < 2; side++, sign = -1) {
        for (int k = 0; k < barrier->length; k++) {
            if (z[side][k] == 0) continue;
            double dz = change[side][k] = multiplier_step(barrier, z[side][k], sign * (barrier->v[k] - limit[side][k]), sign * step->primal[k]);
            if (fraction * z[side][k] < -alpha * dz) alpha = fraction * z[side][k] / -dz;
        }
    }
    for (int side = 0, sign = 1; side < 2; side++, sign = -1) {
        for (int k = 0; k < barrier->length; k++) {
            if (z[side][k] == 0) continue;
            double central = barrier->mu / (sign * (barrier->trial.primal[k] - limit[side][k]));
            z[side][k] = clamp(z[side][k] + alpha * change[side][k], central / LARGEST_OFFCENTRE, central * LARGEST_OFFCENTRE);
        }
    }
}

/* Moves to the trial point, which lies along `step`. Returns 0 if its derivatives are undefined. */
static int accept(Barrier *barrier, const BarrierStep *step) {
    Subproblem *sub = barrier->sub;
    if (subproblem_move(sub, barrier->trial.y)) return 0;
    update_limit_multipliers(barrier, step);
    vector_copy(barrier->length, barrier->trial.primal, barrier->v);
    vector_copy(sub->model->m, barrier->trial.y, sub->y);
    return 1;
}

typedef struct {
    FilterEntry current;
    double slope, rounding;
} Search;

static int is_acceptable(Barrier *barrier, const Search *search, FilterEntry trial, double alpha) {
    return filter_accepts(&barrier->filter, search->current, trial, alpha, search->slope, search->rounding);
}

/* Adds the residual left at the trial point to what the step must remove, while that helps. */
static int correct_for_curvature(Barrier *barrier, const Search *search, double first_alpha, double left) {
    Subproblem *sub = barrier->sub;
    NewtonStep system = {barrier->sigma, NULL, barrier->b, barrier->d};
    double alpha = first_alpha;
    vector_copy(sub->model->m, barrier->residual, barrier->target);
    for (int k = 0; k < MAX_CORRECTIONS; k++) {
        for (int i = 0; i < sub->model->m; i++)
            barrier->target[i] = alpha * barrier->target[i] + residual_of(barrier, i, sub->trial.c, barrier->trial.primal, barrier->trial.y);
        write_system(barrier, barrier->target);
        if (!newton_solve_again(sub, &barrier->regularization, &system)) return 0;
        read_step(barrier, barrier->target, &barrier->correction);
        alpha = longest_step(barrier, &barrier->correction);
        FilterEntry trial = try_step(barrier, &barrier->correction, alpha);
        if (is_acceptable(barrier, search, trial, first_alpha)) return accept(barrier, &barrier->correction);
        if (!(trial.residual < 0.99 * left)) return 0;
        left = trial.residual;
    }
    return 0;
}

static int is_negligible(const Barrier *barrier) {
    for (int k = 0; k < barrier->length; k++)
        if (fabs(barrier->step.primal[k]) > 16 * DBL_EPSILON * (barrier->unit[k] + fabs(barrier->v[k]))) return 0;
    return 1;
}

/* Returns the length of the step taken, or 0. */
static double line_search(Barrier *barrier) {
    Subproblem *sub = barrier->sub;
    Search search = {merit(barrier, &sub->point, barrier->v, sub->y), objective_slope(barrier), 0};
    search.rounding = subproblem_rounding(sub) / sub->units.f + 8 * DBL_EPSILON * fabs(search.current.objective);
    if (barrier->filter.largest_residual == 0) filter_start(&barrier->filter, search.current.residual);
    double longest = longest_step(barrier, &barrier->step);
    double shortest = filter_shortest_step(&barrier->filter, search.current.residual, search.slope);
    int negligible = is_negligible(barrier);
    for (double alpha = longest; (alpha == longest || alpha >= shortest) && !sub->watch->halt; alpha /= 2) {
        FilterEntry trial = try_step(barrier, &barrier->step, alpha);
        if (trial.residual == HUGE_VAL) continue;
        if (negligible || is_acceptable(barrier, &search, trial, alpha)) {
            if (!accept(barrier, &barrier->step)) continue;
        } else if (alpha < longest || trial.residual < search.current.residual || trial.residual == 0 ||
                   !sub->options->second_order_correction || !correct_for_curvature(barrier, &search, alpha, trial.residual)) {
            continue;
        }
        barrier->cut_steps = alpha < longest ? barrier->cut_steps + 1 : 0;
        TRACE("      alpha %.1e longest %.1e theta %.1e delta %.1e size %.1e\n", alpha, longest, search.current.residual, barrier->regularization.delta, subproblem_step_size(sub, barrier->step.primal));
        return alpha;
    }
    return 0;
}

static int find_step(Barrier *barrier, double least_delta) {
    Subproblem *sub = barrier->sub;
    NewtonStep system = {barrier->sigma, NULL, barrier->b, barrier->d};
    kkt_system(sub->kkt)->may_iterate = 0;
    kkt_system(sub->kkt)->accuracy = 1e-8;
    if (curvature_evaluate(&sub->curvature, &sub->point, sub->y)) return 0;
    write_system(barrier, barrier->residual);
    if (!newton_solve(sub, &barrier->regularization, least_delta, &system)) return 0;
    read_step(barrier, barrier->residual, &barrier->step);
    return 1;
}

static int measure(Barrier *barrier) {
    Subproblem *sub = barrier->sub;
    for (int j = 0; j < sub->model->n; j++) sub->z[j] = barrier->z_upper[j] - barrier->z_lower[j];
    return optimality_measure(sub, KEEP_Z);
}

/* The user's proposal must lie inside the box; the slacks and multipliers follow it. */
static void try_magical_step(Barrier *barrier) {
    Subproblem *sub = barrier->sub;
    if (!sub->watch->hooks.magical_step) return;
    double value = penalty_value(&sub->penalty, &sub->point);
    if (!subproblem_magical_step(sub, &value)) return;
    for (int j = 0; j < sub->model->n; j++) barrier->v[j] = barrier_inside(barrier, j, sub->point.x[j]);
    barrier_recentre(barrier);
}

/* Follows the central path down to the tolerance, never more than a power of 1.5 at a time. Returns
 * whether mu changed. */
static int lower_mu(Barrier *barrier) {
    const Subproblem *sub = barrier->sub;
    double mu = barrier->mu / sub->units.f, next = smaller(0.2 * mu, pow(mu, 1.5));
    double least = optimality_allowed_gap(sub, barrier->limits) / 10;
    next = larger(larger(next, sub->tolerance / TOLERANCE_PER_MU) * sub->units.f, least);
    if (next > 0.99 * barrier->mu) return 0;
    barrier->mu = next;
    filter_clear(&barrier->filter);
    return 1;
}

InnerOutcome barrier_solve(Barrier *barrier) {
    Subproblem *sub = barrier->sub;
    filter_clear(&barrier->filter);
    lower_mu(barrier);
    double least = HUGE_VAL;
    for (long k = 0, idle = 0;; k++, sub->iterations++) {
        if (k) try_magical_step(barrier);
        if (sub->watch->halt || measure(barrier)) return INNER_HALTED;
        double error = linearize(barrier);
        while (error <= TOLERANCE_PER_MU * barrier->mu / sub->units.f && lower_mu(barrier)) error = linearize(barrier);
        TRACE("  barrier %ld f=%.12g mu %.1e error %.1e dual %.1e infeas %.1e |y| %.1e verdict %d facts %ld\n", k, sub->point.f, barrier->mu / sub->units.f, error, sub->residuals.stationarity, sub->residuals.infeasibility, sub->residuals.multiplier_size, sub->residuals.verdict, kkt_factorizations(sub->kkt));
        if (sub->residuals.verdict == VERDICT_SOLVED || error <= sub->tolerance) return INNER_CONVERGED;
        if (subproblem_ran_off(sub, sub->point.f)) return INNER_RAN_OFF;
        if (k >= sub->iteration_limit) return INNER_EXHAUSTED;
        if (error < 0.9 * least) idle = 0;
        least = smaller(least, error);
        double before = sub->point.f, alpha = find_step(barrier, 0) ? line_search(barrier) : 0;
        if (sub->watch->halt) return INNER_HALTED;
        barrier->short_steps = alpha < TUNE(short, 1e-3) ? barrier->short_steps + 1 : 0;
        int feasible = vector_max_norm(sub->model->m, barrier->residual) == 0 || sub->residuals.infeasibility <= TUNE(jamfeas, 1e-8);
        if (alpha == 0 || barrier->short_steps > TUNE(shorts, 10)) return feasible ? INNER_STALLED : INNER_JAMMED;
        idle += fabs(sub->point.f - before) <= 10 * subproblem_rounding(sub) && error < 1e-4;
        if (idle > 5) return measure(barrier) ? INNER_HALTED : INNER_STALLED;
    }
}
