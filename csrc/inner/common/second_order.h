/* Negative curvature, for ALGENCAN-SECOND (Andreani, Birgin, Martinez and Schuverdt, 2010;
 * Algorithm 1 in Secchin's summary). The epsilon-Hessian is the Hessian of the Lagrangian plus rho
 * J'J over the rows that are active or within eps_fun of it, on the free variables. */
#ifndef CAL_SECOND_ORDER_H
#define CAL_SECOND_ORDER_H

#include "linalg/eigen.h"
#include "subproblem/subproblem.h"

typedef struct {
    Subproblem *sub;
    Eigen eigen;
    double *direction, *b, *d; /* taken at the first use, from the pool of `eigen` */
} SecondOrder;

/* Moves along a direction of negative curvature if there is one that lowers the subproblem's
 * objective. The subproblem's y and z must be current. Returns whether it moved. */
int second_order_escape(SecondOrder *second);
/* The same, at a solution: rho is taken to be so large that only the curvature along the active
 * rows counts. If it does not move, sets the smallest eigenvalue (NaN if unknown) and whether the
 * weak second-order condition holds. */
int second_order_confirm(SecondOrder *second, int may_move, double *eigenvalue, int *holds);

#endif
