/* Complementarity: a solve with either treatment finds a branch, on which each pair has one side at
 * zero. The smooth problem on that branch gives an exact point and the MPCC multipliers; where a
 * pair has both sides at zero, they show whether the other branch leads further down. */
#include "base/vector.h"
#include "inner/optimality.h"
#include "outer/drivers.h"
#include "outer/loop.h"

/* On a branch, a scaled side below the first is zero, and so is a scaled multiplier below the
 * second. */
static const double ZERO_SIDE = 1e-7, ZERO_MULTIPLIER = 1e-6;
/* Changes of branch: in all, and in a row without descent, as happens with dependent rows. */
enum { MAX_SWITCHES = 50, MAX_IDLE_SWITCHES = 2 };

typedef struct {
    Outer *outer;
    Subproblem *sub;
    Model *model;
    const Pair *pairs;
    int count;
    Record incumbent;
    int status;       /* of the incumbent */
    double zero_side; /* a scaled side below this counts as zero there */
    Findings findings;
} Mpcc;

typedef enum { SIDE_ZERO, SIDE_NONNEGATIVE, SIDE_FREE } Side;

static void limit_side(Model *model, int row, Side side) {
    model->row_lower[row] = side == SIDE_FREE ? -HUGE_VAL : 0;
    model->row_upper[row] = side == SIDE_ZERO ? 0 : HUGE_VAL;
}

static void limit_pair(Model *model, Pair pair, Side g, Side h) {
    limit_side(model, pair.g, g);
    limit_side(model, pair.h, h);
}

/* Both sides of every pair are only nonnegative; the products count or do not. */
static void release_pairs(Mpcc *mpcc, int with_products) {
    int first = mpcc->model->form.product_row;
    for (int k = 0; k < mpcc->count; k++)
        limit_pair(mpcc->model, mpcc->pairs[k], SIDE_NONNEGATIVE, SIDE_NONNEGATIVE);
    if (first >= 0)
        vector_fill(mpcc->count, with_products ? 0 : HUGE_VAL, mpcc->model->row_upper + first);
}

static double side_value(const Mpcc *mpcc, const Record *record, int row) {
    return record->point.c[row] / smaller(1, mpcc->sub->units.c[row]);
}

/* The scaled multiplier of a side, in the papers' sign, with small ones rounded to zero. */
static double lambda(const Mpcc *mpcc, const double *y, int row) {
    double value = -y[row] * mpcc->sub->units.c[row] / mpcc->sub->units.f;
    return fabs(value) <= ZERO_MULTIPLIER ? 0 : value;
}

static int is_biactive(const Mpcc *mpcc, Pair pair) {
    return larger(side_value(mpcc, &mpcc->incumbent, pair.g),
                  side_value(mpcc, &mpcc->incumbent, pair.h)) <= mpcc->zero_side;
}

/* Takes the best record as the incumbent if it is better, with its MPCC multipliers. */
static int adopt(Mpcc *mpcc, int status, double allowance) {
    Record *best = &mpcc->sub->best, *incumbent = &mpcc->incumbent;
    const Reformulation *form = &mpcc->model->form;
    if (!best->filled) return 0;
    if (incumbent->filled) {
        if (status != CAL_SOLVED &&
            (mpcc->status == CAL_SOLVED ||
             !record_is_beaten(incumbent, mpcc->sub->options, best->point.f, &best->residuals)))
            return 0;
        if (mpcc->status == CAL_SOLVED && best->point.f > incumbent->point.f + allowance) return 0;
    }
    record_copy(mpcc->model, best, incumbent);
    reformulation_weights(form, best->point.c, best->y, incumbent->y);
    if (form->product_row >= 0) vector_fill(mpcc->count, 0, incumbent->y + form->product_row);
    mpcc->status = status;
    mpcc->findings = mpcc->outer->findings;
    return 1;
}

static int solve_with_treatment(Mpcc *mpcc, const Start *start, int projected) {
    release_pairs(mpcc, !projected);
    mpcc->sub->penalty.projects_pairs = projected;
    int status = attempts_solve(mpcc->outer, start);
    mpcc->sub->penalty.projects_pairs = 0;
    adopt(mpcc, status, 0);
    return status;
}

/* Holds the smaller side of each pair at zero. Where both are zero, frees the one whose multiplier
 * promises more descent. Returns the number of such promises. */
static int choose_branch(Mpcc *mpcc) {
    const Record *at = &mpcc->incumbent;
    int promises = 0;
    release_pairs(mpcc, 0);
    for (int k = 0; k < mpcc->count; k++) {
        Pair pair = mpcc->pairs[k];
        double g = lambda(mpcc, at->y, pair.g), h = lambda(mpcc, at->y, pair.h);
        int biactive = is_biactive(mpcc, pair);
        int g_is_zero = biactive ? g >= h
                                 : at->point.c[pair.g] / mpcc->sub->units.c[pair.g] <=
                                       at->point.c[pair.h] / mpcc->sub->units.c[pair.h];
        limit_side(mpcc->model, g_is_zero ? pair.g : pair.h, SIDE_ZERO);
        promises += biactive && smaller(g, h) < 0;
    }
    return promises;
}

static int solve_on_branch(Mpcc *mpcc, double allowance) {
    const Record *at = &mpcc->incumbent;
    Start start = {at->point.x, at->y, at->z, .keep_scaling = 1, .only_once = 1};
    int quiet = mpcc->outer->quiet;
    mpcc->outer->quiet = 1;
    int status = attempts_solve(mpcc->outer, &start);
    mpcc->outer->quiet = quiet;
    if (status == CAL_UNBOUNDED) {
        mpcc->incumbent.filled = 0;
        adopt(mpcc, status, 0);
    }
    return status == CAL_SOLVED && adopt(mpcc, status, allowance);
}

static void descend_over_branches(Mpcc *mpcc) {
    const Record *at = &mpcc->incumbent;
    /* Products within the tolerance let both sides reach its square root, which may have paid. */
    double scale = larger(optimality_gradient_floor(mpcc->sub), fabs(at->point.f));
    choose_branch(mpcc);
    if (!solve_on_branch(mpcc, 1e-3 * scale)) {
        mpcc->zero_side = sqrt(ACCEPTABLE_FACTOR * mpcc->sub->options->tol_feasibility);
        return;
    }
    for (int k = 0, idle = 0; k < MAX_SWITCHES && idle < MAX_IDLE_SWITCHES && choose_branch(mpcc);
         k++) {
        double before = at->point.f;
        if (!solve_on_branch(mpcc, 1e-9 * scale)) return;
        idle = at->point.f < before - 1e-7 * scale ? 0 : idle + 1;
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
static int seek_multipliers(Mpcc *mpcc, int class, int wanted, Side g, Side h) {
    Subproblem *sub = mpcc->sub;
    Record *at = &mpcc->incumbent;
    if (class >= wanted || sub->watch->halt) return class;
    choose_branch(mpcc);
    for (int k = 0; k < mpcc->count; k++) {
        Pair pair = mpcc->pairs[k];
        if (!is_biactive(mpcc, pair)) continue;
        int own = class < 0 ? -1 : class_of_pair(mpcc, at->y, pair);
        if (own < wanted)
            limit_pair(mpcc->model, pair, g, h);
        else if (own == 3)
            limit_pair(mpcc->model, pair, SIDE_NONNEGATIVE, SIDE_NONNEGATIVE);
        else
            limit_pair(mpcc->model, pair, lambda(mpcc, at->y, pair.g) != 0 ? SIDE_ZERO : SIDE_FREE,
                       lambda(mpcc, at->y, pair.h) != 0 ? SIDE_ZERO : SIDE_FREE);
    }
    if (record_restore(sub, at) || finish_estimate_multipliers(&mpcc->outer->finish) ||
        !sub->residuals.verdict)
        return class;
    int found = class_of(mpcc, sub->y);
    if (found <= class) return class;
    record_store(sub, at);
    return found;
}

/* Multipliers need not be unique, so better ones are sought before settling for a weak class. */
static int classify(Mpcc *mpcc) {
    Subproblem *sub = mpcc->sub;
    int class = mpcc->status == CAL_SOLVED ? class_of(mpcc, mpcc->incumbent.y) : -1;
    int feasible = residuals_are_feasible(&mpcc->incumbent.residuals, sub->options);
    if (class < 3 && feasible && mpcc->status != CAL_UNBOUNDED && !sub->derivative_free &&
        !mpcc->model->project && !outer_use_inner(mpcc->outer, INNER_GENCAN)) {
        class = seek_multipliers(mpcc, class, 0, SIDE_ZERO, SIDE_ZERO);
        if (class >= 0)
            class = seek_multipliers(mpcc, class, 3, SIDE_NONNEGATIVE, SIDE_NONNEGATIVE);
        if (class >= 0) class = seek_multipliers(mpcc, class, 2, SIDE_ZERO, SIDE_FREE);
        if (class >= 0) class = seek_multipliers(mpcc, class, 2, SIDE_FREE, SIDE_ZERO);
    }
    return class < 0 || sub->derivative_free ? 0 : "WCMS"[class];
}

static int solve(Mpcc *mpcc, const Start *start, double *x0) {
    Subproblem *sub = mpcc->sub;
    int treatment = sub->options->complementarity, second_order = sub->second_order;
    vector_copy(mpcc->model->n, start->x, x0);
    /* A warm start's multipliers belong to a branch, and curvature is tested on the last one. */
    sub->second_order = 0;
    int status = solve_with_treatment(mpcc, start,
                                      treatment == COMPLEMENTARITY_PROJECTION ||
                                          (treatment == COMPLEMENTARITY_AUTO && start->y));
    if (is_failure(status) && treatment == COMPLEMENTARITY_AUTO && !start->only_once)
        status = solve_with_treatment(mpcc, &(Start){.x = x0}, !start->y);
    sub->second_order = second_order;
    if (sub->watch->halt || !mpcc->incumbent.filled || status == CAL_UNBOUNDED) return status;
    if (status != CAL_ITERATION_LIMIT) descend_over_branches(mpcc);
    int stationarity = classify(mpcc);
    record_copy(mpcc->model, &mpcc->incumbent, &sub->best);
    mpcc->outer->findings = mpcc->findings;
    mpcc->outer->findings.stationarity = stationarity;
    return sub->watch->halt                ? sub->watch->halt
           : status == CAL_ITERATION_LIMIT ? status
                                           : mpcc->status;
}

int complementarity_solve(Outer *outer, const Start *start) {
    Model *model = outer->sub.model;
    if (!model->problem->pair_count) return attempts_solve(outer, start);
    Pool pool = {NULL, 0};
    Mpcc mpcc = {outer,
                 &outer->sub,
                 model,
                 model->problem->pairs,
                 model->problem->pair_count,
                 record_create(&pool, model),
                 0,
                 ZERO_SIDE,
                 outer->findings};
    double *x0 = pool_doubles(&pool, model->n);
    int status = pool.failed ? watch_out_of_memory(outer->sub.watch, "the complementarity pairs")
                             : solve(&mpcc, start, x0);
    pool_free(&pool);
    return status;
}
