/* An expression graph, while it is being built. Nodes are only appended, so each comes after its
 * operands, and any may be shared. This layer knows nothing of the solver or of any file format. */
#ifndef CAL_EXPR_GRAPH_H
#define CAL_EXPR_GRAPH_H

#include <math.h>

#include "base/memory.h"
#include "expr/operators.h"

/* weight * (the value of a node). Node 0 is the constant one, and node 1 + j is variable j, so
 * constants, variables and multiples need no node of their own. */
typedef struct {
    double weight;
    int node;
} Expr;

/* A function from outside the graph. `first` and `second` may be NULL; the latter has the entry for
 * operands p <= q at p + q (q + 1) / 2. Both come zeroed. Returns NaN if it is undefined. */
typedef struct {
    double (*call)(const void *context, const double *operands, double *first, double *second,
                   void *work);
    const void *context;
    size_t work_size; /* in bytes */
} Callee;

typedef struct {
    Op op;
    int first, count; /* its operands */
    int extra;        /* a call's callee, a parameter's number, or the node after a branch's last */
} GraphNode;

/* Start with expr_graph_create. After a failure, `error` is set and further calls do nothing. */
typedef struct {
    int variables, parameters;
    Buffer nodes, operands, callees; /* of GraphNode, from node 1 + variables on; Expr; Callee */
    int error;                       /* CAL_OK, CAL_ERROR_MEMORY or CAL_ERROR_SIZE */
    double hessian_work;             /* it gets no Hessian that takes more operations than this */
} ExprGraph;

static inline ExprGraph expr_graph_create(int variables) {
    return (ExprGraph){.variables = variables, .hessian_work = HUGE_VAL};
}

void expr_graph_free(ExprGraph *graph);

/* Appends variables. That renumbers the nodes, also in the `count` expressions that are kept. */
void expr_add_variables(ExprGraph *graph, int added, int count, Expr *kept);

static inline Expr expr_constant(double value) {
    return (Expr){value, 0};
}

static inline Expr expr_variable(int j) {
    return (Expr){1, 1 + j};
}

static inline Expr expr_times(double factor, Expr e) {
    return factor == 0 ? expr_constant(0) : (Expr){factor * e.weight, e.node};
}

/* Applies an operation from OP_PIECES on, or OP_SUM. Constants are folded. */
Expr expr_apply(ExprGraph *graph, Op op, int count, const Expr *operands);
/* A new parameter. They are numbered from 0. */
Expr expr_parameter(ExprGraph *graph);
Expr expr_add(ExprGraph *graph, Expr a, Expr b);
Expr expr_call(ExprGraph *graph, Callee callee, int count, const Expr *operands);

/* The nodes between these two calls are evaluated only if (condition != 0) equals `truth`. They may
 * serve only as that operand of an OP_IF on the same condition. */
int expr_begin_branch(ExprGraph *graph, Expr condition, int truth);
void expr_end_branch(ExprGraph *graph, int branch);

#endif
