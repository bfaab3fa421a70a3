#include "verdict/kink.h"

/* The longest step, as a share of the variables' sizes, and the factor between steps. */
static const double FIRST_STEP = 4e-3, SHRINKING = 4;
enum { STEPS = 5, STEPS_IN_PROPORTION = 2 };
/* Second differences may miss the proportion by this factor, and must be these shares of the value
 * and of its change.
 */
static const double LEEWAY = 1.4, CLEAR_BEND = 1e-10, CLEAR_TURN = 1e-6;
/* They must also be this many times the noise. */
static const double CLEAR_OF_NOISE = 30;

/* What is known of the objective, or of a row. */
typedef struct {
    double bend, last_bend, change;
    int streak; /* of steps in proportion */
} Trace;

/* Adds the changes from x to x + t d, where d is arbitrary but keeps clear of the bounds. */
static Eval add_changes(Subproblem *sub, double t, Trace *traces) {
    Nlp *nlp = sub->nlp;
    const Point *now = &sub->now.point;
    for (int j = 0; j < nlp->n; j++) {
        double x = now->x[j], random = random_at(8, j);
        double size = smaller(lengths_size(&nlp->lengths, j, x), larger(fabs(x), sub->units.x[j]));
        int has_room = smaller(x - nlp->lower[j], nlp->upper[j] - x) > FIRST_STEP * size;
        sub->trial.x[j] = has_room ? x + t * size * (random + copysign(1, random)) / 2 : x;
    }
    Eval code = watch_poll(sub->watch) ? EVAL_HALTED : nlp_values(nlp, &sub->trial);
    for (int i = -1; i < nlp->problem->m; i++) {
        traces[1 + i].change = i < 0 ? sub->trial.f - now->f : sub->trial.c[i] - now->c[i];
        traces[1 + i].bend += traces[1 + i].change;
    }
    return code;
}

static int shows_kink(Trace *trace, double value, double noise) {
    double ratio = trace->last_bend / trace->bend;
    int in_proportion = ratio > SHRINKING / LEEWAY && ratio < SHRINKING * LEEWAY &&
                        fabs(trace->bend) > CLEAR_BEND * fabs(value) +
                                                CLEAR_TURN * fabs(trace->change) +
                                                CLEAR_OF_NOISE * noise;
    *trace = (Trace){.last_bend = trace->bend, .streak = in_proportion ? trace->streak + 1 : 0};
    return trace->streak == STEPS_IN_PROPORTION;
}

static int is_near_limit(const Subproblem *sub, int i) {
    const Nlp *nlp = sub->nlp;
    double c = sub->now.point.c[i];
    return smaller(c - nlp->row_lower[i], nlp->row_upper[i] - c) <= FIRST_STEP * sub->units.c[i];
}

static int search(Subproblem *sub, Trace *traces) {
    const Problem *problem = sub->nlp->problem;
    double t = FIRST_STEP;
    for (int k = 0; k < STEPS && !add_changes(sub, t, traces) && !add_changes(sub, -t, traces);
         k++, t /= SHRINKING) {
        if (shows_kink(traces, sub->now.point.f, sub->nlp->noise.level[0])) return 0;
        for (int i = 0; i < problem->m; i++)
            if (shows_kink(traces + 1 + i, sub->now.point.c[i], sub->nlp->noise.level[1 + i]) &&
                is_near_limit(sub, i))
                return (int)(problem_block_of_row(problem, i) - problem->blocks);
    }
    return -1;
}

int kink_find(Subproblem *sub) {
    if (sub->nlp->project || !subproblem_has_derivatives(sub)) return -1;
    Trace *traces = memory_new((size_t)sub->nlp->problem->m + 1, sizeof *traces);
    if (!traces) watch_out_of_memory(sub->watch, "the search for a kink");
    int block = traces ? search(sub, traces) : -1;
    memory_free(traces);
    return block;
}
