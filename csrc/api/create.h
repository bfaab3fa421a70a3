/* What a host of the core needs to define cal_create: the shared library passes the system's BLAS,
 * and the Python extension SciPy's. */
#ifndef CAL_CREATE_H
#define CAL_CREATE_H

#include "cal.h"
#include "linalg/blas.h"

/* cal_create, with the kernels in `blas`, which is copied. */
int solver_create(cal_solver **solver, const Blas *blas, int n, const double *lower,
                  const double *upper, const cal_function *objective);

#endif
