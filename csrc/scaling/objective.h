/* How large the objective is, at the current point. */
#ifndef CAL_OBJECTIVE_H
#define CAL_OBJECTIVE_H

#include "subproblem/subproblem.h"

/* The objective's size: its value, unless a constant term inflates that beyond its variation. */
double objective_size(const Nlp *nlp, const Point *point);
/* The most that its tangent changes over the unit of one free variable. */
double objective_slope(const Subproblem *sub);
/* The scale of the objective that this run aims at: 1, or less if its values or its slopes are
 * less, or if a challenge has found 1 too loose. It only ever makes the run go on longer. */
double objective_aim(const Subproblem *sub);
/* Near the objective's own minimum, neither its value nor its slope shows its scale. One value
 * further off does: this is how far a parabola through it leaves the tangent over the variables'
 * sizes, or 0 if it is undefined. */
double objective_rise(Subproblem *sub);
/* What a gain is compared with: the objective's value or, up to 1, what its slope or its rise
 * would change it by. Unlike the aim, it owes nothing to the run. It may evaluate once. */
double objective_scale(Subproblem *sub);
/* The size below which the objective's gradient counts as small: 1, or less if it never was more.
 */
double objective_gradient_floor(const Subproblem *sub);
/* Lets the gradient at the current point count for the aim and the floor. */
void objective_note_gradient(Subproblem *sub);

#endif
