#include "verdict/infeasibility.h"

#include "verdict/stopping.h"

/* The gradient of the violation, over the violation, at which it counts as stationary. */
static const double STATIONARY_VIOLATION = 1e-4;
/* Rows that are nearly dependent can hide a solution behind a miss of this share of their terms. */
static const double DOUBTFUL_MISS = 1e-10;

/* The largest scaled miss that neither the tolerance nor nearly dependent rows could explain. */
static double clear_miss(const Subproblem *sub) {
    const Nlp *nlp = sub->nlp;
    const Point *point = &sub->now.point;
    double largest = 0;
    for (int i = 0; i < nlp->m; i++) {
        double terms = sparse_row_magnitude(&nlp->derivatives.jacobian.matrix, i, point->x),
               miss = fabs(nlp_row_violation(nlp, i, point->c[i]));
        if (miss > larger(DOUBTFUL_MISS * terms, stopping_allowed_miss(nlp, point, i)))
            largest = larger(miss / sub->units.c[i], largest);
    }
    return largest;
}

int infeasibility_is_stationary(const Subproblem *sub) {
    double miss = clear_miss(sub);
    return miss > 0 && sub->now.residuals.stationarity <= STATIONARY_VIOLATION * miss;
}
