/* From a graph to the nodes of a tape. What no output needs is dropped. A sum takes in the sums
 * that only it uses, and gathers its products of two variables in one node. */
#include "cal.h"
#include "expr/plans.h"

typedef enum { UNUSED, ONLY_IN_A_SUM, KEPT } Use;

typedef struct {
    Tape *tape;
    const GraphNode *nodes;
    const Expr *operands;
    int leaves, count; /* nodes: the first that are not in `nodes`, and all */
    unsigned char *use;
    int *renumbered;
    Expr *waiting, *terms; /* of the sum at hand */
} Flattening;

static const GraphNode *node_at(const Flattening *f, int node) {
    return f->nodes + (node - f->leaves);
}

static void note_use(Flattening *f, int node, Op user) {
    f->use[node] = f->use[node] == UNUSED && user == OP_SUM ? ONLY_IN_A_SUM : KEPT;
}

/* Returns the operands of the nodes in use, and sets *live to the number of those. */
static size_t find_uses(Flattening *f, const Expr *outputs, size_t *live) {
    size_t operands = 0;
    for (int i = 0; i < f->tape->output_count; i++) note_use(f, outputs[i].node, OP_LEAF);
    f->use[0] = KEPT;
    for (int v = f->count - 1; v >= f->leaves; v--) {
        const GraphNode *node = node_at(f, v);
        const Expr *e = f->operands + node->first;
        if (node->op == OP_BRANCH && f->use[e->node]) f->use[v] = KEPT;
        if (!f->use[v]) continue;
        for (int k = 0; k < node->count; k++) note_use(f, e[k].node, node->op);
        operands += node->count + (node->op == OP_SQUARE);
        ++*live;
    }
    return operands;
}

static int is_variable(const Flattening *f, int node) {
    return node && node < f->leaves;
}

static int is_absorbed(const Flattening *f, int v) {
    if (v < f->leaves || f->use[v] != ONLY_IN_A_SUM) return 0;
    const GraphNode *node = node_at(f, v);
    const Expr *e = f->operands + node->first;
    return node->op == OP_SUM ||
           ((node->op == OP_MULTIPLY || node->op == OP_SQUARE) && is_variable(f, e[0].node) &&
            is_variable(f, e[node->count - 1].node));
}

static void emit_operand(Tape *tape, double weight, int node) {
    tape->operands[tape->operand_count++] = (Expr){weight, node};
}

/* Its operands are those from `first` on. */
static int emit_node(Tape *tape, Op op, int first, int extra) {
    tape->nodes[tape->node_count] = (Node){.op = (unsigned char)op,
                                           .first = first,
                                           .count = tape->operand_count - first,
                                           .extra = extra};
    return tape->node_count++;
}

static int emit_sum(Flattening *f, int v) {
    Tape *tape = f->tape;
    int waiting = 1, terms = 0, first = tape->operand_count;
    double constant = 0;
    f->waiting[0] = (Expr){1, v};
    while (waiting) {
        Expr e = f->waiting[--waiting];
        if (!e.node) {
            constant += e.weight;
        } else if (e.node != v && !is_absorbed(f, e.node)) {
            f->terms[terms++] = (Expr){e.weight, f->renumbered[e.node]};
        } else {
            const GraphNode *node = node_at(f, e.node);
            const Expr *a = f->operands + node->first, *b = a + node->count;
            if (node->op != OP_SUM) {
                emit_operand(tape, e.weight * a->weight * b[-1].weight, a->node);
                emit_operand(tape, 1, b[-1].node);
            }
            while (node->op == OP_SUM && b-- > a)
                f->waiting[waiting++] = (Expr){e.weight * b->weight, b->node};
        }
    }
    if (tape->operand_count > first) {
        int products = emit_node(tape, OP_PRODUCTS, first, 0);
        if (!terms && constant == 0) return products;
        f->terms[terms++] = (Expr){1, products};
        first = tape->operand_count;
    }
    for (int k = 0; k < terms; k++) emit_operand(tape, f->terms[k].weight, f->terms[k].node);
    if (constant != 0) emit_operand(tape, constant, 0);
    return emit_node(tape, OP_SUM, first, 0);
}

static int emit(Flattening *f, int v) {
    Tape *tape = f->tape;
    const GraphNode *node = node_at(f, v);
    const Expr *e = f->operands + node->first;
    int first = tape->operand_count;
    if (node->op == OP_SUM) return emit_sum(f, v);
    int is_root = node->op == OP_SQRT || node->op == OP_POWER || node->op == OP_FIXED_POWER;
    tape->has_parameters |= node->op == OP_PARAMETER;
    tape->may_be_flat |= op_selects(node->op) || (is_root && tape->has_parameters);
    if (node->op == OP_CALL && node->count > tape->widest_call) tape->widest_call = node->count;
    for (int k = 0; k < node->count; k++) emit_operand(tape, e[k].weight, f->renumbered[e[k].node]);
    return emit_node(tape, node->op, first, node->extra);
}

static void emit_all(Flattening *f) {
    Tape *tape = f->tape;
    tape->node_count = f->leaves;
    for (int v = 0; v < f->count; v++)
        f->renumbered[v] = v < f->leaves                     ? v
                           : f->use[v] && !is_absorbed(f, v) ? emit(f, v)
                                                             : tape->node_count - 1;
    /* A node that was left out has the number of the last before it, so this finds each end. */
    for (Node *node = tape->nodes + f->leaves; node < tape->nodes + tape->node_count; node++)
        if (node->op == OP_BRANCH) node->extra = f->renumbered[node->extra - 1] + 1;
}

static void copy_callees(Tape *tape, const ExprGraph *graph) {
    for (size_t k = 0; k < graph->callees.used; k++) {
        tape->callees[k] = ((const Callee *)graph->callees.data)[k];
        if (tape->callees[k].work_size > tape->call_work)
            tape->call_work = tape->callees[k].work_size;
    }
}

int tape_flatten(Tape *tape, const ExprGraph *graph, const Expr *outputs) {
    Pool pool = EMPTY_POOL;
    int leaves = 1 + graph->variables;
    Flattening f = {.tape = tape,
                    .nodes = graph->nodes.data,
                    .operands = graph->operands.data,
                    .leaves = leaves,
                    .count = leaves + (int)graph->nodes.used};
    size_t live = 0;
    f.use = pool_take(&pool, f.count, 1);
    size_t operands = f.use ? find_uses(&f, outputs, &live) : 0;
    f.renumbered = pool_ints(&pool, f.count);
    f.waiting = pool_take(&pool, operands + 1, sizeof(Expr));
    f.terms = pool_take(&pool, operands + 1, sizeof(Expr));
    /* A node of products takes the place of at least one product, and of its operand in the sum. */
    tape->nodes = pool_take(&tape->pool, leaves + live, sizeof(Node));
    tape->operands = pool_take(&tape->pool, operands, sizeof(Expr));
    tape->outputs = pool_take(&tape->pool, tape->output_count, sizeof(Expr));
    tape->callees = pool_take(&tape->pool, graph->callees.used, sizeof(Callee));
    int failed = pool.failed || tape->pool.failed;
    if (!failed) {
        emit_all(&f);
        copy_callees(tape, graph);
        for (int i = 0; i < tape->output_count; i++)
            tape->outputs[i] = (Expr){outputs[i].weight, f.renumbered[outputs[i].node]};
    }
    pool_free(&pool);
    return failed ? CAL_ERROR_MEMORY : CAL_OK;
}
