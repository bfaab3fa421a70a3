/* The segments that follow the header, in any order. */
#include <limits.h>
#include <stdlib.h>

#include "base/text.h"
#include "base/vector.h"
#include "nl/passes.h"

enum { RANGE = '0', UPPER_ONLY, LOWER_ONLY, FREE, EQUAL, COMPLEMENTARY };

static void refuse_repeat(Scanner *s, unsigned char *is_read, int letter, int index) {
    if (*is_read) scan_fail(s, "segment %c%d comes twice", letter, index);
    *is_read = 1;
}

/* The row of a C or J segment, or the objective of an O or G one. NULL after an error. */
static RowParts *read_row(Reader *r, int letter) {
    const cal_model *model = r->model;
    int is_row = letter == 'C' || letter == 'J', is_body = letter == 'C' || letter == 'O';
    int index =
        is_row ? scan_integer(&r->scanner, 0, model->m - 1, "a row's number")
               : scan_integer(&r->scanner, 0, model->objective_count - 1, "an objective's number");
    if (r->scanner.error) return NULL;
    RowParts *row = r->rows + index + (is_row ? 0 : model->m);
    if (!r->is_second_pass)
        refuse_repeat(&r->scanner, is_body ? &row->has_body : &row->has_terms, letter, index);
    return row;
}

static void read_body(Reader *r, int letter) {
    RowParts *row = read_row(r, letter);
    if (!row) return;
    if (letter == 'O') row->maximizes = scan_integer(&r->scanner, 0, INT_MAX, "a sense") != 0;
    scan_line_end(&r->scanner);
    row->body = read_expression(r);
}

static double read_finite(Scanner *s) {
    double value = scan_real(s);
    if (isinf(value)) scan_fail(s, "this number must be finite");
    scan_line_end(s);
    return value;
}

static void push_term(Reader *r, Expr term) {
    Expr *place = reader_push(r, &r->terms, sizeof term);
    if (place) *place = term;
}

static void read_terms(Reader *r, int letter) {
    Scanner *s = &r->scanner;
    RowParts *row = read_row(r, letter);
    int count = scan_count(s, 0, "the number of terms");
    int *found = letter == 'J' ? &r->found.jacobian_entries : &r->found.gradient_entries;
    int promised = letter == 'J' ? r->counts.jacobian_entries : r->counts.gradient_entries;
    if (count > promised - *found)
        scan_fail(s, "the %c segments have more than the header's %d entries", letter, promised);
    scan_line_end(s);
    if (s->error) return;
    *found += count;
    row->first = (int)r->terms.used;
    push_term(r, expr_constant(0));
    for (int k = 0, mark = 1 + (int)(row - r->rows); k < count && !s->error; k++) {
        int j = scan_integer(s, 0, r->model->file_n - 1, "a variable's number");
        if (r->column_seen_by[j] == mark) scan_fail(s, "variable %d comes twice in this row", j);
        r->column_seen_by[j] = mark;
        r->column_counts[j] += letter == 'J';
        double coefficient = read_finite(s);
        if (coefficient != 0) push_term(r, expr_times(coefficient, expr_variable(j)));
    }
    row->count = (int)r->terms.used - row->first;
}

static void read_defined(Reader *r) {
    Scanner *s = &r->scanner;
    int n = r->model->file_n;
    int j = scan_integer(s, n, n + r->counts.defined - 1, "a defined variable's number");
    if (!s->error && r->defined[j - n].node >= 0) scan_fail(s, "segment V%d comes twice", j);
    int count = scan_count(s, 0, "the number of terms");
    size_t first = r->terms.used;
    scan_integer(s, 0, INT_MAX, "the place of its use");
    scan_line_end(s);
    for (int k = 0; k < count && !s->error; k++) {
        Expr variable = read_variable(r);
        push_term(r, expr_times(read_finite(s), variable));
    }
    push_term(r, read_expression(r));
    if (!s->error && !r->is_early)
        r->defined[j - n] = expr_apply(&r->graph, OP_SUM, count + 1, (Expr *)r->terms.data + first);
    r->terms.used = first;
}

static void read_function(Reader *r) {
    Scanner *s = &r->scanner;
    int index = scan_integer(s, 0, r->counts.functions - 1, "a function's number");
    if (!s->error && r->functions[index].name.data) scan_fail(s, "segment F%d comes twice", index);
    scan_integer(s, 0, 1, "a function's type");
    scan_integer(s, INT_MIN, INT_MAX, "its number of arguments");
    Bytes name = scan_name(s);
    scan_line_end(s);
    if (s->error) return;
    int error =
        r->model->imports ? CAL_OK : imports_create(&r->model->imports, r->options->libraries);
    if (error) scan_out_of_memory(s);
    if (!error) r->functions[index] = (Declaration){name, imports_find(r->model->imports, name)};
}

static void read_values(Reader *r, int length, double *values) {
    Scanner *s = &r->scanner;
    int count = scan_integer(s, 0, length, "the number of values");
    scan_line_end(s);
    for (int k = 0; k < count && !s->error; k++) {
        int index = scan_integer(s, 0, length - 1, "an index");
        values[index] = read_finite(s);
    }
}

static void read_complement(Reader *r, int row) {
    Scanner *s = &r->scanner;
    int bounds = scan_integer(s, 0, 3, "the kind of a complementarity");
    int variable = scan_integer(s, 1, r->model->file_n, "a complementary variable") - 1;
    Complement *added = reader_push(r, &r->complements, sizeof *added);
    if (added) *added = (Complement){row, variable, bounds, s->item};
}

static void read_limits(Reader *r, int letter, int count, double *lower, double *upper) {
    Scanner *s = &r->scanner;
    scan_line_end(s);
    for (int k = 0; k < count && !s->error; k++) {
        int kind = scan_letter(s);
        if (kind < RANGE || kind > (letter == 'r' ? COMPLEMENTARY : EQUAL))
            scan_fail(s, "expected the kind of limit %d of the %d in segment %c", k + 1, count,
                      letter);
        if (!s->is_binary && s->at < s->end && *s->at > ' ' && *s->at != '#')
            scan_fail(s, "the kind of a limit is one digit");
        lower[k] = kind == RANGE || kind == LOWER_ONLY || kind == EQUAL ? scan_real(s) : -HUGE_VAL;
        upper[k] = kind == RANGE || kind == UPPER_ONLY ? scan_real(s)
                   : kind == EQUAL                     ? lower[k]
                                                       : HUGE_VAL;
        if (kind == COMPLEMENTARY) read_complement(r, k);
        scan_line_end(s);
    }
}

static void read_column_ends(Reader *r) {
    Scanner *s = &r->scanner;
    int count = r->model->file_n - 1;
    scan_integer(s, count, count, "the number of columns but one");
    scan_line_end(s);
    for (int j = 0; j < count && !s->error; j++) {
        r->column_ends[j] = scan_integer(s, j ? r->column_ends[j - 1] : 0,
                                         r->counts.jacobian_entries, "the end of a column");
        scan_line_end(s);
    }
}

/* Returns where it starts, if it must be read again. */
static const char *read_segment(Reader *r) {
    Scanner *s = &r->scanner;
    cal_model *model = r->model;
    int letter = scan_letter(s);
    const char *start = s->item;
    r->is_early = 0;
    if (letter && strchr("dxrbk", letter) && r->has_segment[letter]++)
        scan_fail(s, "segment %c comes twice", letter);
    switch (s->error ? 0 : letter) {
    case 'C':
    case 'O':
        read_body(r, letter);
        break;
    case 'J':
    case 'G':
        read_terms(r, letter);
        break;
    case 'V':
        read_defined(r);
        break;
    case 'F':
        read_function(r);
        break;
    case 'S':
        read_suffix(r);
        break;
    case 'x':
        read_values(r, model->file_n, model->x0);
        break;
    case 'd':
        read_values(r, model->m, r->duals);
        break;
    case 'r':
        read_limits(r, letter, model->m, model->row_lower, model->row_upper);
        break;
    case 'b':
        read_limits(r, letter, model->file_n, model->lower, model->upper);
        break;
    case 'k':
        read_column_ends(r);
        break;
    case 'L':
        scan_fail(s, "this is a logical constraint, which cal cannot solve");
        break;
    default:
        scan_fail(s, "expected a segment, not '%s'", text_of_name((char[]){(char)letter, 0}).text);
    }
    return r->is_early ? start : NULL;
}

/* Defined variables go first, each of which may use those before it. */
static void read_early_segments(Reader *r) {
    const char **starts = r->early_segments.data;
    r->is_second_pass = 1;
    for (int is_defined = 1; is_defined >= 0; is_defined--) {
        for (size_t k = 0; k < r->early_segments.used && !r->scanner.error; k++) {
            r->scanner.at = starts[k];
            if ((*starts[k] == 'V') == is_defined) read_segment(r);
        }
    }
}

static void require(Reader *r, int holds, const char *what, int index) {
    if (holds) return;
    if (index < 0) scan_fail(&r->scanner, "the file ends without %s: is it truncated?", what);
    scan_fail(&r->scanner, "the file ends without %s%d: is it truncated?", what, index);
}

static void check_whole(Reader *r) {
    const cal_model *model = r->model;
    r->scanner.item = r->scanner.end - 1;
    for (int i = 0; i < r->counts.nonlinear_rows; i++)
        require(r, r->rows[i].has_body, "segment C", i);
    for (int k = 0; k < model->objective_count; k++)
        require(r, r->rows[model->m + k].has_body, "segment O", k);
    require(r, r->has_segment['r'] || !model->m, "segment r", -1);
    require(r, r->has_segment['b'], "segment b", -1);
    require(r, r->found.jacobian_entries == r->counts.jacobian_entries,
            "all the entries of J that its header counts", -1);
    require(r, r->found.gradient_entries == r->counts.gradient_entries,
            "all the entries of G that its header counts", -1);
    for (int j = 0, end = 0; r->has_segment['k'] && j < model->file_n - 1; j++)
        if ((end += r->column_counts[j]) != r->column_ends[j])
            scan_fail(&r->scanner, "segment k and the J segments disagree on variable %d", j);
}

void read_segments(Reader *r) {
    while (r->scanner.at < r->scanner.end) {
        const char *early = read_segment(r);
        const char **place = early ? reader_push(r, &r->early_segments, sizeof early) : NULL;
        if (place) *place = early;
    }
    check_whole(r);
    read_early_segments(r);
}
