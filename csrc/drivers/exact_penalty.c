/* The l1 penalty method, as a sequence of problems with elastic variables. */

#include "drivers/drivers.h"
#include "outer/report.h"
#include "verdict/stopping.h"

/* A price this far above the first and the gradient, with rows still violated, shows that they
 * cannot be met. */
static const double LARGEST_MARKUP = 1e12;

static int meets_rows(const Subproblem *sub, const Point *point) {
    const Nlp *nlp = sub->nlp;
    for (int i = 0; i < nlp->m; i++)
        if (report_row_violation(nlp, point, i) > stopping_allowed_miss(nlp, point, i)) return 0;
    return 1;
}

Status exact_penalty_solve(Outer *outer, const Start *start) {
    Subproblem *sub = &outer->sub;
    const Options *options = sub->options;
    Reformulation *form = &sub->nlp->form;
    double first = form->price = options->rho > 0 ? options->rho : 1;
    Status status = attempts_solve(outer, start);
    while (sub->best.filled && !meets_rows(sub, &sub->best.point) &&
           (status == STATUS_SOLVED || status == STATUS_UNBOUNDED || status == STATUS_STALLED)) {
        double price = form->price,
               slope = vector_max_norm(form->problem->n, sub->best.objective_gradient);
        if (price >= LARGEST_MARKUP * larger(first, slope))
            return status == STATUS_SOLVED ? STATUS_INFEASIBLE : STATUS_STALLED;
        if (price >= options->rho_max) return STATUS_STALLED;
        form->price *= options->gamma;
        status = attempts_solve(
            outer, &(Start){.x = status == STATUS_SOLVED ? sub->best.point.x : outer->origin,
                            .purpose = "higher_price"});
        if (sub->best.filled) continue;
        sub->best.filled = 1; /* that solve could not start, and has left the last answer intact */
        form->price = price;
    }
    return status;
}
