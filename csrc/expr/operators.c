#include "expr/operators.h"

#include <math.h>

static const double LOG_OF_TEN = 2.302585092994045684, TWO_OVER_ROOT_PI = 1.128379167095512574;
/* The series below is exact to rounding from the first of these on. The second bounds the work. */
static const double ASYMPTOTIC_FROM = 16, LEAST_POLYGAMMA_ARGUMENT = -1000;

/* The derivative of log Gamma of order 1 + k, for k up to 2: the recurrence, then Stirling's
 * series. */
static double polygamma(int k, double a) {
    static const double BERNOULLI[] = {1. / 6, -1. / 30, 1. / 42, -1. / 30, 5. / 66, -691. / 2730};
    double factorial = k == 2 ? 2 : 1, sum = 0;
    if (!(a > LEAST_POLYGAMMA_ARGUMENT)) return NAN;
    for (; a < ASYMPTOTIC_FROM; a++) sum += factorial / pow(a, k + 1);
    double power = pow(a, -k);
    sum += (k ? power : -log(a)) + factorial * power / (2 * a);
    for (int j = 1; j <= (int)(sizeof BERNOULLI / sizeof *BERNOULLI); j++) {
        power /= a * a;
        sum += BERNOULLI[j - 1] * power * (k == 0 ? 0.5 / j : k == 1 ? 1 : 2 * j + 1);
    }
    return k == 1 ? sum : -sum;
}

static double to_places(double (*to_integer)(double), double a, double places) {
    double shift = pow(10, fabs(trunc(places)));
    if (places < 0) return isfinite(shift) ? to_integer(a / shift) * shift : 0;
    return isfinite(a * shift) ? to_integer(a * shift) / shift : a;
}

/* A test of something undefined is undefined, unless the first side of `and` or `or` decides. */
static double step_value(Op op, double a, double b) {
    if (op == OP_IS_NAN) return isnan(a) != 0;
    if (op == OP_AND && a == 0) return 0;
    if (op == OP_OR && a != 0 && !isnan(a)) return 1;
    if (isnan(a) || isnan(b)) return NAN;
    switch (op) {
    case OP_FLOOR:
        return floor(a);
    case OP_CEIL:
        return ceil(a);
    case OP_NOT:
        return a == 0;
    case OP_LESS:
        return a < b;
    case OP_LESS_EQUAL:
        return a <= b;
    case OP_EQUAL:
        return a == b;
    case OP_UNEQUAL:
        return a != b;
    case OP_QUOTIENT:
        return trunc(a / b);
    case OP_PRECISION:
        return a == 0 || b < 1 ? a : to_places(round, a, trunc(b) - 1 - floor(log10(fabs(a))));
    case OP_ROUND:
        return to_places(round, a, b);
    case OP_TRUNCATE:
        return to_places(trunc, a, b);
    default:
        return b != 0;
    }
}

double op_value(Op op, double a, double b) {
    switch (op) {
    case OP_ABS:
        return fabs(a);
    case OP_REMAINDER:
        return fmod(a, b);
    case OP_MULTIPLY:
        return a * b;
    case OP_DIVIDE:
        return a / b;
    case OP_POWER:
        return pow(a, b);
    case OP_FIXED_POWER:
        return b == 3 ? a * a * a : b == 4 ? (a * a) * (a * a) : pow(a, b);
    case OP_SIGNED_POWER:
        return copysign(pow(fabs(a), b), a);
    case OP_ATAN2:
        return atan2(a, b);
    case OP_SQUARE:
        return a * a;
    case OP_SQRT:
        return sqrt(a);
    case OP_EXP:
        return exp(a);
    case OP_LOG:
        return log(a);
    case OP_LOG10:
        return log10(a);
    case OP_XLOGY:
        return a == 0 && !isnan(b) ? 0 : a * log(b);
    case OP_EXPM1:
        return expm1(a);
    case OP_LOG1P:
        return log1p(a);
    case OP_LOGISTIC:
        return 1 / (1 + exp(-a));
    case OP_ERF:
        return erf(a);
    case OP_ERFC:
        return erfc(a);
    case OP_LOG_GAMMA:
        return lgamma(a);
    case OP_DIGAMMA:
        return polygamma(0, a);
    case OP_SIN:
        return sin(a);
    case OP_COS:
        return cos(a);
    case OP_TAN:
        return tan(a);
    case OP_ASIN:
        return asin(a);
    case OP_ACOS:
        return acos(a);
    case OP_ATAN:
        return atan(a);
    case OP_SINH:
        return sinh(a);
    case OP_COSH:
        return cosh(a);
    case OP_TANH:
        return tanh(a);
    case OP_ASINH:
        return asinh(a);
    case OP_ACOSH:
        return acosh(a);
    case OP_ATANH:
        return atanh(a);
    default:
        return step_value(op, a, b);
    }
}

/* The logarithm of a power's base, as a factor of something that vanishes with the power. */
static double base_logarithm(Op op, double a, double b) {
    return a == 0 && b > 0 ? 0 : log(op == OP_SIGNED_POWER ? fabs(a) : a);
}

static double first_slope(Op op, double a, double b, double value) {
    switch (op) {
    case OP_ABS:
        return a < 0 ? -1 : 1;
    case OP_REMAINDER:
        return 1;
    case OP_MULTIPLY:
        return b;
    case OP_DIVIDE:
        return 1 / b;
    case OP_POWER:
    case OP_FIXED_POWER:
    case OP_SIGNED_POWER:
        return a != 0 ? b * (value / a) : b != 0 ? b * pow(0, b - 1) : 0;
    case OP_ATAN2:
        return b / (a * a + b * b);
    case OP_SQUARE:
        return 2 * a;
    case OP_SQRT:
        return 0.5 / value;
    case OP_EXP:
        return value;
    case OP_LOG:
        return 1 / a;
    case OP_LOG10:
        return 1 / (LOG_OF_TEN * a);
    case OP_XLOGY:
        return log(b);
    case OP_EXPM1:
        return exp(a);
    case OP_LOG1P:
        return 1 / (1 + a);
    case OP_LOGISTIC:
        return value / (1 + exp(a));
    case OP_ERF:
    case OP_ERFC:
        return (op == OP_ERF ? 1 : -1) * TWO_OVER_ROOT_PI * exp(-a * a);
    case OP_LOG_GAMMA:
    case OP_DIGAMMA:
        return polygamma(op == OP_DIGAMMA, a);
    case OP_SIN:
        return cos(a);
    case OP_COS:
        return -sin(a);
    case OP_TAN:
        return 1 + value * value;
    case OP_ASIN:
        return 1 / sqrt((1 - a) * (1 + a));
    case OP_ACOS:
        return -1 / sqrt((1 - a) * (1 + a));
    case OP_ATAN:
        return 1 / (1 + a * a);
    case OP_SINH:
        return cosh(a);
    case OP_COSH:
        return sinh(a);
    case OP_TANH:
        return pow(cosh(a), -2);
    case OP_ASINH:
        return 1 / hypot(1, a);
    case OP_ACOSH:
        return 1 / sqrt((a - 1) * (a + 1));
    default:
        return 1 / ((1 - a) * (1 + a));
    }
}

void op_slopes(Op op, double a, double b, double value, double *slopes) {
    slopes[0] = first_slope(op, a, b, value);
    if (op == OP_MULTIPLY) slopes[1] = a;
    if (op == OP_DIVIDE) slopes[1] = -value / b;
    if (op == OP_POWER || op == OP_SIGNED_POWER) slopes[1] = value * base_logarithm(op, a, b);
    if (op == OP_ATAN2) slopes[1] = -a / (a * a + b * b);
    if (op == OP_XLOGY) slopes[1] = a == 0 ? 0 : a / b;
    if (op == OP_REMAINDER) slopes[1] = -round((a - value) / b);
}

static double first_bend(Op op, double a, double b, double value, double slope) {
    switch (op) {
    case OP_POWER:
    case OP_FIXED_POWER:
    case OP_SIGNED_POWER:
        return a != 0 ? (b - 1) * (slope / a) : b * (b - 1) != 0 ? b * (b - 1) * pow(0, b - 2) : 0;
    case OP_ATAN2:
        return -2 * a * slope / (a * a + b * b);
    case OP_SQUARE:
        return 2;
    case OP_SQRT:
        return -0.5 * slope / a;
    case OP_LOG:
    case OP_LOG10:
        return -slope / a;
    case OP_EXPM1:
        return slope;
    case OP_LOG1P:
        return -slope * slope;
    case OP_LOGISTIC:
        return -slope * tanh(a / 2);
    case OP_ERF:
    case OP_ERFC:
        return -2 * a * slope;
    case OP_LOG_GAMMA:
    case OP_DIGAMMA:
        return polygamma(1 + (op == OP_DIGAMMA), a);
    case OP_EXP:
    case OP_SINH:
    case OP_COSH:
        return value;
    case OP_SIN:
    case OP_COS:
        return -value;
    case OP_TAN:
        return 2 * value * slope;
    case OP_TANH:
        return -2 * value * slope;
    case OP_ASIN:
    case OP_ACOS:
        return a * slope * slope * slope;
    case OP_ASINH:
    case OP_ACOSH:
        return -a * slope * slope * slope;
    case OP_ATAN:
        return -2 * a * slope * slope;
    case OP_ATANH:
        return 2 * a * slope * slope;
    default:
        return 0;
    }
}

void op_bends(Op op, double a, double b, double value, const double *slopes, double *bends) {
    bends[0] = first_bend(op, a, b, value, slopes[0]);
    if (op == OP_MULTIPLY) bends[1] = 1;
    if (op == OP_DIVIDE) {
        bends[1] = -slopes[0] * slopes[0];
        bends[2] = -2 * slopes[0] * slopes[1];
    } else if (op == OP_XLOGY) {
        bends[1] = 1 / b;
        bends[2] = a == 0 ? 0 : -slopes[1] / b;
    } else if (op == OP_ATAN2) {
        bends[1] = (slopes[1] - slopes[0]) * (slopes[1] + slopes[0]);
        bends[2] = -bends[0];
    } else if (op == OP_POWER || op == OP_SIGNED_POWER) {
        double logarithm = base_logarithm(op, a, b);
        bends[1] = (a != 0 ? value / a : pow(0, b - 1)) * (1 + b * logarithm);
        bends[2] = slopes[1] * logarithm;
    }
}
