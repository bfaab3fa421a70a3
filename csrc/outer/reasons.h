/* Why a run of the outer loop has ended. */
#ifndef CAL_REASONS_H
#define CAL_REASONS_H

#include "nlp/gate.h"

typedef enum {
#define REASON(id, name, status, meaning) REASON_##id,
#include "outer/reasons.def"
#undef REASON
    REASON_NONE /* no run has ended yet */
} Reason;

typedef struct {
    const char *name, *meaning;
    Status status; /* of the solve, if nothing follows */
} ReasonInfo;

/* Of any reason but REASON_NONE. */
const ReasonInfo *reason_info(Reason reason);
/* Why the gate's watch has halted the run. */
Reason reason_of_halt(const Gate *gate);

static inline int reason_is_success(Reason reason) {
    return reason == REASON_SOLVED || reason == REASON_NOISE;
}

#endif
