#include "outer/report.h"

#include <stdio.h>

#include "base/vector.h"

/* In seconds. */
static const double LONGEST_SILENCE = 1;

double report_row_violation(const Nlp *nlp, const Point *point, int i) {
    double c = reformulation_user_c(&nlp->form, point->x, point->c, i);
    return fabs(c - clamp(c, nlp->problem->row_lower[i], nlp->problem->row_upper[i]));
}

double report_violation(const Nlp *nlp, const Point *point) {
    const Problem *problem = nlp->problem;
    double worst = 0;
    if (!vector_is_finite(problem->m, point->c)) return NAN;
    for (int i = 0; i < problem->m; i++) worst = larger(report_row_violation(nlp, point, i), worst);
    for (int k = 0; k < problem->pair_count; k++) {
        double g = point->c[problem->pairs[k].g], h = point->c[problem->pairs[k].h];
        worst = larger(smaller(smaller(g, h), g * h), worst);
    }
    return worst;
}

void report_line(Watch *watch, const char *line) {
    int silenced = watch->halted && watch->status == STATUS_STOPPED;
    if (watch->hooks.log && !silenced)
        watch_callback(watch, watch->hooks.log(line, watch->hooks.user));
}

/* A row from inside a subproblem has no number. */
static void log_row(Outer *outer, const cal_progress *p, int is_inner) {
    const InnerSolver *solver = outer->inner.solver;
    char line[160], number[16] = "";
    outer->logged_at = p->seconds;
    if (!is_inner) snprintf(number, sizeof number, "%d", p->iteration);
    if (!p->iteration && !is_inner)
        report_line(outer->sub.watch, "iter  inner   evals        objective  violation optimality  "
                                      "complem.      rho   seconds  solver");
    snprintf(line, sizeof line, "%4s %6ld %7ld %16.9e %10.2e %10.2e %9.2e %8.1e %9.3f  %s", number,
             p->inner_iterations, p->evaluations, p->f, p->violation, p->optimality,
             p->complementarity, p->rho, p->seconds,
             (p->iteration || is_inner) && solver ? solver->name : "");
    report_line(outer->sub.watch, line);
}

static cal_progress describe(const Outer *outer, const Point *point, const Residuals *residuals) {
    const Subproblem *sub = &outer->sub;
    return (cal_progress){.size = sizeof(cal_progress),
                          .iteration = outer->iteration,
                          .inner_iterations = sub->iterations,
                          .evaluations = sub->nlp->gate.evaluations,
                          .x = point->x,
                          .f = reformulation_user_f(&sub->nlp->form, point->x, point->f),
                          .violation = report_violation(sub->nlp, point),
                          .optimality = residuals->optimality,
                          .complementarity = residuals->complementarity,
                          .rho = outer->rho,
                          .seconds = watch_seconds(sub->watch)};
}

/* Returns what the progress hook did, which is CAL_OK if there is none. */
static int show(Outer *outer, const Point *point, const Residuals *residuals, const double *y,
                const double *z) {
    Watch *watch = outer->sub.watch;
    int was_halted = watch->halted;
    outer->shown_iterations = outer->sub.iterations;
    if (!watch->hooks.log && !watch->hooks.progress) return CAL_OK;
    cal_progress progress = describe(outer, point, residuals);
    progress.y = y;
    progress.z = z;
    if (watch->hooks.log) log_row(outer, &progress, 0);
    return watch->hooks.progress && watch->halted == was_halted
               ? watch->hooks.progress(&progress, watch->hooks.user)
               : CAL_OK;
}

/* Shows a new iterate to a host that wants each, and logs it if the log has been silent for long.
 */
static void report_step(void *context) {
    Outer *outer = context;
    const Subproblem *sub = &outer->sub;
    Watch *watch = sub->watch;
    int shows = watch->offers.step && !outer->quiet && sub->iterations > outer->shown_steps;
    int logs = watch->hooks.log && watch_seconds(watch) >= outer->logged_at + LONGEST_SILENCE;
    if (watch->halted || !sub->iterations || !(shows || logs)) return;
    cal_progress progress = describe(outer, &sub->now.point, &sub->now.residuals);
    progress.y = sub->now.y;
    progress.z = sub->now.z;
    outer->shown_steps = sub->iterations;
    if (logs) log_row(outer, &progress, 1);
    if (shows && !watch->halted)
        watch_callback(watch, watch->offers.step(&progress, watch->hooks.user));
}

void report_begin(Outer *outer) {
    const Watch *watch = outer->sub.watch;
    outer->sub.on_measure = watch->hooks.log || watch->offers.step ? report_step : NULL;
    outer->sub.observer = outer;
}

void report_iteration(Outer *outer) {
    Subproblem *sub = &outer->sub;
    if (sub->watch->halted || outer->quiet) return;
    watch_callback(sub->watch,
                   show(outer, &sub->now.point, &sub->now.residuals, sub->now.y, sub->now.z));
    if (sub->watch->halted) snapshot_store(sub, &sub->best);
}

void report_attempt(Outer *outer, Reason last, const char *next) {
    char line[MESSAGE_SIZE];
    if (outer->quiet || !outer->sub.watch->hooks.log) return;
    message_set(line, "Next attempt (%s), since %s.", next, reason_info(last)->meaning);
    report_line(outer->sub.watch, line);
}

void report_unfinished_iteration(Outer *outer) {
    const Subproblem *sub = &outer->sub;
    if (!sub->best.filled || sub->iterations == outer->shown_iterations ||
        outer->iteration >= sub->options->maxiter)
        return;
    outer->iteration++;
    show(outer, &sub->best.point, &sub->best.residuals, sub->best.y, sub->best.z);
}
