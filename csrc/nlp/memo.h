/* What one function has returned at the points where it was called, so that none is paid for twice.
 * When it is full, it starts afresh. Start from zero, with `width` and `capacity` set. */
#ifndef CAL_MEMO_H
#define CAL_MEMO_H

#include <stdint.h>

#include "base/memory.h"

typedef struct {
    size_t width, capacity; /* values for each point, and points; no capacity keeps nothing */
    Buffer values;          /* `width` for each point, in the order of their calls */
    struct MemoSlot *slots; /* a hash table, at most half full */
    size_t slot_count, count;
} Memo;

void memo_free(Memo *memo);
void memo_clear(Memo *memo);
/* The values at the point with this vector_key, until the next memo_add; or NULL. */
const double *memo_find(const Memo *memo, uint64_t key);
/* For a point that it does not hold. Returns 0 if there is no memory. */
int memo_add(Memo *memo, uint64_t key, const double *values);

#endif
