/* Expressions, which the file has in prefix form. Open operators wait on a stack. */
#include <limits.h>
#include <math.h>

#include "base/text.h"
#include "nl/passes.h"

enum { LISTED = -1, CALL_CODE = -1 };
/* The codes that are more than an operation of the graph. */
enum {
    CODE_MINUS = 1,
    CODE_EXCESS = 6,
    CODE_NEGATE = 16,
    CODE_GREATER_EQUAL = 28,
    CODE_GREATER = 29,
    CODE_PIECES = 64,
    CODE_STRING_IF = 65,
    FIRST_LOGICAL_CODE = 59,
    LAST_LOGICAL_CODE = 75,
    CODE_COUNT = 81
};

typedef struct {
    Op op;
    int count; /* of operands; 0 if the code is not supported */
} Operator;

/* clang-format off */
static const Operator OPERATORS[CODE_COUNT] = {
    [0] = {OP_SUM, 2},        [1] = {OP_SUM, 2},         [2] = {OP_MULTIPLY, 2},
    [3] = {OP_DIVIDE, 2},     [4] = {OP_REMAINDER, 2},   [5] = {OP_POWER, 2},
    [6] = {OP_MAX, 2},        [11] = {OP_MIN, LISTED},   [12] = {OP_MAX, LISTED},
    [13] = {OP_FLOOR, 1},     [14] = {OP_CEIL, 1},       [15] = {OP_ABS, 1},
    [16] = {OP_SUM, 1},       [20] = {OP_OR, 2},         [21] = {OP_AND, 2},
    [22] = {OP_LESS, 2},      [23] = {OP_LESS_EQUAL, 2}, [24] = {OP_EQUAL, 2},
    [28] = {OP_LESS_EQUAL, 2}, [29] = {OP_LESS, 2},      [30] = {OP_UNEQUAL, 2},
    [34] = {OP_NOT, 1},       [35] = {OP_IF, 3},         [37] = {OP_TANH, 1},
    [38] = {OP_TAN, 1},       [39] = {OP_SQRT, 1},       [40] = {OP_SINH, 1},
    [41] = {OP_SIN, 1},       [42] = {OP_LOG10, 1},      [43] = {OP_LOG, 1},
    [44] = {OP_EXP, 1},       [45] = {OP_COSH, 1},       [46] = {OP_COS, 1},
    [47] = {OP_ATANH, 1},     [48] = {OP_ATAN2, 2},      [49] = {OP_ATAN, 1},
    [50] = {OP_ASINH, 1},     [51] = {OP_ASIN, 1},       [52] = {OP_ACOSH, 1},
    [53] = {OP_ACOS, 1},      [54] = {OP_SUM, LISTED},   [55] = {OP_QUOTIENT, 2},
    [56] = {OP_PRECISION, 2}, [57] = {OP_ROUND, 2},      [58] = {OP_TRUNCATE, 2},
    [64] = {OP_PIECES, LISTED}, [65] = {OP_IF, 3},       [79] = {OP_LOGISTIC, 1},
    [80] = {OP_SIGNED_POWER, 2},
};
/* clang-format on */

/* An operator that waits for its operands. */
typedef struct {
    int code, count;
    size_t first; /* on the stack of operands */
    int detail;   /* a call's function, or the open branch of an `if` */
} Frame;

static Frame *top_frame(const Reader *r) {
    return (Frame *)r->frames.data + r->frames.used - 1;
}

static void open_frame(Reader *r, int code, int count, int detail) {
    Frame *frame = reader_push(r, &r->frames, sizeof *frame);
    if (frame) *frame = (Frame){code, count, r->operands.used, detail};
}

static void open_operator(Reader *r) {
    Scanner *s = &r->scanner;
    int code = scan_code(s);
    int count = code < CODE_COUNT ? OPERATORS[code].count : 0;
    if (!count && code >= FIRST_LOGICAL_CODE && code <= LAST_LOGICAL_CODE)
        scan_fail(s, "o%d is a counting or logical operator, which cal cannot solve with", code);
    if (!count) scan_fail(s, "there is no operator o%d", code);
    if (count == LISTED) {
        scan_line_end(s);
        count = scan_count(s, OPERATORS[code].op != OP_SUM, "the number of operands");
    }
    if (code == CODE_PIECES && count > INT_MAX / 2) scan_fail(s, "there are too many slopes");
    if (!s->error) open_frame(r, code, code == CODE_PIECES ? 2 * count : count, 0);
}

static void note_early(Reader *r, const char *what, int index) {
    if (r->is_second_pass)
        scan_fail(&r->scanner, "%s%d is used, but not defined before", what, index);
    r->is_early = 1;
}

static void open_call(Reader *r) {
    Scanner *s = &r->scanner;
    int function = scan_integer(s, 0, r->counts.functions - 1, "a function's number");
    int count = scan_count(s, 0, "the number of arguments");
    if (!s->error && !r->functions[function].name.data) note_early(r, "function f", function);
    open_frame(r, CALL_CODE, count, function);
}

Expr read_variable(Reader *r) {
    int n = r->model->file_n;
    int j = scan_integer(&r->scanner, 0, n + r->counts.defined - 1, "a variable's number");
    if (j < n) return expr_variable(j);
    if (r->defined[j - n].node >= 0) return r->defined[j - n];
    note_early(r, "variable v", j);
    return expr_constant(0);
}

static int takes_string(const Reader *r) {
    const Frame *frame = r->frames.used ? top_frame(r) : NULL;
    return frame && (frame->code == CALL_CODE ||
                     (frame->code == CODE_STRING_IF && r->operands.used > frame->first));
}

/* Hands an operand to the open operator. Each branch of an `if` is read between its two marks. */
static void deliver(Reader *r, Expr e, int is_string) {
    if (is_string && !takes_string(r)) scan_fail(&r->scanner, "a string stands for a number");
    Expr *operand = reader_push(r, &r->operands, sizeof e);
    char *flag = reader_push(r, &r->are_strings, 1);
    if (!operand || !flag) return;
    *operand = e;
    *flag = (char)is_string;
    Frame *frame = r->frames.used ? top_frame(r) : NULL;
    if (!frame || frame->code == CALL_CODE || OPERATORS[frame->code].op != OP_IF) return;
    size_t position = r->operands.used - 1 - frame->first;
    if (position > 0) expr_end_branch(&r->graph, frame->detail);
    if (position < 2)
        frame->detail = expr_begin_branch(&r->graph, *(operand - position), position == 0);
}

static void read_string(Reader *r) {
    Bytes string = scan_string(&r->scanner);
    int number = r->model->imports ? imports_add_string(r->model->imports, string) : 0;
    if (number < 0) scan_out_of_memory(&r->scanner);
    deliver(r, expr_constant(number), 1);
}

static void read_node(Reader *r) {
    Scanner *s = &r->scanner;
    int letter = scan_letter(s);
    if (letter == 'o')
        open_operator(r);
    else if (letter == 'v')
        deliver(r, read_variable(r), 0);
    else if (letter == 'n')
        deliver(r, expr_constant(scan_real(s)), 0);
    else if (letter == 'l' || letter == 's')
        deliver(r, expr_constant(scan_whole(s, letter == 'l' ? 4 : 2)), 0);
    else if (letter == 'f')
        open_call(r);
    else if (letter == 'h')
        read_string(r);
    else
        scan_fail(s, "expected a part of an expression, not '%s'",
                  text_of_name((char[]){(char)letter, 0}).text);
    scan_line_end(s);
}

static void fail_call(Reader *r, const Declaration *function, const char *cause) {
    char name[sizeof(NameText)] = "";
    for (size_t k = 0; k < function->name.size && k + 1 < sizeof name; k++)
        name[k] = (char)function->name.data[k];
    scan_fail(&r->scanner, "the imported function '%s' %s%s", text_of_name(name).text, cause,
              function->imported ? "" : imports_failure(r->model->imports));
}

/* The stack's free end serves to put the real arguments before the strings. */
static Expr apply_call(Reader *r, const Frame *frame) {
    const Declaration *function = r->functions + frame->detail;
    const char *is_string = (const char *)r->are_strings.data + frame->first;
    int count = frame->count, strings = 0;
    if (!function->name.data) return expr_constant(0);
    for (int k = 0; k < count; k++) strings += is_string[k];
    if (!function->imported)
        fail_call(r, function, "is in none of the libraries that AMPLFUNC lists");
    else if (!imports_accepts(function->imported, count, strings))
        fail_call(r, function, "does not take these arguments");
    if (r->scanner.error) return expr_constant(0);
    Callee callee = imports_callee(r->model->imports, function->imported, count,
                                   (Expr *)r->operands.data + frame->first, is_string);
    if (!callee.context || !buffer_reserve(&r->operands, count, sizeof(Expr))) {
        scan_out_of_memory(&r->scanner);
        return expr_constant(0);
    }
    Expr *given = (Expr *)r->operands.data + frame->first, *sorted = given + count;
    for (int k = 0, real = 0, string = count - strings; k < count; k++)
        sorted[is_string[k] ? string++ : real++] = given[k];
    return expr_call(&r->graph, callee, count, sorted);
}

/* The file has the argument last, and the graph first. */
static void arrange_pieces(Reader *r, int count, Expr *e) {
    Expr argument = e[count - 1];
    for (int k = count - 1; k; k--) {
        e[k] = e[k - 1];
        if (e[k].node || !isfinite(e[k].weight) ||
            (k % 2 == 0 && k > 2 && e[k].weight < e[k - 3].weight))
            scan_fail(&r->scanner,
                      "a piecewise-linear term needs constant slopes and rising breaks");
    }
    e[0] = argument;
}

static Expr apply(Reader *r, const Frame *frame) {
    Expr *e = (Expr *)r->operands.data + frame->first;
    int code = frame->code;
    if (code == CALL_CODE) return apply_call(r, frame);
    if (code == CODE_NEGATE) return expr_times(-1, e[0]);
    if (code == CODE_MINUS || code == CODE_EXCESS) e[1] = expr_times(-1, e[1]);
    if (code == CODE_EXCESS)
        return expr_apply(&r->graph, OP_MAX, 2,
                          (Expr[]){expr_constant(0), expr_add(&r->graph, e[0], e[1])});
    if (code == CODE_GREATER || code == CODE_GREATER_EQUAL)
        return expr_apply(&r->graph, OPERATORS[code].op, 2, (Expr[]){e[1], e[0]});
    if (code == CODE_PIECES) arrange_pieces(r, frame->count, e);
    return expr_apply(&r->graph, OPERATORS[code].op, frame->count, e);
}

static void close_frame(Reader *r) {
    Frame frame = *top_frame(r);
    const char *is_string = (const char *)r->are_strings.data + frame.first;
    int gives_string = frame.code == CODE_STRING_IF && is_string[1];
    if (frame.code == CODE_STRING_IF && is_string[1] != is_string[2])
        scan_fail(&r->scanner, "an `if` has a string in one branch and a number in the other");
    Expr result = apply(r, &frame);
    r->frames.used--;
    r->operands.used = r->are_strings.used = frame.first;
    deliver(r, result, gives_string);
}

Expr read_expression(Reader *r) {
    r->frames.used = r->operands.used = r->are_strings.used = 0;
    if (!buffer_reserve(&r->operands, 1, sizeof(Expr)) || !buffer_reserve(&r->are_strings, 1, 1))
        scan_out_of_memory(&r->scanner);
    do {
        read_node(r);
        while (!r->scanner.error && r->frames.used &&
               r->operands.used == top_frame(r)->first + top_frame(r)->count)
            close_frame(r);
    } while (!r->scanner.error && r->frames.used);
    reader_check_graph(r, r->graph.error);
    return r->scanner.error ? expr_constant(0) : *(Expr *)r->operands.data;
}
