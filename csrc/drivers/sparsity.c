#include "drivers/sparsity.h"

#include <stdlib.h>

#include "base/vector.h"
#include "cal.h"

static int compare(const void *left, const void *right) {
    const Ranked *a = left, *b = right;
    return a->score > b->score ? -1 : a->score < b->score ? 1 : a->index - b->index;
}

void rank_by_score(int count, Ranked *entries) {
    qsort(entries, count, sizeof *entries, compare);
}

int sparse_set_excludes_zero(const SparseSet *set, int j) {
    return set->lower[j] > 0 || set->upper[j] < 0;
}

/* An entry either goes to zero or to its nearest value p in the box. The second saves
 * x^2 - (x - p)^2 of squared distance, so the k largest savings are kept. */
int sparse_set_project(double *x, void *context) {
    const SparseSet *set = context;
    for (int j = 0; j < set->n; j++) {
        double p = clamp(x[j], set->lower[j], set->upper[j]);
        set->ranking[j] = (Ranked){
            sparse_set_excludes_zero(set, j) ? HUGE_VAL : larger(p * (2 * x[j] - p), 0), j};
        x[j] = p;
    }
    rank_by_score(set->n, set->ranking);
    for (int place = set->k; place < set->n; place++) x[set->ranking[place].index] = 0;
    return CAL_OK;
}
