#include "nlp/stencil.h"

/* Steps shrink by this factor where the function is undefined on both sides. */
static const double UNDEFINED_SHRINKING = 32;
enum { MAX_SHRINKINGS = 4 };

typedef enum { EITHER_SIDE, RIGHT_SIDE, LEFT_SIDE } Stencil;

/* The step that the user asked for, or 0. */
static double requested_step(const Differences *differences, const Team *team, int j, double x) {
    const Problem *problem = differences->gate->problem;
    const Options *options = differences->gate->options;
    const cal_function *function = team->settings;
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

double stencil_idle_step(const Differences *differences, const Team *team, int j, double x) {
    if (differences->sharp) return CENTRAL_STEP * lengths_size(differences->lengths, j, x);
    return team->has_run ? FORWARD_STEP * lengths_reach(differences->lengths, j, x) : 0;
}

static int are_alike(double a, double b) {
    return a <= SHARED_RATIO * b && b <= SHARED_RATIO * a;
}

static int has_fitted(const Team *team, int j) {
    return team && team->fitting_share == 0 && team->has_effect[j];
}

double stencil_shared_step(const Differences *differences, const Team *team, int j, double own) {
    const Team *partner = stencil_partner(differences, team);
    return has_fitted(partner, j) && are_alike(own, partner->step[j]) ? partner->step[j] : own;
}

/* Of two that are alike, the shorter serves both, since truncation grows faster than noise. */
static double fitted_step(const Differences *differences, const Team *team, int j) {
    const Team *partner = stencil_partner(differences, team);
    if (team->fitting_share > 0 || !has_fitted(partner, j)) return team->step[j];
    if (!team->has_effect[j]) return partner->step[j];
    return smaller(team->step[j], stencil_shared_step(differences, team, j, team->step[j]));
}

/* Forward steps are lengthened only where they show nothing, so here the longer serves both. */
static double forward_step(const Differences *differences, const Team *team, int j, double x) {
    const Team *partner = stencil_partner(differences, team);
    double least = FORWARD_STEP * lengths_size(differences->lengths, j, x);
    double own = larger(least, team->step[j]);
    if (!partner) return own;
    double other =
        larger(least, partner->has_effect[j] ? partner->step[j]
                                             : stencil_idle_step(differences, partner, j, x));
    return are_alike(own, other) ? larger(own, other) : own;
}

double stencil_step(const Differences *differences, const Team *team, int is_long, int j,
                    double x) {
    double requested = requested_step(differences, team, j, x), shortest = SHORTEST_STEP * fabs(x);
    /* A step meant for forward differences is too short for fitted central ones. */
    if (differences->sharp)
        return larger(larger(requested, fitted_step(differences, team, j) *
                                            (differences->is_noisy
                                                 ? lengths_reach(differences->lengths, j, x) /
                                                       differences->fitted_reach[j]
                                                 : 1)),
                      shortest);
    if (requested > 0) return requested;
    return larger(forward_step(differences, team, j, x) *
                      (is_long ? CENTRAL_STEP / FORWARD_STEP : 1),
                  shortest);
}

/* Chooses the moves of variable j: h and -h where both fit, else h and 2 h on one side. */
static void choose_offsets(Differences *differences, const ColumnGroup *group, int j, Stencil side,
                           double shrink) {
    const Problem *problem = differences->gate->problem;
    double x = group->x[j], right = problem->upper[j] - x, left = x - problem->lower[j];
    double reach = group->central ? 2 : 1;
    double h = shrink * smaller(stencil_step(differences, group->team, group->team->central, j, x),
                                larger(left, right) / reach);
    double far = -h;
    if (side != EITHER_SIDE || !group->central || h > smaller(left, right)) {
        int rightward = side == LEFT_SIDE ? left < smaller(reach * h, right)
                                          : right >= smaller(reach * h, left);
        h = rightward ? smaller(h, right / reach) : -smaller(h, left / reach);
        far = 2 * h;
    }
    differences->offset[0][j] = clamp(x + h, problem->lower[j], problem->upper[j]) - x;
    differences->offset[1][j] = clamp(x + far, problem->lower[j], problem->upper[j]) - x;
}

/* Evaluates at differences->x, or with `only_announces` says that it soon will. */
static Eval visit(Differences *differences, const Team *team, int which, int only_announces) {
    Gate *gate = differences->gate;
    Eval code = watch_poll(gate->watch) ? EVAL_HALTED : EVAL_OK;
    if (!code && !only_announces)
        code = team_values(team, gate, differences->x, differences->values[which]);
    else if (!code)
        code = gate_announce(gate, team->blocks[0], differences->x);
    for (int k = 1;
         only_announces && !gate->ports[team->blocks[0]].shares && !code && k < team->block_count;
         k++)
        code = gate_announce(gate, team->blocks[k], differences->x);
    if (code == EVAL_UNDEFINED && gate_was_outside(gate) && team_is_scalar(team))
        code = kept_rows_extrapolate(differences->kept_rows, differences->x,
                                     differences->values[which]);
    return code;
}

/* Returns whether variable j has moved. */
static int move(Differences *differences, const ColumnGroup *group, int which, int j) {
    const Problem *problem = differences->gate->problem;
    differences->x[j] =
        clamp(group->x[j] + differences->offset[which][j], problem->lower[j], problem->upper[j]);
    return differences->x[j] != group->x[j];
}

/* Visits one of the group's two moves. */
static Eval visit_moved(Differences *differences, const ColumnGroup *group, int which,
                        int only_announces) {
    int moved = 0;
    for (int k = 0; k < group->count; k++)
        moved |= move(differences, group, which, group->columns[k]);
    Eval code = moved ? visit(differences, group->team, which, only_announces) : EVAL_OK;
    for (int k = 0; k < group->count; k++)
        differences->x[group->columns[k]] = group->x[group->columns[k]];
    return code;
}

/* The slope at 0 of the line through the first move, or of the parabola through both. */
static void form_slopes(const Differences *differences, const ColumnGroup *group,
                        const Parabolas *fit) {
    for (int c = 0, first, end; c < group->count; c++) {
        int j = group->columns[c];
        double a = differences->offset[0][j], b = differences->offset[1][j];
        int parabola = group->central && b != 0 && b != a;
        team_column(group->team, j, &first, &end);
        for (int k = first; k < end; k++) {
            int i = team_row_at(group->team, k);
            double near = a != 0 ? (differences->values[0][i] - differences->base[i]) / a : 0;
            double far = parabola ? (differences->values[1][i] - differences->base[i]) / b : 0;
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

Eval stencil_scatter(Differences *differences, const ColumnGroup *group,
                     const unsigned char *stays) {
    int n = differences->gate->problem->n;
    Eval code = EVAL_OK;
    for (int j = 0; j < n; j++)
        choose_offsets(differences, group, j, EITHER_SIDE,
                       stays && stays[j] ? 0 : 1.5 + random_at(12, j) / 2);
    for (int which = 0; which <= group->central && !code; which++) {
        for (int j = 0; j < n; j++) move(differences, group, which, j);
        code = visit(differences, group->team, which, 0);
    }
    vector_copy(n, group->x, differences->x);
    return code;
}

Eval stencil_announce(Differences *differences, const ColumnGroup *group) {
    for (int k = 0; k < group->count; k++)
        choose_offsets(differences, group, group->columns[k], EITHER_SIDE, 1);
    Eval code = visit_moved(differences, group, 0, 1);
    return code || !group->central ? code : visit_moved(differences, group, 1, 1);
}
