/* The one gate to the user's functions. It counts the calls, enforces the limits, checks what
 * comes back, and never asks a function for its values twice in a row at one point.
 *
 * Functions that are differenced are taken to be parts of one costly simulation. So it calls them
 * together, the objective first, and remembers their values at every point.
 *
 * Blocks are named by their index in the problem. With EVAL_UNDEFINED, the culprit is recorded. */
#ifndef CAL_GATE_H
#define CAL_GATE_H

#include <math.h>
#include <stdint.h>

#include "base/options.h"
#include "base/watch.h"
#include "linalg/assembly.h"
#include "nlp/loss.h"
#include "nlp/memo.h"
#include "nlp/problem.h"

typedef struct {
    uint64_t key; /* vector_key of the last point; 0 for none */
    Eval code;    /* what the call there returned */
} LastCall;

/* What the gate knows of one block. */
typedef struct {
    LastCall held;   /* the point whose values are in the gate's */
    uint64_t called; /* the key of the last point that the function has seen */
    int shares;      /* it is called together with the others that do */
    Memo memo;
} Port;

typedef struct {
    const Problem *problem;
    const Options *options;
    Watch *watch;
    int keeps_rows;           /* whether some rows must hold wherever the objective is called */
    unsigned char *is_kept;   /* m: which */
    Port *ports;              /* one for each block */
    int port_count;           /* the problem may gain blocks before the gate is freed */
    int announces;            /* some function wants to know its points ahead */
    int objective_goes_alone; /* its points are of no use to the rows that share */
    Loss loss;
    double *values; /* the outputs of problem.h, from their last calls */
    long evaluations, gradient_evaluations, hessian_evaluations; /* of the objective */
    long probes; /* those of its evaluations that have served differences, or the last call */
    int is_probing;
    double spared;              /* evaluations within maxfev that the run may not use */
    double lowest_f, *lowest_x; /* the objective's least value so far, and where */
    int culprit;                /* the block that was last undefined */
    const char *culprit_part;   /* "value", "derivative", "Hessian", or NULL if not inside */
} Gate;

/* Where a derivative callback's matrix goes. */
struct cal_matrix {
    Gate *gate;
    const Block *block;
    const char *part;
    double *vector;     /* for a gradient, of n entries; or else: */
    Assembly *assembly; /* the matrix is added to its rows from first_row on */
    int first_row, rows, lower_triangle;
    int deliveries;
};

/* Returns 0 if the pool has no memory. */
int gate_create(Gate *gate, Pool *pool, const Problem *problem, const Options *options,
                Watch *watch);
void gate_free(Gate *gate);
/* Forgets the counts and the cache: the functions may have changed between two solves. */
void gate_reset(Gate *gate);
static inline void gate_forget_lowest(Gate *gate) {
    gate->lowest_f = HUGE_VAL;
}
Eval gate_blame(Gate *gate, int block, const char *part);
/* Commits `assembly`, and halts on failure. */
Eval gate_commit(Gate *gate, Assembly *assembly);

/* `key` is the vector_key of x. The objective is undefined, and is not called, unless
 * gate_require_inside holds. */
Eval gate_values(Gate *gate, int block, const double *x, uint64_t key, double *out);
/* The same, but an objective of residuals gives those. */
Eval gate_outputs(Gate *gate, int block, const double *x, uint64_t key, double *out);
/* The same, for a probe of differences or of the noise. */
Eval gate_probe(Gate *gate, int block, const double *x, uint64_t key, double *out);
/* A block's outputs at the point with this key, if they are at hand; or NULL. */
const double *gate_known_outputs(const Gate *gate, int block, uint64_t key);
/* EVAL_UNDEFINED if x violates a row that is kept feasible. The barrier method keeps all, strictly.
 */
Eval gate_require_inside(Gate *gate, const double *x, uint64_t key);
/* Whether a block of rows has one that is kept. */
int gate_keeps_block(const Gate *gate, int block);
/* Whether the last EVAL_UNDEFINED came from a kept row that was violated. */
static inline int gate_was_outside(const Gate *gate) {
    return !gate->culprit_part;
}
/* How many more calls of the objective maxfev allows the run. */
double gate_calls_left(const Gate *gate);
/* Says that gate_values will soon be called at x, to each function that has `announce` and that
 * this will call. */
Eval gate_announce(Gate *gate, int block, const double *x);
/* Calls each function at x, unless its last call was there. The run is over, so no limit applies.
 */
void gate_revisit(Gate *gate, const double *x);
/* Adds the objective's gradient to `gradient`, or a block's Jacobian to its rows of `jacobian`.
 * For residuals, that is a matrix of their own. */
Eval gate_jacobian(Gate *gate, int block, const double *x, double *gradient, Assembly *jacobian);
/* Adds a block's weighted Hessian to the lower triangle in `hessian`. If the problem has one for
 * the whole Lagrangian, it adds that, and `weights` are those of all the rows. */
Eval gate_hessian(Gate *gate, int block, const double *x, const double *weights, Assembly *hessian);
Eval gate_hessian_product(Gate *gate, int block, const double *x, const double *weights,
                          const double *v, double *out);

#endif
