#include "inner/sqp/roughness.h"

/* In the metric, a smooth model's curvature is about 1. That of a rough one is above the first, and
 * grows by the second from one failure to the next. Unlike a kink, it is spread over more than so
 * many residuals. */
static const double ROUGH_BENDING = 30, BENDING_GROWTH = 3, SPREAD = 1.5;
/* The last moves have gained less than the first share of the objective. What is left is below the
 * second share, and below so many times the roughness. */
static const double LEVELLED = 3e-3, LARGEST_SHARE = 0.05, COVERED = 10;

void roughness_note_failure(Roughness *roughness, Bend bend, double length, double residuals,
                            double miss) {
    double bending = bend.size / (residuals * length * length);
    if (bending > ROUGH_BENDING && bend.spread > SPREAD && roughness->bending > 0 &&
        bending > BENDING_GROWTH * roughness->bending)
        roughness->level = larger(miss, roughness->level);
    roughness->bending = bending;
}

void roughness_note_move(Roughness *roughness, double from) {
    roughness->past[roughness->moves++ % LEVEL_MOVES] = from;
}

int roughness_covers(const Roughness *roughness, double f, double gain) {
    return roughness->level > 0 && roughness->moves >= LEVEL_MOVES &&
           roughness->past[roughness->moves % LEVEL_MOVES] - f <= LEVELLED * f &&
           gain <= smaller(LARGEST_SHARE * f, COVERED * roughness->level);
}
