#include "nlp/differences.h"

#include "base/costs.h"
#include "nlp/fitting.h"

/* Steps are fitted again after a variable moves by this share of its size, or by so many steps. */
static const double REFIT_DISTANCE = 0.05, REFIT_STEPS = 1e4;
/* The objective's curvature is taken to hold for this many steps around. */
static const double STEPS_WITH_ONE_BEND = 30;
/* A function that wants to know its points ahead is told those of this many groups at a time. */
enum { FORESEEN_GROUPS = 512 };

int differences_create(Differences *differences, Pool *pool, Noise *noise, KeptRows *kept_rows) {
    Gate *gate = noise->gate;
    const Problem *problem = gate->problem;
    int n = problem->n, rows = 0;
    *differences = (Differences){.gate = gate,
                                 .lengths = noise->lengths,
                                 .noise = noise,
                                 .kept_rows = kept_rows,
                                 .pool = pool,
                                 .open_block = -1};
    differences->blocks = pool_take(pool, problem->block_count, sizeof *differences->blocks);
    for (int b = 0; b < problem->block_count && !pool->failed; b++) {
        const cal_function *function = function_of(differences, b);
        if (function->jacobian) continue;
        differences->needed = 1;
        if (function->rows > rows) rows = function->rows;

        if (function->pattern_indptr)
            colouring_create(&differences->blocks[b].colouring, pool, function->rows, n,
                             function->pattern_indptr, function->pattern_indices);
    }
    if (!differences->needed) return !pool->failed;
    double **vectors[] = {
        &differences->step,       &differences->fitted_at, &differences->rough_gradient,
        &differences->rough_step, &differences->bends.x,   &differences->bends.half_curvature,
        &differences->x};
    for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++)
        *vectors[k] = pool_doubles(pool, n);
    differences->has_effect = pool_take(pool, n, 1);

    for (int k = 0; k < 2; k++) {
        differences->offset[k] = pool_doubles(pool, n);
        differences->values[k] = pool_doubles(pool, rows);
        differences->fit[k].slope = pool_doubles(pool, rows);
        differences->fit[k].bend = pool_doubles(pool, rows);
    }
    return !pool->failed;
}

void differences_reset(Differences *differences) {
    const Problem *problem = differences->gate->problem;
    differences->sharp = differences->is_careful = differences->bends.is_known = 0;
    for (int b = 0; b < problem->block_count; b++) {
        BlockDifferences *block = &differences->blocks[b];
        block->fitting_share = block->has_run = block->steps.count = 0;
    }
}

double differences_step(const Differences *differences, int j, double x) {
    double usual = CENTRAL_STEP * lengths_size(differences->lengths, j, x), shortest = usual,
           longest = 0;
    for (int b = 0; b < differences->gate->problem->block_count; b++) {
        if (function_of(differences, b)->jacobian) continue;
        double step = stencil_step(differences, b, 1, j, x);
        shortest = smaller(step, shortest);
        longest = larger(step, longest);
    }
    /* A block that wants a long step is noisy, and one that wants a short step is steep. */
    return longest * shortest > usual * usual ? longest : shortest;
}

static void store_slopes(const Differences *differences, const ColumnGroup *group, double *gradient,
                         Assembly *jacobian) {
    int first_row = differences->gate->problem->blocks[group->block].first_row;
    for (int c = 0, first, end; c < group->count; c++) {
        int j = group->columns[c];
        column_range(differences, group->block, j, &first, &end);
        for (int k = first; k < end; k++) {
            int i = row_at(differences, group->block, k);
            differences->has_effect[j] |= !group->block || differences->fit[0].slope[i] != 0 ||
                                          differences->fit[0].bend[i] != 0;
            if (!group->block)
                gradient[j] += differences->fit[0].slope[i];
            else if (differences->fit[0].slope[i] != 0)
                assembly_add(jacobian, first_row + i, j, differences->fit[0].slope[i]);
        }
    }
}

static void open_block(Differences *differences, int index, const double *x) {
    const BlockDifferences *block = &differences->blocks[index];
    int n = differences->gate->problem->n;
    differences->open_block = index;
    vector_copy(n, x, differences->x);
    for (int j = 0; j < n; j++) {
        differences->has_effect[j] = 0;
        differences->step[j] =
            block->fitting_share > 0
                ? block->fitting_share * lengths_size(differences->lengths, j, x[j])
                : stencil_idle_step(differences, index, j, x[j]);
    }
    if (block->fitting_share == 0)
        kept_steps_spread(&block->steps, differences->step, differences->has_effect);
}

static Eval close_block(Differences *differences) {
    BlockDifferences *block = &differences->blocks[differences->open_block];
    differences->open_block = -1;
    block->fitting_share = 0;
    block->has_run = 1;
    return kept_steps_gather(&block->steps, differences->pool, differences->gate->problem->n,
                             differences->step, differences->has_effect)
               ? EVAL_OK
               : watch_out_of_memory(differences->gate->watch, "the steps of differences");
}

/* Whether the objective's curvatures from its last central differences still hold at x. */
static int bends_hold(const Differences *differences, const double *x) {
    for (int j = 0; j < differences->gate->problem->n; j++) {
        double usual = CENTRAL_STEP * lengths_size(differences->lengths, j, x[j]),
               step = differences->step[j];
        /* A long step would magnify their change. */
        if (fabs(x[j] - differences->bends.x[j]) >
            STEPS_WITH_ONE_BEND * smaller(step, usual * usual / step))
            return 0;
    }
    return 1;
}

static int may_use_bends(const Differences *differences, const double *x, int is_probe) {
    if (!differences->bends.is_known || differences->blocks->fitting_share > 0) return 0;
    if (differences->is_careful)
        return is_probe && 2 * pow(differences->gate->problem->n, 2) > CAREFUL_HESSIAN_CALLS;
    return is_probe || bends_hold(differences, x);
}

static ColumnGroup choose_scheme(const Differences *differences, const double *x,
                                 const double *base, int is_probe) {
    int index = differences->open_block, asks_central = function_of(differences, index)->central;
    int has_bends = !index && differences->sharp;
    ColumnGroup group = {.block = index, .x = x, .base = base};
    group.uses_bends = has_bends && !asks_central && may_use_bends(differences, x, is_probe);
    group.central = !group.uses_bends && (differences->sharp || asks_central);
    group.learns_bends = has_bends && group.central && !is_probe;
    return group;
}

/* Points `group` at group *g. Without a pattern, that number is its one column. */
static void select_group(const Colouring *colouring, const int *g, ColumnGroup *group) {
    group->columns = colouring->columns ? colouring->columns + colouring->group_start[*g] : g;
    group->count =
        colouring->columns ? colouring->group_start[*g + 1] - colouring->group_start[*g] : 1;
}

/* Tells the function the first points of the groups from `first` to `end`, as far as maxfev lets it
 * be asked. */
static Eval announce_groups(Differences *differences, ColumnGroup group, int first, int end) {
    const Gate *gate = differences->gate;
    double left = group.block ? HUGE_VAL : gate->options->maxfev - gate->evaluations;
    Eval code = EVAL_OK;
    for (int g = first; g < end && !code && (g - first + 1) * (1 + group.central) <= left; g++) {
        select_group(&differences->blocks[group.block].colouring, &g, &group);
        code = stencil_announce(differences, &group);
    }
    return code;
}

Eval differences_jacobian(Differences *differences, int index, const double *x, const double *base,
                          int is_probe, double *gradient, Assembly *jacobian) {
    const BlockDifferences *block = &differences->blocks[index];
    int n = differences->gate->problem->n,
        groups = block->colouring.columns ? block->colouring.groups : n;
    Eval code = EVAL_OK;
    open_block(differences, index, x);
    ColumnGroup group = choose_scheme(differences, x, base, is_probe);
    for (int g = 0; !code && g < groups; g++) {
        if (g % FORESEEN_GROUPS == 0 && function_of(differences, index)->announce)
            code =
                announce_groups(differences, group, g, (int)smaller(g + FORESEEN_GROUPS, groups));
        select_group(&block->colouring, &g, &group);
        if (!code)
            code = block->fitting_share > 0 ? fitting_measure(differences, &group)
                                            : fitting_measure_clearly(differences, &group);
        if (!code) store_slopes(differences, &group, gradient, jacobian);
        if (jacobian->error) code = gate_commit(differences->gate, jacobian);
    }
    if (group.learns_bends) {
        differences->bends.is_known = !code;
        vector_copy(n, x, differences->bends.x);
    }
    return close_block(differences) ? EVAL_HALTED : code;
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
    if (!differences->is_careful && !function_of(differences, 0)->jacobian)
        differences_expire(differences);
    differences->is_careful = 1;
}

Eval differences_sharpen(Differences *differences, const double *x, const double *gradient,
                         const Sparse *jacobian) {
    const Problem *problem = differences->gate->problem;
    for (int b = 0; b < problem->block_count; b++) {
        if (function_of(differences, b)->jacobian) continue;
        if (noise_measure(differences->noise, b, x)) return EVAL_HALTED;
        double *size = differences->x, step = CENTRAL_STEP;
        for (int j = 0; j < jacobian->columns && j < problem->n; j++)
            size[j] = lengths_size(differences->lengths, j, x[j]);
        for (int i = 0; i < problem->blocks[b].function.rows; i++) {
            double variation = 0;
            int row = problem->blocks[b].first_row + i;
            for (int j = 0; !b && j < problem->n; j++) variation += fabs(gradient[j]) * size[j];
            for (int k = b ? jacobian->start[row] : 0; b && k < jacobian->start[row + 1]; k++)
                if (jacobian->index[k] < problem->n)
                    variation += fabs(jacobian->value[k]) * size[jacobian->index[k]];
            step = larger(fitting_first_step(noise_of_block(differences->noise, b)[i],
                                             differences->noise->table[i], variation),
                          step);
        }
        differences->blocks[b].fitting_share = step;
    }
    vector_copy(problem->n, gradient, differences->rough_gradient);
    for (int j = 0; j < problem->n; j++)
        differences->rough_step[j] = stencil_step(differences, 0, 0, j, x[j]);
    vector_copy(problem->n, x, differences->fitted_at);
    differences->sharp = 1;
    return EVAL_OK;
}

static double error_of(const Differences *differences, int block, int row, int j, double x) {
    const Problem *problem = differences->gate->problem;
    double h =
        smaller(stencil_step(differences, block, 1, j, x), problem->upper[j] - problem->lower[j]);
    return h > 0 ? NOISE_MARGIN * noise_of_block(differences->noise, block)[row] / h : 0;
}

void differences_add_error(const Differences *differences, const double *x, const Sparse *jacobian,
                           const double *y, double *error) {
    const Problem *problem = differences->gate->problem;
    if (!differences->sharp) return;
    for (int j = 0; !function_of(differences, 0)->jacobian && j < problem->n; j++)
        error[j] += error_of(differences, 0, 0, j, x[j]);
    for (int b = 1; b < problem->block_count; b++) {
        for (int i = 0;
             !function_of(differences, b)->jacobian && i < problem->blocks[b].function.rows; i++) {
            int row = problem->blocks[b].first_row + i;
            for (int k = jacobian->start[row]; y[row] != 0 && k < jacobian->start[row + 1]; k++) {
                int j = jacobian->index[k];
                if (j < problem->n) error[j] += fabs(y[row]) * error_of(differences, b, i, j, x[j]);
            }
        }
    }
}
