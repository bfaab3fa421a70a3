#include "nlp/stencil.h"

/* Steps shrink by this factor where the function is undefined on both sides. */
static const double UNDEFINED_SHRINKING = 32;
enum { MAX_SHRINKINGS = 4 };

typedef enum { EITHER_SIDE, RIGHT_SIDE, LEFT_SIDE } Stencil;

/* The step that the user asked for, or 0. */
static double requested_step(const Differences *differences, int block, int j, double x) {
    const Problem *problem = differences->gate->problem;
    const Options *options = differences->gate->options;
    const cal_function *function = function_of(differences, block);
    double relative =
        function->relative_steps ? function->relative_steps[j] : function->relative_step;
    if (!(relative > 0)) {
        double absolute =
            problem_option_entry(problem, ARRAY_ABSOLUTE_STEP, j, options->finite_diff_abs_step);
        if (absolute > 0) return larger(absolute, 4 * DBL_EPSILON * fabs(x));
        relative =
            problem_option_entry(problem, ARRAY_RELATIVE_STEP, j, options->finite_diff_rel_step);
    }
    return relative * lengths_reach(differences->lengths, j, x);
}

double stencil_idle_step(const Differences *differences, int block, int j, double x) {
    if (differences->sharp) return CENTRAL_STEP * lengths_size(differences->lengths, j, x);
    return differences->blocks[block].has_run
               ? FORWARD_STEP * lengths_reach(differences->lengths, j, x)
               : 0;
}

double stencil_step(const Differences *differences, int block, int central, int j, double x) {
    double requested = requested_step(differences, block, j, x),
           kept = block == differences->open_block
                      ? differences->step[j]
                      : kept_steps_find(&differences->blocks[block].steps, j,
                                        stencil_idle_step(differences, block, j, x));
    /* A step meant for forward differences is too short for fitted central ones. */
    if (differences->sharp) return larger(larger(requested, kept), SHORTEST_STEP * fabs(x));
    if (requested > 0) return requested;
    double step = larger(FORWARD_STEP * lengths_size(differences->lengths, j, x), kept);
    return larger(step * (central ? CENTRAL_STEP / FORWARD_STEP : 1), SHORTEST_STEP * fabs(x));
}

/* Chooses the moves of variable j: h and -h where both fit, else h and 2 h on one side. */
static void choose_offsets(Differences *differences, const ColumnGroup *group, int j, Stencil side,
                           double shrink) {
    const Problem *problem = differences->gate->problem;
    double x = group->x[j], right = problem->upper[j] - x, left = x - problem->lower[j];
    double reach = group->central ? 2 : 1;
    double h = shrink * smaller(stencil_step(differences, group->block, group->central, j, x),
                                larger(left, right) / reach),
           far = -h;
    if (side != EITHER_SIDE || !group->central || h > smaller(left, right)) {
        int rightward = side == LEFT_SIDE ? left < smaller(reach * h, right)
                                          : right >= smaller(reach * h, left);
        h = rightward ? smaller(h, right / reach) : -smaller(h, left / reach);
        far = 2 * h;
    }
    differences->offset[0][j] = clamp(x + h, problem->lower[j], problem->upper[j]) - x;
    differences->offset[1][j] = clamp(x + far, problem->lower[j], problem->upper[j]) - x;
}

/* Evaluates at one of the group's two moves, or with `only_announces` says that it soon will. */
static Eval visit_moved(Differences *differences, const ColumnGroup *group, int which,
                        int only_announces) {
    const Problem *problem = differences->gate->problem;
    double *x = differences->x;
    int moved = 0;
    Eval code = EVAL_OK;
    for (int k = 0; k < group->count; k++) {
        int j = group->columns[k];
        x[j] = clamp(group->x[j] + differences->offset[which][j], problem->lower[j],
                     problem->upper[j]);
        moved |= x[j] != group->x[j];
    }
    if (moved && watch_poll(differences->gate->watch)) code = EVAL_HALTED;
    if (moved && !code)
        code = only_announces ? gate_announce(differences->gate, group->block, x)
                              : gate_values(differences->gate, group->block, x,
                                            vector_key(problem->n, x), differences->values[which]);
    if (code == EVAL_UNDEFINED && gate_was_outside(differences->gate))
        code = kept_rows_extrapolate(differences->kept_rows, x, differences->values[which]);
    for (int k = 0; k < group->count; k++) x[group->columns[k]] = group->x[group->columns[k]];
    return code;
}

/* The slope at 0 of the line through the first move, or of the parabola through both. */
static void form_slopes(const Differences *differences, const ColumnGroup *group,
                        const Parabolas *fit) {
    for (int c = 0, first, end; c < group->count; c++) {
        int j = group->columns[c];
        double a = differences->offset[0][j], b = differences->offset[1][j];
        int parabola = group->central && b != 0 && b != a;
        column_range(differences, group->block, j, &first, &end);
        for (int k = first; k < end; k++) {
            int i = row_at(differences, group->block, k);
            double near = a != 0 ? (differences->values[0][i] - group->base[i]) / a : 0;
            double far = parabola ? (differences->values[1][i] - group->base[i]) / b : 0;
            fit->slope[i] = parabola && a != 0 ? (b * near - a * far) / (b - a) : near;
            fit->bend[i] = parabola ? fabs((near - far) * a) : 0;
            if (group->uses_bends) fit->slope[i] -= a * differences->bends.half_curvature[j];
            if (group->learns_bends && fit == differences->fit)
                differences->bends.half_curvature[j] =
                    parabola && a != 0 ? (near - far) / (a - b) : 0;
        }
    }
}

Eval stencil_measure(Differences *differences, const ColumnGroup *group, double shrink,
                     const Parabolas *fit) {
    Eval code = EVAL_UNDEFINED;
    for (int round = 0; round < 3 * MAX_SHRINKINGS && code == EVAL_UNDEFINED; round++) {
        Stencil side = (Stencil)(round % 3);
        if (round && side == EITHER_SIDE) shrink /= UNDEFINED_SHRINKING;
        for (int k = 0; k < group->count; k++)
            choose_offsets(differences, group, group->columns[k], side, shrink);
        code = visit_moved(differences, group, 0, 0);
        if (!code && group->central) code = visit_moved(differences, group, 1, 0);
    }
    if (!code) form_slopes(differences, group, fit);
    return code;
}

Eval stencil_announce(Differences *differences, const ColumnGroup *group) {
    for (int k = 0; k < group->count; k++)
        choose_offsets(differences, group, group->columns[k], EITHER_SIDE, 1);
    Eval code = visit_moved(differences, group, 0, 1);
    return code || !group->central ? code : visit_moved(differences, group, 1, 1);
}
