/* How far rounding may have moved each value. Each node is given a random error of the size of its
 * own rounding, and the slopes carry those on with their signs: a bound on absolute values would
 * grow without limit along the steps of a simulation. */
#include "base/vector.h"
#include "expr/evaluator.h"

/* The largest of so many draws counts, so that none cancels by chance. */
enum { DRAWS = 3 };

static double node_error(const Evaluator *ev, int v, int draw, const double *errors) {
    const Node *node = ev->tape->nodes + v;
    const Expr *e = ev->tape->operands + node->first;
    double carried = 0, terms = fabs(ev->values[v]), random = random_at(draw, v);
    for (int k = 0; k < node->count && !op_is_step(node->op); k++) {
        double slope =
            e[k].weight * (node->op == OP_PRODUCTS ? e[k ^ 1].weight * ev->values[e[k ^ 1].node]
                                                   : ev->slopes[node->first + k]);
        double error = slope * errors[e[k].node], term = fabs(slope * ev->values[e[k].node]);
        if (isfinite(error)) carried += error;
        if (isfinite(term)) terms += term;
    }
    /* Each addition of a running sum rounds anew. */
    return carried + DBL_EPSILON * terms * sqrt(larger(1, node->count / 2.0)) *
                         (random + copysign(1, random));
}

void evaluator_rounding(Evaluator *ev, const double *x, int first, int count, double *out) {
    const Tape *tape = ev->tape;
    const Expr *outputs = tape->outputs + first;
    double *errors = ev->adjoints;
    evaluator_jacobian(ev, x);
    vector_fill(count, 0, out);
    for (int draw = 0; count && draw < DRAWS; draw++) {
        for (int v = 0; v < tape->node_count; v++) errors[v] = node_error(ev, v, draw, errors);
        for (int k = 0; k < count; k++)
            out[k] = larger(fabs(outputs[k].weight * errors[outputs[k].node]), out[k]);
    }
    vector_fill(tape->node_count, 0, ev->adjoints);
}
