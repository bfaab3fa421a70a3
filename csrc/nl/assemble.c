/* From the segments to a model that minimizes, with pairs for its complementarity. */
#include "base/vector.h"
#include "expr/compile.h"
#include "expr/evaluator.h"
#include "nl/passes.h"

enum { HAS_LOWER = 1, HAS_UPPER = 2, HAS_BOTH = 3 };

static Expr whole_row(Reader *r, const RowParts *row) {
    if (!row->has_terms) return row->body;
    Expr *terms = (Expr *)r->terms.data + row->first;
    terms[0] = row->body;
    return expr_apply(&r->graph, OP_SUM, row->count, terms);
}

static int bounds_of(const cal_model *model, int j) {
    return (isfinite(model->lower[j]) ? HAS_LOWER : 0) |
           (isfinite(model->upper[j]) ? HAS_UPPER : 0);
}

/* The row says which bounds take part, or else all do. With none it is an equality, and between two
 * that are equal it is free. */
static void count_pairs(Reader *r) {
    cal_model *model = r->model;
    Complement *c = r->complements.data;
    for (size_t k = 0; k < r->complements.used; k++) {
        int j = c[k].variable, bounds = bounds_of(model, j);
        r->scanner.item = c[k].item;
        if (c[k].bounds & ~bounds)
            scan_fail(&r->scanner, "this complementarity needs a bound that variable %d lacks", j);
        if (!bounds) model->row_lower[c[k].row] = model->row_upper[c[k].row] = 0;
        if (!c[k].bounds) c[k].bounds = bounds;
        if (c[k].bounds == HAS_BOTH && model->lower[j] == model->upper[j]) c[k].bounds = 0;
        model->pair_count += (c[k].bounds != 0) + (c[k].bounds == HAS_BOTH);
        model->n += c[k].bounds == HAS_BOTH;
    }
}

static Expr distance(Reader *r, int j, int sign) {
    double bound = sign > 0 ? r->model->lower[j] : r->model->upper[j];
    return expr_times(sign, expr_add(&r->graph, expr_variable(j), expr_constant(-bound)));
}

/* With two bounds, and q the added variable:  row + q  against x - lower, and q against upper - x.
 */
static void add_pairs(Reader *r, Expr *outputs) {
    cal_model *model = r->model;
    Expr *g = outputs + model->part_start[PART_G], *h = outputs + model->part_start[PART_H];
    const Complement *c = r->complements.data;
    ModelPair *pair = model->pairs;
    for (int added = model->file_n; pair < model->pairs + model->pair_count; c++) {
        int sign = c->bounds == HAS_UPPER ? -1 : 1;
        if (!c->bounds) continue;
        *pair++ = (ModelPair){c->row, c->variable, sign, sign};
        *g++ = expr_times(sign, outputs[1 + c->row]);
        *h++ = distance(r, c->variable, sign);
        if (c->bounds != HAS_BOTH) continue;
        model->lower[added] = 0;
        model->upper[added] = HUGE_VAL;
        g[-1] = expr_add(&r->graph, g[-1], expr_variable(added));
        *pair++ = (ModelPair){c->row, c->variable, 0, -1};
        *g++ = expr_variable(added++);
        *h++ = distance(r, c->variable, -1);
    }
}

static void start_added_variables(Reader *r) {
    cal_model *model = r->model;
    Evaluator evaluator;
    double *x = reader_take(r, &r->pool, model->n, sizeof *x), row;
    if (!evaluator_create(&evaluator, &model->tape)) scan_out_of_memory(&r->scanner);
    for (int j = 0; x && j < model->n; j++)
        x[j] = clamp(model->x0[j], model->lower[j], model->upper[j]);
    for (int k = 0, added = model->file_n; k < model->pair_count && !r->scanner.error; k++) {
        if (model->pairs[k].row_sign) continue;
        evaluator_values(&evaluator, x, 1 + model->pairs[k].row, 1, &row);
        model->x0[added++] = isfinite(row) ? larger(0, -row) : 0;
    }
    evaluator_free(&evaluator);
}

/* The inverse of model_duals. */
static void set_first_multipliers(Reader *r) {
    cal_model *model = r->model;
    int m = model->m;
    double sign = model->maximizes ? 1 : -1;
    if (vector_max_norm(m, r->duals) == 0 && vector_max_norm(model->file_n, r->costs) == 0) return;
    model->y0 = reader_take(r, &model->pool, m + 2 * (size_t)model->pair_count, sizeof(double));
    model->z0 = reader_take(r, &model->pool, model->n, sizeof(double));
    if (r->scanner.error) return;
    for (int i = 0; i < m; i++) model->y0[i] = sign * r->duals[i];
    for (int j = 0; j < model->file_n; j++) model->z0[j] = sign * r->costs[j];
    for (int k = 0; k < model->pair_count; k++) {
        const ModelPair *pair = model->pairs + k;
        model->y0[m + k] = pair->row_sign * model->y0[pair->row];
        model->y0[pair->row] = 0;
    }
}

void assemble_model(Reader *r) {
    cal_model *model = r->model;
    count_pairs(r);
    int m = model->m, pairs = model->pair_count, count = 1 + m + 2 * pairs;
    memcpy(model->part_start, (int[]){0, 1, 1 + m, 1 + m + pairs, count}, sizeof model->part_start);
    model->pairs = reader_take(r, &model->pool, pairs, sizeof *model->pairs);
    Expr *outputs = reader_take(r, &r->pool, count, sizeof *outputs);
    if (r->scanner.error) return;
    if (model->objective >= 0) {
        model->maximizes = r->rows[m + model->objective].maximizes != r->sense.is_reversed;
        outputs[0] =
            expr_times(model->maximizes ? -1 : 1, whole_row(r, r->rows + m + model->objective));
    }
    for (int i = 0; i < m; i++) outputs[1 + i] = whole_row(r, r->rows + i);
    expr_add_variables(&r->graph, model->n - model->file_n, 1 + m, outputs);
    add_pairs(r, outputs);
    reader_check_graph(r, tape_create(&model->tape, &r->graph, count, outputs));
    if (!r->scanner.error && !model_describe_parts(model)) scan_out_of_memory(&r->scanner);
    if (!r->scanner.error && model->n > model->file_n) start_added_variables(r);
    set_first_multipliers(r);
}
