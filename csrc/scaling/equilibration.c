/* Each clue says that a coefficient times a variable's unit should equal the unit of some row. The
 * logarithms of the units are fitted to all the clues, as Curtis and Reid (1972) do, but under a
 * loss that grows linearly, since a derivative may be tiny by accident. */
#include "scaling/equilibration.h"

/* Units that span less than this ratio are not worth changing. */
static const double WIDE_SPAN = 1e3;
/* Beside any other clue, the weights of the clue that a unit is 1, and of a curvature. */
static const double PRIOR_WEIGHT = 0.2, CURVATURE_WEIGHT = 2;
enum { FIRST_SWEEPS = 3, SWEEPS = 30, MAX_LENGTHENINGS = 2, GRADIENT_ROUNDS = 3 };
/* Second differences start at this share of a variable's size, and grow by the factor until they
 * bend by the multiple of the rounding. */
static const double FIRST_STEP = 1e-4, STEP_GROWTH = 300, CLEAR_BEND = 1e3;
/* A box this many times wider than a variable's reach tells nothing. */
static const double WIDEST_BOX = 1e6;

/* The rows after the NLP's own. The unit of the last is 1. */
enum { ROW_OF_SLOPES, ROW_OF_CURVATURES, ROW_OF_SIZES, EXTRA_ROWS };

typedef struct {
    int row, variable;
    double logarithm, weight;
} Clue;

typedef struct {
    Subproblem *sub;
    Clue *clues;
    size_t count;
    double *curvature;  /* n: of the objective or of a given Lagrangian, or zero */
    Derivatives nearby; /* at a point close by, if `has_nearby` */
    int has_nearby;
    double *levels;         /* n + m + EXTRA_ROWS: the logarithms of the units, variables first */
    double *sums, *weights; /* as many */
} Fit;

static void add_clue(Fit *fit, int row, int j, double coefficient, double weight) {
    const Nlp *nlp = fit->sub->nlp;
    if (coefficient != 0 && isfinite(coefficient) && nlp->lower[j] < nlp->upper[j])
        fit->clues[fit->count++] = (Clue){nlp->n + row, j, log(fabs(coefficient)), weight};
}

/* An entry that halves or doubles close by is only passing through zero. */
static void gather_row(Fit *fit, int i) {
    const Sparse *a = &fit->sub->nlp->derivatives.jacobian.matrix,
                 *b = fit->has_nearby ? &fit->nearby.jacobian.matrix : a;
    for (int k = a->start[i], l = b->start[i]; k < a->start[i + 1]; k++) {
        while (l < b->start[i + 1] && b->index[l] < a->index[k]) l++;
        double other = l < b->start[i + 1] && b->index[l] == a->index[k] ? b->value[l] : 0;
        if (fabs(other - a->value[k]) < smaller(fabs(other), fabs(a->value[k])))
            add_clue(fit, i, a->index[k], a->value[k], 1);
    }
}

static void gather_clues(Fit *fit) {
    const Nlp *nlp = fit->sub->nlp;
    fit->count = 0;
    for (int i = 0; i < nlp->m; i++) gather_row(fit, i);
    for (int j = 0; j < nlp->n; j++) {
        double x = fit->sub->now.point.x[j], width = nlp->upper[j] - nlp->lower[j];
        if (fit->curvature[j] != 0)
            add_clue(fit, nlp->m + ROW_OF_CURVATURES, j, sqrt(fabs(fit->curvature[j])),
                     CURVATURE_WEIGHT);
        else
            add_clue(fit, nlp->m + ROW_OF_SLOPES, j, nlp->derivatives.gradient[j], 1);
        if (fabs(x) >= nlp->lengths.least[j] && x != 0)
            add_clue(fit, nlp->m + ROW_OF_SIZES, j, 1 / lengths_extent(&nlp->lengths, j, x), 1);
        else if (width < WIDEST_BOX * lengths_reach(&nlp->lengths, j, x))
            add_clue(fit, nlp->m + ROW_OF_SIZES, j, 1 / width, 1);
        add_clue(fit, nlp->m + ROW_OF_SIZES, j, 1, PRIOR_WEIGHT);
    }
}

/* Moves the variables' levels, or the rows', to the weighted mean of what their clues say. */
static void sweep(Fit *fit, int moves_rows) {
    int n = fit->sub->nlp->n, total = n + fit->sub->nlp->m + EXTRA_ROWS;
    vector_fill(total, 0, fit->sums);
    vector_fill(total, 0, fit->weights);
    for (const Clue *clue = fit->clues; clue < fit->clues + fit->count; clue++) {
        double misfit = clue->logarithm + fit->levels[clue->variable] - fit->levels[clue->row];
        double weight = clue->weight / larger(1, fabs(misfit));
        int k = moves_rows ? clue->row : clue->variable;
        fit->sums[k] += weight * (moves_rows ? misfit : -misfit);
        fit->weights[k] += weight;
    }
    for (int k = 0; k < total - 1; k++)
        if (fit->weights[k] > 0) fit->levels[k] += fit->sums[k] / fit->weights[k];
}

/* Of all the variables, or of those in which the objective is curved. */
static double span_of(const Fit *fit, int only_curved) {
    const Nlp *nlp = fit->sub->nlp;
    double least = HUGE_VAL, largest = -HUGE_VAL;
    for (int j = 0; j < nlp->n; j++) {
        if (nlp->lower[j] == nlp->upper[j] || (only_curved && fit->curvature[j] == 0)) continue;
        least = smaller(fit->levels[j], least);
        largest = larger(fit->levels[j], largest);
    }
    return largest - least;
}

static int may_use_hessian(const Subproblem *sub) {
    const Problem *problem = sub->nlp->problem;
    return (problem->blocks->function.hessian || problem->lagrangian_hessian) &&
           !sub->nlp->ignores_hessians && sub->options->inner != INNER_SPG;
}

/* The logarithm of the span over one that is wide. In a mesh or a long sum the coefficients spread
 * by themselves, the more the larger it is. But secants have to learn a spread of the objective's
 * curvature at any size, and until that is known it may lie in any variable. */
static double excess_span(const Fit *fit, int has_curvatures) {
    double natural = clamp(pow(fit->sub->nlp->n, 3) / WIDE_SPAN, WIDE_SPAN, WIDE_SPAN * WIDE_SPAN);
    double excess = span_of(fit, 0) - log(natural);
    return may_use_hessian(fit->sub)
               ? excess
               : larger(span_of(fit, has_curvatures) - log(WIDE_SPAN), excess);
}

/* Returns whether the units span widely. Fits without curvatures stop as soon as they know. */
static int fit_levels(Fit *fit, int has_curvatures) {
    const Nlp *nlp = fit->sub->nlp;
    gather_clues(fit);
    vector_fill(nlp->n + nlp->m + EXTRA_ROWS, 0, fit->levels);
    for (int k = 1; k <= SWEEPS; k++) {
        sweep(fit, 1);
        sweep(fit, 0);
        if (k != FIRST_SWEEPS) continue;
        /* The first sweeps go most of the way. */
        double excess = excess_span(fit, has_curvatures);
        if (excess < -log(WIDE_SPAN) / 2 || (excess > 0 && !has_curvatures)) break;
    }
    return excess_span(fit, has_curvatures) > 0;
}

static Eval objective_at(Subproblem *sub, int j, double move, double *f) {
    Nlp *nlp = sub->nlp;
    double *x = sub->trial.x;
    x[j] = clamp(sub->now.point.x[j] + move, nlp->lower[j], nlp->upper[j]);
    Eval code = watch_poll(sub->watch)
                    ? EVAL_HALTED
                    : gate_values(&nlp->gate, 0, x, vector_key(nlp->problem->n, x), f);
    x[j] = sub->now.point.x[j];
    return code;
}

/* A second difference of the objective, on the side that has more room. */
static Eval measure_curvature(Fit *fit, int j) {
    Subproblem *sub = fit->sub;
    const Nlp *nlp = sub->nlp;
    double x = sub->now.point.x[j], right = nlp->upper[j] - x, left = x - nlp->lower[j];
    double f = reformulation_user_f(&nlp->form, sub->now.point.x, sub->now.point.f);
    double h = FIRST_STEP * lengths_size(&nlp->lengths, j, x), near, far;
    for (int k = 0; k < MAX_LENGTHENINGS && 2 * h < larger(left, right); k++, h *= STEP_GROWTH) {
        double move = (x + (right >= left ? h : -h)) - x;
        Eval code = objective_at(sub, j, move, &near);
        if (!code) code = objective_at(sub, j, 2 * move, &far);
        if (code) return code;
        double bend = (far - near) - (near - f);
        if (fabs(bend) > CLEAR_BEND * DBL_EPSILON * (fabs(f) + fabs(far))) {
            fit->curvature[j] = bend / (move * move);
            break;
        }
    }
    return EVAL_OK;
}

/* Each variable moves by about FIRST_STEP of its size, or else of its fitted unit. */
static Eval evaluate_nearby(Fit *fit, int round) {
    Subproblem *sub = fit->sub;
    Nlp *nlp = sub->nlp;
    for (int j = 0; j < nlp->n; j++) {
        double x = sub->now.point.x[j],
               size = round ? exp(fit->levels[j]) : lengths_size(&nlp->lengths, j, x);
        double move = FIRST_STEP * size * (3 + random_at(7 + round, j)) / 4;
        sub->trial.x[j] =
            clamp(x + move > nlp->upper[j] ? x - move : x + move, nlp->lower[j], nlp->upper[j]);
    }
    Eval code = nlp_values_for_derivatives(nlp, &sub->trial);
    if (!code) code = nlp_derivatives_into(nlp, &sub->trial, &fit->nearby);
    fit->has_nearby = !code;
    return code;
}

/* The first Newton step will ask for the same Hessian, and find it at hand. */
static Eval read_curvatures(Fit *fit) {
    Subproblem *sub = fit->sub;
    Curvature *curvature = &sub->newton.curvature;
    if (subproblem_require_newton(sub) ||
        curvature_evaluate(curvature, &sub->now.point, sub->now.y))
        return EVAL_HALTED;
    const Assembly *hessian =
        sub->nlp->problem->lagrangian_hessian ? &curvature->total : &curvature->objective;
    for (int j = 0; j < sub->nlp->n; j++) fit->curvature[j] = sparse_diagonal(&hessian->matrix, j);
    return EVAL_OK;
}

static int is_linear_in(const Fit *fit, int j) {
    return fit->has_nearby && fit->nearby.gradient[j] == fit->sub->nlp->derivatives.gradient[j];
}

/* One gradient shows how much each slope responds to a move of all the variables. Once the moves
 * are in fitted units, that is the size of its row of the Hessian. */
static void estimate_curvatures(Fit *fit) {
    const Subproblem *sub = fit->sub;
    for (int j = 0; fit->has_nearby && j < sub->nlp->problem->n; j++) {
        double move = sub->trial.x[j] - sub->now.point.x[j];
        fit->curvature[j] =
            move != 0 ? (fit->nearby.gradient[j] - sub->nlp->derivatives.gradient[j]) / move : 0;
    }
}

static Eval measure_curvatures(Fit *fit) {
    Subproblem *sub = fit->sub;
    const Nlp *nlp = sub->nlp;
    vector_copy(nlp->n, sub->now.point.x, sub->trial.x);
    for (int j = 0; j < nlp->problem->n; j++)
        if (!is_linear_in(fit, j) && measure_curvature(fit, j) == EVAL_HALTED) return EVAL_HALTED;
    return EVAL_OK;
}

/* From J'J, from the Hessian, from a few gradients, or from two values for each variable: whichever
 * is the cheapest at hand. Returns whether the units still span widely. */
static int fit_curvatures(Fit *fit) {
    const Nlp *nlp = fit->sub->nlp;
    for (int j = 0; nlp->has_gauss_newton && j < nlp->problem->n; j++)
        fit->curvature[j] = pow(nlp->derivatives.squares.norms[j], 2);
    if (nlp->has_gauss_newton) return fit_levels(fit, 1);
    if (may_use_hessian(fit->sub)) return !read_curvatures(fit) && fit_levels(fit, 1);
    if (!nlp->problem->blocks->function.jacobian)
        return !measure_curvatures(fit) && fit_levels(fit, 1);
    for (int round = 0; round < GRADIENT_ROUNDS; round++) {
        if (round && evaluate_nearby(fit, round) == EVAL_HALTED) return 0;
        estimate_curvatures(fit);
        if (!fit_levels(fit, 1)) return 0;
    }
    return 1;
}

/* Each stage has better clues than the last, and is dearer. */
static void fit_units(Fit *fit, double *units) {
    const Nlp *nlp = fit->sub->nlp;
    int looks_nearby =
        nlp->has_gauss_newton ? nlp->m : !may_use_hessian(fit->sub) || nlp->differences.needed;
    if (!fit_levels(fit, 0)) return;
    if (looks_nearby && (evaluate_nearby(fit, 0) == EVAL_HALTED || !fit_levels(fit, 0))) return;
    if (!fit_curvatures(fit)) return;
    for (int j = 0; j < nlp->n; j++) units[j] = exp(fit->levels[j]);
}

Eval equilibration_fit(Subproblem *sub, double *units) {
    const Nlp *nlp = sub->nlp;
    vector_fill(nlp->n, 0, units);
    size_t total = (size_t)nlp->n + nlp->m + EXTRA_ROWS;
    Pool pool = EMPTY_POOL;
    Fit fit = {.sub = sub, .curvature = pool_doubles(&pool, nlp->n)};
    fit.clues = pool_take(
        &pool, sparse_count(&nlp->derivatives.jacobian.matrix) + (size_t)EXTRA_ROWS * nlp->n,
        sizeof *fit.clues);
    fit.levels = pool_doubles(&pool, total);
    fit.sums = pool_doubles(&pool, total);
    fit.weights = pool_doubles(&pool, total);
    if (!derivatives_create(&fit.nearby, &pool, nlp))
        watch_out_of_memory(sub->watch, "the scaling");
    else
        fit_units(&fit, units);
    derivatives_free(&fit.nearby);
    pool_free(&pool);
    return sub->watch->halted ? EVAL_HALTED : EVAL_OK;
}
