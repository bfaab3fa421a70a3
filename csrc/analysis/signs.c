#include "analysis/signs.h"

#include "scaling/lengths.h"
#include "verdict/stopping.h"

/* Noise counts from this share of a function's terms. */
static const double CLEAR_NOISE = 1e-12;
/* Slopes are checked over this share of the sizes, and may miss by the second share of the terms.
 */
static const double STEP = 1e-5, SLOPE_TOLERANCE = 1e-3;
/* A miss is confirmed over so many more steps, each shorter by this factor. */
enum { SHORTER_STEPS = 2, SHORTENING = 100 };
/* Sizes beyond this factor from 1 are awkward. */
static const double AWKWARD = 1e5;

/* Row -1 is the objective. */
static double value_of(const Point *point, int i) {
    return i < 0 ? point->f : point->c[i];
}

static double slope_along(const Nlp *nlp, int i, const double *d, double *terms) {
    const Sparse *a = &nlp->derivatives.jacobian.matrix;
    const double *gradient = nlp->derivatives.gradient;
    *terms = i < 0 ? 0 : sparse_row_magnitude(a, i, d);
    for (int j = 0; i < 0 && j < nlp->n; j++) *terms += fabs(gradient[j] * d[j]);
    return i < 0 ? vector_dot(nlp->n, gradient, d) : sparse_row_dot(a, i, d);
}

static double terms_of(const Subproblem *sub, int i) {
    double terms;
    slope_along(sub->nlp, i, sub->now.point.x, &terms);
    return terms + fabs(value_of(&sub->now.point, i));
}

int signs_noisy_row(const Subproblem *sub, int block) {
    const Nlp *nlp = sub->nlp;
    const Block *b = nlp->problem->blocks + block;
    double worst = 1;
    int row = -1;
    for (int k = 0, i = b->first_row; k < b->function.rows; k++, i++) {
        double excess = nlp->noise.level[1 + i] / (CLEAR_NOISE * larger(1, terms_of(sub, i)));
        if (!(excess > worst)) continue;
        worst = excess;
        row = k;
    }
    return row;
}

typedef struct {
    Subproblem *sub;
    const Block *block;
    double *d, *once;       /* n: a step; and 1 + m: the values after it */
    double share;           /* of the sizes, in that step */
    int first_row, end_row; /* those of the block that are checked */
    double error;           /* of the last estimate, from noise and rounding */
} Check;

/* Moves the variables from `first` to `end` twice, each the way that has room. Returns whether a
 * row's change then misses its slope, and sets the two, each times the step. */
static int misses_slope(Check *c, int first, int end, WrongSlope *wrong) {
    Subproblem *sub = c->sub;
    Nlp *nlp = sub->nlp;
    const Point *now = &sub->now.point;
    for (int j = 0; j < nlp->n; j++) {
        double x = now->x[j], room = larger(nlp->upper[j] - x, x - nlp->lower[j]);
        double step = smaller(c->share * lengths_size(&nlp->lengths, j, x), room / 2) *
                      (3 + random_at(10, j)) / 4;
        c->d[j] = j < first || j >= end ? 0 : x + 2 * step <= nlp->upper[j] ? step : -step;
    }
    for (int times = 1; times <= 2; times++) {
        for (int i = -1; times == 2 && i < nlp->m; i++) c->once[1 + i] = value_of(&sub->trial, i);
        for (int j = 0; j < nlp->n; j++) sub->trial.x[j] = now->x[j] + times * c->d[j];
        if (nlp_values(nlp, &sub->trial)) return 0;
    }
    for (int k = c->first_row; k < c->end_row; k++) {
        int i = c->block->first_row + k;
        double terms, given = slope_along(nlp, i, c->d, &terms), base = value_of(now, i);
        double bend = value_of(&sub->trial, i) - 2 * c->once[1 + i] + base;
        double estimate = c->once[1 + i] - base - bend / 2;
        c->error =
            NOISE_MARGIN * (NOISE_MARGIN * nlp->noise.level[1 + i] + ROUNDING * terms_of(sub, i));
        *wrong = (WrongSlope){k, first, given, estimate};
        if (fabs(given - estimate) > SLOPE_TOLERANCE * terms + fabs(bend) + c->error) return 1;
    }
    return 0;
}

/* A step that is longer than a feature of the function also misses. Then shorter ones disagree. */
static int shorter_steps_agree(Check *c, const WrongSlope *wrong) {
    int j = wrong->variable;
    c->first_row = wrong->row;
    c->end_row = wrong->row + 1;
    for (int k = 0; k < SHORTER_STEPS; k++) {
        WrongSlope again = {.estimate = NAN};
        c->share /= SHORTENING;
        misses_slope(c, j, j + 1, &again);
        if (!(fabs(again.estimate - wrong->estimate * c->d[j]) <=
              fabs((wrong->given - wrong->estimate) * c->d[j]) / 2 + c->error))
            return 0;
    }
    return 1;
}

/* Halves the variables until one is left. */
static int locate(Check *c, WrongSlope *wrong) {
    int first = 0, end = c->sub->nlp->problem->n;
    if (!misses_slope(c, first, end, wrong)) return 0;
    while (end - first > 1) {
        int middle = first + (end - first) / 2;
        if (misses_slope(c, first, middle, wrong))
            end = middle;
        else
            first = middle;
    }
    if (!misses_slope(c, first, end, wrong)) return 0;
    wrong->given /= c->d[first];
    wrong->estimate /= c->d[first];
    return shorter_steps_agree(c, wrong);
}

int signs_wrong_slope(Subproblem *sub, int block, WrongSlope *wrong) {
    const Nlp *nlp = sub->nlp;
    double *work = memory_new((size_t)nlp->n + nlp->m + 1, sizeof *work);
    if (!work) watch_out_of_memory(sub->watch, "the check of derivatives");
    const Block *b = nlp->problem->blocks + block;
    int found =
        work && locate(&(Check){sub, b, work, work + nlp->n, STEP, 0, b->function.rows, 0}, wrong);
    memory_free(work);
    return found;
}

/* A variable that starts at zero may just have stayed there, unless its slope says otherwise. */
double signs_awkward_size(const Subproblem *sub, int j, double start, double slope) {
    double size = larger(fabs(start), fabs(sub->now.point.x[j]));
    if (lengths_given(sub->nlp, j) > 0) return 0;
    return size > AWKWARD || (size < 1 / AWKWARD && (start != 0 || slope > AWKWARD)) ? size : 0;
}
