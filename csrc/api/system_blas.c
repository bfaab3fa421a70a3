/* cal_create for C programs, which link the system's BLAS and LAPACK. */
#include "api/create.h"
#include "api/fortran_blas.h"

int cal_create(cal_solver **solver, int n, const double *lower, const double *upper,
               const cal_function *objective) {
    return solver_create(solver, &fortran_blas, n, lower, upper, objective);
}
