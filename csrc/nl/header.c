/* The ten lines of text that begin every .nl file. */
#include <limits.h>
#include <stdint.h>
#include <string.h>

#include "nl/passes.h"

enum { MOST_FIELDS = 6, OPTION_WITH_TOLERANCE = 3 };
enum { ANY_ORDER, LITTLE_END_FIRST, BIG_END_FIRST };

typedef struct {
    int at[MOST_FIELDS];
} Fields;

/* Later releases of AMPL add fields, so any after the first few may be missing or unknown. */
static Fields read_fields(Scanner *s, int required) {
    Fields fields = {{0}};
    for (int k = 0; k < required || scan_has_more(s); k++) {
        int value = scan_integer(s, 0, INT_MAX, "a count of the header");
        if (k < MOST_FIELDS) fields.at[k] = value;
    }
    scan_line_end(s);
    return fields;
}

static double sum_of(Fields fields, int count) {
    double sum = 0;
    for (int k = 0; k < count; k++) sum += fields.at[k];
    return sum;
}

/* Each takes at least so many bytes. */
static int promised(Scanner *s, double count, int bytes, const char *what) {
    if (count * bytes > (double)(s->end - s->start))
        scan_fail(s, "the header promises %.0f %s, more than a file of %ld bytes can hold", count,
                  what, (long)(s->end - s->start));
    return s->error ? 0 : (int)count;
}

/* Returns whether the file is binary. After a z, the codes of operators have 2 bytes and not 4.
 * After an h they do too, and integers have 8, except constants and the lengths of strings. */
static int read_first_line(Scanner *s, cal_model *model) {
    scan_blank_lines(s);
    if (s->at == s->end) scan_fail(s, "the file is empty");
    int letter = scan_letter(s);
    letter += letter >= 'A' && letter <= 'Z' ? 'a' - 'A' : 0;
    s->integer_size = letter == 'h' ? 8 : 4;
    s->code_size = letter == 'b' ? 4 : 2;
    if (!letter || !strchr("gbzh", letter))
        scan_fail(s, "this is not an .nl file, which begins with 'g' or 'b'");
    if (scan_has_more(s))
        model->option_count = scan_integer(s, 0, MAX_AMPL_OPTIONS, "the number of options");
    for (int k = 0; k < model->option_count; k++)
        model->options[k] = scan_integer(s, INT_MIN, INT_MAX, "an option");
    if (model->options[1] == OPTION_WITH_TOLERANCE) model->bound_tolerance = scan_real(s);
    while (scan_has_more(s)) scan_name(s);
    scan_line_end(s);
    return letter != 'g';
}

static void read_sizes(Scanner *s, cal_model *model, int wanted_objective) {
    Fields sizes = read_fields(s, 3);
    model->n = model->file_n = promised(s, sizes.at[0], 1, "variables");
    model->m = promised(s, sizes.at[1], 1, "rows");
    model->objective_count = promised(s, sizes.at[2], 4, "objectives");
    if (sizes.at[5]) scan_fail(s, "the model has logical constraints, which cal cannot solve");
    if (!model->n) scan_fail(s, "the model has no variables");
    if (wanted_objective && wanted_objective >= model->objective_count)
        scan_fail(s, "the model has only %d objectives", model->objective_count);
    model->objective = wanted_objective < 0 || !model->objective_count ? -1 : wanted_objective;
}

static int needs_swapping(Scanner *s, int order) {
    const uint16_t one = 1;
    if (order > BIG_END_FIRST) scan_fail(s, "the numbers of this binary file are not IEEE's");
    return order != ANY_ORDER && (order == LITTLE_END_FIRST) != *(const unsigned char *)&one;
}

void read_header(Reader *r) {
    Scanner *s = &r->scanner;
    Counts *counts = &r->counts;
    int is_binary = read_first_line(s, r->model);
    read_sizes(s, r->model, r->options->objective);
    Fields nonlinear = read_fields(s, 2);
    if (nonlinear.at[0] > r->model->m) scan_fail(s, "there are more nonlinear rows than rows");
    counts->nonlinear_rows = nonlinear.at[0];
    read_fields(s, 2); /* network rows, which are read as any others */
    read_fields(s, 2); /* nonlinear variables */
    Fields functions = read_fields(s, 2);
    counts->functions = promised(s, functions.at[1], 4, "functions");
    int swaps_bytes = is_binary && needs_swapping(s, functions.at[2]);
    double integers = sum_of(read_fields(s, 2), 5);
    if (integers > 0 && !r->options->relax_integers)
        scan_fail(s,
                  "the model has %.0f integer variables, but cal's are continuous; set the option "
                  "relax_integers to solve it as if they were too",
                  integers);
    Fields entries = read_fields(s, 2);
    counts->jacobian_entries = promised(s, entries.at[0], 4, "entries of the Jacobian");
    counts->gradient_entries = promised(s, entries.at[1], 4, "entries of gradients");
    read_fields(s, 2); /* the longest names */
    counts->defined = promised(s, sum_of(read_fields(s, 5), 5), 8, "defined variables");
    promised(s, (double)r->model->n + r->model->m + r->model->objective_count + counts->defined, 1,
             "variables, rows and objectives");
    s->is_binary = is_binary;
    s->swaps_bytes = swaps_bytes;
}
