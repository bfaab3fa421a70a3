/* A model from an .nl file, as Gay (2005) describes them in "Writing .nl files". Once read, it
 * never changes.
 *
 * A row that is complementary to a variable is free, and adds a pair of sides for each finite bound
 * of that variable. With two, it also adds a variable: the row's negative part. */
#ifndef CAL_NL_MODEL_H
#define CAL_NL_MODEL_H

#include "base/message.h"
#include "cal.h"
#include "expr/tape.h"
#include "nl/imports.h"
#include "nl/names.h"

/* The outputs of the tape, in their order. A maximized objective is negated. */
typedef enum { PART_OBJECTIVE, PART_ROWS, PART_G, PART_H, PART_COUNT } ModelPart;

/* The side g grows with row_sign times the row, and h with variable_sign times the variable. */
typedef struct {
    int row, variable;
    int row_sign, variable_sign;
} ModelPair;

enum { MAX_AMPL_OPTIONS = 9 };

/* What reverses the sense that a file gives its objective: a request, and a negative scaling_factor
 * if that counts. */
typedef struct {
    int is_reversed, follows_scale;
} Sense;

struct cal_model {
    Pool pool;
    int is_valid;
    int n, file_n; /* the variables: all, and those of the file, which come first */
    int m, objective_count, objective; /* the last is the one in use, or -1 */
    int maximizes;
    double *lower, *upper, *x0;
    double *row_lower, *row_upper;
    double *y0, *z0; /* for the rows and the sides, and the bounds; NULL if the file has none */
    /* From the suffix scaling_factor: each one's typical size, or 0. NULL if the file has none. */
    double *variable_scales, *output_scales;
    ModelPair *pairs;
    int pair_count;

    Tape tape;
    double *parameters; /* only in a model from a graph, whose owner sets them between solves */
    int part_start[PART_COUNT + 1]; /* in the outputs */
    int *part_rows[PART_COUNT];     /* where each row starts, within the part's Jacobian */
    int is_linear[PART_COUNT];
    Imports *imports;
    Names variable_names, row_names; /* the second may go on to the objectives */

    /* What a .sol file must repeat. */
    int option_count, options[MAX_AMPL_OPTIONS];
    double bound_tolerance;
    char message[MESSAGE_SIZE]; /* an error, or else a warning or nothing */
};

/* A model that has functions, and no limits or start. The outputs are the objective, m rows, and
 * `extra` more that make up the part G. Frees the graph, and returns as cal_read_nl does. */
int model_from_graph(cal_model **model, ExprGraph *graph, int m, int extra, const Expr *outputs,
                     Bytes row_names);
/* Keeps from `least` to `most` names. Another number of them was left by another model, and is only
 * a warning. */
int model_read_names(cal_model *model, Names *names, Bytes bytes, const char *suffix, int least,
                     int most);
/* Sets part_rows and is_linear. Returns 0 if there is no memory. */
int model_describe_parts(cal_model *model);

/* NULL if they have no names. */
const char *model_variable_name(const cal_model *model, int j);
const char *model_output_name(const cal_model *model, int output);

/* A result's multipliers as AMPL has them: the m duals, and those of the file's bounds, which are
 * positive where raising the bound raises the objective. */
void model_duals(const cal_model *model, const cal_result *result, double *duals, double *costs);
/* The length of `path` without .nl and .gz. */
size_t model_stub_length(const char *path);

#endif
