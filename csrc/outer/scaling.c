#include "outer/scaling.h"

#include "base/vector.h"
#include "base/tune.h"
#include "inner/optimality.h"

/* A unit is revised when it is off by this factor, and then by at most the second. */
#define STALE_FACTOR TUNE(stale, 100)
static const double LARGEST_REVISION = 1e4;
/* A start far from zero gives the size of its variable. */
static const double LARGEST_VARIABLE_UNIT = 1e12;

static double unit_for(double size, double smallest, double headroom) {
    if (!(size > 0 && size < HUGE_VAL)) return 1;
    return size > headroom ? size / headroom : size < smallest ? size / smallest : 1;
}

static double objective_size(const Subproblem *sub) {
    const Model *model = sub->model;
    double size = 0;
    for (int j = 0; j < model->n; j++)
        if (model->lower[j] < model->upper[j])
            size = larger(fabs(model->derivatives.gradient[j]) * sub->units.x[j], size);
    return size;
}

/* A gradient may vanish by accident, so a small one counts only if the violation is small too. */
static double row_size(const Subproblem *sub, int i) {
    const Model *model = sub->model;
    const Sparse *a = &model->derivatives.jacobian.matrix;
    double size = 0, c = sub->point.c[i];
    for (int k = a->start[i]; k < a->start[i + 1]; k++)
        if (model->lower[a->index[k]] < model->upper[a->index[k]])
            size = larger(fabs(a->value[k]) * sub->units.x[a->index[k]], size);
    double distance = smaller(fabs(c - model->row_lower[i]), fabs(c - model->row_upper[i]));
    return larger(size, smaller(1, distance * TUNE(distw, 1e-2)));
}

static double variable_unit(const Model *model, int j, double x) {
    double width = model->upper[j] - model->lower[j], unit = 1;
    if (fabs(x) > TUNE(xbig, 100)) unit = smaller(fabs(x) / TUNE(xbig, 100), LARGEST_VARIABLE_UNIT);
    return width > 0 ? smaller(unit, width * TUNE(xwidth, 100)) : unit;
}

void scaling_choose(Subproblem *sub, double headroom) {
    const Model *model = sub->model;
    Units *units = &sub->units;
    int scales = sub->options->scaling && !sub->derivative_free;
    /* A projection is Euclidean, so under one the variables keep their own metric. */
    for (int j = 0; j < model->n; j++)
        units->x[j] = scales && !model->project ? variable_unit(model, j, sub->point.x[j]) : 1;
    for (int i = 0; i < model->m; i++) units->c[i] = scales ? unit_for(row_size(sub, i), headroom > 1 ? TUNE(bclow, 1) : TUNE(clow, 1), headroom) : 1;
    units->f = scales ? unit_for(larger(objective_size(sub), smaller(1, TUNE(fw, 1e-2) * fabs(sub->point.f))), headroom > 1 ? TUNE(bflow, 1e-3) : TUNE(flow, 1), headroom) : 1;
    sub->projection_step = 1 / units->f;
}

static int revise(double *unit, double wanted) {
    if (wanted < *unit * STALE_FACTOR && wanted > *unit / STALE_FACTOR) return 0;
    *unit = clamp(wanted, *unit / LARGEST_REVISION, *unit * LARGEST_REVISION);
    return 1;
}

int scaling_revise(Subproblem *sub, double headroom) {
    Units *units = &sub->units;
    int revised = 0;
    if (!sub->options->scaling || sub->derivative_free) return 0;
    /* If all the variables have turned out small, so are the changes that they make in the rows. */
    double shrunk = 0;
    for (int j = 0; j < sub->model->n; j++) shrunk = larger(fabs(sub->point.x[j]) / units->x[j], shrunk);
    /* A gradient that vanishes on the way is no reason to scale up. */
    for (int i = 0; i < sub->model->m; i++)
        revised |= revise(&units->c[i], unit_for(larger(smaller(1, shrunk) * row_size(sub, i), smaller(1, units->c[i])), 1, headroom));
    return revised | revise(&units->f, unit_for(larger(objective_size(sub), smaller(optimality_gradient_floor(sub), units->f)), 1, headroom));
}
