/* The S segments: values that a modeller has attached to variables, rows and objectives. */
#include <limits.h>

#include "base/vector.h"
#include "nl/passes.h"

enum { OF_VARIABLES, OF_ROWS, OF_OBJECTIVES, OF_PROBLEM, TARGETS = 4, IS_REAL = 4 };

static int is_named(Bytes name, const char *word) {
    return name.size == strlen(word) && !memcmp(name.data, word, name.size);
}

static void keep_scale(Reader *r, int target, int index, double factor) {
    cal_model *model = r->model;
    double **scales = target == OF_VARIABLES ? &model->variable_scales : &model->output_scales;
    if (target == OF_PROBLEM || (target == OF_OBJECTIVES && index != model->objective)) return;
    if (!isnormal(factor) || !isnormal(1 / factor)) return;
    if (target == OF_OBJECTIVES && factor < 0 && r->sense.follows_scale)
        r->sense = (Sense){!r->sense.is_reversed, 0};
    if (!*scales)
        *scales =
            reader_take(r, &model->pool, (size_t)model->file_n + model->m + 1, sizeof(double));
    if (*scales)
        (*scales)[target == OF_VARIABLES ? index
                  : target == OF_ROWS    ? 1 + index
                                         : 0] = 1 / fabs(factor);
}

void read_suffix(Reader *r) {
    Scanner *s = &r->scanner;
    const cal_model *model = r->model;
    int kind = scan_integer(s, 0, INT_MAX, "a suffix's kind"), target = kind % TARGETS;
    int length = (int[]){model->file_n, model->m, model->objective_count, 1}[target];
    int count = scan_integer(s, 0, length, "the number of values");
    Bytes name = scan_name(s);
    int is_cost =
        target == OF_VARIABLES && (is_named(name, "ipopt_zL_in") || is_named(name, "ipopt_zU_in"));
    if (count && is_named(name, "sosno") && !r->options->relax_integers)
        scan_fail(s, "the model has special ordered sets, which are discrete; set the option "
                     "relax_integers to solve it without them");
    scan_line_end(s);
    for (int k = 0; k < count && !s->error; k++) {
        int index = scan_integer(s, 0, length - 1, "an index");
        double value = kind & IS_REAL || !s->is_binary
                           ? scan_real(s)
                           : scan_integer(s, INT_MIN, INT_MAX, "a value");
        scan_line_end(s);
        if (is_cost && isfinite(r->costs[index] + value)) r->costs[index] += value;
        if (is_named(name, "scaling_factor")) keep_scale(r, target, index, value);
    }
}
