/* The pattern of each node's gradient, and of the Jacobian. */
#include <string.h>

#include "cal.h"
#include "expr/plans.h"

typedef struct {
    Tape *tape;
    int *seen_by, *place; /* for each variable: the last node that had it, and where */
    double limit;
} Planning;

static int own_gradient(Planning *p, int v, size_t entries) {
    Tape *tape = p->tape;
    Node *node = tape->nodes + v;
    const Expr *e = tape->operands + node->first;
    if ((double)(tape->places.used + entries) > p->limit) return CAL_ERROR_SIZE;
    if (!buffer_reserve(&tape->places, entries, sizeof(int)) ||
        !buffer_reserve(&tape->columns, entries, sizeof(int)))
        return CAL_ERROR_MEMORY;
    int *columns = tape->columns.data, *own = columns + tape->columns.used, length = 0;
    int *places = (int *)tape->places.data + tape->places.used, *next = places;
    for (int k = 0; k < node->count; k++) {
        const Node *from = tape->nodes + e[k].node;
        for (int at = from->start; at < from->start + from->length; at++) {
            int j = *next++ = columns[at];
            if (p->seen_by[j] != v) own[length++] = j;
            p->seen_by[j] = v;
        }
    }
    tape_sort(length, own);
    for (int k = 0; k < length; k++) p->place[own[k]] = k;
    for (size_t k = 0; k < entries; k++) places[k] = p->place[places[k]];
    node->owns_gradient = 1;
    node->start = (int)tape->columns.used;
    node->length = length;
    node->places = (int)tape->places.used;
    tape->columns.used += length;
    tape->places.used += entries;
    return CAL_OK;
}

static int plan_node(Planning *p, int v) {
    Node *nodes = p->tape->nodes, *node = nodes + v;
    const Expr *e = p->tape->operands + node->first;
    size_t entries = 0;
    int varying = 0, last = 0;
    if (node->op == OP_BRANCH) return CAL_OK;
    node->is_affine = 1;
    for (int k = 0; k < node->count; k++) {
        const Node *from = nodes + e[k].node;
        node->is_affine &= from->is_affine;
        entries += from->length;
        varying += from->length > 0;
        if (from->length) last = k;
    }
    node->is_affine &= node->op == OP_SUM || !varying;
    if (op_is_step(node->op)) return CAL_OK;
    /* What a selection passes over may be undefined, and no multiple of that is zero. */
    if (varying > 1 || (varying && op_selects(node->op))) return own_gradient(p, v, entries);
    if (!varying) return CAL_OK;
    node->places = last;
    node->start = nodes[e[last].node].start;
    node->length = nodes[e[last].node].length;
    return CAL_OK;
}

static int plan_jacobian(Tape *tape, double limit) {
    double entries = 0;
    for (int i = 0; i < tape->output_count; i++)
        entries += tape->nodes[tape->outputs[i].node].length;
    if (entries > limit) return CAL_ERROR_SIZE;
    tape->row_start = pool_ints(&tape->pool, (size_t)tape->output_count + 1);
    tape->row_columns = pool_ints(&tape->pool, (size_t)entries);
    if (tape->pool.failed) return CAL_ERROR_MEMORY;
    for (int i = 0; i < tape->output_count; i++) {
        const Node *node = tape->nodes + tape->outputs[i].node;
        memcpy(tape->row_columns + tape->row_start[i], (int *)tape->columns.data + node->start,
               node->length * sizeof(int));
        tape->row_start[i + 1] = tape->row_start[i] + node->length;
    }
    return CAL_OK;
}

int tape_plan_gradients(Tape *tape) {
    Pool pool = EMPTY_POOL;
    int n = tape->variables, error = CAL_OK;
    Planning p = {tape, pool_ints(&pool, n), pool_ints(&pool, n), tape_entry_limit(tape)};
    if (pool.failed || !buffer_reserve(&tape->columns, n, sizeof(int))) error = CAL_ERROR_MEMORY;
    tape->nodes[0].is_affine = 1;
    for (int j = 0; j < n && !error; j++) {
        tape->nodes[1 + j] = (Node){.is_affine = 1, .start = j, .length = 1};
        ((int *)tape->columns.data)[tape->columns.used++] = j;
    }
    for (int v = 1 + n; v < tape->node_count && !error; v++) error = plan_node(&p, v);
    pool_free(&pool);
    return error ? error : plan_jacobian(tape, p.limit);
}
