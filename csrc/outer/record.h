/* What the user is told of each run of a solve. */
#ifndef CAL_RECORD_H
#define CAL_RECORD_H

/* The strings are static, and shorter than RECORD_WORD_SIZE. */
typedef struct {
    const char *solver;
    const char *began,
        *ended;              /* a name from strategy/plan.def or a driver's, and from reasons.def */
    long steps, evaluations; /* of this run alone, with the set-up before it */
} RunRecord;

enum { RECORD_WORD_SIZE = 20 };

#endif
