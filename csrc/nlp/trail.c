#include "nlp/trail.h"

#include "base/vector.h"

void trail_create(Trail *trail, Pool *pool, int n, int room) {
    *trail = (Trail){n, room, .points = pool_doubles(pool, (size_t)n * room)};
    trail->stiffness = pool_doubles(pool, room ? n : 0);
}

void trail_add(Trail *trail, const double *x) {
    if (!trail->room) return;
    vector_copy(trail->n, x, trail->points + (size_t)trail->next * trail->n);
    trail->next = (trail->next + 1) % trail->room;
    trail->count += trail->count < trail->room;
}
