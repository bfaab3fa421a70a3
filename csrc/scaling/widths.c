/* Within a feature, the slopes of chords that shrink by a factor change by that factor less each
 * time, as a parabola's do. Beyond it they do not. */
#include "scaling/widths.h"

/* A variable is far from zero at this many times its usual scale. */
static const double FAR_FROM_ZERO = 1e5;
/* The longest and the shortest chord, as shares of the value, and the factor between two. */
static const double LONGEST_CHORD = 1e-4, SHORTEST_CHORD = 1e-13, SHRINKING = 4;
/* A feature is at least this share as deep as the fall over this share of the value. */
static const double FAR_CHORD = 0.1;
/* Slopes may miss what a line or a parabola would give by this share. */
static const double LEEWAY = 0.2;
/* A feature is this many times as wide as the longest chord that sees a parabola. */
static const double WIDTH_PER_CHORD = 10;

/* NaN where the objective is undefined. */
static double slope_of_chord(Subproblem *sub, int j, double length) {
    Nlp *nlp = sub->nlp;
    const Point *now = &sub->now.point;
    double *x = sub->trial.x, f, from = now->x[j];
    x[j] = clamp(from + length, nlp->lower[j], nlp->upper[j]);
    double move = x[j] - from;
    Eval code = watch_poll(sub->watch)
                    ? EVAL_HALTED
                    : gate_values(&nlp->gate, 0, x, vector_key(nlp->problem->n, x), &f);
    x[j] = from;
    return code ? NAN : (f - reformulation_user_f(&nlp->form, now->x, now->f)) / move;
}

static int is_near(double value, double expected) {
    return fabs(value - expected) <= LEEWAY * fabs(expected);
}

/* Whether the objective falls far more over a long way than it varies within the feature. */
static int is_ripple(Subproblem *sub, int j, double depth) {
    double far = FAR_CHORD * fabs(sub->now.point.x[j]);
    return slope_of_chord(sub, j, far) * far < -depth / FAR_CHORD ||
           slope_of_chord(sub, j, -far) * far > depth / FAR_CHORD;
}

static double width_of(Subproblem *sub, int j) {
    const Nlp *nlp = sub->nlp;
    double x = sub->now.point.x[j], right = nlp->upper[j] - x, left = x - nlp->lower[j];
    double chord =
        copysign(smaller(LONGEST_CHORD * fabs(x), larger(left, right)), right >= left ? 1 : -1);
    double slope = slope_of_chord(sub, j, chord), change = NAN, width = HUGE_VAL;
    if (is_near(slope, nlp->derivatives.gradient[j])) return HUGE_VAL;
    /* Noise can pass for a parabola once. */
    for (int k = 1, streak = 0; fabs(chord /= SHRINKING) > SHORTEST_CHORD * fabs(x); k++) {
        double next = slope_of_chord(sub, j, chord);
        streak = change != 0 && is_near(SHRINKING * (slope - next), change) ? streak + 1 : 0;
        change = slope - next;
        slope = next;
        if (streak < 2) continue;
        if (k > streak + 1) width = WIDTH_PER_CHORD * fabs(chord) * pow(SHRINKING, streak + 1);
        break;
    }
    if (width == HUGE_VAL) return width;
    double depth =
        larger(fabs(slope_of_chord(sub, j, copysign(width, chord))),
               fabs(slope_of_chord(sub, j, copysign(width / SHRINKING, chord))) / SHRINKING) *
        width;
    return is_ripple(sub, j, depth) ? HUGE_VAL : width;
}

int widths_measure(Subproblem *sub) {
    Nlp *nlp = sub->nlp;
    const double *x = sub->now.point.x;
    int found = 0;
    if (nlp->problem->blocks->function.jacobian || nlp->project || !subproblem_has_derivatives(sub))
        return 0;
    vector_copy(nlp->n, x, sub->trial.x);
    for (int j = 0; j < nlp->problem->n && !sub->watch->halted; j++) {
        if (fabs(x[j]) <= FAR_FROM_ZERO * nlp->lengths.usual[j] || nlp->lower[j] == nlp->upper[j])
            continue;
        found |= (nlp->lengths.width[j] = width_of(sub, j)) < HUGE_VAL;
    }
    return found && !sub->watch->halted;
}
