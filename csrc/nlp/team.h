/* The functions that are differenced as one, at the same points: the objective; the rows that share
 * their points in the gate; or blocks of rows with steps or a pattern of their own. */
#ifndef CAL_TEAM_H
#define CAL_TEAM_H

#include "linalg/colouring.h"
#include "nlp/gate.h"

typedef struct Team {
    int block_count, *blocks;
    int rows, *outputs;           /* the place of each row among the outputs of problem.h */
    const cal_function *settings; /* of its steps */
    int central;
    struct Team *partner;      /* the objective and the rows that share are each other's; or NULL */
    Colouring colouring;       /* unused without a pattern: each column is then a group */
    double *step;              /* n: fitted central steps; before that, the shortest forward ones */
    unsigned char *has_effect; /* n: whether each variable has ever changed a value */
    int has_run;
    double fitting_share; /* if positive, the next Jacobian fits the steps, from this share of the
                             sizes */
} Team;

typedef struct {
    int count, largest; /* the second is the most rows of any */
    Team *all;
    Team **of_block, **of_output; /* NULL for a function with a Jacobian */
} Teams;

/* Returns 0 if the pool has no memory. */
int teams_create(Teams *teams, Pool *pool, const Gate *gate);
/* Sets the team's values at x, in the order of its `outputs`. */
Eval team_values(const Team *team, Gate *gate, const double *x, double *out);

static inline int team_is_objective(const Team *team) {
    return !team->blocks[0];
}

/* Whether it is an objective that is not made of residuals. */
static inline int team_is_scalar(const Team *team) {
    return !team->outputs[0];
}

/* The team's rows in column j are team_row_at(k), for k from *first to *end. */
static inline void team_column(const Team *team, int j, int *first, int *end) {
    const int *start = team->colouring.column_start;
    *first = start ? start[j] : 0;
    *end = start ? start[j + 1] : team->rows;
}

static inline int team_row_at(const Team *team, int k) {
    return team->colouring.rows ? team->colouring.rows[k] : k;
}

#endif
