/* The points of a box that have at most k nonzero entries, and the projection on them. */
#ifndef CAL_SPARSITY_H
#define CAL_SPARSITY_H

typedef struct {
    double score;
    int index;
} Ranked;

typedef struct {
    int n, k;
    const double *lower, *upper;
    Ranked *ranking; /* n: after a projection, the entries by their claim to the support */
} SparseSet;

/* Sorts by falling score, and equal scores by index. */
void rank_by_score(int count, Ranked *entries);
/* Whether the box keeps entry j from being zero. */
int sparse_set_excludes_zero(const SparseSet *set, int j);
/* Projects x in place. `set` is a SparseSet; returns CAL_OK. */
int sparse_set_project(double *x, void *set);

#endif
