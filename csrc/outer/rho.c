#include "outer/rho.h"

#include <assert.h>

#include "base/vector.h"

double rho_growth(const Options *options, RhoEvidence e) {
    double gamma = options->gamma;
    assert(gamma > 1 && !(e.measure < 0) && !(e.wanted < 0));
    if (method_has_no_shifts(options)) return e.rows_are_met ? 1 : gamma;
    if (!options->adaptive) return e.measure > options->tau * e.previous ? gamma : 1;
    if (e.rows_are_met || !(e.measure > e.wanted)) return 1;
    return e.is_proportional ? smaller(e.measure / e.wanted, gamma * gamma) : gamma;
}
