#include "api/explain.h"

#include "api/link.h"
#include "base/text.h"
#include "base/vector.h"
#include "outer/report.h"

enum { ROWS_NAMED = 3 };

static void name_row(const Block *block, int row, char *message) {
    const cal_function *function = &block->function;
    const char *name = function->row_name ? function->row_name(row, function->user) : NULL;
    if (name)
        message_append(message, "%s", text_of_name(name).text);
    else
        message_append(message, "%s row %d", block->name, row);
}

/* The row whose value or derivative was last not finite, if its block has names; else -1. */
static int undefined_row(const Nlp *nlp) {
    const Gate *gate = &nlp->gate;
    const Block *block = &nlp->problem->blocks[gate->culprit];
    const Sparse *a = &nlp->derivatives.jacobian.matrix;
    for (int k = 0; gate->culprit && block->function.row_name && k < block->function.rows; k++) {
        int i = block->first_row + k;
        if (!isfinite(gate->values[1 + i])) return k;
        if (strcmp(gate->culprit_part, "value") &&
            !vector_is_finite(a->start[i + 1] - a->start[i], a->value + a->start[i]))
            return k;
    }
    return -1;
}

static void name_violated_rows(const Subproblem *sub, char *message) {
    const Nlp *nlp = sub->nlp;
    int named[ROWS_NAMED];
    for (int count = 0; count < ROWS_NAMED; count++) {
        double worst = 0;
        named[count] = -1;
        for (int i = 0; i < nlp->problem->m; i++) {
            double violation = report_row_violation(nlp, &sub->best.point, i);
            int fresh = 1;
            for (int k = 0; k < count; k++) fresh &= named[k] != i;
            if (!fresh || !(violation > worst)) continue;
            worst = violation;
            named[count] = i;
        }
        if (named[count] < 0) return;
        const Block *block = problem_block_of_row(nlp->problem, named[count]);
        message_append(message, count ? ", " : " Most violated: ");
        name_row(block, named[count] - block->first_row, message);
        message_append(message, " (by %.3g)", worst);
    }
}

static void name_drifted_variables(const Outer *outer, char *message) {
    const Drift *drift = &outer->judge.drift;
    int count = 0;
    for (int j = 0; j < outer->sub.nlp->problem->n; j++) {
        if (!drift->drifted[j] || ++count > ROWS_NAMED) continue;
        message_append(message, "%sx[%d] = %.3g",
                       count > 1 ? ", " : " These ran off or lost their effect: ", j,
                       drift->point[j]);
    }
    if (count > ROWS_NAMED) message_append(message, " and %d more", count - ROWS_NAMED);
    if (count) message_append(message, ". Bound them, or start elsewhere.");
}

static int gives_derivatives(const Problem *problem) {
    for (int b = 0; b < problem->block_count; b++) {
        const cal_function *function = &problem->blocks[b].function;
        if (function->jacobian && !function->linear && !link_is_function(function)) return 1;
    }
    return 0;
}

static void explain_solution(const Subproblem *sub, const cal_result *result, char *message) {
    message_set(message, result->reduced_accuracy
                             ? "Solved to reduced accuracy: rounding or noise allows no more."
                             : "Solved: the stopping test holds.");
    if (result->reduced_accuracy && sub->nlp->noise.level[0] > subproblem_rounding(sub))
        message_append(message, " The objective's noise is about %.2g.", sub->nlp->noise.level[0]);
    if (result->violation > sub->options->tol_feasibility) name_violated_rows(sub, message);
    if (result->multipliers_diverge)
        message_append(message, " The multipliers diverge: the point is AKKT but may not be KKT, "
                                "because the active constraints are degenerate there.");
    if (result->second_order == 0)
        message_append(message, " The weak second-order condition fails.");
}

static void explain_stall(const Outer *outer, const cal_result *result, char *message) {
    const Subproblem *sub = &outer->sub;
    /* A driver may give up after runs that have all succeeded. */
    int is_stall = reason_info(outer->ending)->status == STATUS_STALLED;
    if (outer->ending == REASON_KINK && outer->sub.kink >= 0) {
        message_set(message,
                    "Stalled at what looks like a kink in %s, as abs, min and max make. The point "
                    "may be a minimum, but no gradient can show that: write the problem smoothly, "
                    "or name method \"Nelder-Mead\".",
                    sub->nlp->problem->blocks[outer->sub.kink].name);
        return;
    }
    message_set(message, "Stalled: %s, at violation %.2g and optimality %.2g.",
                reason_info(is_stall ? outer->ending : REASON_NO_PROGRESS)->meaning,
                result->violation, result->optimality);
    if (outer->ending == REASON_FLAT) name_drifted_variables(outer, message);
    if (outer->records.used > 1)
        message_append(message, " It took %ld attempts.", (long)outer->records.used);
    if (outer->ending == REASON_FLAT) return;
    if (gives_derivatives(sub->nlp->problem) && subproblem_has_derivatives(sub))
        message_append(
            message, " A wrong derivative looks like this: test yours with cal.check_derivatives.");
    message_append(message, " The functions may also be noisy or not smooth.");
    if (sub->best.residuals.verdict < VERDICT_FEASIBLE) name_violated_rows(sub, message);
}

static void explain_evaluation_error(const Subproblem *sub, char *message) {
    const Gate *gate = &sub->nlp->gate;
    const char *where = sub->best.filled ? "at points that the run cannot avoid" : "at the start";
    if (gate->culprit < 0)
        message_set(message, "Evaluation error: the projection is NaN, infinite or undefined %s.",
                    where);
    else if (gate_was_outside(gate))
        message_set(message,
                    "Evaluation error: %s must be kept feasible, but no point inside it was found, "
                    "or none with room for differences of the objective.",
                    gate->problem->blocks[gate->culprit].name);
    else {
        const Block *block = &gate->problem->blocks[gate->culprit];
        int row = undefined_row(sub->nlp);
        message_set(message, "Evaluation error: the %s of %s", gate->culprit_part,
                    row < 0 ? block->name : "");
        if (row >= 0) name_row(block, row, message);
        message_append(message, " is NaN, infinite or undefined %s.", where);
    }
}

void explain(const Outer *outer, const cal_result *result, char *message) {
    static const char *const LIMITS[] = {"Iteration limit (maxiter)", "Evaluation limit (maxfev)",
                                         "Time limit (max_time)"};
    const Subproblem *sub = &outer->sub;
    switch (result->status) {
    case CAL_SOLVED:
        explain_solution(&outer->sub, result, message);
        break;
    case CAL_INFEASIBLE:
        message_set(message, "Infeasible: no nearby point violates the constraints less, though a "
                             "distant one might.");
        name_violated_rows(sub, message);
        break;
    case CAL_UNBOUNDED:
        message_set(
            message,
            "Unbounded: the objective keeps falling over feasible points, and has reached %.3g.",
            result->f);
        break;
    case CAL_STALLED:
        explain_stall(outer, result, message);
        break;
    case CAL_STOPPED:
        message_set(message, "Stopped at the request of a callback or of cal_cancel.");
        break;
    case CAL_EVALUATION_ERROR:
        explain_evaluation_error(sub, message);
        break;
    default:
        message_set(message, "%s reached; this is the best point so far.",
                    result->status == CAL_ITERATION_LIMIT && subproblem_is_out_of_steps(sub)
                        ? "Iteration limit (max_steps)"
                        : LIMITS[result->status - CAL_ITERATION_LIMIT]);
    }
}
