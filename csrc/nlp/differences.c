#include "nlp/differences.h"

#include "base/costs.h"
#include "nlp/fitting.h"
#include "nlp/pattern.h"

/* Steps are fitted again after a variable moves by this share of its size, or by so many steps.
 * So are the bends of centred differences. */
static const double REFIT_DISTANCE = 0.05, REFIT_STEPS = 1e4;
/* Steps are fitted to this many times the common noise, which varies from point to point. */
static const double COMMON_MARGIN = 3;
/* Residuals are often linear in a parameter, and then the longer step shows the weaker direction.
 */
static const double RESIDUAL_STEP = 1e-2;
/* A function that wants to know its points ahead is told those of this many groups at a time. */
enum { FORESEEN_GROUPS = 512 };

int differences_create(Differences *differences, Pool *pool, Noise *noise, KeptRows *kept_rows) {
    Gate *gate = noise->gate;
    int n = gate->problem->n;
    *differences = (Differences){
        .gate = gate, .lengths = noise->lengths, .noise = noise, .kept_rows = kept_rows};
    if (pool->failed || !teams_create(&differences->teams, pool, gate)) return 0;
    differences->needed = differences->teams.count > 0;
    if (!differences->needed) return 1;
    int rows = differences->teams.largest;
    double **vectors[] = {&differences->fitted_at,   &differences->rough_gradient,
                          &differences->rough_step,  &differences->bends.x,
                          &differences->x,           &differences->bends.half_curvature,
                          &differences->fitted_reach};
    for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++)
        *vectors[k] = pool_doubles(pool, n);
    differences->rounding = pool_doubles(pool, problem_outputs(gate->problem));
    differences->base = pool_doubles(pool, rows);
    for (int k = 0; k < 2; k++) {
        differences->offset[k] = pool_doubles(pool, n);
        differences->values[k] = pool_doubles(pool, rows);
        differences->fit[k].slope = pool_doubles(pool, rows);
        differences->fit[k].bend = pool_doubles(pool, rows);
    }
    pattern_create(differences, pool);
    return !pool->failed;
}

void differences_free(Differences *differences) {
    pool_free(&differences->pattern.pool);
}

void differences_begin(Differences *differences) {
    const Teams *teams = &differences->teams;
    differences->has_misled = differences->is_noisy = 0;
    for (Team *team = teams->all; team < teams->all + teams->count; team++)
        memset(team->has_effect, 0, differences->gate->problem->n);
    pattern_forget(differences);
    differences_reset(differences);
}

void differences_reset(Differences *differences) {
    const Teams *teams = &differences->teams;
    differences->is_centred = differences->sharp = differences->is_careful = 0;
    differences->bends.is_known = 0;
    for (Team *team = teams->all; team < teams->all + teams->count; team++) {
        team->fitting_share = team->has_run = 0;
        vector_fill(differences->gate->problem->n, 0, team->step);
    }
}

double differences_step(const Differences *differences, int j, double x) {
    const Teams *teams = &differences->teams;
    double usual = CENTRAL_STEP * lengths_size(differences->lengths, j, x), shortest = usual,
           longest = 0;
    for (const Team *team = teams->all; team < teams->all + teams->count; team++) {
        double step = stencil_step(differences, team, 1, j, x);
        shortest = smaller(step, shortest);
        longest = larger(step, longest);
    }
    /* A team that wants a long step is noisy, and one that wants a short step is steep. */
    return longest * shortest > usual * usual ? longest : shortest;
}

double differences_forward_step(const Differences *differences, int j, double x) {
    return stencil_step(differences, differences->teams.all, 0, j, x);
}

static void store_slopes(Differences *differences, const ColumnGroup *group, double *gradient,
                         Assembly *jacobian) {
    Team *team = group->team;
    const Parabolas *fit = differences->fit;
    int first_output = team_is_objective(team) ? team->outputs[0] : 1;
    for (int c = 0, first, end; c < group->count; c++) {
        int j = group->columns[c];
        team_column(team, j, &first, &end);
        for (int k = first; k < end; k++) {
            int i = team_row_at(team, k), output = team->outputs[i];
            team->has_effect[j] |= fit->slope[i] != 0 || fit->bend[i] != 0;
            if (fit->slope[i] == 0) continue;
            if (!group->is_probe)
                differences->rounding[output] +=
                    DBL_EPSILON / 2 * fabs(fit->slope[i] * group->x[j]);
            if (output)
                assembly_add(jacobian, output - first_output, j, fit->slope[i]);
            else
                gradient[j] = fit->slope[i];
        }
    }
}

/* Whether the objective's curvatures from its last central differences still hold at x. */
static int bends_hold(const Differences *differences, const double *x) {
    for (int j = 0; j < differences->gate->problem->n; j++)
        if (fabs(x[j] - differences->bends.x[j]) >
            REFIT_STEPS * differences_forward_step(differences, j, x[j]))
            return 0;
    return 1;
}

static int may_use_bends(const Differences *differences, const ColumnGroup *group) {
    const Team *team = group->team;
    if (!differences->bends.is_known || team->fitting_share > 0 || team->central ||
        stencil_partner(differences, team))
        return 0;
    if (differences->is_careful)
        return group->is_probe && 2 * pow(differences->gate->problem->n, 2) > CAREFUL_HESSIAN_CALLS;
    return group->is_probe || (!differences->sharp && bends_hold(differences, group->x));
}

static void choose_scheme(const Differences *differences, ColumnGroup *group) {
    int is_refined = differences->sharp || differences->is_centred;
    int has_bends = is_refined && team_is_scalar(group->team);
    group->uses_bends = has_bends && may_use_bends(differences, group);
    group->central = !group->uses_bends && (is_refined || group->team->central);
    group->learns_bends = has_bends && group->central && !group->is_probe;
}

/* Points `group` at group *g. Without a pattern, that number is its one column. Returns whether it
 * is to be measured. */
static int select_group(const int *g, ColumnGroup *group) {
    const Colouring *colouring = &group->team->colouring;
    group->columns = colouring->columns ? colouring->columns + colouring->group_start[*g] : g;
    group->count =
        colouring->columns ? colouring->group_start[*g + 1] - colouring->group_start[*g] : 1;
    return !group->skips_idle || group->team->has_effect[*g];
}

/* Tells the functions the first points of the groups from `first` to `end`, as far as maxfev is
 * sure to let them be asked. */
static Eval announce_groups(Differences *differences, ColumnGroup group, int first, int end) {
    int calls_objective = team_is_objective(group.team) || group.team->partner;
    double left = calls_objective ? gate_calls_left(differences->gate) : HUGE_VAL;
    double calls = (1 + group.central) * fitting_most_measures(group.team);
    Eval code = EVAL_OK;
    for (int g = first; g < end && !code; g++)
        if (select_group(&g, &group) && (left -= calls) >= 0)
            code = stencil_announce(differences, &group);
    return code;
}

/* Steps that are to be fitted start from those of a partner, if that has some like them. */
static void start_steps(const Differences *differences, Team *team, const double *x) {
    for (int j = 0; j < differences->gate->problem->n; j++) {
        if (team->fitting_share > 0)
            team->step[j] = stencil_shared_step(differences, team, j,
                                                team->fitting_share *
                                                    lengths_size(differences->lengths, j, x[j]));
        else if (!team->has_effect[j])
            team->step[j] = stencil_idle_step(differences, team, j, x[j]);
    }
}

static Eval measure_groups(Differences *differences, ColumnGroup group, double *gradient,
                           Assembly *jacobian) {
    Team *team = group.team;
    int groups = team->colouring.columns ? team->colouring.groups : differences->gate->problem->n;
    Eval code = EVAL_OK;
    for (int i = 0; !group.is_probe && i < team->rows; i++)
        differences->rounding[team->outputs[i]] = DBL_EPSILON / 2 * fabs(differences->base[i]);
    for (int g = 0; !code && g < groups; g++) {
        if (g % FORESEEN_GROUPS == 0 && differences->gate->announces)
            code =
                announce_groups(differences, group, g, (int)smaller(g + FORESEEN_GROUPS, groups));
        if (code || !select_group(&g, &group)) continue;
        code = team->fitting_share > 0 ? fitting_measure(differences, &group)
                                       : fitting_measure_clearly(differences, &group);
        if (!code) store_slopes(differences, &group, gradient, jacobian);
        if (jacobian->error) code = gate_commit(differences->gate, jacobian);
    }
    return code;
}

/* By groups while the pattern holds, and else by columns, from which the pattern grows. */
static Eval measure_with_pattern(Differences *differences, ColumnGroup group, Assembly *jacobian) {
    Team *team = group.team;
    Colouring known = team->colouring;
    Eval code = measure_groups(differences, group, NULL, jacobian);
    if (code || differences->pattern.is_dense) return code;
    if (gate_commit(differences->gate, jacobian)) return EVAL_HALTED;
    if (known.columns) {
        if (pattern_holds(differences, &group, &jacobian->matrix)) return EVAL_OK;
        for (int i = 0; i < team->rows; i++) assembly_clear(jacobian, team->outputs[i] - 1, 1);
        team->colouring = (Colouring){0};
        code = measure_groups(differences, group, NULL, jacobian);
        team->colouring = known;
        if (code || gate_commit(differences->gate, jacobian)) return code ? code : EVAL_HALTED;
    }
    return pattern_learn(differences, &group, &jacobian->matrix);
}

Eval differences_jacobian(Differences *differences, Team *team, const double *x,
                          const double *values, int is_probe, double *gradient,
                          Assembly *jacobian) {
    int n = differences->gate->problem->n;
    ColumnGroup group = {.team = team, .x = x, .is_probe = is_probe};
    for (int i = 0; i < team->rows; i++) differences->base[i] = values[team->outputs[i]];
    vector_copy(n, x, differences->x);
    start_steps(differences, team, x);
    choose_scheme(differences, &group);
    group.skips_idle = team_is_scalar(team) && pattern_idles_hold(differences, &group);
    Eval code = team == differences->pattern.team
                    ? measure_with_pattern(differences, group, jacobian)
                    : measure_groups(differences, group, gradient, jacobian);
    if (group.learns_bends) {
        differences->bends.is_known = !code;
        vector_copy(n, x, differences->bends.x);
    }
    team->fitting_share = 0;
    team->has_run = 1;
    return code;
}

/* The rounding of the terms balances a curvature that doubles the slopes over the variable's size.
 */
void differences_learn_squares(Differences *differences, const double *x, const Squares *squares) {
    static const double LONGEST_SHARE = 1e-4;
    Team *team = differences->teams.of_block[0];
    differences->rounding[0] = squares->rounding;
    for (int j = 0; !differences->sharp && j < differences->gate->problem->n; j++) {
        double size = lengths_size(differences->lengths, j, x[j]);
        double share = FORWARD_STEP * sqrt(squares->terms / (squares->norms[j] * size));
        if (squares->norms[j] > 0) team->step[j] = smaller(share, LONGEST_SHARE) * size;
    }
}

double differences_calls(const Differences *differences) {
    const Problem *problem = differences->gate->problem;
    const Team *team = differences->teams.of_block[0];
    double calls = 0;
    if (team && team->colouring.columns) return team->colouring.groups;
    for (int j = 0; team && j < problem->n; j++)
        calls += problem->lower[j] < problem->upper[j] &&
                 (team->has_effect[j] || !differences->gate->objective_goes_alone);
    return calls;
}

int differences_are_sharp(const Differences *differences, const double *x) {
    if (!differences->needed || !differences->sharp) return !differences->needed;
    for (int j = 0; j < differences->gate->problem->n; j++) {
        double moved = fabs(x[j] - differences->fitted_at[j]);
        if (moved > REFIT_DISTANCE * lengths_size(differences->lengths, j, x[j]) ||
            moved > REFIT_STEPS * differences_step(differences, j, x[j]))
            return 0;
    }
    return 1;
}

void differences_expire(Differences *differences) {
    if (differences->sharp)
        vector_fill(differences->gate->problem->n, HUGE_VAL, differences->fitted_at);
}

void differences_require_fit_at(Differences *differences, const double *x) {
    for (int j = 0; differences->sharp && j < differences->gate->problem->n; j++)
        if (fabs(x[j] - differences->fitted_at[j]) > differences_step(differences, j, x[j])) {
            differences_expire(differences);
            return;
        }
}

void differences_take_care(Differences *differences) {
    if (!differences->is_careful && differences->teams.of_block[0]) differences_expire(differences);
    differences->is_careful = 1;
}

/* The share of the sizes from which the steps of a block are fitted. `jacobian` has its rows, or is
 * NULL. */
static double first_share(const Differences *differences, int b, const double *gradient,
                          const Sparse *jacobian) {
    const Problem *problem = differences->gate->problem;
    const double *size = differences->x;
    double share = 0;
    for (int i = 0; i < problem_block_outputs(problem, b); i++) {
        double variation = 0;
        int row = (b ? problem->blocks[b].first_row : 0) + i;
        for (int j = 0; !jacobian && j < problem->n; j++) variation += fabs(gradient[j]) * size[j];
        for (int k = jacobian ? jacobian->start[row] : 0; jacobian && k < jacobian->start[row + 1];
             k++)
            if (jacobian->index[k] < problem->n)
                variation += fabs(jacobian->value[k]) * size[jacobian->index[k]];
        share = larger(fitting_first_step(noise_of_outputs(differences->noise, b)[i],
                                          differences->noise->table[i], variation),
                       share);
    }
    return larger(share, !b && problem->residual_count && !differences->is_noisy ? RESIDUAL_STEP
                                                                                 : CENTRAL_STEP);
}

static double common_noise(const Differences *differences) {
    const Noise *noise = differences->noise;
    double norm = 0, count = 0;
    for (int k = 0; k < problem_outputs(differences->gate->problem); k++) {
        if (!differences->teams.of_output[k] || !(noise->size[k] > 0)) continue;
        norm = hypot(noise->level[k] / noise->size[k], norm);
        count++;
    }
    return COMMON_MARGIN * norm / sqrt(larger(1, count));
}

Eval differences_sharpen(Differences *differences, const double *x, const double *gradient,
                         const Sparse *jacobian, const Sparse *of_residuals) {
    const Problem *problem = differences->gate->problem;
    const Team *objective = differences->teams.of_block[0];
    for (int j = 0; j < problem->n; j++) {
        differences->x[j] = lengths_size(differences->lengths, j, x[j]);
        differences->rough_step[j] =
            objective ? stencil_step(differences, objective, 0, j, x[j]) : 0;
    }
    /* The rows go first, since they bring the objective with them. */
    for (int b = problem->block_count - 1; b >= 0; b--) {
        Team *team = differences->teams.of_block[b];
        if (!team) continue;
        if (noise_measure(differences->noise, b, x)) return EVAL_HALTED;
        team->fitting_share =
            larger(first_share(differences, b, gradient, b ? jacobian : of_residuals),
                   team->fitting_share);
    }
    differences->common_noise = differences->is_noisy ? common_noise(differences) : 0;
    Team *rows = objective ? objective->partner : NULL;
    if (rows && differences->is_noisy)
        rows->fitting_share = rows->partner->fitting_share =
            larger(rows->fitting_share, objective->fitting_share);
    for (int j = 0; j < problem->n; j++)
        differences->fitted_reach[j] = lengths_reach(differences->lengths, j, x[j]);
    vector_copy(problem->n, gradient, differences->rough_gradient);
    vector_copy(problem->n, x, differences->fitted_at);
    differences->sharp = 1;
    differences->bends.is_known = 0;
    return EVAL_OK;
}

double differences_error(const Differences *differences, int output, int j, double x) {
    const Problem *problem = differences->gate->problem;
    const Team *team = differences->teams.of_output[output];
    if (!team) return 0;
    double h = smaller(stencil_step(differences, team, team->central, j, x),
                       problem->upper[j] - problem->lower[j]);
    double noise = differences->noise->level[output];
    if (!differences->sharp) noise = larger(differences->rounding[output], noise);
    return h > 0 ? NOISE_MARGIN * noise / h : 0;
}

void differences_add_error(const Differences *differences, const double *x, const Sparse *jacobian,
                           const double *y, double *error) {
    const Teams *teams = &differences->teams;
    int n = differences->gate->problem->n;
    for (const Team *team = teams->all; team < teams->all + teams->count; team++) {
        for (int j = 0; team_is_objective(team) && j < n; j++)
            error[j] += differences_error(differences, 0, j, x[j]);
        for (int i = 0; !team_is_objective(team) && i < team->rows; i++) {
            int row = team->outputs[i] - 1;
            for (int k = jacobian->start[row]; y[row] != 0 && k < jacobian->start[row + 1]; k++) {
                int j = jacobian->index[k];
                if (j < n)
                    error[j] += fabs(y[row]) * differences_error(differences, 1 + row, j, x[j]);
            }
        }
    }
}
