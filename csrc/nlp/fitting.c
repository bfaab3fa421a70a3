#include "nlp/fitting.h"

enum { MAX_FITTING_ROUNDS = 6 };
/* Truncation below this share of a slope is no reason for a shorter step. */
static const double EXACT_ENOUGH = 1e-9;
/* The longest steps that fitting starts from: against a large constant term, and against noise. */
static const double OFFSET_STEP = 1e-3, NOISY_STEP = 2e-2;
/* Fitting compares each step with this share of it, aims this far below the balance of the two
 * errors, and keeps at least the third share in one round. */
static const double FINE_SHARE = 0.25, FITTING_SAFETY = 0.5, LEAST_KEPT = 1e-2;
/* A step shows something if the values change by the first multiple of their noise, or bend by the
 * second. Before the noise is known, a change of the third multiple of the rounding will do. */
static const double CLEAR_SLOPE = 1e7, CLEAR_CURVATURE = 1e3, CLEAR_CHANGE = 1e4;
/* Under much noise, a step shows something if it shows this share of what a variable would, whose
 * slope and curvature are those of its size. */
static const double FAIR_EFFECT = 0.03;
/* A level of noise may be read so many times too low. */
static const double UNCERTAIN_NOISE = 30;
/* A step is at most this share of the variable's reach. */
static const double LONGEST_STEP = 0.1;
/* A forward difference vouches for a central step of at most so many usual ones. */
static const double STEPS_VOUCHED_FOR = 30;

/* One step serves all the functions, so the quiet ones may not shorten it for the noisy ones. */
static double noise_of(const Differences *differences, const ColumnGroup *group, int i) {
    const Noise *noise = differences->noise;
    int output = group->team->outputs[i];
    return larger(noise->level[output], differences->common_noise * noise->size[output]);
}

/* Compares the slopes at two steps, and shortens the step of each column whose slopes differ by
 * more than noise explains: truncation grows as h^2 and noise as 1 / h. Returns the largest excess
 * over noise among those, or 0. A slight one that has not fallen since the `last` is itself noise.
 */
static double shorten_steps(Differences *differences, const ColumnGroup *group, double last) {
    double largest = 0;
    for (int c = 0, first, end; c < group->count; c++) {
        int j = group->columns[c];
        double h = fabs(differences->offset[0][j]), excess = 0;
        team_column(group->team, j, &first, &end);
        for (int k = first; k < end && h > 0; k++) {
            int i = team_row_at(group->team, k);
            double fine = differences->fit[1].slope[i],
                   gap = fabs(differences->fit[0].slope[i] - fine);
            double allowed =
                NOISE_MARGIN * noise_of(differences, group, i) / h + EXACT_ENOUGH * fabs(fine);
            if (gap > allowed * excess) excess = gap / allowed;
            /* Beyond a narrow well, both sides are level and the slopes agree, but the bend does
             * not grow. */
            double bend = differences->fit[1].bend[i];
            if (bend > CLEAR_CURVATURE * noise_of(differences, group, i) &&
                differences->fit[0].bend[i] < 2 * bend)
                excess = HUGE_VAL;
        }
        if (excess < UNCERTAIN_NOISE && excess > FINE_SHARE * last) continue;
        if (!(excess > 1) || group->team->step[j] <= SHORTEST_STEP * fabs(group->x[j])) continue;
        group->team->step[j] =
            h / FINE_SHARE * clamp(FITTING_SAFETY / cbrt(excess), LEAST_KEPT, FINE_SHARE);
        largest = larger(excess, largest);
    }
    return largest;
}

/* The factor by which the last moves of variable j must grow to show something in one of its rows.
 * At most 1 if they do, and infinite if no value changed at all. */
static double shortfall(const Differences *differences, const ColumnGroup *group, int j) {
    double a = differences->offset[0][j], least = HUGE_VAL;
    double share = differences->is_noisy ? group->team->fitting_share : 0;
    int first, end;
    team_column(group->team, j, &first, &end);
    if (a == 0 || first == end) return 0;
    for (int k = first; k < end; k++) {
        int i = team_row_at(group->team, k);
        double near = differences->values[0][i] - differences->base[i];
        if (!differences->sharp) {
            least = smaller(CLEAR_CHANGE * DBL_EPSILON * fabs(differences->base[i]) / fabs(near),
                            least);
        } else {
            least = smaller(smaller(CLEAR_SLOPE, FAIR_EFFECT / (share * share)) *
                                noise_of(differences, group, i) / fabs(near),
                            least);
            least = smaller(sqrt(smaller(CLEAR_CURVATURE, FAIR_EFFECT / share) *
                                 noise_of(differences, group, i) / differences->fit[0].bend[i]),
                            least);
        }
    }
    return least;
}

/* Lengthens the steps that show nothing, up to `share` of each variable's reach. Returns whether
 * there were any. */
static int lengthen_steps(Differences *differences, const ColumnGroup *group, double share) {
    double *step = group->team->step;
    int lengthened = 0;
    for (int c = 0; c < group->count; c++) {
        int j = group->columns[c];
        double x = group->x[j], longest = share * lengths_reach(differences->lengths, j, x);
        double now = differences->sharp
                         ? step[j]
                         : larger(FORWARD_STEP * lengths_size(differences->lengths, j, x), step[j]);
        if (!(2 * now < longest)) continue;
        double factor = shortfall(differences, group, j);
        double wanted = smaller(2 * factor * now, longest);
        /* The partner's shorter step would serve in its place. */
        if (!(factor > 1) ||
            (differences->sharp && stencil_shared_step(differences, group->team, j, wanted) <= now))
            continue;
        step[j] = wanted;
        lengthened = 1;
    }
    return lengthened;
}

Eval fitting_measure_clearly(Differences *differences, const ColumnGroup *group) {
    Eval code = stencil_measure(differences, group, 1, &differences->fit[0]);
    while (!code && !differences->sharp && lengthen_steps(differences, group, FORWARD_STEP))
        code = stencil_measure(differences, group, 1, &differences->fit[0]);
    return code;
}

/* Whether the objective's slope from before the fitting vouches for the one just measured, which
 * spares a finer step. It cannot if the values are noisy. */
static int agrees_with_rough(const Differences *differences, const ColumnGroup *group) {
    int j = group->columns[0];
    if (!team_is_scalar(group->team) || group->count > 1 || differences->is_careful) return 0;
    double h = differences->rough_step[j],
           size = lengths_size(differences->lengths, j, group->x[j]);
    double error = NOISE_MARGIN * differences->noise->level[0] / h +
                   2 * h * fabs(differences->bends.half_curvature[j]);
    return group->team->step[j] <= STEPS_VOUCHED_FOR * CENTRAL_STEP * size &&
           h < FINE_SHARE * group->team->step[j] &&
           fabs(differences->fit[0].slope[0] - differences->rough_gradient[j]) <= error;
}

Eval fitting_measure(Differences *differences, const ColumnGroup *group) {
    Eval code = stencil_measure(differences, group, 1, &differences->fit[0]);
    while (!code && lengthen_steps(differences, group, LONGEST_STEP))
        code = stencil_measure(differences, group, 1, &differences->fit[0]);
    int shows_nothing = !code;
    for (int c = 0; c < group->count && shows_nothing; c++) {
        int j = group->columns[c];
        shows_nothing = shortfall(differences, group, j) == HUGE_VAL;
    }

    for (int c = 0; shows_nothing && c < group->count; c++) {
        int j = group->columns[c];
        group->team->step[j] = stencil_idle_step(differences, group->team, j, group->x[j]);
    }
    if (code || shows_nothing || agrees_with_rough(differences, group)) return code;
    double excess = HUGE_VAL;
    for (int round = 0; !code && round < MAX_FITTING_ROUNDS; round++) {
        code = stencil_measure(differences, group, FINE_SHARE, &differences->fit[1]);
        if (code || !(excess = shorten_steps(differences, group, excess))) break;
        code = stencil_measure(differences, group, 1, &differences->fit[0]);
    }
    return code;
}

int fitting_most_measures(const Team *team) {
    int lengthenings = team->fitting_share > 0 || !team->has_run ? MAX_FITTING_ROUNDS : 0;
    return 1 + lengthenings + (team->fitting_share > 0 ? 2 * MAX_FITTING_ROUNDS : 0);
}

double fitting_first_step(double noise, double value, double variation) {
    if (noise == 0) return CENTRAL_STEP;
    double step = larger(cbrt(noise / larger(fabs(value), variation)),
                         smaller(cbrt(noise / variation), OFFSET_STEP));
    return clamp(step, CENTRAL_STEP, NOISY_STEP);
}
