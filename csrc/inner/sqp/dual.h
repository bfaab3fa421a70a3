/* Finds the point of a box that is nearest to b, subject to a few dense rows:
 *
 *     d = clamp(b - A't),   below <= A d <= above,
 *
 * by Newton's method on the multipliers t, with exact line searches. A pass costs m^2 n. */
#ifndef CAL_DUAL_H
#define CAL_DUAL_H

#include "base/costs.h"
#include "base/memory.h"

typedef struct {
    int n, m;
    double *b, *lower, *upper, *d; /* n */
    double *a;                     /* m by n; each row has the length 1, or is zero */
    double below[FEW_ROWS], above[FEW_ROWS];
    double t[FEW_ROWS];               /* a guess, and then the answer */
    double ad[FEW_ROWS];              /* A d */
    double terms[FEW_ROWS];           /* the sizes of what makes that up */
    double gram[FEW_ROWS * FEW_ROWS]; /* A A' over the variables that are off their bounds */
} Dual;

void dual_create(Dual *dual, Pool *pool, int n, int m);
/* Sets d and t. Returns 0 if the rows cannot be met. */
int dual_solve(Dual *dual);

/* Whether row i is held to a limit. */
static inline int dual_holds(const Dual *dual, int i) {
    return dual->t[i] != 0;
}

#endif
