#include "nl/model.h"

#include "base/text.h"
#include "base/vector.h"
#include "expr/compile.h"

int model_read_names(cal_model *model, Names *names, Bytes bytes, const char *suffix, int least,
                     int most) {
    char cause[MESSAGE_SIZE];
    int error = bytes.data ? names_read(names, bytes, cause) : CAL_OK;
    if (error == CAL_ERROR_MEMORY) message_set(model->message, "%s", cause);
    if (error == CAL_ERROR_MEMORY || !bytes.data) return error;
    if (!error && names->count >= least && names->count <= most) return CAL_OK;
    if (error || names->count) /* Pyomo leaves them empty */
        message_append(model->message, "%sThe %s file is ignored: it has %d names, not %d.",
                       *model->message ? " " : "", suffix, names->count, most);
    names_free(names);
    return CAL_OK;
}

int model_describe_parts(cal_model *model) {
    const Tape *tape = &model->tape;
    for (int part = 0; part < PART_COUNT; part++) {
        int first = model->part_start[part], count = model->part_start[part + 1] - first;
        int *rows = model->part_rows[part] = pool_ints(&model->pool, (size_t)count + 1);
        model->is_linear[part] = 1;
        for (int k = 0; rows && k < count; k++) {
            rows[k + 1] = tape->row_start[first + k + 1] - tape->row_start[first];
            model->is_linear[part] &= tape->nodes[tape->outputs[first + k].node].is_affine;
        }
    }
    return !model->pool.failed;
}

int model_from_graph(cal_model **handle, ExprGraph *graph, int m, int extra, const Expr *outputs,
                     Bytes row_names) {
    cal_model *model = *handle = memory_new(1, sizeof *model);
    int n = graph->variables, count = 1 + m + extra;
    if (!model) {
        expr_graph_free(graph);
        return CAL_ERROR_MEMORY;
    }
    *model = (cal_model){
        .n = n, .file_n = n, .m = m, .objective = -1, .part_start = {0, 1, 1 + m, count, count}};
    model->parameters = pool_doubles(&model->pool, graph->parameters);
    int error = tape_create(&model->tape, graph, count, outputs);
    if (!error && !model_describe_parts(model)) error = CAL_ERROR_MEMORY;
    if (!error) error = model_read_names(model, &model->row_names, row_names, ".row", m, m);
    model->is_valid = !error;
    return error;
}

const char *model_variable_name(const cal_model *model, int j) {
    return j < model->variable_names.count ? model->variable_names.list[j] : NULL;
}

const char *model_output_name(const cal_model *model, int output) {
    int side = output - model->part_start[PART_G];
    int row = side >= 0 ? model->pairs[side % model->pair_count].row
              : output  ? output - 1
                        : model->m + model->objective;
    if (row >= model->row_names.count || (!output && model->objective < 0)) return NULL;
    return model->row_names.list[row];
}

void model_duals(const cal_model *model, const cal_result *result, double *duals, double *costs) {
    const double *g = result->y + model->m, *h = g + model->pair_count;
    double sign = model->maximizes ? 1 : -1;
    for (int i = 0; i < model->m; i++) duals[i] = sign * result->y[i];
    for (int j = 0; j < model->file_n; j++) costs[j] = sign * result->z[j];
    for (int k = 0; k < model->pair_count; k++) {
        const ModelPair *pair = model->pairs + k;
        duals[pair->row] += sign * pair->row_sign * g[k];
        costs[pair->variable] += sign * pair->variable_sign * h[k];
    }
}

static size_t without(const char *path, size_t length, const char *suffix) {
    size_t size = strlen(suffix);
    return length >= size && !strncmp(text_in_lower_case(path + length - size).text, suffix, size)
               ? length - size
               : length;
}

size_t model_stub_length(const char *path) {
    return without(path, without(path, strlen(path), ".gz"), ".nl");
}
