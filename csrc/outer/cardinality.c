/* Cardinality: either treatment proposes a support, the smooth problem on that support gives a
 * point with exact zeros, and exchanges of one or two entries then look for a better support.
 * Only points that obey the cardinality are shown to the user or returned. */
#include "base/vector.h"
#include "inner/optimality.h"
#include "outer/drivers.h"
#include "outer/loop.h"
#include "outer/report.h"
#include "outer/sparsity.h"

typedef struct {
    Outer *outer;
    Subproblem *sub;
    Model *model;
    SparseSet set;
    Ranked *entering, *leaving;
    unsigned char *support, *kept; /* n: being tried, and the incumbent's */
    double *x;
    Record incumbent, relaxed;
    int status;    /* of the incumbent */
    double budget; /* exchanges that may still be tried */
} Search;

/* Leaves the selectors and their rows out of the problem. */
static void drop_selectors(Search *search) {
    Model *model = search->model;
    const Reformulation *form = &model->form;
    model_restore_limits(model);
    if (form->selector_row < 0) return;
    vector_fill(search->set.n, 0, model->upper + form->selector_column);
    vector_fill(search->set.n + 1, -HUGE_VAL, model->row_lower + form->selector_row);
    vector_fill(search->set.n + 1, HUGE_VAL, model->row_upper + form->selector_row);
}

static void restrict_to(Search *search, const unsigned char *support) {
    drop_selectors(search);
    for (int j = 0; j < search->set.n; j++)
        if (!support[j]) search->model->lower[j] = search->model->upper[j] = 0;
}

/* The support of the projection of x, which is left in search->x. */
static void take_support(Search *search, const double *x) {
    vector_copy(search->model->n, x, search->x);
    sparse_set_project(search->x, &search->set);
    for (int place = 0; place < search->set.n; place++)
        search->support[search->set.ranking[place].index] = place < search->set.k;
}

static int improves(const Search *search, int status) {
    const Record *best = &search->sub->best, *old = &search->incumbent;
    if (!best->filled || !old->filled) return best->filled;
    if ((status == CAL_SOLVED) != (search->status == CAL_SOLVED)) return status == CAL_SOLVED;
    double margin = 1e-7 * fabs(old->point.f) + 1e-10 * optimality_gradient_floor(search->sub);
    return status == CAL_SOLVED ? best->point.f < old->point.f - margin
                                : record_is_beaten(old, search->sub->options,
                                                   best->point.f + margin, &best->residuals);
}

static void adopt(Search *search, int status) {
    record_copy(search->model, &search->sub->best, &search->incumbent);
    memcpy(search->kept, search->support, search->set.n);
    search->status = status;
}

/* Shows the incumbent as an outer iteration. */
static void announce(Search *search) {
    Outer *outer = search->outer;
    if (search->sub->watch->halt || record_restore(search->sub, &search->incumbent)) return;
    outer->quiet = 0;
    outer->iteration++;
    report_iteration(outer);
    outer->quiet = 1;
}

static int may_go_on(const Search *search) {
    return !search->sub->watch->halt && search->outer->iteration < search->sub->options->maxiter &&
           search->status != CAL_UNBOUNDED;
}

/* Solves on `support` from search->x. Returns whether that gave a new incumbent. */
static int try_support(Search *search, const double *y, int persistent) {
    restrict_to(search, search->support);
    Start start = {search->x, y, NULL, .keep_scaling = y != NULL, .only_once = !persistent};
    int status = complementarity_solve(search->outer, &start);
    if (!improves(search, status)) return 0;
    adopt(search, status);
    announce(search);
    return 1;
}

/* Each treatment starts from the solution without the cardinality. */
static void propose_by_projection(Search *search) {
    Model *model = search->model;
    drop_selectors(search);
    model->project = sparse_set_project;
    model->project_context = &search->set;
    attempts_solve(search->outer, &(Start){.x = search->relaxed.point.x, .only_once = 1});
}

static void propose_by_relaxation(Search *search) {
    Model *model = search->model;
    model_restore_limits(model);
    take_support(search, search->relaxed.point.x);
    vector_copy(search->set.n, search->relaxed.point.x, search->x);
    for (int j = 0; j < search->set.n; j++)
        search->x[model->form.selector_column + j] = !search->support[j];
    attempts_solve(search->outer, &(Start){.x = search->x, .only_once = 1});
}

/* Ranks the entries off the support by the descent that their multipliers promise, and those on it
 * from the smallest up. */
static void rank_exchanges(Search *search, int *entering, int *leaving) {
    const SparseSet *set = &search->set;
    const Record *at = &search->incumbent;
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
static int try_exchange(Search *search, int pairs, const int *in_ranks, const int *out_ranks) {
    const Record *at = &search->incumbent;
    if (search->budget-- <= 0 || !may_go_on(search)) return 0;
    memcpy(search->support, search->kept, search->set.n);
    vector_copy(search->model->n, at->point.x, search->x);
    for (int k = 0; k < pairs; k++) {
        int in = search->entering[in_ranks[k]].index, out = search->leaving[out_ranks[k]].index;
        search->support[in] = 1;
        search->support[out] = 0;
        search->x[in] = copysign(at->point.x[out], search->set.lower[in] < 0 ? at->z[in] : 1);
        search->x[out] = 0;
    }
    return try_support(search, search->status == CAL_SOLVED ? at->y : NULL, 0);
}

static int may_exchange(const Search *search) {
    return search->budget > 0 && may_go_on(search);
}

/* Tries the second pair of a double exchange, among the ranks below those of the first. */
static int find_second_pair(Search *search, int *in, int *out) {
    for (out[1] = 0; out[1] < out[0]; out[1]++)
        for (in[1] = 0; in[1] < in[0] && may_exchange(search); in[1]++)
            if (try_exchange(search, 2, in, out)) return 1;
    return 0;
}

/* Tries exchanges in the order of the sum of their ranks, until one improves. */
static int find_exchange(Search *search, int pairs) {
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

static int count_nonzeros(const Search *search, const double *x) {
    int count = 0;
    for (int j = 0; j < search->set.n; j++) count += x[j] != 0;
    return count;
}

static void search_supports(Search *search, const Start *start) {
    Subproblem *sub = search->sub;
    int treatment = sub->options->cardinality;
    search->budget = sub->options->max_exchanges;
    if (start->y) try_support(search, start->y, 0);
    if (search->status != CAL_SOLVED && may_go_on(search)) {
        drop_selectors(search);
        int status = complementarity_solve(search->outer, &(Start){.x = start->x, .only_once = 1});
        if (!sub->best.filled) return;
        if (status != CAL_UNBOUNDED) record_copy(search->model, &sub->best, &search->relaxed);
        int is_sparse =
            status == CAL_SOLVED && count_nonzeros(search, sub->best.point.x) <= search->set.k;
        take_support(search, search->relaxed.point.x);
        if (may_go_on(search) && (is_sparse || treatment == CARDINALITY_AUTO))
            try_support(search, NULL, 0);
        if (is_sparse || !may_go_on(search)) return;
        if (treatment == CARDINALITY_RELAXATION)
            propose_by_relaxation(search);
        else
            propose_by_projection(search);
        take_support(search, sub->best.filled ? sub->best.point.x : search->relaxed.point.x);
        if (may_go_on(search)) try_support(search, NULL, 0);
    }
    while (find_exchange(search, 1) || find_exchange(search, 2)) continue;
}

/* The second-order solve on the support. On it, M-stationarity is the KKT condition. */
static int conclude(Search *search) {
    Subproblem *sub = search->sub;
    const Record *at = &search->incumbent;
    restrict_to(search, search->kept);
    sub->second_order = 1;
    Start start = {at->point.x, search->status == CAL_SOLVED ? at->y : NULL, NULL,
                   .keep_scaling = search->status == CAL_SOLVED};
    int status = complementarity_solve(search->outer, &start);
    if (sub->best.filled && (status == CAL_SOLVED || search->status != CAL_SOLVED)) {
        record_copy(search->model, &sub->best, &search->incumbent);
        search->status = status;
    }
    if (search->status == CAL_SOLVED && !search->model->problem->pair_count &&
        !sub->derivative_free)
        search->outer->findings.stationarity = 'M';
    return search->status;
}

static int solve(Search *search, const Start *start) {
    Outer *outer = search->outer;
    Subproblem *sub = search->sub;
    /* The start's arrays are the subproblem's own, which the first solve overwrites. */
    Start given = {.x = search->relaxed.point.x, .y = start->y ? search->relaxed.y : NULL};
    vector_copy(search->model->n, start->x, search->relaxed.point.x);
    if (start->y) vector_copy(search->model->m, start->y, search->relaxed.y);
    take_support(search, start->x);
    restrict_to(search, search->support);
    int status = launch_begin(outer, &(Start){.x = search->x, .is_first = 1});
    if (sub->best.filled) adopt(search, CAL_STALLED);
    if (sub->watch->halt)
        return status; /* zeros outside a function's domain are no reason to stop */
    outer->quiet = 1;
    sub->second_order = 0;
    search_supports(search, &given);
    if (!search->incumbent.filled) {
        sub->best.filled = 0;
        return sub->watch->halt        ? sub->watch->halt
               : sub->options->maxiter ? CAL_EVALUATION_ERROR
                                       : status;
    }
    status = search->status == CAL_UNBOUNDED ? CAL_UNBOUNDED
             : may_go_on(search)             ? conclude(search)
                                             : CAL_ITERATION_LIMIT;
    record_copy(search->model, &search->incumbent, &sub->best);
    return sub->watch->halt ? sub->watch->halt : status;
}

int cardinality_solve(Outer *outer, const Start *start) {
    Model *model = outer->sub.model;
    const Problem *problem = model->problem;
    int n = problem->n;
    Pool pool = {NULL, 0};
    Search search = {.outer = outer, .sub = &outer->sub, .model = model, .status = CAL_STALLED};
    search.set = (SparseSet){n, problem->cardinality, problem->lower, problem->upper,
                             pool_take(&pool, n, sizeof(Ranked))};
    search.entering = pool_take(&pool, n, sizeof(Ranked));
    search.leaving = pool_take(&pool, n, sizeof(Ranked));
    search.support = pool_take(&pool, n, 1);
    search.kept = pool_take(&pool, n, 1);
    search.x = pool_doubles(&pool, model->n);
    search.incumbent = record_create(&pool, model);
    search.relaxed = record_create(&pool, model);
    int status = pool.failed ? watch_out_of_memory(outer->sub.watch, "the cardinality constraint")
                             : solve(&search, start);
    model_restore_limits(model); /* the projection's context ends here */
    pool_free(&pool);
    return status;
}
