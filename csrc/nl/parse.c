#include "nl/parse.h"

#include "nl/passes.h"

/* Each row may come to add a variable. */
static void take_arrays(Reader *r) {
    cal_model *model = r->model;
    size_t n = model->file_n, m = model->m;
    model->lower = reader_take(r, &model->pool, n + m, sizeof(double));
    model->upper = reader_take(r, &model->pool, n + m, sizeof(double));
    model->x0 = reader_take(r, &model->pool, n + m, sizeof(double));
    model->row_lower = reader_take(r, &model->pool, m, sizeof(double));
    model->row_upper = reader_take(r, &model->pool, m, sizeof(double));
    r->rows = reader_take(r, &r->pool, m + model->objective_count, sizeof *r->rows);
    r->defined = reader_take(r, &r->pool, r->counts.defined, sizeof *r->defined);
    r->functions = reader_take(r, &r->pool, r->counts.functions, sizeof *r->functions);
    r->column_ends = reader_take(r, &r->pool, n, sizeof(int));
    r->column_counts = reader_take(r, &r->pool, n, sizeof(int));
    r->column_seen_by = reader_take(r, &r->pool, n, sizeof(int));
    r->duals = reader_take(r, &r->pool, m, sizeof(double));
    r->costs = reader_take(r, &r->pool, n, sizeof(double));
    for (int k = 0; r->defined && k < r->counts.defined; k++) r->defined[k].node = -1;
    r->graph = expr_graph_create(model->file_n);
}

static int read_model(cal_model *model, Bytes bytes, const cal_nl_options *options, Sense sense) {
    const char *start = (const char *)bytes.data;
    Reader r = {.scanner = {start, start, start + bytes.size, start, .message = model->message},
                .model = model,
                .options = options,
                .sense = sense};
    read_header(&r);
    take_arrays(&r);
    if (!r.scanner.error) read_segments(&r);
    if (!r.scanner.error) assemble_model(&r);
    Buffer *buffers[] = {&r.terms,  &r.complements, &r.early_segments,
                         &r.frames, &r.operands,    &r.are_strings};
    for (size_t k = 0; k < sizeof buffers / sizeof *buffers; k++) memory_free(buffers[k]->data);
    expr_graph_free(&r.graph);
    pool_free(&r.pool);
    return r.scanner.error;
}

int model_parse(cal_model **handle, const ModelFiles *files, const cal_nl_options *options,
                Sense sense) {
    cal_model *model = *handle = memory_new(1, sizeof *model);
    Buffer storage = {NULL, 0, 0};
    Bytes bytes = files->nl;
    if (!model) return CAL_ERROR_MEMORY;
    int error = source_decode(&bytes, &storage, model->message);
    if (!error) error = read_model(model, bytes, options, sense);
    memory_free(storage.data);
    int n = model->file_n, m = model->m;
    if (!error)
        error = model_read_names(model, &model->variable_names, files->columns, ".col", n, n);
    if (!error)
        error = model_read_names(model, &model->row_names, files->rows, ".row", m,
                                 m + model->objective_count);
    model->is_valid = !error;
    return error;
}
