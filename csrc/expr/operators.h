/* The operations of an expression graph, and the calculus of those with one or two operands. */
#ifndef CAL_OPERATORS_H
#define CAL_OPERATORS_H

/* The order matters: the predicates below test ranges. a and b are the first two operands. */
typedef enum {
    OP_LEAF,      /* the constant one, or a variable */
    OP_PARAMETER, /* an input that is not differentiated by */
    OP_SUM,       /* of any number of operands */
    OP_PRODUCTS,  /* the sum of the products of consecutive operands, which are variables */
    OP_BRANCH,    /* the nodes up to its end are evaluated only if (a != 0) equals b */
    OP_CALL,      /* a function from outside the graph */
    OP_PIECES,    /* the integral from 0 to a of slopes; the others are slope, break, ..., slope */
    /* These select one operand, and owe nothing to the others. */
    OP_IF, /* b if a != 0, and else the third */
    OP_MIN,
    OP_MAX,
    /* These are constant between their jumps. */
    OP_FLOOR,
    OP_CEIL,
    OP_IS_NAN,
    OP_NOT,
    OP_AND,
    OP_OR,
    OP_LESS,
    OP_LESS_EQUAL,
    OP_EQUAL,
    OP_UNEQUAL,
    OP_QUOTIENT,  /* a / b, truncated */
    OP_PRECISION, /* a, to b significant digits */
    OP_ROUND,     /* a, to b decimal places */
    OP_TRUNCATE,  /* the same, towards zero */
    /* These are linear between their kinks. */
    OP_ABS,
    OP_REMAINDER,
    /* These are curved. */
    OP_MULTIPLY,
    OP_DIVIDE,
    OP_POWER,
    OP_FIXED_POWER,  /* b is constant */
    OP_SIGNED_POWER, /* sign(a) |a|^b */
    OP_ATAN2,
    OP_XLOGY, /* a log b, and zero if a is */
    OP_SQUARE,
    OP_SQRT,
    OP_EXP,
    OP_LOG,
    OP_LOG10,
    OP_EXPM1,
    OP_LOG1P,
    OP_LOGISTIC,
    OP_ERF,
    OP_ERFC,
    OP_LOG_GAMMA,
    OP_DIGAMMA,
    OP_SIN,
    OP_COS,
    OP_TAN,
    OP_ASIN,
    OP_ACOS,
    OP_ATAN,
    OP_SINH,
    OP_COSH,
    OP_TANH,
    OP_ASINH,
    OP_ACOSH,
    OP_ATANH
} Op;

static inline int op_selects(Op op) {
    return op >= OP_IF && op <= OP_MAX;
}

static inline int op_is_step(Op op) {
    return op >= OP_FLOOR && op <= OP_TRUNCATE;
}

/* Whether the functions below know it. */
static inline int op_is_elementary(Op op) {
    return op >= OP_FLOOR;
}

static inline int op_is_curved(Op op) {
    return op >= OP_MULTIPLY || op == OP_CALL;
}

/* Whether the second derivative by operands p <= q can be other than zero. */
static inline int op_bends_in(Op op, int p, int q) {
    return op == OP_MULTIPLY ? p != q : op != OP_DIVIDE || q > 0;
}

/* What is undefined comes out as NaN or infinite. An operation of one operand ignores b. */
double op_value(Op op, double a, double b);
/* Sets the derivative by each operand. Not for steps. */
void op_slopes(Op op, double a, double b, double value, double *slopes);
/* Sets the second derivatives of a curved operation: by a twice, by a and b, and by b twice. */
void op_bends(Op op, double a, double b, double value, const double *slopes, double *bends);

#endif
