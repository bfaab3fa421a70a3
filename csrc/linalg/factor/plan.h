/* The assembly tree: which columns share a front, and where each number goes in it. */
#ifndef CAL_FACTOR_PLAN_H
#define CAL_FACTOR_PLAN_H

#include "linalg/factor/tree.h"

/* values[source] belongs at (row, column) of its front, if no pivot is delayed. */
typedef struct {
    int source, row, column;
} Entry;

/* A front has `pivots` rows that it can eliminate, and then a border. */
typedef struct {
    size_t rows; /* offset in Plan.rows and Plan.targets */
    int pivots, order;
    int parent;  /* or NO_PARENT */
    int entries; /* how many of Plan.entries are its own */
} Supernode;

typedef struct {
    Pool pool;
    int n, count;
    Supernode *nodes; /* count, in postorder */
    Entry *entries;   /* those of the matrix, supernode after supernode */
    int *rows;        /* rows of the matrix, in order of elimination within each supernode */
    int *targets;     /* for a row of a border, its place in the parent's front */
    size_t row_count;
    int largest; /* order of a front */
    double area; /* sum of the squares of the orders */
} Plan;

/* Fills a zeroed plan. Free plan->pool even on failure. */
FactorStatus plan_build(Plan *plan, const Pattern *pattern, const Tree *tree, Meter *meter);

#endif
