#include "inner/sqp/dual.h"

#include "base/vector.h"
#include "linalg/small.h"

enum { MAX_STEPS = 40, MAX_TRIALS = 60 };
/* The Newton system gets this on its diagonal, since a row may have no free variable. */
static const double REGULARIZATION = 1e-9;
/* A row is met to this share of its terms. A search ends at the second share of its first slope. */
static const double ACCURACY = 1e-13, SEARCH_ACCURACY = 0.1;
/* A search that has no far end yet grows by this, and gives up beyond the second. */
static const double GROWTH = 30, ENDLESS = 1e12;

void dual_create(Dual *dual, Pool *pool, int n, int m) {
    *dual = (Dual){.n = n, .m = m, .a = pool_doubles(pool, (size_t)n * m)};
    double **vectors[] = {&dual->b, &dual->lower, &dual->upper, &dual->d};
    for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++)
        *vectors[k] = pool_doubles(pool, n);
}

/* Sets all that follows from t. */
static void evaluate(Dual *dual) {
    int m = dual->m;
    size_t n = dual->n;
    vector_fill(m, 0, dual->ad);
    vector_fill(m, 0, dual->terms);
    vector_fill(m * m, 0, dual->gram);
    for (size_t j = 0; j < n; j++) {
        double free = dual->b[j], column[FEW_ROWS];
        for (int i = 0; i < m; i++) free -= (column[i] = dual->a[i * n + j]) * dual->t[i];
        double d = dual->d[j] = clamp(free, dual->lower[j], dual->upper[j]);
        for (int i = 0; i < m; i++) {
            dual->ad[i] += column[i] * d;
            dual->terms[i] += fabs(column[i]) * (d == free ? fabs(d) + fabs(dual->b[j]) : fabs(d));
            for (int k = 0; d == free && k < m; k++) dual->gram[i * m + k] += column[i] * column[k];
        }
    }
}

/* The limit that row i is held to or has passed, and else its own value. */
static double target_of(const Dual *dual, int i) {
    return dual->t[i] > 0   ? dual->above[i]
           : dual->t[i] < 0 ? dual->below[i]
                            : clamp(dual->ad[i], dual->below[i], dual->above[i]);
}

static int is_equality(const Dual *dual, int i) {
    return dual->below[i] == dual->above[i];
}

/* Newton's step for the rows that are held or missed. A multiplier that would start with the wrong
 * sign stays zero. Returns 0 if there is no step. */
static int find_step(const Dual *dual, const double *miss, double *step) {
    int m = dual->m, moves[FEW_ROWS], is_final = 0;
    for (int i = 0; i < m; i++) moves[i] = dual_holds(dual, i) || miss[i] != 0;
    while (!is_final) {
        double matrix[FEW_ROWS * FEW_ROWS];
        for (int i = 0; i < m; i++) {
            for (int k = 0; k < m; k++)
                matrix[i * m + k] = moves[i] && moves[k] ? dual->gram[i * m + k] : 0;
            matrix[i * m + i] += REGULARIZATION;
            step[i] = moves[i] * miss[i];
        }
        if (!small_solve(m, matrix, step)) return 0;
        is_final = 1;
        for (int i = 0; i < m && is_final; i++)
            if (!dual_holds(dual, i) && !is_equality(dual, i) && step[i] * miss[i] < 0)
                moves[i] = is_final = 0;
    }
    return 1;
}

/* The dual function is concave, so this looks for the zero of its slope along the step, or stops
 * where a multiplier would change its sign. Returns 0 if it rises without end. */
static int search(Dual *dual, const double *step, const double *target) {
    int m = dual->m, blocker = -1;
    double from[FEW_ROWS], first = 0, longest = HUGE_VAL, low = 0, high = HUGE_VAL;
    vector_copy(m, dual->t, from);
    for (int i = 0; i < m; i++) {
        first += step[i] * (dual->ad[i] - target[i]);
        if (is_equality(dual, i) || !(from[i] * step[i] < 0) || -from[i] / step[i] >= longest)
            continue;
        longest = -from[i] / step[i];
        blocker = i;
    }
    double alpha = smaller(1, longest);
    for (int k = 0; k < MAX_TRIALS && alpha < ENDLESS; k++) {
        double slope = 0, bend = 0;
        for (int i = 0; i < m; i++)
            dual->t[i] = i == blocker && alpha == longest ? 0 : from[i] + alpha * step[i];
        evaluate(dual);
        for (int i = 0; i < m; i++) {
            slope += step[i] * (dual->ad[i] - target[i]);
            bend += step[i] * vector_dot(m, dual->gram + i * m, step);
        }
        if (fabs(slope) <= SEARCH_ACCURACY * first || (slope > 0 && alpha == longest)) return 1;
        *(slope > 0 ? &low : &high) = alpha;
        double next = alpha + slope / bend;
        if (!(next > low && next < high))
            next = high == HUGE_VAL ? GROWTH * low : low > 0 ? sqrt(low * high) : high / GROWTH;
        alpha = smaller(next, longest);
    }
    return alpha < ENDLESS;
}

int dual_solve(Dual *dual) {
    evaluate(dual);
    for (int k = 0; k < MAX_STEPS; k++) {
        double target[FEW_ROWS], miss[FEW_ROWS], step[FEW_ROWS];
        int is_met = 1;
        for (int i = 0; i < dual->m; i++) {
            miss[i] = dual->ad[i] - (target[i] = target_of(dual, i));
            is_met &= fabs(miss[i]) <= ACCURACY * dual->terms[i];
        }
        if (is_met) return 1;
        if (!find_step(dual, miss, step) || !search(dual, step, target)) return 0;
    }
    return 0;
}
