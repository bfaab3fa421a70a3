/* What the Python extension needs of the core, beyond cal.h. None of it is public. */
#ifndef CAL_HOST_H
#define CAL_HOST_H

#include "base/watch.h"
#include "linalg/sparse.h"
#include "outer/reasons.h"
#include "outer/record.h"

/* For the solves to come. */
void solver_set_offers(cal_solver *solver, Offers offers);
/* The runs of the last solve, which last as long as its result. */
const RunRecord *solver_records(const cal_solver *solver, size_t *count);
/* After a solve that has returned x: calls each function there, unless its last call was. Returns
 * the evaluations of the objective, with that one. */
long solver_revisit(cal_solver *solver, const double *x);
/* During or after a solve with residuals: those at x if they are at hand, or NULL, and their
 * Jacobian, or NULL. Both last as long as the result. Returns how many evaluations were no probes
 * of the gate. */
long solver_residuals(cal_solver *solver, const double *x, const double **values,
                      const Sparse **jacobian);
/* Sets the bends of nlp/loss.h for such residuals. Returns nonzero if they are undefined. */
int solver_loss_bends(cal_solver *solver, const double *values, double *bends);
/* For a callback that makes many calls of its own: whether it should give up, with CAL_ABORT. */
int solver_has_to_stop(cal_solver *solver);
/* Sets *matrix to the Jacobian of the rows at x, or with `wants_hessian` to the lower triangle of
 * the objective's Hessian, as in a run from x0. The matrix lasts until the solver's next use.
 * Returns CAL_OK, an error, or CAL_UNDEFINED. */
int solver_differentiate(cal_solver *solver, const double *x0, const double *x, int wants_hessian,
                         const Sparse **matrix);
/* After that, unless it gave an error: the step of the differences in variable j. */
double solver_difference_step(const cal_solver *solver, int j);

#endif
