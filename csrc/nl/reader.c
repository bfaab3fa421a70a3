#include "nl/reader.h"

void *reader_take(Reader *r, Pool *pool, size_t count, size_t size) {
    void *block = r->scanner.error ? NULL : pool_take(pool, count, size);
    if (!block) scan_out_of_memory(&r->scanner);
    return block;
}

void *reader_push(Reader *r, Buffer *buffer, size_t size) {
    if (!r->scanner.error && buffer_reserve(buffer, 1, size))
        return (char *)buffer->data + size * buffer->used++;
    scan_out_of_memory(&r->scanner);
    return NULL;
}

void reader_check_graph(Reader *r, int error) {
    if (error == CAL_ERROR_MEMORY) scan_out_of_memory(&r->scanner);
    if (!error || r->scanner.error) return;
    message_set(r->scanner.message, "the model's derivatives are too large: it has long chains of "
                                    "operations that each depend on thousands of variables");
    r->scanner.error = error;
    r->scanner.at = r->scanner.end;
}
