/* Systems of a few dozen equations. */
#ifndef CAL_SMALL_H
#define CAL_SMALL_H

/* b = inverse(a) b, by elimination with row exchanges. `a` is n by n, and is overwritten. Returns 0
 * if it is singular. */
int small_solve(int n, double *a, double *b);

#endif
