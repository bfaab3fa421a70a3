/* For a tape that stores no gradients: the nodes that each output depends on. */
#include <string.h>

#include "cal.h"
#include "expr/plans.h"

typedef struct {
    const Tape *tape;
    unsigned char *varies; /* for each node */
    int *seen_by;          /* likewise: 1 + the last output that reached it */
    Buffer reached;
    double work, limit;
} Planning;

static void find_varying(Planning *p) {
    const Tape *tape = p->tape;
    memset(p->varies + 1, 1, tape->variables);
    for (int v = 1 + tape->variables; v < tape->node_count; v++) {
        const Node *node = tape->nodes + v;
        for (int k = 0; k < node->count && !op_is_step(node->op) && node->op != OP_BRANCH; k++)
            p->varies[v] |= p->varies[tape->operands[node->first + k].node];
    }
}

static int reach(Planning *p, int output, int v) {
    if (!p->varies[v] || p->seen_by[v] == 1 + output) return 1;
    if (!buffer_reserve(&p->reached, 1, sizeof v)) return 0;
    p->seen_by[v] = 1 + output;
    ((int *)p->reached.data)[p->reached.used++] = v;
    return 1;
}

static int plan_output(Planning *p, int output) {
    const Tape *tape = p->tape;
    size_t first = p->reached.used;
    if (!reach(p, output, tape->outputs[output].node)) return CAL_ERROR_MEMORY;
    for (size_t next = first; next < p->reached.used; next++) {
        const Node *node = tape->nodes + ((int *)p->reached.data)[next];
        if ((p->work += 1 + node->count) > p->limit) return CAL_ERROR_SIZE;
        for (int k = 0; k < node->count; k++)
            if (!reach(p, output, tape->operands[node->first + k].node)) return CAL_ERROR_MEMORY;
    }
    tape_sort((int)(p->reached.used - first), (int *)p->reached.data + first);
    return CAL_OK;
}

/* The variables come first in each list, and are its row of the Jacobian. */
static int adopt(Tape *tape, Planning *p, int *start) {
    const int *reached = p->reached.data;
    size_t entries = 0;
    for (size_t k = 0; k < p->reached.used; k++) entries += reached[k] <= tape->variables;
    tape->row_start = pool_ints(&tape->pool, (size_t)tape->output_count + 1);
    tape->row_columns = pool_ints(&tape->pool, entries);
    if (tape->pool.failed) return CAL_ERROR_MEMORY;
    for (int i = 0, entry = 0; i < tape->output_count; i++) {
        for (int k = start[i]; k < start[i + 1] && reached[k] <= tape->variables; k++)
            tape->row_columns[entry++] = reached[k] - 1;
        tape->row_start[i + 1] = entry;
    }
    for (int v = 0; v < tape->node_count; v++) {
        tape->nodes[v].length = p->varies[v];
        tape->nodes[v].is_affine = 0;
    }
    memory_free(tape->columns.data);
    memory_free(tape->places.data);
    tape->columns = tape->places = (Buffer){NULL, 0, 0};
    tape->sweeps = (SweepPlan){start, p->reached.data};
    p->reached.data = NULL;
    return CAL_OK;
}

int tape_plan_sweeps(Tape *tape, double limit) {
    Pool pool = EMPTY_POOL;
    Planning p = {tape, pool_take(&pool, tape->node_count, 1), pool_ints(&pool, tape->node_count),
                  .limit = limit};
    int *start = pool_ints(&tape->pool, (size_t)tape->output_count + 1);
    int error = pool.failed || !start || !buffer_reserve(&p.reached, 1, sizeof(int))
                    ? CAL_ERROR_MEMORY
                    : CAL_OK;
    if (!error) find_varying(&p);
    for (int i = 0; i < tape->output_count && !error; i++) {
        error = plan_output(&p, i);
        start[i + 1] = (int)p.reached.used;
    }
    if (!error) error = adopt(tape, &p, start);
    memory_free(p.reached.data);
    pool_free(&pool);
    return error;
}
