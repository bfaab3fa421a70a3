#include "nlp/loss.h"

#include "base/vector.h"

/* rho and its first two derivatives. */
typedef struct {
    double value, first, second;
} Rho;

void loss_create(Loss *loss, Pool *pool, const Problem *problem, Watch *watch) {
    *loss = (Loss){&problem->blocks->function, watch, problem->residual_count, NULL, NULL};
    if (!loss->function->loss_function) return;
    loss->z = pool_doubles(pool, loss->count);
    loss->rho = pool_doubles(pool, 3 * (size_t)loss->count);
}

static Rho known_rho(int kind, double z) {
    double root, inverse;
    switch (kind) {
    case CAL_LOSS_SOFT_L1:
        root = sqrt(1 + z);
        return (Rho){2 * (z / (1 + root)), 1 / root, -0.5 / (root * (1 + z))};
    case CAL_LOSS_HUBER:
        if (z <= 1) break;
        root = sqrt(z);
        return (Rho){2 * root - 1, 1 / root, -0.5 / (root * z)};
    case CAL_LOSS_CAUCHY:
        inverse = 1 / (1 + z);
        return (Rho){log1p(z), inverse, -inverse * inverse};
    case CAL_LOSS_ARCTAN:
        inverse = 1 / (1 + z * z);
        return (Rho){atan(z), inverse, -2 * z * inverse * inverse};
    }
    return (Rho){z, 1, 0};
}

static Eval call_loss(const Loss *loss, const double *r, double scale) {
    const cal_function *function = loss->function;
    for (int i = 0; i < loss->count; i++) loss->z[i] = (r[i] / scale) * (r[i] / scale);
    if (loss->watch->halted) return EVAL_HALTED;
    return watch_callback(loss->watch,
                          function->loss_function(loss->count, loss->z, loss->rho, function->user));
}

/* The sum is compensated, so that its rounding does not grow with the data. */
Eval loss_evaluate(const Loss *loss, const double *r, double *f, double *weights, double *bends) {
    const cal_function *function = loss->function;
    double scale = function->loss_scale > 0 && !loss_is_linear(loss) ? function->loss_scale : 1;
    double sum = 0, lost = 0;
    size_t count = loss->count;
    Eval code = loss->rho ? call_loss(loss, r, scale) : EVAL_OK;
    if (code) return code;
    for (size_t i = 0; i < count; i++) {
        double z = (r[i] / scale) * (r[i] / scale);
        Rho rho = loss->rho ? (Rho){loss->rho[i], loss->rho[count + i], loss->rho[2 * count + i]}
                            : known_rho(function->loss, z);
        double term = rho.value - lost, next = sum + term;
        lost = (next - sum) - term;
        sum = next;
        if (weights) weights[i] = rho.first;
        if (bends) bends[i] = rho.first + 2 * z * rho.second;
    }
    *f = scale * scale * sum / 2;
    return isfinite(*f) ? EVAL_OK : EVAL_UNDEFINED;
}
