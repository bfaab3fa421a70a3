/* A sparse matrix that is filled again and again. Its pattern is the union of all that it has
 * held, so a pattern that changes between calls soon settles, and refills allocate nothing. */
#ifndef CAL_ASSEMBLY_H
#define CAL_ASSEMBLY_H

#include <stddef.h>

#include "linalg/sparse.h"

typedef struct {
    Sparse matrix;
    struct Pending *pending; /* entries outside the pattern, until assembly_commit */
    size_t pending_count, pending_room;
    int error; /* CAL_ERROR_MEMORY or CAL_ERROR_SIZE, for assembly_commit to return */
} Assembly;

/* Starts with an empty pattern. Returns 0 if there is no memory; assembly_free is safe even so. */
int assembly_create(Assembly *assembly, int rows, int columns);
void assembly_free(Assembly *assembly);
/* Gives an assembly that holds only zeros the pattern with every entry, unless it has that. */
void assembly_make_full(Assembly *assembly);
/* Zeroes `count` rows from `first` on. */
void assembly_clear(Assembly *assembly, int first, int count);
void assembly_add(Assembly *assembly, int row, int column, double value);
/* At most once for an entry between two commits. */
void assembly_set(Assembly *assembly, int row, int column, double value);
/* Adds a row's entries, in any order, leaving out the columns beyond `last`. */
void assembly_add_sparse(Assembly *assembly, int row, int count, const int *columns,
                         const double *values, int last);
/* Adds to columns 0 to count - 1. Zeros do not enlarge the pattern. */
void assembly_add_dense(Assembly *assembly, int row, int count, const double *values);
/* Makes `matrix` hold all that was added. Returns CAL_OK or an error. */
int assembly_commit(Assembly *assembly);

#endif
