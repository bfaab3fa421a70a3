#include "scaling/units.h"

#include "scaling/equilibration.h"
#include "scaling/lengths.h"
#include "scaling/objective.h"

/* A unit is revised when it is off by this factor, and then by at most the second. */
static const double STALE_FACTOR = 100;
static const double LARGEST_REVISION = 1e4;
/* A variable keeps the unit 1 unless its start is this many times larger, or its box as many times
 * narrower. */
static const double UNITS_PER_VARIABLE = 100, LARGEST_VARIABLE_UNIT = 1e12;
/* This share of a function's value stands in for a gradient that may vanish by accident. */
static const double VALUE_SHARE = 1e-2;

/* A unit of the objective below this is checked against its rise. */
static const double DOUBTFUL_UNIT = 1e-4;

void units_reset(Subproblem *sub) {
    sub->scales = (Scales){.fitted = sub->scales.fitted, .largest_aim = 1};
    units_drop_fit(sub);
}

double units_nominal(const Subproblem *sub, int j) {
    double given = lengths_given(sub->nlp, j);
    if (given > 0) return given;
    return sub->scales.fitted[j] > 0 ? sub->scales.fitted[j] : 1;
}

void units_push_inside(const Subproblem *sub, double margin, double *x) {
    const Nlp *nlp = sub->nlp;
    for (int j = 0; j < nlp->n; j++) {
        double unit = smaller(1, units_nominal(sub, j));
        x[j] = push_inside(x[j], nlp->lower[j], nlp->upper[j], unit, margin);
    }
}

static double unit_for(double size, double smallest, double headroom) {
    if (!(size > 0 && size < HUGE_VAL)) return 1;
    return size > headroom ? size / headroom : size < smallest ? size / smallest : 1;
}

static double row_size(const Subproblem *sub, int i) {
    const Nlp *nlp = sub->nlp;
    const Sparse *a = &nlp->derivatives.jacobian.matrix;
    double size = 0, c = sub->now.point.c[i];
    for (int k = a->start[i]; k < a->start[i + 1]; k++)
        if (nlp->lower[a->index[k]] < nlp->upper[a->index[k]])
            size = larger(fabs(a->value[k]) * sub->units.x[a->index[k]], size);
    double distance = smaller(fabs(c - nlp->row_lower[i]), fabs(c - nlp->row_upper[i]));
    /* A row without slopes that is only off by rounding would outweigh all the others. */
    if (size == 0 && distance <= sub->options->tol_feasibility) return 0;
    return larger(size, smaller(1, distance * VALUE_SHARE));
}

static double variable_unit(const Subproblem *sub, int j) {
    const Nlp *nlp = sub->nlp;
    double x = lengths_extent(&nlp->lengths, j, sub->now.point.x[j]),
           width = nlp->upper[j] - nlp->lower[j];
    double unit = units_nominal(sub, j);
    if (lengths_given(nlp, j) > 0) return unit;
    if (fabs(x) > UNITS_PER_VARIABLE * unit)
        unit = smaller(fabs(x) / UNITS_PER_VARIABLE, LARGEST_VARIABLE_UNIT);
    return width > 0 ? smaller(unit, width * UNITS_PER_VARIABLE) : unit;
}

/* The user's sizes override those that were guessed. */
static void apply_given_units(Subproblem *sub) {
    const Problem *problem = sub->nlp->problem;
    for (const Block *block = problem->blocks; block < problem->blocks + problem->block_count;
         block++) {
        double *units = block == problem->blocks ? &sub->units.f : sub->units.c + block->first_row;
        for (int k = 0; block->function.row_scales && k < block->function.rows; k++)
            if (block->function.row_scales[k] > 0) units[k] = block->function.row_scales[k];
    }
}

void units_choose(Subproblem *sub, SlopeRange range) {
    const Nlp *nlp = sub->nlp;
    Units *units = &sub->units;
    int scales = sub->options->scaling && subproblem_has_derivatives(sub);
    /* A projection is Euclidean, so under one the variables keep their own metric. */
    for (int j = 0; j < nlp->n; j++)
        units->x[j] = scales && !nlp->project ? variable_unit(sub, j) : 1;
    for (int i = 0; i < nlp->m; i++)
        units->c[i] = scales ? unit_for(row_size(sub, i), 1, range.largest) : 1;
    units->f = scales
                   ? unit_for(larger(objective_slope(sub),
                                     smaller(1, VALUE_SHARE * larger(fabs(sub->now.point.f),
                                                                     sub->scales.objective_rise))),
                              range.least, range.largest)
                   : 1;
    if (scales) apply_given_units(sub);
    sub->projection_step = 1 / units->f;
}

void units_drop_fit(Subproblem *sub) {
    vector_fill(sub->nlp->n, 0, sub->scales.fitted);
}

Eval units_begin(Subproblem *sub) {
    const Nlp *nlp = sub->nlp;
    units_drop_fit(sub);
    sub->scales.objective_rise = 0;
    units_choose(sub, UNIT_SLOPES);
    if (sub->units.f < DOUBTFUL_UNIT && nlp->m && !nlp->project) {
        sub->scales.objective_rise = objective_rise(sub);
        units_choose(sub, UNIT_SLOPES);
    }
    if (!sub->options->scaling || !subproblem_has_derivatives(sub) || nlp->project) return EVAL_OK;
    Eval code = equilibration_fit(sub, sub->scales.fitted);
    units_choose(sub, UNIT_SLOPES);
    return code;
}

static int revise(double *unit, double wanted) {
    if (wanted < *unit * STALE_FACTOR && wanted > *unit / STALE_FACTOR) return 0;
    *unit = clamp(wanted, *unit / LARGEST_REVISION, *unit * LARGEST_REVISION);
    return 1;
}

int units_revise(Subproblem *sub) {
    Units *units = &sub->units;
    int revised = 0;
    if (!sub->options->scaling) return 0;
    /* If all the variables have turned out small, so are the changes that they make in the rows. */
    double shrunk = 0;
    for (int j = 0; j < sub->nlp->n; j++)
        shrunk = larger(fabs(sub->now.point.x[j]) / units->x[j], shrunk);
    /* A gradient that vanishes on the way is no reason to scale up. */
    for (int i = 0; i < sub->nlp->m; i++)
        revised |= revise(
            &units->c[i],
            unit_for(larger(smaller(1, shrunk) * row_size(sub, i), smaller(1, units->c[i])), 1, 1));
    return revised |
           revise(&units->f, unit_for(larger(objective_slope(sub),
                                             smaller(objective_gradient_floor(sub), units->f)),
                                      1, 1));
}
