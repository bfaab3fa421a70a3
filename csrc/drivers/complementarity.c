/* Complementarity: a solve with either treatment finds a branch, on which each pair has one side at
 * zero. The smooth problem on that branch gives an exact point and the MPCC multipliers; where a
 * pair has both sides at zero, they show whether the other branch leads further down. */
#include "base/vector.h"
#include "drivers/drivers.h"
#include "outer/loop.h"
#include "verdict/measure.h"

/* On a branch, a scaled side below the first is zero, and so is a scaled multiplier below the
 * second. */
static const double ZERO_SIDE = 1e-7, ZERO_MULTIPLIER = 1e-6;
/* Shares of the objective: what a change of branch may lose, and what counts as descent. */
static const double ROUNDING_RISE = 1e-9, CLEAR_DESCENT = 1e-7;
/* Changes of branch: in all, and in a row without descent, as happens with dependent rows. */
enum { MAX_SWITCHES = 50, MAX_IDLE_SWITCHES = 2 };

typedef struct {
    Outer *outer;
    Subproblem *sub;
    Nlp *nlp;
    const Pair *pairs;
    int count;
    Snapshot incumbent;
    Status status;    /* of the incumbent */
    double zero_side; /* a scaled side below this counts as zero there */
    Findings findings;
    int is_provisional; /* see Start */
} Mpcc;

typedef enum { SIDE_ZERO, SIDE_NONNEGATIVE, SIDE_FREE } SideLimit;

static void limit_side(Nlp *nlp, int row, SideLimit side) {
    nlp->row_lower[row] = side == SIDE_FREE ? -HUGE_VAL : 0;
    nlp->row_upper[row] = side == SIDE_ZERO ? 0 : HUGE_VAL;
}

static void limit_pair(Nlp *nlp, Pair pair, SideLimit g, SideLimit h) {
    limit_side(nlp, pair.g, g);
    limit_side(nlp, pair.h, h);
}

/* Both sides of every pair are only nonnegative; the products count or do not. */
static void release_pairs(Mpcc *mpcc, int with_products) {
    int first = mpcc->nlp->form.product_row;
    for (int k = 0; k < mpcc->count; k++)
        limit_pair(mpcc->nlp, mpcc->pairs[k], SIDE_NONNEGATIVE, SIDE_NONNEGATIVE);
    if (first >= 0)
        vector_fill(mpcc->count, with_products ? 0 : HUGE_VAL, mpcc->nlp->row_upper + first);
}

static double side_value(const Mpcc *mpcc, const Snapshot *at, int row) {
    return at->point.c[row] / smaller(1, mpcc->sub->units.c[row]);
}

/* The scaled multiplier of a side, with the sign of Secchin's Definition 2.1, with small ones
 * rounded to zero. */
static double lambda(const Mpcc *mpcc, const double *y, int row) {
    double value = -y[row] * mpcc->sub->units.c[row] / mpcc->sub->units.f;
    return fabs(value) <= ZERO_MULTIPLIER ? 0 : value;
}

static int is_biactive(const Mpcc *mpcc, Pair pair) {
    return larger(side_value(mpcc, &mpcc->incumbent, pair.g),
                  side_value(mpcc, &mpcc->incumbent, pair.h)) <= mpcc->zero_side;
}

/* Takes the best snapshot as the incumbent if it is better, with its MPCC multipliers. */
static int adopt(Mpcc *mpcc, Status status, double allowance) {
    Snapshot *best = &mpcc->sub->best, *incumbent = &mpcc->incumbent;
    const Reformulation *form = &mpcc->nlp->form;
    if (!best->filled) return 0;
    if (incumbent->filled) {
        if (status != STATUS_SOLVED &&
            (mpcc->status == STATUS_SOLVED ||
             !snapshot_is_beaten(incumbent, best->point.f, &best->residuals)))
            return 0;
        if (mpcc->status == STATUS_SOLVED && best->point.f > incumbent->point.f + allowance)
            return 0;
    }
    snapshot_copy(mpcc->nlp, best, incumbent);
    reformulation_weights(form, best->point.c, best->y, incumbent->y);
    if (form->product_row >= 0) vector_fill(mpcc->count, 0, incumbent->y + form->product_row);
    mpcc->status = status;
    mpcc->findings = mpcc->outer->findings;
    return 1;
}

static Status solve_with_treatment(Mpcc *mpcc, const Start *start, int projected) {
    release_pairs(mpcc, !projected);
    mpcc->sub->penalty.projects_pairs = projected;
    Start provisional = *start;
    provisional.is_provisional = 1;
    Status status = attempts_solve(mpcc->outer, &provisional);
    mpcc->sub->penalty.projects_pairs = 0;
    adopt(mpcc, status, 0);
    return status;
}

/* Holds the smaller side of each pair at zero. Where both are zero, frees the one whose multiplier
 * promises more descent. Returns the number of such promises. */
static int choose_branch(Mpcc *mpcc) {
    const Snapshot *at = &mpcc->incumbent;
    int promises = 0;
    release_pairs(mpcc, 0);
    for (int k = 0; k < mpcc->count; k++) {
        Pair pair = mpcc->pairs[k];
        double g = lambda(mpcc, at->y, pair.g), h = lambda(mpcc, at->y, pair.h);
        int biactive = is_biactive(mpcc, pair);
        int g_is_zero = biactive ? g >= h
                                 : at->point.c[pair.g] / mpcc->sub->units.c[pair.g] <=
                                       at->point.c[pair.h] / mpcc->sub->units.c[pair.h];
        limit_side(mpcc->nlp, g_is_zero ? pair.g : pair.h, SIDE_ZERO);
        promises += biactive && smaller(g, h) < 0;
    }
    return promises;
}

static int solve_on_branch(Mpcc *mpcc, double allowance) {
    const Snapshot *at = &mpcc->incumbent;
    Start start = {at->point.x,        at->y,          at->z,
                   .keep_scaling = 1,  .only_once = 1, .is_provisional = mpcc->is_provisional,
                   .purpose = "branch"};
    int quiet = mpcc->outer->quiet;
    mpcc->outer->quiet = 1;
    Status status = attempts_solve(mpcc->outer, &start);
    mpcc->outer->quiet = quiet;
    if (status != STATUS_SOLVED && attempts_overturned_start(mpcc->outer, status)) {
        mpcc->incumbent.filled = 0;
        adopt(mpcc, status, 0);
    }
    return status == STATUS_SOLVED && adopt(mpcc, status, allowance);
}

static void descend_over_branches(Mpcc *mpcc) {
    const Snapshot *at = &mpcc->incumbent;
    double scale = larger(objective_gradient_floor(mpcc->sub), fabs(at->point.f));
    choose_branch(mpcc);
    /* Products within the tolerance let both sides reach its square root, which in small units can
     * gain any amount. */
    if (!solve_on_branch(mpcc, HUGE_VAL)) {
        mpcc->zero_side = sqrt(NEARLY_FEASIBLE * mpcc->sub->options->tol_feasibility);
        return;
    }
    for (int k = 0, idle = 0; k < MAX_SWITCHES && idle < MAX_IDLE_SWITCHES && choose_branch(mpcc);
         k++) {
        double before = at->point.f;
        if (!solve_on_branch(mpcc, ROUNDING_RISE * scale)) return;
        idle = at->point.f < before - CLEAR_DESCENT * scale ? 0 : idle + 1;
    }
}

/* The class that multipliers y give one pair with both sides at zero: 3 for S down to 0 for W. */
static int class_of_pair(const Mpcc *mpcc, const double *y, Pair pair) {
    double g = lambda(mpcc, y, pair.g), h = lambda(mpcc, y, pair.h);
    return g >= 0 && h >= 0 ? 3 : g * h == 0 ? 2 : g * h > 0 ? 1 : 0;
}

/* The class that y gives the incumbent; -1 if it puts a multiplier on a positive side. */
static int class_of(const Mpcc *mpcc, const double *y) {
    int class = 3;
    for (int k = 0; k < mpcc->count; k++) {
        Pair pair = mpcc->pairs[k];
        int positive =
            side_value(mpcc, &mpcc->incumbent, pair.g) > side_value(mpcc, &mpcc->incumbent, pair.h)
                ? pair.g
                : pair.h;
        int own = is_biactive(mpcc, pair)          ? class_of_pair(mpcc, y, pair)
                  : lambda(mpcc, y, positive) == 0 ? 3
                                                   : -1;
        if (own < class) class = own;
    }
    return class;
}

/* Looks for multipliers at the incumbent whose signs obey g and h on the pairs that are below class
 * `wanted`. Keeps them if they give a better class than `class`; returns the better of the two. */
static int seek_multipliers(Mpcc *mpcc, int class, int wanted, SideLimit g, SideLimit h) {
    Subproblem *sub = mpcc->sub;
    Snapshot *at = &mpcc->incumbent;
    if (class >= wanted || sub->watch->halted) return class;
    choose_branch(mpcc);
    for (int k = 0; k < mpcc->count; k++) {
        Pair pair = mpcc->pairs[k];
        if (!is_biactive(mpcc, pair)) continue;
        int own = class < 0 ? -1 : class_of_pair(mpcc, at->y, pair);
        if (own < wanted)
            limit_pair(mpcc->nlp, pair, g, h);
        else if (own == 3)
            limit_pair(mpcc->nlp, pair, SIDE_NONNEGATIVE, SIDE_NONNEGATIVE);
        else
            limit_pair(mpcc->nlp, pair, lambda(mpcc, at->y, pair.g) != 0 ? SIDE_ZERO : SIDE_FREE,
                       lambda(mpcc, at->y, pair.h) != 0 ? SIDE_ZERO : SIDE_FREE);
    }
    if (snapshot_restore(sub, at) || finish_estimate_multipliers(&mpcc->outer->finish) ||
        sub->now.residuals.verdict < VERDICT_STATIONARY)
        return class;
    int found = class_of(mpcc, sub->now.y);
    if (found <= class) return class;
    snapshot_store(sub, at);
    return found;
}

/* Multipliers need not be unique, so better ones are sought before settling for a weak class. */
static int classify(Mpcc *mpcc) {
    Subproblem *sub = mpcc->sub;
    int class = mpcc->status == STATUS_SOLVED ? class_of(mpcc, mpcc->incumbent.y) : -1;
    int feasible = residuals_are_nearly_feasible(&mpcc->incumbent.residuals);
    if (class < 3 && feasible && mpcc->status != STATUS_UNBOUNDED &&
        subproblem_has_derivatives(sub) && !mpcc->nlp->project &&
        !outer_use_inner(mpcc->outer, &gencan_solver)) {
        class = seek_multipliers(mpcc, class, 0, SIDE_ZERO, SIDE_ZERO);
        if (class >= 0)
            class = seek_multipliers(mpcc, class, 3, SIDE_NONNEGATIVE, SIDE_NONNEGATIVE);
        if (class >= 0) class = seek_multipliers(mpcc, class, 2, SIDE_ZERO, SIDE_FREE);
        if (class >= 0) class = seek_multipliers(mpcc, class, 2, SIDE_FREE, SIDE_ZERO);
    }
    return class < 0 || !subproblem_has_derivatives(sub) ? 0 : "WCMS"[class];
}

static Status solve(Mpcc *mpcc, const Start *start, double *x0) {
    Subproblem *sub = mpcc->sub;
    int treatment = sub->options->complementarity, second_order = sub->goal.second_order;
    vector_copy(mpcc->nlp->n, start->x, x0);
    /* A warm start's multipliers belong to a branch, and curvature is tested on the last one. */
    sub->goal.second_order = 0;
    Status status = solve_with_treatment(mpcc, start,
                                         treatment == COMPLEMENTARITY_PROJECTION ||
                                             (treatment == COMPLEMENTARITY_AUTO && start->y));
    if ((status == STATUS_STALLED || status == STATUS_INFEASIBLE) &&
        treatment == COMPLEMENTARITY_AUTO && !start->only_once)
        status =
            solve_with_treatment(mpcc, &(Start){.x = x0, .purpose = "other_treatment"}, !start->y);
    sub->goal.second_order = second_order;
    if (sub->watch->halted || !mpcc->incumbent.filled || status == STATUS_UNBOUNDED) return status;
    if (status != STATUS_ITERATION_LIMIT) descend_over_branches(mpcc);
    int stationarity = classify(mpcc);
    snapshot_copy(mpcc->nlp, &mpcc->incumbent, &sub->best);
    mpcc->outer->findings = mpcc->findings;
    mpcc->outer->findings.stationarity = stationarity;
    return sub->watch->halted                 ? sub->watch->status
           : status == STATUS_ITERATION_LIMIT ? status
                                              : mpcc->status;
}

Status complementarity_solve(Outer *outer, const Start *start) {
    Nlp *nlp = outer->sub.nlp;
    if (!nlp->problem->pair_count) return attempts_solve(outer, start);
    Pool pool = EMPTY_POOL;
    Mpcc mpcc = {outer,
                 &outer->sub,
                 nlp,
                 nlp->problem->pairs,
                 nlp->problem->pair_count,
                 snapshot_create(&pool, nlp),
                 STATUS_STALLED,
                 ZERO_SIDE,
                 outer->findings,
                 start->is_provisional};
    double *x0 = pool_doubles(&pool, nlp->n);
    if (pool.failed) watch_out_of_memory(outer->sub.watch, "the complementarity pairs");
    Status status = pool.failed ? outer->sub.watch->status : solve(&mpcc, start, x0);
    pool_free(&pool);
    return status;
}
