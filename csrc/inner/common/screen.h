/* The rows that a step can reach. Where rows far outnumber the variables, most lie so far inside
 * their limits that no step within some radius activates them, and model steps can skip those. */
#ifndef CAL_SCREEN_H
#define CAL_SCREEN_H

#include "subproblem/subproblem.h"

typedef struct {
    const Subproblem *sub;
    int is_needed;    /* if not, every row is always listed */
    int *rows, count; /* those within reach, ascending */
    double *centre;   /* n: the step around which they were listed */
    double *rate;     /* m: the most that a row changes over a scaled distance of one */
    double radius;    /* scaled, in the maximum norm */
    double farthest;  /* from the centre, of the steps asked about since screen_start */
} Screen;

/* Returns 0 if the pool has no memory. */
int screen_create(Screen *screen, Pool *pool, const Subproblem *sub);
/* Takes the rates from the Jacobian, and the radius from the steps seen before. */
void screen_start(Screen *screen);
/* Lists the rows whose `distance` to a limit can be covered from the step d. */
void screen_list(Screen *screen, const double *d, const double *distance);
/* Whether the list holds at d + t v. If not, widens the radius so that the next one will. */
int screen_covers(Screen *screen, const double *d, double t, const double *v);

#endif
