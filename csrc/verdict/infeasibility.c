#include "verdict/infeasibility.h"

#include "verdict/stopping.h"

/* The gradient of the violation, over the violation, at which it counts as stationary. */
static const double STATIONARY_VIOLATION = 1e-4;
/* Rows that are nearly dependent can hide a solution behind a miss of this share of their terms. */
static const double DOUBTFUL_MISS = 1e-10;

static int misses_clearly(const Subproblem *sub) {
    const Nlp *nlp = sub->nlp;
    const Point *point = &sub->now.point;
    for (int i = 0; i < nlp->m; i++) {
        double terms = sparse_row_magnitude(&nlp->derivatives.jacobian.matrix, i, point->x);
        if (fabs(nlp_row_violation(nlp, i, point->c[i])) >
            larger(DOUBTFUL_MISS * terms, stopping_allowed_miss(nlp, point, i)))
            return 1;
    }
    return 0;
}

int infeasibility_is_stationary(const Subproblem *sub) {
    const Residuals *r = &sub->now.residuals;
    return r->stationarity <= STATIONARY_VIOLATION * r->infeasibility && misses_clearly(sub);
}
