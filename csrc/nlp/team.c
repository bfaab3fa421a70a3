#include "nlp/team.h"

#include "base/vector.h"

static int may_join(const cal_function *function) {
    return !function->pattern_indptr && !function->relative_steps;
}

static Team *team_for(Teams *teams, const cal_function *function) {
    for (Team *team = teams->all; may_join(function) && team < teams->all + teams->count; team++)
        if (team != teams->of_block[0] && may_join(team->settings) &&
            team->settings->relative_step == function->relative_step)
            return team;
    teams->all[teams->count].settings = function;
    return teams->all + teams->count++;
}

static void equip(Team *team, Pool *pool, int n) {
    const cal_function *function = team->settings;
    team->blocks = pool_ints(pool, team->block_count);
    team->outputs = pool_ints(pool, team->rows);
    team->step = pool_doubles(pool, n);
    team->has_effect = pool_take(pool, n, 1);
    if (function->pattern_indptr)
        colouring_create(&team->colouring, pool, team->rows, n, function->pattern_indptr,
                         function->pattern_indices);
    team->block_count = team->rows = 0;
}

static void enlist(Teams *teams, const Gate *gate, int b) {
    Team *team = teams->of_block[b], *objective = teams->of_block[0];
    team->blocks[team->block_count++] = b;
    for (int k = 0; k < problem_block_outputs(gate->problem, b); k++)
        teams->of_output[team->outputs[team->rows++] = problem_first_output(gate->problem, b) + k] =
            team;
    if (!b) teams->of_output[0] = team;
    if (team->rows > teams->largest) teams->largest = team->rows;
    if (!b || !gate->ports[0].shares || !gate->ports[b].shares) return;
    team->partner = objective;
    objective->partner = team;
    team->central = objective->central |= team->central;
}

int teams_create(Teams *teams, Pool *pool, const Gate *gate) {
    const Problem *problem = gate->problem;
    int differenced = 0;
    for (int b = 0; b < problem->block_count; b++)
        differenced += !problem->blocks[b].function.jacobian;
    *teams = (Teams){.all = pool_take(pool, differenced, sizeof *teams->all)};
    teams->of_block = pool_take(pool, problem->block_count, sizeof *teams->of_block);
    teams->of_output = pool_take(pool, problem_outputs(problem), sizeof *teams->of_output);
    for (int b = 0; b < problem->block_count && !pool->failed; b++) {
        const cal_function *function = &problem->blocks[b].function;
        if (function->jacobian) continue;
        Team *team = teams->of_block[b] = team_for(teams, function);
        team->block_count++;
        team->rows += problem_block_outputs(problem, b);
        team->central |= function->central != 0;
    }
    for (int k = 0; k < teams->count; k++) equip(teams->all + k, pool, problem->n);
    for (int b = 0; b < problem->block_count && !pool->failed; b++)
        if (teams->of_block[b]) enlist(teams, gate, b);
    return !pool->failed;
}

Eval team_values(const Team *team, Gate *gate, const double *x, double *out) {
    uint64_t key = vector_key(gate->problem->n, x);
    for (const int *b = team->blocks; b < team->blocks + team->block_count; b++) {
        Eval code = gate_probe(gate, *b, x, key, out);
        if (code) return code;
        out += problem_block_outputs(gate->problem, *b);
    }
    return EVAL_OK;
}
