#include "strategy/attempts.h"

#include <assert.h>

#include "inner/equations/equations.h"
#include "inner/sqp/sqp.h"
#include "outer/report.h"
#include "strategy/choice.h"
#include "strategy/ending.h"
#include "strategy/launch.h"
#include "verdict/measure.h"

/* Subproblems that may fail: while another solver is left to try, and when none is. */
enum { PATIENCE = 3, LAST_PATIENCE = 8 };
/* All the retries together get this many times the work of the other runs, and that of so many
 * steps. */
static const double RETRY_SHARE = 10, RETRY_STEPS = 1000;

/* One solve of the NLP. */
typedef struct {
    Outer *outer;
    const Start *start;
    Standing standing;
    RunId last;
    const InnerSolver *chosen; /* NULL until it is asked for */
    int is_warm, was_fitted, allows_retries;
    int resumptions;      /* runs from a lower point */
    double resumed_f;     /* where the last run began, if it was one of those */
    int is_retrying;      /* the run at hand draws on the budget */
    double earned, spent; /* the work of the runs that do not, and of those that do */
} Solve;

static const InnerSolver *chosen_solver(Solve *s) {
    if (!s->chosen) s->chosen = strategy_choose(s->outer);
    return s->chosen;
}

static int may_switch(Solve *s) {
    return chosen_solver(s) && s->allows_retries && strategy_may_switch(s->outer);
}

/* SQP may have lost its way, far from the best point. */
static int sqp_has_progressed(const Solve *s) {
    const Subproblem *sub = &s->outer->sub;
    const Residuals *r = &sub->now.residuals;
    return s->outer->inner.solver == &sqp_solver && s->chosen != &sqp_solver &&
           residuals_are_nearly_feasible(&sub->best.residuals) &&
           r->infeasibility < SQP_INFEASIBILITY && r->multiplier_size < HUGE_MULTIPLIER;
}

static int refutations_gain_little(const Solve *s) {
    const Subproblem *sub = &s->outer->sub;
    return s->resumptions >= PATIENCE && s->allows_retries &&
           s->resumed_f - sub->now.point.f <
               sqrt(sub->options->tol_optimality) * fabs(s->resumed_f);
}

static int has(void *context, Need need) {
    Solve *s = context;
    Outer *outer = s->outer;
    Subproblem *sub = &outer->sub;
    switch (need) {
    case NEEDS_FLAT_GROUND:
        return s->standing.reason == REASON_FLAT || refutations_gain_little(s);
    case NEEDS_FIRST_JAM:
        return s->last != RUN_SOFT_ROWS;
    case NEEDS_RETRIES:
        return s->allows_retries;
    case NEEDS_LOWER_POINT:
        return s->resumptions < MAX_RESUMPTIONS &&
               (s->last != RUN_LOWER_POINT || sub->now.point.f < s->resumed_f);
    case NEEDS_WARM_START:
        return s->is_warm;
    case NEEDS_COLD_START:
        return !s->is_warm || s->allows_retries;
    case NEEDS_EQUATIONS:
        return sub->now.residuals.verdict < VERDICT_FEASIBLE &&
               strategy_opens_with_equations(outer);
    case NEEDS_SECANTS:
        return !(s->standing.used >> RUN_COLD_START & 1) && may_switch(s) &&
               strategy_opens_with_sqp(outer, chosen_solver(s));
    case NEEDS_SQP_PROGRESS:
        return sqp_has_progressed(s);
    case NEEDS_FEASIBLE:
        return residuals_are_nearly_feasible(&sub->best.residuals) &&
               (s->standing.reason == REASON_CRAWLED || outer->inner.solver->on_boundary);
    case NEEDS_FITTED_UNITS:
        return s->was_fitted;
    case NEEDS_CHOICE:
        return may_switch(s);
    case NEEDS_ROWS:
        return sub->nlp->m && !sub->penalty.is_barrier;
    case NEEDS_OWN_HESSIANS:
        return sub->watch->offers.may_drop_hessians && !sub->nlp->has_gauss_newton &&
               !sub->nlp->ignores_hessians && subproblem_has_curvature(sub);
    case NEEDS_NO_FEASIBLE:
        return !subproblem_lowest(sub)->filled && !s->start->only_once;
    case NEEDS_SEARCH:
        return sub->watch->offers.search &&
               !(s->standing.reason == REASON_NOISE && sub->nlp->differences.is_noisy);
    }
    return 0;
}

static const InnerSolver *solver_of(Solve *s, SolverRole role) {
    const InnerSolver *last = s->outer->inner.solver;
    switch (role) {
    case SOLVER_CHOSEN:
        return chosen_solver(s);
    case SOLVER_OTHER:
        return chosen_solver(s)->on_boundary ? &gencan_solver : &barrier_solver;
    case SOLVER_GENCAN:
        return may_switch(s) ? &gencan_solver : chosen_solver(s);
    case SOLVER_LAST:
        return last;
    case SOLVER_BOUNDARY:
        return solver_on_boundary(last);
    case SOLVER_PENALTY:
        return solver_on_boundary(chosen_solver(s));
    case SOLVER_EQUATIONS:
        return &equations_solver;
    case SOLVER_SQP:
        return &sqp_solver;
    case SOLVER_SEARCH:
        break;
    }
    return &search_solver;
}

static double budget_left(const Solve *s) {
    const Nlp *nlp = s->outer->sub.nlp;
    double step_work = 2 + (nlp->problem->blocks->function.jacobian ? 0 : nlp->n);
    return RETRY_SHARE * s->earned + RETRY_STEPS * step_work - s->spent;
}

/* A Hessian is blind to kinks, or undefined there, and secants are not. */
static void drop_hessians(Solve *s) {
    Subproblem *sub = &s->outer->sub;
    if (s->standing.reason == REASON_BAD_HESSIAN) watch_resume(sub->watch);
    if (!sub->watch->halted) curvature_drop_hessians(&sub->newton.curvature, &sub->units);
    s->chosen = NULL;
}

static Reason make_run(Solve *s, RunId run) {
    Outer *outer = s->outer;
    Subproblem *sub = &outer->sub;
    const PlannedRun *row = plan_row(run);
    if (run == RUN_NO_HESSIANS) drop_hessians(s);
    if (run == RUN_LOWER_POINT) {
        s->resumptions++;
        s->resumed_f = sub->now.point.f;
    }
    if (sub->watch->halted) return outer_halt_reason(outer);
    int has_successor = run == RUN_EQUATIONS || may_switch(s);
    Attempt attempt = {solver_of(s, row->solver),
                       row->launch,
                       {has_successor ? PATIENCE : LAST_PATIENCE, run == RUN_PATIENCE},
                       .follows_another = s->standing.used != 0,
                       .may_hand_over = run == RUN_FEW_CALLS ||
                                        (run == RUN_COLD_START && has_successor && !sub->nlp->m)};
    sub->goal.work_limit = s->is_retrying ? subproblem_work(sub) + budget_left(s) : HUGE_VAL;
    Reason reason = sub->watch->halted ? REASON_STOPPED : launch_attempt(outer, &attempt);
    return sub->watch->halted ? outer_halt_reason(outer) : reason;
}

static void record(Outer *outer, const char *began, Reason reason) {
    const Subproblem *sub = &outer->sub;
    if (!buffer_reserve(&outer->records, 1, sizeof(RunRecord))) {
        watch_out_of_memory(sub->watch, "the list of attempts");
        return;
    }
    RunRecord *records = outer->records.data;
    RunRecord run = {outer->inner.solver ? outer->inner.solver->name : "", began,
                     reason_info(reason)->name, sub->iterations, sub->nlp->gate.evaluations};
    for (size_t k = 0; k < outer->records.used; k++) {
        run.steps -= records[k].steps;
        run.evaluations -= records[k].evaluations;
    }
    records[outer->records.used++] = run;
}

static void take_turn(Solve *s, RunId run) {
    Outer *outer = s->outer;
    const Subproblem *sub = &outer->sub;
    Standing *standing = &s->standing;
    const PlannedRun *row = plan_row(run);
    const char *began = !standing->used && s->start->purpose ? s->start->purpose : row->name;
    double f = sub->best.point.f, violation = sub->best.residuals.violation;
    double work = subproblem_work(sub);
    if (standing->used) report_attempt(outer, standing->reason, began);
    if (row->kind != KIND_SEQUEL) s->is_retrying = row->kind == KIND_RETRY;
    Reason reason = make_run(s, run);
    *(s->is_retrying ? &s->spent : &s->earned) += subproblem_work(sub) - work;
    record(outer, began, reason);
    if (!standing->used || sub->best.point.f != f || sub->best.residuals.violation != violation ||
        reason == REASON_KINK || reason == REASON_FLAT)
        outer->ending = reason;
    outer->was_refuted |= reason == REASON_REFUTED;
    standing->reason = reason;
    standing->used |= 1u << run;
    s->last = run;
    standing->may_retry = s->allows_retries && budget_left(s) > 0;
}

/* A solution stands unless the run after it ends at a lower one, or finds a far lower point. */
static void try_to_improve(Solve *s, RunId run) {
    Outer *outer = s->outer;
    Subproblem *sub = &outer->sub;
    Reason reason = s->standing.reason;
    DerivativeOrder order = sub->order;
    double margin = judge_clear_gap(sub);
    Pool pool = EMPTY_POOL;
    Snapshot solution = snapshot_create(&pool, sub->nlp);
    if (pool.failed) {
        watch_out_of_memory(sub->watch, "the search");
    } else {
        snapshot_copy(sub->nlp, &sub->best, &solution);
        take_turn(s, run);
    }
    int is_lower =
        !pool.failed &&
        sub->best.point.f < solution.point.f - (reason_is_success(s->standing.reason) ? 0 : margin);
    if (!is_lower && !sub->watch->error &&
        watch_status_or(sub->watch, STATUS_SOLVED) != STATUS_STOPPED) {
        watch_resume(sub->watch);
        snapshot_copy(sub->nlp, &solution, &sub->best);
        sub->order = order;
        s->standing.reason = reason;
    }
    pool_free(&pool);
}

Status attempts_solve(Outer *outer, const Start *start) {
    Subproblem *sub = &outer->sub;
    outer->was_refuted = 0;
    if (start_begin(outer, start)) return watch_status_or(sub->watch, STATUS_EVALUATION_ERROR);
    outer->findings = NO_FINDINGS;
    Solve s = {
        outer,
        start,
        .is_warm = start->y || sub->now.residuals.verdict == VERDICT_CONVERGED,
        .was_fitted = sub->scales.fitted[0] > 0,
        .allows_retries = sub->options->adaptive && !start->only_once,
    };
    s.standing = (Standing){REASON_NONE, 0, s.allows_retries, has, &s};
    for (RunId run; !sub->watch->error && (run = plan_next(&s.standing)) != RUN_NONE;) {
        if (reason_is_success(s.standing.reason))
            try_to_improve(&s, run);
        else
            take_turn(&s, run);
    }
    sub->goal.work_limit = HUGE_VAL;
    if (sub->watch->error) return sub->watch->status;
    Status status = watch_status_or(sub->watch, reason_info(s.standing.reason)->status);
    assert(sub->best.filled);
    assert(status != STATUS_INFEASIBLE || !sub->lowest.filled);
    if (is_limit(status)) ending_keep_progress(outer, status);
    outer->findings.multipliers_diverge =
        status == STATUS_SOLVED && measure_multipliers_diverge(sub);
    return status;
}
