#include "nlp/memo.h"

#include <string.h>

enum { FIRST_SLOTS = 256 };

typedef struct MemoSlot {
    uint64_t key; /* 0 if it is free */
    size_t place; /* among the points */
} MemoSlot;

void memo_free(Memo *memo) {
    memory_free(memo->values.data);
    memory_free(memo->slots);
    *memo = (Memo){.width = memo->width, .capacity = memo->capacity};
}

void memo_clear(Memo *memo) {
    if (memo->count) memset(memo->slots, 0, memo->slot_count * sizeof *memo->slots);
    memo->count = memo->values.used = 0;
}

/* That of the key, or else the free one where it belongs. `count` is a power of two. */
static MemoSlot *slot_of(MemoSlot *slots, size_t count, uint64_t key) {
    size_t k = (size_t)key & (count - 1);
    while (slots[k].key && slots[k].key != key) k = (k + 1) & (count - 1);
    return slots + k;
}

const double *memo_find(const Memo *memo, uint64_t key) {
    if (!memo->count) return NULL;
    const MemoSlot *slot = slot_of(memo->slots, memo->slot_count, key);
    return slot->key ? (const double *)memo->values.data + slot->place * memo->width : NULL;
}

static int grow_slots(Memo *memo) {
    size_t count = memo->slot_count ? 4 * memo->slot_count : FIRST_SLOTS;
    MemoSlot *slots = memory_new(count, sizeof *slots);
    if (!slots) return 0;
    for (size_t k = 0; k < memo->slot_count; k++)
        if (memo->slots[k].key) *slot_of(slots, count, memo->slots[k].key) = memo->slots[k];
    memory_free(memo->slots);
    memo->slots = slots;
    memo->slot_count = count;
    return 1;
}

int memo_add(Memo *memo, uint64_t key, const double *values) {
    if (!memo->capacity) return 1;
    if (memo->count == memo->capacity) memo_clear(memo);
    if ((2 * memo->count >= memo->slot_count && !grow_slots(memo)) ||
        !buffer_reserve(&memo->values, memo->width, sizeof *values))
        return 0;
    memcpy((double *)memo->values.data + memo->values.used, values, memo->width * sizeof *values);
    memo->values.used += memo->width;
    *slot_of(memo->slots, memo->slot_count, key) = (MemoSlot){key, memo->count++};
    return 1;
}
