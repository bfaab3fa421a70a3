#include "outer/strategy.h"

#include "base/vector.h"

/* GENCAN keeps problems up to the first size, or with products the second, and those with this many
 * inequalities for each variable. */
enum { GENCAN_ORDER = 50, PRODUCTS_ORDER = 1000, MANY_ROWS = 20 };
/* Below this many variables, every factor fits in memory. */
enum { FITTING_ORDER = 20000 };

int strategy_may_switch(const Outer *outer) {
    const Subproblem *sub = &outer->sub;
    const Options *options = sub->options;
    int is_plain = options->method == METHOD_ALGENCAN && options->penalty == PENALTY_PHR &&
                   !options->rho_per_row && options->mu_min == 0 && !sub->model->project &&
                   !sub->penalty.projects_pairs;
    int can_factor =
        sub->kkt && !sub->curvature.hessian.add_product && options->linear_solver != LINEAR_CG;
    return options->inner == INNER_AUTO && options->adaptive && !sub->watch->hooks.inner &&
           is_plain && can_factor;
}

int strategy_has_products(const Model *model) {
    const Reformulation *form = &model->form;
    return (form->product_row >= 0 && model->row_upper[form->product_row] == 0) ||
           (form->selector_row >= 0 && model->row_upper[form->selector_row] == 0);
}

/* Whether Newton systems with every row active would go to conjugate gradients. */
static int would_iterate(Subproblem *sub, int may_iterate) {
    KktSystem *system = kkt_system(sub->kkt);
    vector_fill(system->m, 1, system->weight);
    system->may_iterate = may_iterate;
    if (curvature_evaluate(&sub->curvature, &sub->point, sub->y)) return 0;
    return !subproblem_halted_by(sub, kkt_plan(sub->kkt)) && kkt_is_iterative(sub->kkt);
}

/* GENCAN takes the fewest evaluations on small problems, pays only for the active rows, and can do
 * without factorizations. The barrier solver's iterations do not grow with the number of limits
 * that change state. */
static int choose_by_structure(Subproblem *sub) {
    const Model *model = sub->model;
    int inequalities = 0, bounded = 0;
    if (model->n <= (strategy_has_products(model) ? PRODUCTS_ORDER : GENCAN_ORDER) ||
        sub->curvature.secant.dense)
        return INNER_GENCAN;
    for (int i = 0; i < model->m; i++) inequalities += model->row_lower[i] < model->row_upper[i];
    for (int j = 0; j < model->n; j++)
        bounded += model->lower[j] < model->upper[j] &&
                   (isfinite(model->lower[j]) || isfinite(model->upper[j]));
    if (!model->m || inequalities > (double)MANY_ROWS * model->n) return INNER_GENCAN;
    int is_smooth = !inequalities && !bounded;
    return (is_smooth || model->n > FITTING_ORDER) && would_iterate(sub, is_smooth) ? INNER_GENCAN
                                                                                    : INNER_BARRIER;
}

int strategy_choose(Outer *outer) {
    Subproblem *sub = &outer->sub;
    const Options *options = sub->options;
    if (sub->watch->hooks.inner) return INNER_CUSTOM;
    if (sub->model->project) return INNER_SPG;
    if (sub->penalty.projects_pairs && options->inner == INNER_BARRIER) return INNER_GENCAN;
    if (options->inner != INNER_AUTO) return options->inner;
    if (subproblem_require_newton(sub) || !strategy_may_switch(outer)) return INNER_GENCAN;
    /* A user's rho or magical step is meant for the method of the papers. */
    return options->rho > 0 || sub->watch->hooks.magical_step ? INNER_GENCAN
                                                              : choose_by_structure(sub);
}
