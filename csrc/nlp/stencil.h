/* One difference along a group of columns: its steps, its points and its slopes. */
#ifndef CAL_STENCIL_H
#define CAL_STENCIL_H

#include "nlp/differences.h"

/* The square and cube roots of the unit roundoff, which balance rounding against truncation. */
#define FORWARD_STEP 1.5e-8
#define CENTRAL_STEP 6e-6
/* A step is at least this share of the variable's value. */
#define SHORTEST_STEP 1e-13

/* Partners share their points unless their steps differ by more than this factor. */
#define SHARED_RATIO 30

/* One group of columns of one team, at one point. */
typedef struct {
    Team *team;
    int is_probe, central, uses_bends, learns_bends;
    int skips_idle; /* it leaves out the variables without an effect */
    const double *x;
    const int *columns;
    int count;
} ColumnGroup;

/* The team whose points this one shares at present, or NULL. */
static inline const Team *stencil_partner(const Differences *differences, const Team *team) {
    return differences->gate->objective_goes_alone ? NULL : team->partner;
}

/* The step of a variable that has had no effect on a team. Where it gains one, a long central step
 * would be wrong. */
double stencil_idle_step(const Differences *differences, const Team *team, int j, double x);
/* The partner's step in variable j if it is like `own`, and else `own`. */
double stencil_shared_step(const Differences *differences, const Team *team, int j, double own);
/* With `is_long`, a step that is not fitted is the usual one of central differences. */
double stencil_step(const Differences *differences, const Team *team, int is_long, int j, double x);
/* Sets `fit` for each row of the group. Where the function is undefined it tries each side
 * alone, and then shorter steps. */
Eval stencil_measure(Differences *differences, const ColumnGroup *group, double shrink,
                     const Parabolas *fit);
/* Sets the offsets and the values for a move of all the variables but those that `stays` marks,
 * each by another share of its step. `stays` may be NULL. */
Eval stencil_scatter(Differences *differences, const ColumnGroup *group,
                     const unsigned char *stays);
/* Tells the functions the first points that stencil_measure will ask for. */
Eval stencil_announce(Differences *differences, const ColumnGroup *group);

#endif
