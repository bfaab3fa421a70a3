#include "outer/state.h"

#include "base/vector.h"

enum { FORMAT = 1 };
/* AT_F and AT_LARGEST_GRADIENT are written and never read: a verdict owes nothing to them. */
enum { AT_FORMAT, AT_N, AT_M, AT_RHO, AT_F_UNIT, AT_F, AT_LARGEST_GRADIENT, HEADER };

static size_t secant_length(const Subproblem *sub) {
    return sub->newton.kkt && sub->newton.curvature.secant.updates
               ? quasi_newton_dense_size(&sub->newton.curvature.secant)
               : 0;
}

size_t state_length(const Outer *outer) {
    const Subproblem *sub = &outer->sub;
    return HEADER + (size_t)sub->nlp->n + sub->nlp->m + secant_length(sub);
}

void state_save(const Outer *outer, double *state) {
    const Subproblem *sub = &outer->sub;
    int n = sub->nlp->n, m = sub->nlp->m;
    state[AT_FORMAT] = FORMAT;
    state[AT_N] = n;
    state[AT_M] = m;
    state[AT_RHO] = outer->rho;
    state[AT_F_UNIT] = sub->units.f;
    state[AT_F] = fabs(sub->best.point.f);
    state[AT_LARGEST_GRADIENT] = sub->scales.largest_gradient;
    vector_copy(n, sub->units.x, state + HEADER);
    vector_copy(m, sub->units.c, state + HEADER + n);
    if (secant_length(sub))
        memcpy(state + HEADER + n + m, sub->newton.curvature.secant.dense,
               secant_length(sub) * sizeof *state);
}

static int fits(const Nlp *nlp, const double *state, size_t length) {
    size_t units = (size_t)nlp->n + nlp->m;
    if (!state || length < HEADER + units) return 0;
    if (state[AT_FORMAT] != FORMAT || state[AT_N] != nlp->n || state[AT_M] != nlp->m) return 0;
    for (size_t k = 0; k < length; k++)
        if (!isfinite(state[k]) || (k < HEADER + units && state[k] < 0)) return 0;
    for (size_t k = 0; k < units; k++)
        if (state[HEADER + k] == 0) return 0;
    return state[AT_F_UNIT] > 0;
}

int state_load(Outer *outer, const double *state, size_t length) {
    Subproblem *sub = &outer->sub;
    int n = sub->nlp->n, m = sub->nlp->m;
    if (!fits(sub->nlp, state, length)) return 0;
    outer->rho = state[AT_RHO];
    sub->units.f = state[AT_F_UNIT];
    sub->projection_step = 1 / sub->units.f;

    vector_copy(n, state + HEADER, sub->units.x);
    vector_copy(m, state + HEADER + n, sub->units.c);
    size_t rest = length - HEADER - n - m;
    if (rest && subproblem_require_newton(sub)) return 0;
    if (sub->newton.kkt) curvature_forget(&sub->newton.curvature);
    QuasiNewton *secant = &sub->newton.curvature.secant;
    if (rest && rest == quasi_newton_dense_size(secant)) {
        memcpy(secant->dense, state + HEADER + n + m, rest * sizeof *state);
        secant->updates = 1;
    }
    return 1;
}
