#include "outer/report.h"

#include <stdio.h>

#include "base/vector.h"

double report_row_violation(const Model *model, const Point *point, int i) {
    double c = reformulation_user_c(&model->form, point->x, point->c, i);
    return fabs(c - clamp(c, model->problem->row_lower[i], model->problem->row_upper[i]));
}

double report_violation(const Model *model, const Point *point) {
    const Problem *problem = model->problem;
    double worst = 0;
    if (!vector_is_finite(problem->m, point->c)) return NAN;
    for (int i = 0; i < problem->m; i++)
        worst = larger(report_row_violation(model, point, i), worst);
    for (int k = 0; k < problem->pair_count; k++) {
        double g = point->c[problem->pairs[k].g], h = point->c[problem->pairs[k].h];
        worst = larger(smaller(smaller(g, h), g * h), worst);
    }
    return worst;
}

void report_line(Watch *watch, const char *line) {
    int silenced = watch->halt == CAL_STOPPED || watch->halt < 0;
    if (watch->hooks.log && !silenced)
        watch_callback(watch, watch->hooks.log(line, watch->hooks.user));
}

static void log_row(Outer *outer, const cal_progress *p) {
    static const char *const SOLVERS[] = {"", "gencan", "barrier", "spg", "custom"};
    char line[160];
    if (!p->iteration)
        report_line(outer->sub.watch, "iter  inner   evals        objective  violation optimality  "
                                      "complem.      rho   seconds  solver");
    snprintf(line, sizeof line, "%4d %6ld %7ld %16.9e %10.2e %10.2e %9.2e %8.1e %9.3f  %s",
             p->iteration, p->inner_iterations, p->evaluations, p->f, p->violation, p->optimality,
             p->complementarity, p->rho, p->seconds, p->iteration ? SOLVERS[outer->inner] : "");
    report_line(outer->sub.watch, line);
}

int report_iteration(Outer *outer) {
    Subproblem *sub = &outer->sub;
    Watch *watch = sub->watch;
    if (watch->halt || outer->quiet || (!watch->hooks.log && !watch->hooks.progress))
        return watch->halt;
    cal_progress progress = {
        .size = sizeof progress,
        .iteration = outer->iteration,
        .inner_iterations = sub->iterations,
        .evaluations = sub->model->gate.evaluations,
        .x = sub->point.x,
        .f = reformulation_user_f(&sub->model->form, sub->point.x, sub->point.f),
        .violation = report_violation(sub->model, &sub->point),
        .optimality = sub->residuals.optimality,
        .complementarity = sub->residuals.complementarity,
        .rho = outer->rho,
        .seconds = watch_seconds(watch)};
    if (watch->hooks.log) log_row(outer, &progress);
    if (watch->hooks.progress && !watch->halt)
        watch_callback(watch, watch->hooks.progress(&progress, watch->hooks.user));
    if (watch->halt) record_store(sub, &sub->best);
    return watch->halt;
}
