#include "api/diagnosis.h"

#include <stdio.h>

#include "analysis/signs.h"
#include "api/conflict.h"
#include "api/inspect.h"
#include "api/link.h"
#include "verdict/kink.h"

enum { MOST_LISTED = 8, MOST_IN_CONFLICT = 20, MOST_SIGNS = 3 };
/* A limit is active within this share of its size. */
static const double ON_LIMIT = 1e-6;
/* The search for a conflict may take so many times as long as the run, or else so many seconds. */
static const double CONFLICT_FACTOR = 5, CONFLICT_SECONDS = 2;

/* An index k counts the variables, and then the rows. */
typedef struct {
    cal_solver *solver;
    Subproblem *sub;
    const Ending *ending;
    Text *text;
    int n, count;   /* the variables, and those with the rows */
    double *weight; /* for each index: how much it belongs in the list at hand */
} Diagnosis;

typedef struct {
    double value, lower, upper, multiplier;
} Entry;

static Entry entry_at(const Diagnosis *d, int k) {
    const Problem *problem = &d->solver->problem;
    const Iterate *now = &d->sub->now;
    int i = k - d->n;
    return i < 0
               ? (Entry){now->point.x[k], problem->lower[k], problem->upper[k], now->z[k]}
               : (Entry){now->point.c[i], problem->row_lower[i], problem->row_upper[i], now->y[i]};
}

/* Index -1 is the objective. */
static NameText name_at(const Diagnosis *d, int k) {
    const Problem *problem = &d->solver->problem;
    int i = k - d->n;
    const char *const *given = i < 0 ? d->ending->variable_names : d->ending->row_names;
    const Block *block = i < 0 ? problem->blocks : problem_block_of_row(problem, i);
    const cal_function *function = &block->function;
    const char *name = k < 0 ? block->name : given ? given[i < 0 ? k : i] : NULL;
    NameText made;
    if (!name && i >= 0 && function->row_name)
        name = function->row_name(i - block->first_row, function->user);
    if (name) return text_of_name(name);
    if (i < 0)
        snprintf(made.text, sizeof made.text, "x[%d]", k);
    else
        snprintf(made.text, sizeof made.text, function->rows > 1 ? "%s row %d" : "%s", block->name,
                 i - block->first_row);
    return made;
}

static NameText row_of_block(const Diagnosis *d, int block, int row) {
    return name_at(d, block ? d->n + d->solver->problem.blocks[block].first_row + row : -1);
}

/* Lists the indices of positive weight, the heaviest first, under a title with their count. */
static void list(Diagnosis *d, const char *title, int most, void (*describe)(Diagnosis *, int)) {
    int count = 0;
    for (int k = 0; k < d->count; k++) count += d->weight[k] > 0;
    if (count) text_append(d->text, "\n%s (%d):\n", title, count);
    for (int shown = 0; shown < count && shown < most; shown++) {
        int heaviest = 0;
        for (int k = 1; k < d->count; k++)
            if (d->weight[k] > d->weight[heaviest]) heaviest = k;
        text_append(d->text, "  %s", name_at(d, heaviest).text);
        describe(d, heaviest);
        text_append(d->text, "\n");
        d->weight[heaviest] = 0;
    }
    if (count > most) text_append(d->text, "  and %d more\n", count - most);
    vector_fill(d->count, 0, d->weight);
}

static void describe_limit(Diagnosis *d, Entry e, int side) {
    text_append(d->text, " %s %.8g",
                e.lower == e.upper ? "="
                : side < 0         ? ">="
                                   : "<=",
                side < 0 ? e.lower : e.upper);
}

static int nearer_side(Entry e) {
    return e.value - e.lower < e.upper - e.value ? -1 : 1;
}

static void describe_violated(Diagnosis *d, int k) {
    Entry e = entry_at(d, k);
    describe_limit(d, e, nearer_side(e));
    text_append(d->text, " is missed by %.3g", d->weight[k]);
}

static void describe_active(Diagnosis *d, int k) {
    Entry e = entry_at(d, k);
    describe_limit(d, e, nearer_side(e));
    text_append(d->text, ", with the multiplier %.4g", e.multiplier);
}

static void describe_size(Diagnosis *d, int k) {
    text_append(d->text, " is about %.0e", larger(fabs(d->ending->x0[k]), fabs(d->ending->x[k])));
}

static void describe_value(Diagnosis *d, int k) {
    text_append(d->text, " has reached %.3g", d->ending->x[k]);
}

static double miss_of(Entry e) {
    return fabs(e.value - clamp(e.value, e.lower, e.upper));
}

static void list_limits(Diagnosis *d) {
    int status = d->ending->status;
    double allowed = status == CAL_SOLVED ? HUGE_VAL : d->solver->options.tol_feasibility;
    for (int k = d->n; k < d->count; k++)
        d->weight[k] = miss_of(entry_at(d, k)) > allowed ? miss_of(entry_at(d, k)) : 0;
    list(d, "Violated", MOST_LISTED, describe_violated);
    if (status == CAL_INFEASIBLE || status == CAL_UNBOUNDED) return;
    for (int k = 0; k < d->count; k++) {
        Entry e = entry_at(d, k);
        double size =
            k < d->n ? lengths_size(&d->sub->nlp->lengths, k, e.value) : larger(1, fabs(e.value));
        if (e.multiplier == 0 && k < d->n) size = fabs(e.value); /* it may just be small */
        if (!(miss_of(e) > allowed) &&
            smaller(e.value - e.lower, e.upper - e.value) <= ON_LIMIT * size)
            d->weight[k] = fabs(e.multiplier) + DBL_MIN;
    }
    list(d, "Active, by the size of the multiplier", MOST_LISTED, describe_active);
}

static void describe_conflict(Diagnosis *d, int k) {
    describe_limit(d, entry_at(d, k), fmod(d->weight[k], 2) == 1 ? -1 : 1);
}

/* The weights put the rows first, and are odd for a lower limit. */
static void list_conflict(Diagnosis *d) {
    signed char *sides = memory_new(d->count, 1);
    double seconds = larger(CONFLICT_FACTOR * d->ending->seconds, CONFLICT_SECONDS);
    if (sides && conflict_find(d->solver, d->ending->x, seconds, sides))
        for (int k = 0; k < d->count; k++)
            d->weight[k] = sides[k] ? (k < d->n ? 2 : 4) + (sides[k] < 0) : 0;
    list(d, "These cannot all hold near this point", MOST_IN_CONFLICT, describe_conflict);
    memory_free(sides);
}

static int list_awkward_variables(Diagnosis *d) {
    const Nlp *nlp = d->sub->nlp;
    const Sparse *a = &nlp->derivatives.jacobian.matrix;
    int count = 0;
    for (int j = 0; j < d->n; j++) d->weight[j] = fabs(nlp->derivatives.gradient[j]);
    for (int k = 0; k < sparse_count(a); k++)
        if (a->index[k] < d->n)
            d->weight[a->index[k]] = larger(fabs(a->value[k]), d->weight[a->index[k]]);
    for (int j = 0; j < d->n; j++) {
        double size = signs_awkward_size(d->sub, j, d->ending->x0[j], d->weight[j]);
        d->weight[j] = size > 0 ? fabs(log(size)) : 0;
        count += size > 0;
    }
    list(d, "In awkward units", MOST_LISTED, describe_size);
    if (count)
        text_append(d->text,
                    "If these sizes are typical, give them as x_scale, or change the units.\n");
    return count;
}

static void list_runaways(Diagnosis *d) {
    double farthest = 0;
    for (int j = 0; j < d->n; j++)
        farthest = larger(fabs(d->ending->x[j] - d->ending->x0[j]), farthest);
    for (int j = 0; j < d->n; j++) {
        double move = fabs(d->ending->x[j] - d->ending->x0[j]);
        d->weight[j] = move > ON_LIMIT * farthest ? move : 0;
    }
    list(d, "Running off", MOST_LISTED, describe_value);
}

static int tell_of_block(Diagnosis *d, int block) {
    const Block *b = d->solver->problem.blocks + block;
    int noisy = signs_noisy_row(d->sub, block);
    WrongSlope wrong;
    if (noisy >= 0)
        text_append(d->text,
                    "\nThe values of %s are noisy, by about %.1g. Compute them in double "
                    "precision, or tighten the tolerances of what computes them.\n",
                    row_of_block(d, block, noisy).text,
                    noise_of_block(&d->sub->nlp->noise, block)[noisy]);
    if (!b->function.jacobian || b->function.linear || link_is_function(&b->function) ||
        !signs_wrong_slope(d->sub, block, &wrong))
        return noisy >= 0;
    text_append(d->text,
                "\nThe derivative of %s by %s looks wrong: it is given as %.4g, but the values say "
                "%.4g. cal.check_derivatives tests every entry.\n",
                row_of_block(d, block, wrong.row).text, name_at(d, wrong.variable).text,
                wrong.given, wrong.estimate);
    return 1;
}

/* A kink would pass for the other two. */
static int tell_of_functions(Diagnosis *d) {
    const Problem *problem = &d->solver->problem;
    int kink = kink_find(d->sub), count = kink >= 0;
    if (kink >= 0)
        text_append(d->text,
                    "\nThere is a kink in %s here, as abs, min and max make. Write it smoothly, "
                    "with one more variable and two inequalities for each.\n",
                    problem->blocks[kink].function.rows > 1 ? problem->blocks[kink].name
                                                            : row_of_block(d, kink, 0).text);
    if (nlp_measure_noise(d->sub->nlp, d->sub->now.point.x)) return count;
    for (int b = 0; b < problem->block_count && count < MOST_SIGNS; b++)
        count += b != kink && tell_of_block(d, b);
    return count;
}

static const char *advice(const Ending *ending, int signs) {
    switch (ending->status) {
    case CAL_SOLVED:
        return ending->is_qualified ? "Check that this accuracy will do, and look for active "
                                      "constraints that repeat each other."
                                    : NULL;
    case CAL_INFEASIBLE:
        return "Check the signs and the units of these limits, or relax one. If they should all "
               "hold somewhere, start nearer to that.";
    case CAL_UNBOUNDED:
        return "Check the objective's sign, and look for a missing bound or constraint.";
    case CAL_STALLED:
        return signs ? "Mend what is named above."
                     : "Start elsewhere, give exact derivatives, or loosen the tolerances.";
    case CAL_EVALUATION_ERROR:
        return "Start where every function is defined, and add bounds that keep the arguments of "
               "logarithms and roots positive.";
    case CAL_STOPPED:
        return "To go on, solve again with this point as the start.";
    default:
        return "Raise the limit, or solve again with this point as the start.";
    }
}

static int tell_of_point(Diagnosis *d) {
    int status = d->ending->status;
    list_limits(d);
    if (status == CAL_UNBOUNDED) list_runaways(d);
    int signs = status == CAL_UNBOUNDED ? 0 : list_awkward_variables(d) + tell_of_functions(d);
    if (status == CAL_INFEASIBLE && !d->solver->watch.halted) list_conflict(d);
    return signs;
}

int diagnose(cal_solver *solver, const Ending *ending, Text *text) {
    int error = solver_claim(solver), signs = 0;
    if (error) return error;
    Diagnosis d = {solver, &solver->outer.sub, ending,
                   text,   solver->problem.n,  solver->problem.n + solver->problem.m,
                   NULL};
    Eval code = inspect_point(solver, ending->x0, ending->x, ending->y, ending->z);
    double most_calls = solver->options.maxfev;
    solver->options.maxfev = HUGE_VAL;
    if (!code && !(d.weight = memory_new(d.count, sizeof *d.weight)))
        watch_out_of_memory(&solver->watch, "the report");
    if (d.weight) signs = tell_of_point(&d);
    if (advice(ending, signs)) text_append(text, "\nWhat to try: %s\n", advice(ending, signs));
    solver->options.maxfev = most_calls;
    memory_free(d.weight);
    solver->is_stale = 1;
    return solver_release(solver, solver->watch.halted ? inspect_error(solver) : CAL_OK);
}
