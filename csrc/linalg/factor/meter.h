/* Counts work, and asks the host at intervals whether to go on. */
#ifndef CAL_FACTOR_METER_H
#define CAL_FACTOR_METER_H

#include "linalg/factor.h"

/* Work is in flops at the speed of BLAS 3. */
enum {
    METER_INTERVAL = 50000000, /* a few milliseconds */
    METER_VISIT = 100          /* what one indirect access to memory is worth */
};

typedef struct {
    const FactorHost *host;
    double work; /* since the host was last asked */
} Meter;

/* Records `work`. Nonzero if the host wants the computation abandoned. */
static inline int meter_spend(Meter *meter, double work) {
    meter->work += work;
    if (meter->work < METER_INTERVAL) return 0;
    meter->work = 0;
    return meter->host->interrupted && meter->host->interrupted(meter->host->context);
}

#endif
