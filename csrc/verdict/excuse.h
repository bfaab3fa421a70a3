/* Whether rounding or noise may excuse a row that is missed by more than the tolerance. */
#ifndef CAL_EXCUSE_H
#define CAL_EXCUSE_H

#include "verdict/challenge.h"

/* Large terms and noise belong to a row, and are about the same at a point nearby. Those that a
 * ratio has near 0/0 are not, and there nothing is known of the row. `claimed` holds the current
 * iterate, which is put back. Returns whether every such miss is excused at both points. */
int excuse_holds_nearby(Challenge *challenge, const Snapshot *claimed);

#endif
