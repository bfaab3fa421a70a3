#include "strategy/attempts.h"

#include "base/sizes.h"
#include "inner/equations/equations.h"
#include "inner/sqp/sqp.h"
#include "outer/loop.h"
#include "outer/report.h"
#include "strategy/choice.h"
#include "strategy/violation.h"
#include "verdict/judge.h"
#include "verdict/measure.h"

/* Subproblems that may fail: while other attempts are left, in the last, and along a valley. */
enum { PATIENCE = 3, LAST_PATIENCE = 8, VALLEY_PATIENCE = 200 };
/* A run that failed is judged by its lowest point, if the scaled error is this small there. */
static const double NEAR_SOLUTION = 1e-3;
/* Runs that go on from a point that refuted a solution, over all the attempts. */
enum { MAX_RESUMPTIONS = 20 };

/* All the retries together get this many times the work of the first attempt, and that of so many
 * steps. */
static const double RETRY_SHARE = 20, RETRY_STEPS = 1000;
/* They end when two solvers stop within this share of the variables' sizes of each other. */
static const double SAME_POINT = 1e-5;

/* What decides whether a retry applies. */
typedef struct {
    const Outer *outer;
    const InnerSolver *first;
    int was_warm, may_switch;
} Situation;

typedef enum {
    SAME_SOLVER,
    OTHER_SOLVER,
    INTERIOR_SOLVER,
    BOUNDARY_SOLVER /* GENCAN, if there is a choice */
} SolverRole;

/* What else a retry changes. */
typedef enum { NOTHING, OWN_UNITS, SMALL_RHO, LARGE_RHO } Change;

typedef struct {
    int (*applies)(const Situation *situation);
    SolverRole solver;
    Launch launch;
    Change change;
    int patience;
} Retry;

static int was_warm(const Situation *s) {
    return s->was_warm;
}

static int was_equilibrated(const Situation *s) {
    return s->outer->sub.scales.fitted[0] > 0;
}

static int may_switch(const Situation *s) {
    return s->may_switch;
}

static int has_penalized_rows(const Situation *s) {
    return s->outer->sub.nlp->m && !s->outer->sub.penalty.is_barrier;
}

/* GENCAN crawls through the many active sets of such a problem, so it waits its turn. */
static int is_large_interior(const Situation *s) {
    return has_penalized_rows(s) && s->first->on_boundary && s->outer->sub.nlp->n > SMALL_ORDER;
}

static int has_rows_for_interior(const Situation *s) {
    return has_penalized_rows(s) && (s->may_switch || s->first->on_boundary) &&
           !is_large_interior(s);
}

static int has_rows_for_boundary(const Situation *s) {
    return has_penalized_rows(s) && (s->may_switch || !s->first->on_boundary);
}

/* A long, curved valley defeats every attempt that is in a hurry. */
static int was_descending(const Situation *s) {
    return s->outer->was_descending && residuals_are_nearly_feasible(&s->outer->sub.best.residuals);
}

/* After a failure, each that applies is tried in turn. */
/* clang-format off */
static const Retry RETRIES[] = {
    {was_warm,              SAME_SOLVER,     FROM_ORIGIN,   NOTHING,   PATIENCE},
    {was_equilibrated,      SAME_SOLVER,     FROM_ORIGIN,   OWN_UNITS, PATIENCE},
    {is_large_interior,     INTERIOR_SOLVER, FROM_NEARBY,   SMALL_RHO, PATIENCE},
    {may_switch,            OTHER_SOLVER,    FROM_ORIGIN,   NOTHING,   PATIENCE},
    {has_rows_for_interior, INTERIOR_SOLVER, FROM_NEARBY,   SMALL_RHO, PATIENCE},
    {has_rows_for_boundary, BOUNDARY_SOLVER, FROM_FEASIBLE, LARGE_RHO, LAST_PATIENCE},
    {was_descending,        BOUNDARY_SOLVER, FROM_BEST,     NOTHING,   VALLEY_PATIENCE},
};
/* clang-format on */

static const InnerSolver *solver_in_role(const Situation *s, SolverRole role) {
    if (role == SAME_SOLVER || !s->may_switch) return s->first;
    if (role == OTHER_SOLVER) return s->first->on_boundary ? &gencan_solver : &barrier_solver;
    return role == INTERIOR_SOLVER ? &barrier_solver : &gencan_solver;
}

/* A run may fail after it has passed a point that is as good as rounding allows. */
static Status judge_lowest(Outer *outer, Status status) {
    Subproblem *sub = &outer->sub;
    const Snapshot *lowest = subproblem_lowest(sub);
    if (!is_failure(status) || outer->was_refuted || !lowest->filled ||
        !subproblem_has_derivatives(sub))
        return status;
    if (lowest->residuals.verdict < VERDICT_STATIONARY && lowest->residuals.error > NEAR_SOLUTION)
        return status;
    if (snapshot_restore(sub, lowest) || measure_iterate(sub, KEEP_Z)) return sub->watch->status;
    ChallengeOutcome outcome = judge_iterate(&outer->judge);
    outer->was_refuted = outcome == CHALLENGE_REFUTED;
    return outcome == CHALLENGE_UPHELD ? STATUS_SOLVED : watch_status_or(sub->watch, status);
}

/* The barrier solver would go back to a saddle point, but it gets one more try if it only stopped
 * short. */
static Attempt resumption(const Outer *outer, int patience) {
    const InnerSolver *last = outer->inner.solver, *next = solver_on_boundary(last);
    if (last == &barrier_solver && !outer->resumptions &&
        outer->judge.claimed.residuals.verdict < VERDICT_STATIONARY)
        return (Attempt){last, FROM_HERE, .patience = patience};
    return (Attempt){next, FROM_LOWER, patience, .stiffening = next->stiffening};
}

/* Each refutation leads to another run from the lower point, for as long as those points get lower.
 */
static Status run_attempt(Outer *outer, Attempt attempt) {
    for (double last_f = HUGE_VAL;; outer->resumptions++) {
        outer->was_refuted = 0;
        Status status = judge_lowest(outer, launch_attempt(outer, &attempt));
        double f = outer->sub.now.point.f;
        if (!is_failure(status) || !outer->was_refuted || outer->resumptions >= MAX_RESUMPTIONS ||
            !(f < last_f))
            return status;
        attempt = resumption(outer, attempt.patience);
        last_f = f;
    }
}

/* Whether a failure is one that another attempt could mend. */
static int may_go_on(const Outer *outer, Status status) {
    return is_failure(status) && outer->kink < 0 && !subproblem_is_over_budget(&outer->sub);
}

static int came_back(const Outer *outer) {
    const Subproblem *sub = &outer->sub;
    for (int j = 0; j < sub->nlp->n; j++) {
        double x = sub->now.point.x[j];
        if (!(fabs(x - outer->last_end[j]) <= SAME_POINT * lengths_size(&sub->nlp->lengths, j, x)))
            return 0;
    }
    return residuals_are_nearly_feasible(&sub->now.residuals);
}

static Status retry(Outer *outer, const Situation *situation, Status status, double first_work) {
    Subproblem *sub = &outer->sub;
    const Retry *end = RETRIES + sizeof RETRIES / sizeof *RETRIES;
    double step_work = 2 + (sub->nlp->problem->blocks->function.jacobian ? 0 : sub->nlp->n);
    sub->goal.work_limit =
        subproblem_work(sub) + RETRY_SHARE * first_work + RETRY_STEPS * step_work;
    for (const Retry *r = RETRIES; r < end && may_go_on(outer, status); r++) {
        if (!r->applies(situation)) continue;
        const InnerSolver *solver = solver_in_role(situation, r->solver),
                          *last = outer->inner.solver;
        vector_copy(sub->nlp->n, sub->now.point.x, outer->last_end);
        status = run_attempt(
            outer, (Attempt){solver, r->launch, r->patience,
                             .stiffening = r->change == LARGE_RHO ? solver->stiffening : 1,
                             .is_degenerate = r->change == SMALL_RHO,
                             .has_own_units = r->change == OWN_UNITS});
        if (solver != last && came_back(outer)) break;
    }
    sub->goal.work_limit = HUGE_VAL;
    return status;
}

/* No feasible point was seen. Either the least violation leads to one, or it is the answer. */
static Status settle_infeasibility(Outer *outer, const InnerSolver *first, int may_retry) {
    Subproblem *sub = &outer->sub;
    Status status = violation_examine(outer);
    if (sub->watch->halted || !sub->lowest.filled || !may_retry) return status;
    vector_copy(sub->nlp->n, sub->lowest.point.x, outer->origin);
    outer->origin_f = sub->lowest.point.f;
    status = run_attempt(
        outer, (Attempt){first, FROM_ORIGIN, LAST_PATIENCE, .stiffening = first->stiffening});
    return status == STATUS_INFEASIBLE ? STATUS_STALLED : status;
}

/* Near a solution, Newton steps on the KKT system are all that it takes. */
static Status solve_warm(Outer *outer, const InnerSolver *solver) {
    Subproblem *sub = &outer->sub;
    const Residuals *r = &sub->now.residuals;
    int steps = solver->finish.warm_model_steps;
    if (outer_use_inner(outer, solver)) return sub->watch->status;
    int finishes = steps && sub->options->newton_finish && !method_has_no_shifts(sub->options);
    if (finishes && r->verdict < VERDICT_STATIONARY && !loop_is_out_of_iterations(outer) &&
        finish_run(&outer->finish, steps, 0)) {
        outer->iteration += !outer->quiet;
        report_iteration(outer);
    }
    if (sub->watch->halted) return sub->watch->status;
    if (r->verdict >= VERDICT_STATIONARY) solver = solver_on_boundary(solver);
    return run_attempt(outer, (Attempt){solver, FROM_HERE, .patience = PATIENCE});
}

static void forget_derivatives(Subproblem *sub) {
    curvature_reset(&sub->newton.curvature);
    differences_reset(&sub->nlp->differences);
    noise_forget(&sub->nlp->noise);
}

/* SQP goes first where it suits. GENCAN goes on from where it stops, unless it has lost its way. */
static Status solve_cold(Outer *outer, const InnerSolver *solver, int switches) {
    Subproblem *sub = &outer->sub;
    const Residuals *r = &sub->now.residuals;
    const Nlp *nlp = sub->nlp;
    Attempt attempt = {solver, FROM_ORIGIN, switches ? PATIENCE : LAST_PATIENCE,
                       .may_hand_over = switches && !nlp->m && nlp->n > SMALL_ORDER};
    if (switches && strategy_opens_with_sqp(outer, solver)) {
        Status status =
            run_attempt(outer, (Attempt){&sqp_solver, FROM_ORIGIN, .patience = PATIENCE});
        if (!may_go_on(outer, status)) return status;
        if (residuals_are_nearly_feasible(&sub->best.residuals) &&
            r->infeasibility < SQP_INFEASIBILITY && r->multiplier_size < HUGE_MULTIPLIER)
            attempt.launch = FROM_BEST;
        else
            forget_derivatives(sub);
    }
    return run_attempt(outer, attempt);
}

/* A run that is cut short returns an infeasible iterate if that has come more than twice as far as
 * the best feasible one. */
static void keep_progress(Outer *outer) {
    Subproblem *sub = &outer->sub;
    double f = sub->best.point.f;
    if (f - sub->priced_f > fabs(outer->origin_f - f))
        snapshot_copy(sub->nlp, &sub->furthest, &sub->best);
}

int attempts_came_close(const Outer *outer) {
    const Subproblem *sub = &outer->sub;
    const Residuals *r = &sub->now.residuals;
    return outer->judge.is_provisional && residuals_are_nearly_feasible(r) &&
           r->error <= NEARLY_FEASIBLE * sub->options->tol_optimality;
}

int attempts_overturned_start(const Outer *outer, Status status) {
    return status == STATUS_UNBOUNDED || outer->resumptions > 0;
}

/* The solver that suits the problem, and then the retries. */
static Status solve_in_turn(Outer *outer, const Start *start) {
    Subproblem *sub = &outer->sub;
    const InnerSolver *first = strategy_choose(outer);
    if (sub->watch->halted) return sub->watch->status;
    Situation situation = {outer, first, start->y != NULL, strategy_may_switch(outer)};
    int retries = sub->options->adaptive && !start->only_once;
    double earlier_work = subproblem_work(sub);
    Status status = start->y || sub->now.residuals.verdict == VERDICT_CONVERGED
                        ? solve_warm(outer, first)
                        : solve_cold(outer, first, retries && situation.may_switch);
    if (retries && !attempts_came_close(outer))
        status = retry(outer, &situation, status, subproblem_work(sub) - earlier_work);
    if (is_failure(status) && subproblem_lowest(sub)->filled) return STATUS_STALLED;
    return is_failure(status) && !start->only_once && !attempts_came_close(outer)
               ? settle_infeasibility(outer, first, retries)
               : status;
}

Status attempts_solve(Outer *outer, const Start *start) {
    Subproblem *sub = &outer->sub;
    Status status = STATUS_STALLED;
    outer->was_descending = outer->resumptions = 0;
    outer->kink = -1;
    if (launch_begin(outer, start)) return watch_status_or(sub->watch, STATUS_EVALUATION_ERROR);

    outer->findings = NO_FINDINGS;
    if (!start->y && sub->now.residuals.verdict < VERDICT_FEASIBLE &&
        strategy_opens_with_equations(outer))
        status = run_attempt(outer, (Attempt){&equations_solver, FROM_ORIGIN, .patience = 1});
    if (is_failure(status)) status = solve_in_turn(outer, start);
    if (is_limit(watch_status_or(sub->watch, status))) keep_progress(outer);
    outer->findings.multipliers_diverge =
        status == STATUS_SOLVED && measure_multipliers_diverge(sub);
    return status;
}
