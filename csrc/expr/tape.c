#include "expr/tape.h"

#include <limits.h>
#include <stdlib.h>

#include "base/vector.h"

/* Up to here, sorting by insertion is the faster. */
enum { SHORT_LIST = 32 };

void tape_free(Tape *tape) {
    memory_free(tape->columns.data);
    memory_free(tape->places.data);
    memory_free(tape->sweeps.nodes);
    pool_free(&tape->pool);
    *tape = (Tape){.variables = 0};
}

double tape_entry_limit(const Tape *tape) {
    return smaller(INT_MAX / 4, TAPE_FREE_ENTRIES + (double)TAPE_ENTRIES_PER_OPERAND *
                                                        (tape->operand_count + tape->variables));
}

static int compare(const void *a, const void *b) {
    return (*(const int *)a > *(const int *)b) - (*(const int *)a < *(const int *)b);
}

void tape_sort(int count, int *items) {
    int sorted = 1;
    while (sorted < count && items[sorted - 1] < items[sorted]) sorted++;
    if (sorted < count && count > SHORT_LIST) {
        qsort(items, count, sizeof *items, compare);
        return;
    }
    for (; sorted < count; sorted++) {
        int item = items[sorted], k = sorted;
        for (; k && items[k - 1] > item; k--) items[k] = items[k - 1];
        items[k] = item;
    }
}
