/* Which inner solver suits the problem. */
#ifndef CAL_CHOICE_H
#define CAL_CHOICE_H

#include "outer/outer.h"

/* The first to try, at a measured start. May halt the run. */
const InnerSolver *strategy_choose(Outer *outer);
/* Whether the options and the problem leave a choice between GENCAN and the barrier solver. */
int strategy_may_switch(const Outer *outer);
/* Whether rows of the form g h <= 0 take part. They have no interior. */
int strategy_has_products(const Nlp *nlp);

/* Whether Newton's method for equations should have a try before any other. May halt the run. */
int strategy_opens_with_equations(Outer *outer);
/* Whether SQP should have the first try, before `chosen`. */
int strategy_opens_with_sqp(const Outer *outer, const InnerSolver *chosen);

#endif
