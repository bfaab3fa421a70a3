/* The creators for C programs, which link the system's BLAS and LAPACK. */
#include "api/create.h"
#include "api/fortran_blas.h"
#include "api/model_solver.h"

Dgemm dgemm_;
Dsyrk dsyrk_;
Dtrsm dtrsm_;
Dgemv dgemv_;
Dpotrf dpotrf_;
Dsyevr dsyevr_;

const FortranRoutines *fortran_routines(void) {
    static const FortranRoutines LINKED = {dgemm_, dsyrk_, dtrsm_, dgemv_, dpotrf_, dsyevr_};
    return &LINKED;
}

int cal_create(cal_solver **solver, int n, const double *lower, const double *upper,
               const cal_function *objective) {
    return solver_create(solver, &fortran_blas, n, lower, upper, objective);
}

int cal_create_for_model(cal_solver **solver, const cal_model *model) {
    return model_solver_create(solver, &fortran_blas, model, 0);
}
