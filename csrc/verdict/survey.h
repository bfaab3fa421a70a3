/* Under noise, no step suits a column of a fit's Jacobian: a short one measures the noise, a long
 * one the bend, and either error swamps the directions that the data determine weakly. So this
 * takes differences along directions that are conjugate under J'WJ, each as far as changes the
 * residuals by their own length. All are then equally well measured, and give a step of Gauss and
 * Newton. */
#ifndef CAL_SURVEY_H
#define CAL_SURVEY_H

#include "verdict/challenge.h"

/* Whether the problem is a fit on differences, and small enough for dense ones. */
int survey_is_possible(const Subproblem *sub);
/* Moves the iterate by such steps while they gain. That refutes the point only if the sum is above
 * the probe's `least_gain`, and the last step is then left in its `lower`. With `is_sole_test`, a
 * gain that is promised but not found leaves the point undecided. */
ChallengeOutcome survey_run(Challenge *challenge, int is_sole_test);

#endif
