/* A copy of a sparse matrix without the entries that are zero. The Hessian of a problem with many
 * inactive rows is mostly zeros, which would cost products their time and factors their sparsity.
 */
#ifndef CAL_PRUNED_H
#define CAL_PRUNED_H

#include "base/memory.h"
#include "linalg/sparse.h"

typedef struct {
    Sparse matrix; /* its versions are negative, and so never those of the source */
    Pool pool;
    int *source; /* where each entry comes from */
    int room;
    long source_version;
} Pruned;

/* Returns the copy, `a` itself if few of its entries are zero, or NULL without memory. The copy
 * keeps its pattern for as long as that holds every nonzero. Start from a zeroed struct; free
 * `pool`. */
const Sparse *pruned_view(Pruned *pruned, const Sparse *a);

#endif
