/* A model that is computed adaptively, as by an integrator, is smooth over the steps of differences
 * and over long ones, but has jumps and wrinkles between. No line of samples near a point shows
 * those. The failed steps of a fit do: they bend far too much for their length, and not as a
 * parabola does. */
#ifndef CAL_ROUGHNESS_H
#define CAL_ROUGHNESS_H

#include "subproblem/subproblem.h"

typedef struct {
    double level; /* the most by which a rough one has missed the predicted objective */
    double f;     /* the objective there */
} Roughness;

/* After a step to `trial` that has missed its prediction by `miss`. A smooth model would bend the
 * residuals by about `usual` over it. `work` has n entries. */
void roughness_examine(Roughness *roughness, Subproblem *sub, double usual, double miss,
                       double *work);
void roughness_note_move(Roughness *roughness, double from);
/* Whether a step that promises this gain on the objective f is lost in the roughness. */
int roughness_covers(const Roughness *roughness, double f, double gain);

#endif
