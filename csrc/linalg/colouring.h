/* Groups of columns that share no row, so that one difference measures a whole group. */
#ifndef CAL_COLOURING_H
#define CAL_COLOURING_H

#include "base/memory.h"

typedef struct {
    int groups;
    int *group_start, *columns; /* group g is columns[group_start[g] ... group_start[g + 1]) */
    int *column_start, *rows;   /* the pattern by columns, without repeats */
} Colouring;

/* Colours a CSR pattern greedily; empty columns are in no group. All memory comes from `pool`.
 * Returns 0 if there is not enough. */
int colouring_create(Colouring *colouring, Pool *pool, int rows, int columns, const int *start,
                     const int *index);

#endif
