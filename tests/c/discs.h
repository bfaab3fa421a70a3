/* A convex problem with a known solution x*, which can be stated in every form that cal takes.
 *
 *     minimize    |x - t|^2 / 2 + sum over the edges (j, k) of a grid of (d_j - d_k)^2 / 2
 *     subject to  x[2i]^2 + x[2i+1]^2 <= 1     for each disc i
 *                 the sum of x[2i] over odd i = 0.2 for each of them
 *                 x[n-1] >= 0
 *
 * Here d = x - x*. For an even disc t = (3, 4), x* = (0.6, 0.8) and y = 2. For an odd one
 * t = (0.3, 0.4), x* = (0.2, 0.4) and y = 0. The sum has y = 0.1. The last variable has t = -1,
 * x* = 0 and z = -1. */
#ifndef TESTS_DISCS_H
#define TESTS_DISCS_H

#include "cal.h"

enum { MAX_DISCS = 1000, MAX_N = 2 * MAX_DISCS + 1, MAX_DENSE_N = 41 };

typedef enum { VALUES, PATTERN, GRADIENTS, PRODUCTS, HESSIANS } Derivatives;

typedef struct Discs {
    int count; /* of discs; even */
    Derivatives derivatives;
    int csr;
    int width; /* variable j has edges to j + 1 and j + width; 0 for no edges at all */
    /* Optional. Runs first in every callback, which returns its code unless that is CAL_OK. */
    int (*visit)(struct Discs *discs, const double *x);
    void *user;

    /* Set by discs_describe. */
    int n;
    long calls;
    cal_function objective, circles, sum;
    double x[MAX_N], target[MAX_N], lower[MAX_N], ones[MAX_DISCS], total;
    int starts[MAX_DISCS + 1], columns[MAX_N];
} Discs;

/* Fills the functions, the limits and the start x, which is strictly inside the discs. */
void discs_describe(Discs *discs);
/* Does that, and returns a solver that has the whole problem. */
cal_solver *discs_solver(Discs *discs);
/* Solves from discs->x, which must return CAL_OK. */
cal_result discs_solve(Discs *discs, cal_solver *solver);
double discs_solution(const Discs *discs, int j);
void discs_check_point(const Discs *discs, double tolerance);
/* The status, the point, the values and the multipliers. */
void discs_check(const Discs *discs, const cal_result *result, double tolerance);

#endif
