/* A model that is computed adaptively, as by an integrator, is smooth over the steps of differences
 * and over long ones, but has jumps and wrinkles between. No line of samples near a point shows
 * those. The failed steps of a fit do: they bend the more, the shorter they are. */
#ifndef CAL_ROUGHNESS_H
#define CAL_ROUGHNESS_H

#include "nlp/gauss_newton.h"

enum { LEVEL_MOVES = 3 };

typedef struct {
    double bending;           /* of the last failure, as a curvature; 0 before the first */
    double level;             /* the most by which a rough one has missed the predicted objective */
    double past[LEVEL_MOVES]; /* a ring: the objective before each of the last moves */
    long moves;
} Roughness;

/* For a step of this length, in the metric of trust.c, that has missed its prediction by `miss`.
 * `residuals` is their norm in that metric. */
void roughness_note_failure(Roughness *roughness, Bend bend, double length, double residuals,
                            double miss);
void roughness_note_move(Roughness *roughness, double from);
/* Whether the objective f has levelled off, and the roughness covers what the model still promises.
 */
int roughness_covers(const Roughness *roughness, double f, double gain);

#endif
