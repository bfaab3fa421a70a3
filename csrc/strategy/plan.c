#include "strategy/plan.h"

#include <assert.h>

#define AFTER(id) (1ul << REASON_##id)
#define AT_START AFTER(NONE)
/* Those that another start, solver or scaling may mend, and those that none would. */
#define FAILURES                                                                                   \
    (AFTER(REFUTED) | AFTER(NO_STEP) | AFTER(NO_PROGRESS) | AFTER(CRAWLED) | AFTER(ROWS_UNMET) |   \
     AFTER(JAMMED) | AFTER(RAN_OFF) | AFTER(FLAT) | AFTER(UNSUITED) | AFTER(BAD_START))
#define GIVEN_UP (AFTER(ASTRAY) | AFTER(KINK) | AFTER(OVER_BUDGET))

const PlannedRun *plan_row(RunId run) {
    static const PlannedRun PLAN[] = {
#define RUN(id, name, after, need, solver, launch, kind)                                           \
    {#name, after, NEEDS_##need, SOLVER_##solver, FROM_##launch, KIND_##kind},
#include "strategy/plan.def"
#undef RUN
    };
    assert(run != RUN_NONE);
    return PLAN + run;
}

static int is_closed(unsigned used) {
    for (RunId run = 0; run < RUN_NONE; run++)
        if (used >> run & 1 && plan_row(run)->kind == KIND_LAST) return 1;
    return 0;
}

RunId plan_next(const Standing *s) {
    assert((s->reason == REASON_NONE) == !s->used);
    for (RunId run = 0; run < RUN_NONE; run++) {
        const PlannedRun *row = plan_row(run);
        int is_free = row->kind == KIND_SEQUEL || !(s->used >> run & 1 || is_closed(s->used));
        if (row->after >> s->reason & 1 && is_free && (row->kind != KIND_RETRY || s->may_retry) &&
            s->has(s->context, row->need))
            return run;
    }
    return RUN_NONE;
}
