/* A solver for a whole model. */
#ifndef CAL_MODEL_SOLVER_H
#define CAL_MODEL_SOLVER_H

#include "api/link.h"
#include "linalg/blas.h"

/* What model_solver_create leaves out. */
enum { WITHOUT_HESSIAN = 1, WITHOUT_SCALES = 2, WITHOUT_GRADIENT = 4, WITHOUT_JACOBIAN = 8 };
/* cal_create_for_model, with the kernels in `blas`. */
int model_solver_create(cal_solver **solver, const Blas *blas, const cal_model *model, int without);

#endif
