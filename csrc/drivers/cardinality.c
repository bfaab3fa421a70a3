/* Cardinality: either treatment proposes a support, the smooth problem on that support gives a
 * point with exact zeros, and exchanges of one or two entries then look for a better support.
 * The relaxation is that of Burdakov, Kanzow and Schwartz (2016). Only points that obey the
 * cardinality are shown to the user or returned. */
#include "base/vector.h"
#include "drivers/drivers.h"
#include "drivers/sparsity.h"
#include "outer/loop.h"
#include "outer/report.h"
#include "verdict/measure.h"

/* A new support must gain the first share of f, and the second of its scale. */
static const double CLEAR_DESCENT = 1e-7, LEAST_DESCENT = 1e-10;

typedef struct {
    Outer *outer;
    Subproblem *sub;
    Nlp *nlp;
    SparseSet set;
    Ranked *entering, *leaving;
    unsigned char *support, *kept; /* n: being tried, and the incumbent's */
    double *x;
    Snapshot incumbent, relaxed;
    Status status; /* of the incumbent */
    double budget; /* exchanges that may still be tried */
} SupportSearch;

/* Leaves the selectors and their rows out of the problem. */
static void drop_selectors(SupportSearch *search) {
    Nlp *nlp = search->nlp;
    const Reformulation *form = &nlp->form;
    nlp_restore_limits(nlp);
    if (form->selector_row < 0) return;
    vector_fill(search->set.n, 0, nlp->upper + form->selector_column);
    vector_fill(search->set.n + 1, -HUGE_VAL, nlp->row_lower + form->selector_row);
    vector_fill(search->set.n + 1, HUGE_VAL, nlp->row_upper + form->selector_row);
}

static void restrict_to(SupportSearch *search, const unsigned char *support) {
    drop_selectors(search);
    gate_forget_lowest(&search->nlp->gate);
    for (int j = 0; j < search->set.n; j++)
        if (!support[j]) search->nlp->lower[j] = search->nlp->upper[j] = 0;
}

/* The support of the projection of x, which is left in search->x. */
static void take_support(SupportSearch *search, const double *x) {
    vector_copy(search->nlp->n, x, search->x);
    sparse_set_project(search->x, &search->set);
    for (int place = 0; place < search->set.n; place++)
        search->support[search->set.ranking[place].index] = place < search->set.k;
}

static int improves(const SupportSearch *search, Status status) {
    const Snapshot *best = &search->sub->best, *old = &search->incumbent;
    if (!best->filled || !old->filled) return best->filled;
    if ((status == STATUS_SOLVED) != (search->status == STATUS_SOLVED))
        return status == STATUS_SOLVED;
    double margin =
        CLEAR_DESCENT * fabs(old->point.f) + LEAST_DESCENT * objective_gradient_floor(search->sub);
    return status == STATUS_SOLVED
               ? best->point.f < old->point.f - margin
               : snapshot_is_beaten(old, best->point.f + margin, &best->residuals);
}

static void adopt(SupportSearch *search, Status status) {
    snapshot_copy(search->nlp, &search->sub->best, &search->incumbent);
    memcpy(search->kept, search->support, search->set.n);
    search->status = status;
}

/* Shows the incumbent as an outer iteration. */
static void announce(SupportSearch *search) {
    Outer *outer = search->outer;
    if (search->sub->watch->halted || snapshot_restore(search->sub, &search->incumbent)) return;
    outer->quiet = 0;
    outer->iteration++;
    report_iteration(outer);
    outer->quiet = 1;
}

static int may_go_on(const SupportSearch *search) {
    return !search->sub->watch->halted &&
           search->outer->iteration < search->sub->options->maxiter &&
           search->status != STATUS_UNBOUNDED;
}

/* Solves on `support` from search->x. Returns whether that gave a new incumbent. */
static int try_support(SupportSearch *search, const double *y) {
    restrict_to(search, search->support);
    Start start = {search->x,
                   y,
                   NULL,
                   .keep_scaling = y != NULL,
                   .only_once = 1,
                   .is_provisional = 1,
                   .purpose = "support"};
    Status status = complementarity_solve(search->outer, &start);
    if (!improves(search, status)) return 0;
    adopt(search, status);
    announce(search);
    return 1;
}

/* Each treatment starts from the solution without the cardinality. */
static void propose_by_projection(SupportSearch *search) {
    Nlp *nlp = search->nlp;
    drop_selectors(search);
    nlp->project = sparse_set_project;
    nlp->project_context = &search->set;
    attempts_solve(search->outer,
                   &(Start){.x = search->relaxed.point.x, .only_once = 1, .is_provisional = 1});
}

static void propose_by_relaxation(SupportSearch *search) {
    Nlp *nlp = search->nlp;
    nlp_restore_limits(nlp);
    take_support(search, search->relaxed.point.x);
    vector_copy(search->set.n, search->relaxed.point.x, search->x);
    for (int j = 0; j < search->set.n; j++)
        search->x[nlp->form.selector_column + j] = !search->support[j];
    attempts_solve(search->outer, &(Start){.x = search->x, .only_once = 1, .is_provisional = 1});
}

/* Ranks the entries off the support by the descent that their multipliers promise, and those on it
 * from the smallest up. */
static void rank_exchanges(SupportSearch *search, int *entering, int *leaving) {
    const SparseSet *set = &search->set;
    const Snapshot *at = &search->incumbent;
    *entering = *leaving = 0;
    for (int j = 0; j < set->n; j++) {
        double z = at->z[j], promise = larger(set->upper[j] > 0 ? z : -HUGE_VAL,
                                              set->lower[j] < 0 ? -z : -HUGE_VAL);
        if (!search->kept[j] && set->lower[j] < set->upper[j])
            search->entering[(*entering)++] = (Ranked){isnan(z) ? 0 : promise, j};
        if (search->kept[j] && !sparse_set_excludes_zero(set, j))
            search->leaving[(*leaving)++] = (Ranked){-fabs(at->point.x[j]), j};
    }
    rank_by_score(*entering, search->entering);
    rank_by_score(*leaving, search->leaving);
}

/* Swaps the entries of the given ranks, one pair or two. */
static int try_exchange(SupportSearch *search, int pairs, const int *in_ranks,
                        const int *out_ranks) {
    const Snapshot *at = &search->incumbent;
    if (search->budget-- <= 0 || !may_go_on(search)) return 0;
    memcpy(search->support, search->kept, search->set.n);
    vector_copy(search->nlp->n, at->point.x, search->x);
    for (int k = 0; k < pairs; k++) {
        int in = search->entering[in_ranks[k]].index, out = search->leaving[out_ranks[k]].index;
        search->support[in] = 1;
        search->support[out] = 0;
        search->x[in] = copysign(at->point.x[out], search->set.lower[in] < 0 ? at->z[in] : 1);
        search->x[out] = 0;
    }
    return try_support(search, search->status == STATUS_SOLVED ? at->y : NULL);
}

static int may_exchange(const SupportSearch *search) {
    return search->budget > 0 && may_go_on(search);
}

/* Tries the second pair of a double exchange, among the ranks below those of the first. */
static int find_second_pair(SupportSearch *search, int *in, int *out) {
    for (out[1] = 0; out[1] < out[0]; out[1]++)
        for (in[1] = 0; in[1] < in[0] && may_exchange(search); in[1]++)
            if (try_exchange(search, 2, in, out)) return 1;
    return 0;
}

/* Tries exchanges in the order of the sum of their ranks, until one improves. */
static int find_exchange(SupportSearch *search, int pairs) {
    int entering, leaving, in[2], out[2];
    if (!search->incumbent.filled) return 0;
    rank_exchanges(search, &entering, &leaving);
    for (int sum = 0; sum < entering + leaving - 1 && may_exchange(search); sum++) {
        for (out[0] = sum < entering ? 0 : sum - entering + 1; out[0] <= sum && out[0] < leaving;
             out[0]++) {
            in[0] = sum - out[0];
            if (pairs == 1 ? try_exchange(search, 1, in, out) : find_second_pair(search, in, out))
                return 1;
        }
    }
    return 0;
}

static int count_nonzeros(const SupportSearch *search, const double *x) {
    int count = 0;
    for (int j = 0; j < search->set.n; j++) count += x[j] != 0;
    return count;
}

static void search_supports(SupportSearch *search, const Start *start) {
    Subproblem *sub = search->sub;
    int treatment = sub->options->cardinality;
    search->budget = sub->options->max_exchanges;
    if (start->y) try_support(search, start->y);
    if (search->status != STATUS_SOLVED && may_go_on(search)) {
        drop_selectors(search);
        Status status = complementarity_solve(
            search->outer, &(Start){.x = start->x, .only_once = 1, .is_provisional = 1});
        if (!sub->best.filled) return;
        if (status != STATUS_UNBOUNDED) snapshot_copy(search->nlp, &sub->best, &search->relaxed);
        int is_sparse =
            status == STATUS_SOLVED && count_nonzeros(search, sub->best.point.x) <= search->set.k;
        take_support(search, search->relaxed.point.x);
        if (may_go_on(search) && (is_sparse || treatment == CARDINALITY_AUTO))
            try_support(search, NULL);
        if (is_sparse || !may_go_on(search)) return;
        if (treatment == CARDINALITY_RELAXATION)
            propose_by_relaxation(search);
        else
            propose_by_projection(search);
        take_support(search, sub->best.filled ? sub->best.point.x : search->relaxed.point.x);
        if (may_go_on(search)) try_support(search, NULL);
    }
    while (find_exchange(search, 1) || find_exchange(search, 2)) continue;
}

/* The second-order solve on the support. On it, M-stationarity is the KKT condition. */
static Status conclude(SupportSearch *search) {
    Subproblem *sub = search->sub;
    const Snapshot *at = &search->incumbent;
    restrict_to(search, search->kept);
    sub->goal.second_order = subproblem_has_derivatives(sub);
    Start start = {at->point.x, search->status == STATUS_SOLVED ? at->y : NULL, NULL,
                   .keep_scaling = search->status == STATUS_SOLVED, .purpose = "support"};
    Status status = complementarity_solve(search->outer, &start);
    if (sub->best.filled && (status == STATUS_SOLVED || search->status != STATUS_SOLVED ||
                             attempts_overturned_start(search->outer, status))) {
        snapshot_copy(search->nlp, &sub->best, &search->incumbent);
        search->status = status;
    }
    if (search->status == STATUS_SOLVED && !search->nlp->problem->pair_count &&
        subproblem_has_derivatives(sub))
        search->outer->findings.stationarity = 'M';
    return search->status;
}

static Status solve(SupportSearch *search, const Start *start) {
    Outer *outer = search->outer;
    Subproblem *sub = search->sub;
    /* The start's arrays are the subproblem's own, which the first solve overwrites. */
    Start given = {.x = search->relaxed.point.x, .y = start->y ? search->relaxed.y : NULL};
    vector_copy(search->nlp->n, start->x, search->relaxed.point.x);
    if (start->y) vector_copy(search->nlp->m, start->y, search->relaxed.y);
    take_support(search, start->x);
    restrict_to(search, search->support);
    /* Zeros outside a function's domain are no reason to stop. */
    start_begin(outer, &(Start){.x = search->x, .is_first = 1});
    if (sub->best.filled) adopt(search, STATUS_STALLED);
    if (sub->watch->halted) return sub->watch->status;
    outer->quiet = 1;
    sub->goal.second_order = 0;
    search_supports(search, &given);
    if (!search->incumbent.filled) {
        sub->best.filled = 0;
        return watch_status_or(sub->watch, STATUS_EVALUATION_ERROR);
    }
    Status status = search->status == STATUS_UNBOUNDED ? STATUS_UNBOUNDED
                    : may_go_on(search)                ? conclude(search)
                                                       : STATUS_ITERATION_LIMIT;
    snapshot_copy(search->nlp, &search->incumbent, &sub->best);
    return watch_status_or(sub->watch, status);
}

Status cardinality_solve(Outer *outer, const Start *start) {
    Nlp *nlp = outer->sub.nlp;
    const Problem *problem = nlp->problem;
    int n = problem->n;
    Pool pool = EMPTY_POOL;
    SupportSearch search = {
        .outer = outer, .sub = &outer->sub, .nlp = nlp, .status = STATUS_STALLED};
    search.set = (SparseSet){n, problem->cardinality, problem->lower, problem->upper,
                             pool_take(&pool, n, sizeof(Ranked))};
    search.entering = pool_take(&pool, n, sizeof(Ranked));
    search.leaving = pool_take(&pool, n, sizeof(Ranked));
    search.support = pool_take(&pool, n, 1);
    search.kept = pool_take(&pool, n, 1);
    search.x = pool_doubles(&pool, nlp->n);
    search.incumbent = snapshot_create(&pool, nlp);
    search.relaxed = snapshot_create(&pool, nlp);
    if (pool.failed) watch_out_of_memory(outer->sub.watch, "the cardinality constraint");
    Status status = pool.failed ? outer->sub.watch->status : solve(&search, start);
    nlp_restore_limits(nlp); /* the projection's context ends here */
    pool_free(&pool);
    return status;
}
