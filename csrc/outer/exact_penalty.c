#include "base/vector.h"
#include "inner/optimality.h"
#include "outer/drivers.h"
#include "outer/report.h"

/* A price this far above the first and the gradient, with rows still violated, shows that they
 * cannot be met. */
static const double LARGEST_MARKUP = 1e12;

static int meets_rows(const Subproblem *sub, const Point *point) {
    const Model *model = sub->model;
    for (int i = 0; i < model->m; i++)
        if (report_row_violation(model, point, i) >
            sub->options->tol_feasibility * larger(smaller(1, sub->units.c[i]), fabs(point->c[i])))
            return 0;
    return 1;
}

int exact_penalty_solve(Outer *outer, const Start *start) {
    Subproblem *sub = &outer->sub;
    const Options *options = sub->options;
    Reformulation *form = &sub->model->form;
    double first = form->price = options->rho > 0 ? options->rho : 1;
    int status = attempts_solve(outer, start);
    while (sub->best.filled && !meets_rows(sub, &sub->best.point) &&
           (status == CAL_SOLVED || status == CAL_UNBOUNDED || status == CAL_STALLED)) {
        double price = form->price, slope = vector_max_norm(form->problem->n, sub->best.gradient);
        if (price >= LARGEST_MARKUP * larger(first, slope))
            return status == CAL_SOLVED ? CAL_INFEASIBLE : CAL_STALLED;
        if (price >= options->rho_max) return CAL_STALLED;
        form->price *= options->gamma;
        status = attempts_solve(
            outer, &(Start){.x = status == CAL_SOLVED ? sub->best.point.x : outer->origin});
        if (sub->best.filled) continue;
        sub->best.filled = 1; /* that solve could not start, and has left the last answer intact */
        form->price = price;
    }
    return status;
}
