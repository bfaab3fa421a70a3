#include "outer/reasons.h"

#include <assert.h>
#include <string.h>

const ReasonInfo *reason_info(Reason reason) {
    static const ReasonInfo REASONS[] = {
#define REASON(id, name, status, meaning) {#name, meaning, STATUS_##status},
#include "outer/reasons.def"
#undef REASON
    };
    assert(reason != REASON_NONE);
    return REASONS + reason;
}

Reason reason_of_halt(const Gate *gate) {
    assert(gate->watch->halted);
    switch (gate->watch->status) {
    case STATUS_EVALUATION_LIMIT:
        return REASON_EVALUATION_LIMIT;
    case STATUS_TIME_LIMIT:
        return REASON_TIME_LIMIT;
    case STATUS_EVALUATION_ERROR:
        return gate->culprit_part && !strcmp(gate->culprit_part, "Hessian")
                   ? REASON_BAD_HESSIAN
                   : REASON_EVALUATION_ERROR;
    default:
        assert(gate->watch->status == STATUS_STOPPED);
        return REASON_STOPPED;
    }
}
