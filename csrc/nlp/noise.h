/* The noise in the values of the user's functions near a point, from high differences along a short
 * line, as in More and Wild (2011). */
#ifndef CAL_NOISE_H
#define CAL_NOISE_H

#include "base/scales.h"
#include "nlp/gate.h"

/* An error is at most about this many times the noise, which is a standard deviation. */
#define NOISE_MARGIN 4

typedef struct {
    Gate *gate;
    const Lengths *lengths;
    double *level; /* of each output of problem.h; zero until it is measured */
    double *size;  /* likewise of each value and its variation, where its level was measured */
    double *bend;  /* m: see noise_measure_bends; zero unless `has_bends` */
    int has_bends;
    int is_beyond_rounding;     /* some level has been */
    unsigned char *is_resolved; /* for each row of the block at hand */
    double *x;                  /* n */
    double *table;              /* a block's values along the line */
} Noise;

void noise_create(Noise *noise, Pool *pool, Gate *gate, const Lengths *lengths);
void noise_forget(Noise *noise);
/* Sets the levels of one block at x, and leaves its values there at the head of `table`. */
Eval noise_measure(Noise *noise, int block, const double *x);
/* Sets the objective's level from those of its residuals, where they are r and have these weights.
 */
void noise_sum_residuals(Noise *noise, const double *r, const double *weights);

/* Sets how much each row departs from its tangent if the variables change by their own values. That
 * is a degenerate row's scale, which its vanishing slopes do not show. c holds the rows at x. */
Eval noise_measure_bends(Noise *noise, const double *x, const double *c, const Sparse *jacobian);
void noise_forget_bends(Noise *noise);

/* A bound on what the noise does to f + y'c. */
double noise_in_lagrangian(const Noise *noise, const double *y);

/* The levels of a block's rows. */
static inline double *noise_of_block(const Noise *noise, int block) {
    return noise->level + 1 + noise->gate->problem->blocks[block].first_row;
}

/* The same, but for an objective of residuals, theirs. */
static inline double *noise_of_outputs(const Noise *noise, int block) {
    return noise->level + problem_first_output(noise->gate->problem, block);
}

#endif
