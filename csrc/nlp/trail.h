/* The last points of a run on dense secants. Its steps have probed the functions along the
 * directions that they span, which the challenge then need not probe again. */
#ifndef CAL_TRAIL_H
#define CAL_TRAIL_H

#include "base/memory.h"

enum { TRAIL_POINTS = 24 };

typedef struct {
    int n, room, count, next;
    double *points; /* a ring of `room` */
    /* n: how much each slope changed, beyond its error, in the last step that was long enough to
     * tell. It is per unit of that step, and times the size of its variable. */
    double *stiffness;
} Trail;

void trail_create(Trail *trail, Pool *pool, int n, int room);
void trail_add(Trail *trail, const double *x);

static inline void trail_clear(Trail *trail) {
    trail->count = trail->next = 0;
}

/* The latest is 0. */
static inline const double *trail_point(const Trail *trail, int age) {
    return trail->points + (size_t)((trail->next + trail->room - 1 - age) % trail->room) * trail->n;
}

#endif
