#include "scaling/solution.h"

/* An objective that varies by less than this gives no scale: the whole solution is at zero. */
static const double NO_VARIATION = 1e-9;
/* Differences are worth taking again if their steps were off by this factor. */
static const double FAR_OFF = 10;

/* Sets the size of the terms of each slope. Returns the most by which they change the Lagrangian
 * over the value of their variable. */
static double measure_forces(const Subproblem *sub, double *forces) {
    const Nlp *nlp = sub->nlp;
    const Sparse *h = sub->newton.curvature.hessian.matrix, *a = &nlp->derivatives.jacobian.matrix;
    double variation = 0;
    for (int j = 0; j < nlp->n; j++) forces[j] = fabs(nlp->derivatives.gradient[j]);
    for (int i = 0; i < nlp->m; i++)
        for (int k = a->start[i]; k < a->start[i + 1]; k++)
            forces[a->index[k]] += fabs(sub->now.y[i] * a->value[k]);
    for (int j = 0; j < nlp->n; j++) {
        double x = fabs(sub->now.point.x[j]);
        variation = larger((forces[j] + fabs(sparse_diagonal(h, j)) * x) * x, variation);
    }
    return variation;
}

/* A variable near zero is as long as its curvature needs for that variation, up to its reach. */
static double length_of(const Subproblem *sub, int j, double variation) {
    double x = fabs(sub->now.point.x[j]), reach = lengths_reach(&sub->nlp->lengths, j, x),
           curvature = fabs(sparse_diagonal(sub->newton.curvature.hessian.matrix, j));
    return larger(x, smaller(reach, sqrt(variation / curvature)));
}

int scales_fit_sizes(const Subproblem *sub, double *sizes) {
    double variation = larger(measure_forces(sub, sizes), fabs(sub->now.point.f));
    int is_off = 0;
    for (int j = 0; j < sub->nlp->n; j++) {
        sizes[j] = length_of(sub, j, variation > NO_VARIATION ? variation : 1);
        double used = lengths_size(&sub->nlp->lengths, j, sub->now.point.x[j]);
        is_off |= larger(sizes[j], used) > FAR_OFF * smaller(sizes[j], used);
    }
    return is_off;
}

void scales_measure(const SolutionScales *scales, const Subproblem *sub, double *work) {
    int n = sub->nlp->n;
    double variation = larger(measure_forces(sub, scales->forces), 1);
    for (int j = 0; j < n; j++) scales->lengths[j] = length_of(sub, j, variation);
    sparse_symmetric_magnitude(sub->newton.curvature.hessian.matrix, scales->lengths, work);
    vector_add(n, 1, work, scales->forces);
}

double scales_share(const SolutionScales *scales, int n, const double *d) {
    double share = 0;
    for (int j = 0; j < n; j++)
        if (d[j] != 0) share = larger(fabs(d[j]) / scales->lengths[j], share);
    return share;
}
