/* All of the library's heap memory comes from here. */
#ifndef CAL_MEMORY_H
#define CAL_MEMORY_H

#include <stddef.h>

/* Zeroed memory for count * size bytes (count may be 0); NULL on failure or overflow. */
void *memory_new(size_t count, size_t size);
/* Like realloc, for count * size bytes. On failure returns NULL and leaves `block` alone. */
void *memory_resize(void *block, size_t count, size_t size);
void memory_free(void *block);

/* Blocks that are freed together. Start from a zeroed Pool, take all that is needed, then test
 * `failed` once. */
typedef struct {
    union PoolHeader *last;
    int failed;
} Pool;

/* Zeroed memory, or NULL with `failed` set. */
void *pool_take(Pool *pool, size_t count, size_t size);
double *pool_doubles(Pool *pool, size_t count);
int *pool_ints(Pool *pool, size_t count);
/* Frees every block, and leaves the pool empty and ready for use. */
void pool_free(Pool *pool);

#endif
