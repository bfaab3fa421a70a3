#include "nlp/squares.h"

#include "base/vector.h"

int squares_create(Squares *squares, Pool *pool, const Problem *problem) {
    int count = problem->residual_count;
    *squares = (Squares){.norm = 0};
    if (!count) return 1;
    squares->values = pool_doubles(pool, count);
    squares->weights = pool_doubles(pool, count);
    squares->bends = pool_doubles(pool, count);
    squares->pulls = pool_doubles(pool, count);
    squares->norms = pool_doubles(pool, problem->n);
    return assembly_create(&squares->jacobian, count, problem->n) && !pool->failed;
}

void squares_free(Squares *squares) {
    assembly_free(&squares->jacobian);
}

Eval squares_evaluate(Squares *squares, Gate *gate, const double *x, uint64_t key) {
    double f;
    Eval code = gate_outputs(gate, 0, x, key, squares->values);
    if (!code)
        code = loss_evaluate(&gate->loss, squares->values, &f, squares->weights, squares->bends);
    for (int i = 0; !code && i < gate->loss.count; i++)
        squares->pulls[i] = squares->weights[i] * squares->values[i];
    squares->key = code ? 0 : key;
    return code;
}

/* To the gradient and the squared norms. Returns |row i| |x|. A full row needs no indices. */
static double add_row(const Sparse *a, int i, double pull, double weight, const double *RESTRICT x,
                      double *RESTRICT gradient, double *RESTRICT norms) {
    const double *RESTRICT row = a->value + a->start[i];
    const int *columns = a->index + a->start[i];
    int count = a->start[i + 1] - a->start[i];
    double size = 0;
    if (count == a->columns) {
        for (int j = 0; j < count; j++) {
            gradient[j] += pull * row[j];
            norms[j] += weight * row[j] * row[j];
            size += fabs(row[j] * x[j]);
        }
        return size;
    }
    for (int k = 0; k < count; k++) {
        gradient[columns[k]] += pull * row[k];
        norms[columns[k]] += weight * row[k] * row[k];
        size += fabs(row[k] * x[columns[k]]);
    }
    return size;
}

void squares_conclude(Squares *squares, const double *x, double *gradient) {
    const Sparse *a = &squares->jacobian.matrix;
    double values = 0, terms = 0, effects = 0;
    vector_fill(a->columns, 0, gradient);
    vector_fill(a->columns, 0, squares->norms);
    for (int i = 0; i < a->rows; i++) {
        double weight = fabs(squares->weights[i]), pull = squares->pulls[i];
        double size = fabs(squares->values[i]);
        values += weight * size * size;
        size += add_row(a, i, pull, weight, x, gradient, squares->norms);
        terms += weight * size * size;
        effects += (pull * size) * (pull * size);
    }
    for (int j = 0; j < a->columns; j++) squares->norms[j] = sqrt(squares->norms[j]);
    squares->norm = sqrt(values);
    /* An overflow must not excuse everything. */
    squares->terms = terms < HUGE_VAL ? sqrt(terms) : 0;
    squares->rounding = effects < HUGE_VAL ? DBL_EPSILON / 2 * sqrt(effects) : 0;
    if (squares_have_vanished(squares)) vector_fill(a->columns, 0, gradient);
}

int squares_have_vanished(const Squares *squares) {
    return squares->norms && squares->norm <= DBL_EPSILON * squares->terms;
}
