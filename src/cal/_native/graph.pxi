# Fills an expression graph from Python, one number at a time.
#
# From model.pxi: Bytes, _Model, adopt_model, point_at.

cimport cython
from cpython.object cimport Py_EQ, Py_GE, Py_GT, Py_LE, Py_LT
from libc.math cimport INFINITY, fabs, isnan, trunc
from libc.stdlib cimport free, malloc
from numpy cimport ndarray

cimport cal as c
from cal._native.arrays cimport doubles, ints, length, real_array

import numpy as np

from cal._native.errors import TooLarge, Untraceable

cdef extern from "nl/model.h" nogil:
    """
    typedef struct { const char *name; Op op; } NamedOp;
    static const NamedOp NAMED_OPS[] = {
        {"add", OP_SUM}, {"where", OP_IF}, {"minimum", OP_MIN}, {"maximum", OP_MAX},
        {"is_undefined", OP_IS_NAN},
        {"floor", OP_FLOOR}, {"ceil", OP_CEIL}, {"logical_not", OP_NOT}, {"logical_and", OP_AND},
        {"logical_or", OP_OR}, {"less", OP_LESS}, {"less_equal", OP_LESS_EQUAL},
        {"equal", OP_EQUAL}, {"not_equal", OP_UNEQUAL}, {"absolute", OP_ABS},
        {"fmod", OP_REMAINDER}, {"multiply", OP_MULTIPLY}, {"divide", OP_DIVIDE},
        {"power", OP_POWER}, {"signed_power", OP_SIGNED_POWER}, {"arctan2", OP_ATAN2},
        {"xlogy", OP_XLOGY}, {"square", OP_SQUARE}, {"sqrt", OP_SQRT}, {"exp", OP_EXP},
        {"log", OP_LOG}, {"log10", OP_LOG10}, {"expm1", OP_EXPM1}, {"log1p", OP_LOG1P},
        {"expit", OP_LOGISTIC}, {"erf", OP_ERF}, {"erfc", OP_ERFC}, {"gammaln", OP_LOG_GAMMA},
        {"psi", OP_DIGAMMA}, {"sin", OP_SIN}, {"cos", OP_COS}, {"tan", OP_TAN},
        {"arcsin", OP_ASIN}, {"arccos", OP_ACOS}, {"arctan", OP_ATAN}, {"sinh", OP_SINH},
        {"cosh", OP_COSH}, {"tanh", OP_TANH}, {"arcsinh", OP_ASINH}, {"arccosh", OP_ACOSH},
        {"arctanh", OP_ATANH}, {"pieces", OP_PIECES}, {NULL, OP_LEAF}};
    """
    ctypedef enum Op:
        OP_SUM, OP_PIECES, OP_IF, OP_MIN, OP_MAX, OP_NOT, OP_AND, OP_OR, OP_LESS, OP_LESS_EQUAL
        OP_EQUAL, OP_UNEQUAL, OP_ABS, OP_MULTIPLY, OP_DIVIDE, OP_POWER

    ctypedef struct NamedOp:
        const char *name
        Op op

    ctypedef struct Expr:
        double weight
        int node

    ctypedef struct Buffer:
        size_t used

    ctypedef struct ExprGraph:
        int variables, parameters, error
        Buffer nodes, operands
        double hessian_work

    const NamedOp *NAMED_OPS
    ExprGraph expr_graph_create(int variables)
    void expr_graph_free(ExprGraph *graph)
    Expr expr_times(double factor, Expr e)
    Expr expr_apply(ExprGraph *graph, Op op, int count, const Expr *operands)
    Expr expr_parameter(ExprGraph *graph)
    double op_value(Op op, double a, double b)
    int model_from_graph(c.cal_model **model, ExprGraph *graph, int m, int extra,
                         const Expr *outputs, Bytes row_names)

cdef enum:
    FEW_OPERANDS = 3


@cython.final
cdef class _Graph:
    """Takes at most `limit` operands. Making its model empties it."""

    cdef ExprGraph core
    cdef size_t limit

    def __cinit__(self, int variables, size_t limit):
        self.core, self.limit = expr_graph_create(variables), limit

    def __dealloc__(self):
        expr_graph_free(&self.core)

    def add_parameters(self, Py_ssize_t count):
        """Returns the node of the first."""
        first = 1 + self.core.variables + self.core.nodes.used
        for _ in range(count):
            expr_parameter(&self.core)
        self.check()
        return first

    @property
    def operand_count(self):
        return self.core.operands.used

    cdef int check(self) except -1:
        if self.core.error == c.CAL_ERROR_MEMORY:
            raise MemoryError("not enough memory for the expression graph")
        if self.core.error or self.core.operands.used > self.limit:
            raise TooLarge(self.limit)
        return 0

    def model(self, objective, rows, guards=(), bytes row_names=None,
              double hessian_work=INFINITY):
        """The outputs are numbers, or scalars of this graph. It gets a Hessian if that takes no
        more operations than `hessian_work`."""
        cdef list items = [objective, *rows, *guards]
        cdef Expr *outputs = <Expr *>malloc(len(items) * sizeof(Expr))
        cdef c.cal_model *model = NULL
        cdef int code, m = len(rows), extra = len(guards), parameters = self.core.parameters
        cdef Bytes names
        if outputs == NULL:
            raise MemoryError("not enough memory for the expression graph")
        point_at(&names, row_names)
        self.core.hessian_work = hessian_work
        try:
            for k, item in enumerate(items):
                is_own = type(item) is _Scalar and (<_Scalar>item).trace.graph is self
                outputs[k] = expr_of(item) if is_own else Expr(item, 0)
            with nogil:
                code = model_from_graph(&model, &self.core, m, extra, outputs, names)
        finally:
            free(outputs)
        if code == c.CAL_OK:
            return adopt_model(model, parameters)
        c.cal_free_model(model)
        if code == c.CAL_ERROR_SIZE:
            raise Untraceable("Its Jacobian is too large to form.")
        raise MemoryError("not enough memory for the expression graph")


@cython.final
cdef class _Trace:
    """One call of a function on scalars. Once it is closed they are plain numbers, so a function
    that has kept some goes on working. `arrays` does what NumPy asks of a scalar."""

    cdef _Graph graph
    cdef object arrays
    cdef size_t first_node, first_operand
    cdef readonly bint is_open
    cdef readonly list guards, truths  # the conditions on which it branched, and how
    cdef readonly bint has_tie  # it branched on an equality that a small move would end
    cdef public object refusal  # the last Untraceable, which NumPy may have replaced
    cdef public bint is_lenient  # it only notes that, since compiled code may print the error

    def __cinit__(self, _Graph graph not None, arrays=None):
        self.graph, self.arrays = graph, arrays
        self.open()

    def open(self):
        """Once more, for another call. The scalars of the earlier ones count again."""
        self.first_node = self.graph.core.nodes.used
        self.first_operand = self.graph.core.operands.used
        self.guards, self.truths, self.is_open, self.has_tie = [], [], True, False

    def inputs(self, int first_node, values):
        """An array of scalars for consecutive nodes. Variable j is node 1 + j."""
        cdef ndarray numbers = real_array(values, "an input")
        cdef ndarray scalars = np.empty(length(numbers), object)
        cdef bint varies = first_node <= self.graph.core.variables
        cdef Py_ssize_t k
        cdef object[::1] view = scalars
        for k in range(length(numbers)):
            view[k] = self.scalar(Expr(1, first_node + <int>k), doubles(numbers)[k], varies)
        return scalars.reshape(np.shape(values))

    def close(self):
        """Returns the guards."""
        self.is_open = False
        guards, self.guards, self.refusal = self.guards, [], None
        return guards

    def discard(self):
        """Takes back its nodes, which must be the graph's last."""
        self.close()
        self.graph.core.nodes.used = self.first_node
        self.graph.core.operands.used = self.first_operand

    cdef _Scalar scalar(self, Expr expr, double value, bint varies):
        cdef _Scalar scalar = _Scalar.__new__(_Scalar)
        scalar.trace, scalar.value, scalar.varies = self, value, varies
        scalar.weight, scalar.node = expr.weight, expr.node
        return scalar


@cython.final
@cython.no_gc
@cython.freelist(64)
cdef class _Scalar:
    """A number that knows how it was computed. Constants stay floats."""

    cdef _Trace trace
    cdef readonly double value
    cdef double weight  # this and `node` are its Expr, without the padding
    cdef int node
    cdef readonly unsigned char varies, is_condition

    @property
    def is_live(self):
        return self.trace.is_open

    def __float__(self):
        if self.trace.is_open:
            self.trace.refusal = Untraceable.became_float()
            if not self.trace.is_lenient:
                raise self.trace.refusal
        return self.value

    def __int__(self):
        cdef double whole = trunc(self.value)
        if self.trace.is_open:  # for the guards
            bool(abs(self) < fabs(whole) + 1 and (whole == 0 or self / whole >= 1))
        return int(whole)

    def __bool__(self):
        if not self.trace.is_open:
            return self.value != 0
        if not self.is_condition:
            return bool(binary(OP_UNEQUAL, self, 0.0))
        self.trace.guards.append(self)
        self.trace.truths.append(self.value)
        return self.value == 1

    def __repr__(self):
        return repr(self.value)

    def __format__(self, spec):
        return format(self.value, spec)

    def __copy__(self):
        return self

    def __deepcopy__(self, memo):
        return self

    def __reduce__(self):
        return float, (float(self),)

    def __add__(self, other):
        return binary(OP_SUM, self, other)

    def __radd__(self, other):
        return binary(OP_SUM, other, self)

    def __sub__(self, other):
        if isinstance(other, complex):
            return np.subtract(self, other)
        return binary(OP_SUM, self, -other) if is_number(other) else NotImplemented

    def __rsub__(self, other):
        return binary(OP_SUM, other, -self)

    def __mul__(self, other):
        return binary(OP_MULTIPLY, self, other)

    def __rmul__(self, other):
        return binary(OP_MULTIPLY, other, self)

    def __truediv__(self, other):
        return binary(OP_DIVIDE, self, other)

    def __rtruediv__(self, other):
        return binary(OP_DIVIDE, other, self)

    def __pow__(self, other, modulo):
        return binary(OP_POWER, self, other)

    def __rpow__(self, other, modulo):
        return binary(OP_POWER, other, self)

    def __floordiv__(self, other):
        return np.floor_divide(self, other)

    def __mod__(self, other):
        return np.remainder(self, other)

    def __rfloordiv__(self, other):
        return np.floor_divide(other, self)

    def __rmod__(self, other):
        return np.remainder(other, self)

    def __and__(self, other):
        return binary(OP_AND, self, other)

    def __rand__(self, other):
        return binary(OP_AND, other, self)

    def __or__(self, other):
        return binary(OP_OR, self, other)

    def __ror__(self, other):
        return binary(OP_OR, other, self)

    def __invert__(self):
        return operate(OP_NOT, (self,))

    def __neg__(self):
        return binary(OP_MULTIPLY, -1.0, self)

    def __pos__(self):
        return self

    def __abs__(self):
        return operate(OP_ABS, (self,))

    def __richcmp__(self, other, int kind):
        if kind == Py_GT or kind == Py_GE:
            return binary(OP_LESS if kind == Py_GT else OP_LESS_EQUAL, other, self)
        return binary(OP_LESS if kind == Py_LT else OP_LESS_EQUAL if kind == Py_LE
                      else OP_EQUAL if kind == Py_EQ else OP_UNEQUAL, self, other)

    def __array_ufunc__(self, ufunc, method, *inputs, **keywords):
        return self.trace.arrays.ufunc(ufunc, method, inputs, keywords)

    def __array_function__(self, function, types, arguments, keywords):
        return self.trace.arrays.function(function, arguments, keywords)

    def __getattr__(self, str name):
        if name.startswith("_"):
            raise AttributeError(name)
        return self.trace.arrays.attribute(self, name)


cdef tuple NUMBERS = (float, int, np.floating, np.integer, np.bool_)
cdef dict COMPLEX_UFUNCS = {
    OP_SUM: np.add, OP_MULTIPLY: np.multiply, OP_DIVIDE: np.divide, OP_POWER: np.power}


cdef inline bint is_number(value) noexcept:
    return type(value) is _Scalar or type(value) is float or isinstance(value, NUMBERS)


cdef inline object binary(Op op, a, b):
    if is_number(a) and is_number(b):
        return operate(op, (a, b))
    if op in COMPLEX_UFUNCS and (isinstance(a, complex) or isinstance(b, complex)):
        return COMPLEX_UFUNCS[op](a, b)
    return NotImplemented


cdef inline Expr expr_of(_Scalar scalar) noexcept:
    return Expr(scalar.weight, scalar.node)


cdef double value_of(Op op, Py_ssize_t count, const double *values) noexcept:
    cdef double value = values[0]
    cdef Py_ssize_t k
    if op == OP_IF:
        return values[1] if value != 0 else values[2]
    if op == OP_PIECES:
        return values[count]
    if op != OP_SUM and op != OP_MIN and op != OP_MAX:
        return op_value(op, value, values[count - 1])
    for k in range(1, count):
        if op == OP_SUM or isnan(values[k]):
            value += values[k]
        elif values[k] < value if op == OP_MIN else values[k] > value:
            value = values[k]
    return value


cdef object record(Op op, tuple operands, const double *factors, Expr *exprs, double *values):
    """The last of the operands of pieces is not one, but their value."""
    cdef _Trace trace = None
    cdef _Scalar scalar
    cdef bint varies = False, is_condition = OP_NOT <= op <= OP_UNEQUAL
    cdef Py_ssize_t k, count = len(operands)
    for k in range(count):
        item = operands[k]
        if type(item) is _Scalar and (<_Scalar>item).trace.is_open:
            scalar = <_Scalar>item
            if trace is not None and scalar.trace is not trace:
                raise Untraceable("It mixes the values of two solves.")
            trace, exprs[k], values[k] = scalar.trace, expr_of(scalar), scalar.value
            varies |= scalar.varies
        else:
            values[k] = item
            exprs[k] = Expr(values[k], 0)
        if factors != NULL:
            exprs[k], values[k] = expr_times(factors[k], exprs[k]), factors[k] * values[k]
    count -= op == OP_PIECES
    cdef double value = value_of(op, count, values)
    if trace is None:
        return (value == 1) if is_condition else value
    if op == OP_IF and not exprs[0].node:
        return operands[1 if values[0] != 0 else 2]
    cdef Expr expr = expr_apply(&trace.graph.core, op, <int>count, exprs)
    trace.graph.check()
    if not expr.node:
        return expr.weight
    scalar = trace.scalar(expr, value, varies)
    scalar.is_condition = is_condition
    if (op == OP_EQUAL or op == OP_UNEQUAL) and varies and trace.arrays is not None:
        # Where it holds, the chosen side says nothing of the slope, so it is always a guard.
        trace.has_tie |= values[0] == values[1]
        return bool(scalar)
    return scalar


cdef object operate(Op op, tuple operands, const double *factors=NULL):
    """Each operand is first multiplied by its factor, if there are any."""
    cdef Expr few_exprs[FEW_OPERANDS]
    cdef double few_values[FEW_OPERANDS]
    cdef Py_ssize_t count = len(operands)
    if not count:
        return 0.0
    if count <= FEW_OPERANDS:
        return record(op, operands, factors, few_exprs, few_values)
    cdef Expr *exprs = <Expr *>malloc(count * (sizeof(Expr) + sizeof(double)))
    if exprs == NULL:
        raise MemoryError("not enough memory for the expression graph")
    try:
        return record(op, operands, factors, exprs, <double *>(exprs + count))
    finally:
        free(exprs)


@cython.final
cdef class _Operation:
    """A function of scalars and numbers. The caller sees to it that they are the right many."""

    cdef Op op

    def __call__(self, *operands):
        return operate(self.op, operands)


def graph_operations():
    """Each by the name of its ufunc."""
    cdef _Operation operation
    cdef dict named = {}
    while NAMED_OPS[len(named)].name != NULL:
        operation = _Operation.__new__(_Operation)
        operation.op = NAMED_OPS[len(named)].op
        named[NAMED_OPS[len(named)].name.decode()] = operation
    return named


def scalar_values(list items):
    """Of scalars and numbers."""
    cdef ndarray values = np.empty(len(items))
    cdef Py_ssize_t k
    for k in range(len(items)):
        item = items[k]
        doubles(values)[k] = (<_Scalar>item).value if type(item) is _Scalar else item
    return values


def combine(matrix, list items):
    """A constant CSR matrix, which is well formed, times a vector of scalars and numbers."""
    cdef ndarray indptr = np.ascontiguousarray(matrix.indptr, np.intc)
    cdef ndarray indices = np.ascontiguousarray(matrix.indices, np.intc)
    cdef ndarray entries = real_array(matrix.data, "a matrix")
    cdef list sums = []
    cdef int *start = ints(indptr)
    cdef int i, k
    for i in range(length(indptr) - 1):
        terms = tuple([items[ints(indices)[k]] for k in range(start[i], start[i + 1])])
        sums.append(operate(OP_SUM, terms, doubles(entries) + start[i]))
    return sums
