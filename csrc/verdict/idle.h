/* A fit in which a parameter has no effect, because the model is saturated in it or lies off the
 * data. That is a plateau, even if the run began on it. A parameter that has no effect anywhere, or
 * none on residuals that are not zero, is only redundant. */
#ifndef CAL_IDLE_H
#define CAL_IDLE_H

#include "verdict/challenge.h"

/* Tries such parameters far off, at a point that the challenge has upheld. Moves to a lower point
 * if it finds one, and else doubts the point for those that it marks in the n flags `is_idle`. */
ChallengeOutcome idle_examine(Challenge *challenge, unsigned char *is_idle);

#endif
