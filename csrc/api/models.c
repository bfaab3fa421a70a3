/* The public functions that read a model and describe it. */
#include <string.h>

#include "nl/parse.h"
#include "nlp/problem.h"

/* A file of names that cannot be read counts as absent. */
static int read_beside(const char *path, const char *suffix, const char *in_capitals, Bytes *bytes,
                       Buffer *storage, char *message) {
    size_t length = model_stub_length(path);
    char *beside = memory_new(length + strlen(suffix) + 1, 1);
    if (!beside) return CAL_ERROR_MEMORY;
    strcpy((char *)memcpy(beside, path, length) + length, suffix);
    int error = source_read(beside, bytes, storage, message);
    strcpy(beside + length, in_capitals);
    if (error && error != CAL_ERROR_MEMORY) error = source_read(beside, bytes, storage, message);
    memory_free(beside);
    return error == CAL_ERROR_MEMORY ? error : CAL_OK;
}

int model_read(cal_model **model, const char *path, const cal_nl_options *options, Sense sense) {
    ModelFiles files;
    Buffer storage[3] = {{NULL, 0, 0}, {NULL, 0, 0}, {NULL, 0, 0}};
    char cause[MESSAGE_SIZE] = "the path is NULL";
    int error = path ? source_read(path, &files.nl, storage, cause) : CAL_ERROR_ARGUMENT;
    if (!error) error = read_beside(path, ".row", ".ROW", &files.rows, storage + 1, cause);
    if (!error) error = read_beside(path, ".col", ".COL", &files.columns, storage + 2, cause);
    if (!error)
        error = model_parse(model, &files, options, sense);
    else if ((*model = error == CAL_ERROR_MEMORY ? NULL : memory_new(1, sizeof **model)))
        message_set((*model)->message, "%s", cause);
    for (int k = 0; k < 3; k++) memory_free(storage[k].data);
    return error;
}

int cal_read_nl(cal_model **model, const char *path, const cal_nl_options *given) {
    cal_nl_options options = {.size = 0};
    if (given) copy_tagged(&options, sizeof options, given);
    return model ? model_read(model, path, &options, (Sense){0, 0}) : CAL_ERROR_ARGUMENT;
}

void cal_free_model(cal_model *model) {
    if (!model) return;
    tape_free(&model->tape);
    imports_free(model->imports);
    names_free(&model->variable_names);
    names_free(&model->row_names);
    pool_free(&model->pool);
    memory_free(model);
}

const char *cal_model_message(const cal_model *model) {
    return model ? model->message : "not enough memory for a model, or none was given";
}

int cal_describe_model(const cal_model *model, cal_model_info *info) {
    if (!model || !model->is_valid || !info) return CAL_ERROR_ARGUMENT;
    cal_model_info full = {.n = model->n,
                           .variables = model->file_n,
                           .rows = model->m,
                           .pairs = model->pair_count,
                           .maximizes = model->maximizes,
                           .x0 = model->x0,
                           .y0 = model->y0,
                           .z0 = model->z0,
                           .lower = model->lower,
                           .upper = model->upper,
                           .row_lower = model->row_lower,
                           .row_upper = model->row_upper,
                           .variable_names = model->variable_names.list,
                           .row_names = model->row_names.list};
    fill_tagged(info, &full, sizeof full);
    return CAL_OK;
}
