/* The lengths by which the probes weigh the variables against each other. */
#include "scaling/lengths.h"
#include "verdict/challenge.h"

/* Two metrics within this factor of each other lead the same way. */
static const double SIMILAR_METRICS = 100;
/* A soft variable counts as this much longer. */
static const double SOFT_LENGTHENING = 1e6;

double metric_length(const Subproblem *sub, Metric metric, int j) {
    double x = sub->now.point.x[j];
    double length = metric == METRIC_RANGE   ? lengths_range(sub->nlp, j, x)
                    : metric == METRIC_VALUE ? larger(lengths_extent(&sub->nlp->lengths, j, x),
                                                      DBL_EPSILON * sub->nlp->lengths.usual[j])
                                             : lengths_size(&sub->nlp->lengths, j, x);
    return length > 0 ? length : 1;
}

/* A variable that merely starts near zero grows, up to its reach, until its curvature matters. */
static void even_out_curvature(Challenge *c) {
    const Subproblem *sub = c->sub;
    const Sparse *hessian = sub->newton.curvature.hessian.matrix;
    double *length = c->face.units.x, largest = 0;
    for (int j = 0; j < sub->nlp->n; j++)
        if (!c->face.held[j])
            largest = larger(fabs(sparse_diagonal(hessian, j)) * length[j] * length[j], largest);
    for (int j = 0; j < sub->nlp->n; j++) {
        double reach = lengths_reach(&sub->nlp->lengths, j, sub->now.point.x[j]),
               own = fabs(sparse_diagonal(hessian, j));
        if (length[j] < reach && own > 0) length[j] = clamp(sqrt(largest / own), length[j], reach);
    }
}

/* A parameter that has become tiny beside its start would outweigh all the others. */
static void shorten_strong_parameters(Challenge *c) {
    const Squares *squares = &c->sub->nlp->derivatives.squares;
    for (int j = 0; squares->terms > 0 && j < c->sub->nlp->problem->n; j++)
        c->face.units.x[j] = smaller(squares->terms / squares->norms[j], c->face.units.x[j]);
}

static int is_soft(const Challenge *c, int j, double stiffest) {
    return !c->face.held[j] && c->stiffness[j] < SOFT_SHARE * stiffest;
}

int challenge_has_soft_variables(const Challenge *c) {
    double stiffest = vector_max_norm(c->sub->nlp->n, c->stiffness);
    for (int j = 0; j < c->sub->nlp->n; j++)
        if (is_soft(c, j, stiffest)) return 1;
    return 0;
}

void challenge_choose_face(Challenge *c, Metric metric) {
    face_choose(&c->face);
    for (int j = 0; j < c->sub->nlp->n; j++) c->face.units.x[j] = metric_length(c->sub, metric, j);
    if (metric == METRIC_SIZE && challenge_is_fit(c)) shorten_strong_parameters(c);
    if (metric == METRIC_SIZE && (c->has_hessian || challenge_is_fit(c))) even_out_curvature(c);
    double stiffest = vector_max_norm(c->sub->nlp->n, c->stiffness);
    for (int j = 0; metric == METRIC_SOFTNESS && j < c->sub->nlp->n; j++)
        if (is_soft(c, j, stiffest)) c->face.units.x[j] *= SOFT_LENGTHENING;
}

int challenge_metrics_differ(const Challenge *c) {
    double least = HUGE_VAL, largest = 0;
    for (int j = 0; j < c->sub->nlp->n; j++) {
        if (c->face.held[j]) continue;
        double ratio =
            metric_length(c->sub, METRIC_RANGE, j) / metric_length(c->sub, METRIC_VALUE, j);
        least = smaller(ratio, least);
        largest = larger(ratio, largest);
    }
    return largest > SIMILAR_METRICS * least;
}
