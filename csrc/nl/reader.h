/* What the parts of the .nl reader share. Errors go to the scanner. */
#ifndef CAL_READER_H
#define CAL_READER_H

#include "nl/model.h"
#include "nl/scanner.h"

/* The header's counts, beside those that the model keeps. */
typedef struct {
    int nonlinear_rows, functions, defined;
    int jacobian_entries, gradient_entries;
} Counts;

/* The segments of a row or an objective. Its linear terms follow a place for its body. */
typedef struct {
    Expr body;
    int first, count; /* in `terms` */
    unsigned char has_body, has_terms, maximizes;
} RowParts;

/* A row's limits of kind 5. */
typedef struct {
    int row, variable, bounds;
    const char *item;
} Complement;

typedef struct {
    Bytes name; /* its data are NULL until it is declared */
    const Imported *imported;
} Declaration;

typedef struct {
    Scanner scanner;
    Pool pool;
    cal_model *model;
    const cal_nl_options *options;
    Sense sense;
    Counts counts;
    ExprGraph graph;

    RowParts *rows; /* the rows, and then the objectives */
    Buffer terms;   /* of Expr */
    Expr *defined;  /* the node is -1 until it is read */
    Declaration *functions;
    Buffer complements;
    /* A segment that uses what is declared further on is read again at the end. */
    int is_early, is_second_pass;
    Buffer early_segments; /* of const char * */

    char has_segment[128];
    int *column_ends, *column_counts, *column_seen_by; /* as k promises, and as J gives */
    Counts found;
    double *duals, *costs; /* as model_duals has them */

    Buffer frames, operands, are_strings; /* the stacks of read_expression */
} Reader;

/* These two fail the reading, and return NULL, if there is no memory. */
void *reader_take(Reader *reader, Pool *pool, size_t count, size_t size);
/* Returns the place of a new last item. */
void *reader_push(Reader *reader, Buffer *buffer, size_t size);
/* Fails if the graph has. */
void reader_check_graph(Reader *reader, int error);

#endif
