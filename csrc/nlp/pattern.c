#include "nlp/pattern.h"

#include "base/costs.h"

/* A row may miss the prediction by this share of the changes that make it up. */
static const double LEEWAY = 1e-4;
/* The two checks. */
enum { EXTRA_CALLS = 2 };

void pattern_create(Differences *differences, Pool *pool) {
    const Gate *gate = differences->gate;
    Pattern *pattern = &differences->pattern;
    for (int b = 1; b < gate->problem->block_count; b++)
        if (gate->ports[b].shares) pattern->team = differences->teams.of_block[b];
    if (pattern->team) pattern->excused = pool_doubles(pool, pattern->team->rows);
}

static void drop_groups(Differences *differences) {
    pool_free(&differences->pattern.pool);
    differences->pattern.team->colouring = (Colouring){0};
    differences->gate->objective_goes_alone = 0;
}

void pattern_forget(Differences *differences) {
    Pattern *pattern = &differences->pattern;
    if (!pattern->team) return;
    drop_groups(differences);
    pattern->is_dense = 0;
    vector_fill(pattern->team->rows, 0, pattern->excused);
}

static int pays(const Differences *differences, int groups) {
    return (double)GROUPING_GAIN * (groups + EXTRA_CALLS) <= differences->gate->problem->n;
}

/* By how much row i misses the prediction for the last stencil_scatter, beyond what is allowed. */
static double misfit_of(const Differences *differences, const ColumnGroup *group,
                        const Sparse *jacobian, int i) {
    int output = group->team->outputs[i], row = output - 1;
    double from = group->central ? differences->values[1][i] : differences->base[i];
    double misfit = differences->values[0][i] - from, changes = 0, terms = fabs(from), count = 1;
    for (int k = jacobian->start[row]; k < jacobian->start[row + 1]; k++) {
        int j = jacobian->index[k];
        if (j >= differences->gate->problem->n) break;
        double move = differences->offset[0][j] - (group->central ? differences->offset[1][j] : 0);
        misfit -= jacobian->value[k] * move;
        changes += fabs(jacobian->value[k] * move);
        terms += fabs(jacobian->value[k] * group->x[j]);
        count++;
    }
    double noise = larger(DBL_EPSILON * terms, differences->noise->level[output]);
    return fabs(misfit) - LEEWAY * changes - NOISE_MARGIN * count * noise;
}

/* Where the rows are undefined, the check tells nothing. */
int pattern_holds(Differences *differences, const ColumnGroup *group, const Sparse *jacobian) {
    if (stencil_scatter(differences, group, NULL)) return 0;
    for (int i = 0; i < group->team->rows; i++)
        if (misfit_of(differences, group, jacobian, i) > differences->pattern.excused[i]) return 0;
    return 1;
}

int pattern_idles_hold(Differences *differences, const ColumnGroup *group) {
    ColumnGroup forward = *group;
    forward.central = 0;
    if (!differences->gate->objective_goes_alone || !group->team->has_run) return 0;
    *differences->values[0] = *differences->base;
    return !stencil_scatter(differences, &forward, group->team->has_effect) &&
           *differences->values[0] == *differences->base;
}

/* Returns the most entries in a row of `jacobian`. */
static int gather_entries(const Team *team, const Sparse *jacobian, Assembly *entries) {
    int n = entries->matrix.columns, longest = 0;
    for (int i = 0; i < team->rows; i++) {
        int row = team->outputs[i] - 1, count = 0;
        for (int k = jacobian->start[row]; k < jacobian->start[row + 1]; k++)
            count += jacobian->value[k] != 0;
        if (count > longest) longest = count;
    }
    for (int i = 0; (double)GROUPING_GAIN * longest <= n && i < team->rows; i++) {
        int row = team->outputs[i] - 1;
        for (int k = jacobian->start[row]; k < jacobian->start[row + 1]; k++)
            if (jacobian->value[k] != 0) assembly_add(entries, i, jacobian->index[k], 1);
    }
    for (int j = 0, first, end; team->colouring.columns && j < n; j++)
        for (team_column(team, j, &first, &end); first < end; first++)
            assembly_add(entries, team_row_at(team, first), j, 1);
    return longest;
}

/* Returns 0 if there is no memory. */
static int regroup(Differences *differences, const Sparse *jacobian, Assembly *entries) {
    Pattern *pattern = &differences->pattern;
    Team *team = pattern->team;
    const Sparse *a = &entries->matrix;
    int groups = gather_entries(team, jacobian, entries);
    drop_groups(differences);
    if (pays(differences, groups)) {
        if (assembly_commit(entries) || !colouring_create(&team->colouring, &pattern->pool, a->rows,
                                                          a->columns, a->start, a->index))
            return 0;
        groups = team->colouring.groups;
    }
    pattern->is_dense = !pays(differences, groups);
    differences->gate->objective_goes_alone = 1;
    if (pattern->is_dense) drop_groups(differences);
    return 1;
}

Eval pattern_learn(Differences *differences, const ColumnGroup *group, const Sparse *jacobian) {
    Pattern *pattern = &differences->pattern;
    const Team *team = pattern->team;
    Assembly entries;
    if ((pattern->is_dense = !pays(differences, 1))) return EVAL_OK;
    /* What even the whole Jacobian does not predict is curvature or noise. */
    if (team->colouring.columns && !stencil_scatter(differences, group, NULL))
        for (int i = 0; i < team->rows; i++)
            pattern->excused[i] = larger(NOISE_MARGIN * misfit_of(differences, group, jacobian, i),
                                         pattern->excused[i]);
    int has_memory = assembly_create(&entries, team->rows, differences->gate->problem->n) &&
                     regroup(differences, jacobian, &entries);
    assembly_free(&entries);
    if (!has_memory) {
        drop_groups(differences);
        watch_out_of_memory(differences->gate->watch, "the pattern of the Jacobian");
    }
    return differences->gate->watch->halted ? EVAL_HALTED : EVAL_OK;
}
