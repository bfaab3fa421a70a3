#include "strategy/ending.h"

#include "verdict/measure.h"
#include "verdict/restoration.h"

static void land(Outer *outer) {
    Subproblem *sub = &outer->sub;
    Nlp *nlp = sub->nlp;
    Challenge *challenge = &outer->judge.challenge;
    const Point *point = &sub->now.point;
    nlp->gate.spared = 0;
    watch_resume(sub->watch);
    if (!challenge_require(challenge) && restoration_by_values(&challenge->probe)) {
        if (watch_status_or(sub->watch, STATUS_SOLVED) == STATUS_EVALUATION_LIMIT)
            watch_resume(sub->watch);
        derivatives_forget(&nlp->derivatives, nlp);
        if (!nlp->differences.needed && !nlp_derivatives(nlp, point)) {
            measure_iterate(sub, KEEP_Z);
        } else {
            measure_values_only(sub);
            if (vector_equal(nlp->n, sub->best.point.x, point->x))
                vector_fill(nlp->n, NAN, sub->best.objective_gradient);
        }
    }
    watch_halt(sub->watch, STATUS_EVALUATION_LIMIT);
}

void ending_keep_progress(Outer *outer, Status limit) {
    Subproblem *sub = &outer->sub;
    double f = sub->best.point.f;
    if (limit != STATUS_EVALUATION_LIMIT && f - sub->priced_f > fabs(sub->goal.origin_f - f))
        snapshot_copy(sub->nlp, &sub->furthest, &sub->best);
    if (limit == STATUS_EVALUATION_LIMIT && sub->watch->halted &&
        (sub->nlp->gate.spared > 0 || (sub->is_stranded && sub->nlp->differences.needed &&
                                       sub->nlp->m && subproblem_has_curvature(sub))))
        land(outer);
}
