/* The rules and their constants are those of Waechter and Biegler (2006), Algorithm A, but for
 * PROMISED_SHARE. */
#include "inner/barrier/filter.h"

#include "base/vector.h"

static const double RESIDUAL_MARGIN = 1e-5, OBJECTIVE_MARGIN = 1e-8, ARMIJO_SHARE = 1e-8;
/* A step works on the objective if  alpha (-slope)^SLOPE_POWER > residual^RESIDUAL_POWER. */
static const double SLOPE_POWER = 2.3, RESIDUAL_POWER = 1.1;
/* A whole step promises to remove the residual. If it leaves more than this share of a large one,
 * and raises the objective, no later point may come back as high without doing better. Otherwise
 * whole steps can go round in a circle. */
static const double PROMISED_SHARE = 0.5;
/* The residuals that count as small and as too large lie this factor from the first. */
static const double RESIDUAL_RANGE = 1e4;
/* Searches go this factor below the shortest step that the linear model could accept. */
static const double STEP_SAFETY = 20;

void filter_start(Filter *filter, double residual) {
    filter->small_residual = larger(1, residual) / RESIDUAL_RANGE;
    filter->largest_residual = larger(1, residual) * RESIDUAL_RANGE;
    filter_clear(filter);
}

void filter_clear(Filter *filter) {
    filter->count = 0;
}

/* Drops the entries that the new one covers, and the oldest if there is still no room. */
static void add(Filter *filter, FilterEntry entry) {
    int kept = 0;
    for (int k = filter->count == FILTER_ROOM; k < filter->count; k++)
        if (filter->entries[k].residual < entry.residual ||
            filter->entries[k].objective < entry.objective)
            filter->entries[kept++] = filter->entries[k];
    filter->entries[kept] = entry;
    filter->count = kept + 1;
}

static int improves_on(FilterEntry entry, FilterEntry trial, double rounding) {
    return trial.residual < entry.residual || trial.objective <= entry.objective + rounding;
}

int filter_blocks(const Filter *filter, FilterEntry trial, double rounding) {
    for (int k = 0; k < filter->count; k++)
        if (!improves_on(filter->entries[k], trial, rounding)) return 1;
    return 0;
}

int filter_accepts(Filter *filter, FilterEntry current, FilterEntry trial, double alpha,
                   double slope, double rounding) {
    FilterEntry margin = {(1 - RESIDUAL_MARGIN) * current.residual,
                          current.objective - OBJECTIVE_MARGIN * current.residual};
    if (!(trial.residual <= filter->largest_residual) || !isfinite(trial.objective)) return 0;

    if (filter_blocks(filter, trial, rounding)) return 0;
    int on_objective =
        slope < 0 && alpha * pow(-slope, SLOPE_POWER) > pow(current.residual, RESIDUAL_POWER);
    int decreases = trial.objective <= current.objective + ARMIJO_SHARE * alpha * slope + rounding;
    if (on_objective && (decreases || current.residual <= filter->small_residual)) return decreases;
    if (!improves_on(margin, trial, rounding)) return 0;
    double promised = PROMISED_SHARE * current.residual;
    if (alpha == 1 && trial.objective > current.objective && trial.residual > promised &&
        current.residual > filter->small_residual)
        margin.residual = promised;
    add(filter, margin);
    return 1;
}

double filter_shortest_step(const Filter *filter, double residual, double slope) {
    double alpha = RESIDUAL_MARGIN;
    if (slope < 0) alpha = smaller(alpha, OBJECTIVE_MARGIN * residual / -slope);
    if (slope < 0 && residual <= filter->small_residual)
        alpha = smaller(alpha, pow(residual, RESIDUAL_POWER) / pow(-slope, SLOPE_POWER));
    return larger(alpha / STEP_SAFETY, DBL_EPSILON);
}
