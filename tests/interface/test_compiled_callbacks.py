"""scipy.LowLevelCallable from ctypes, cffi and Numba."""

import ctypes

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import LowLevelCallable

import cal

DOUBLES = ctypes.POINTER(ctypes.c_double)


def prototype(vectors):
    return ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int, *[DOUBLES] * vectors, ctypes.c_void_p)


def compiled(function, v_size=None):
    """A Python function of x, or of x and v, behind a C function pointer."""

    def call(n, *pointers):
        *inputs, out, _ = pointers
        arrays = [np.array(p[:size]) for p, size in zip(inputs, (n, v_size), strict=False)]
        for i, value in enumerate(np.ravel(function(*arrays))):
            out[i] = value
        return 0

    return LowLevelCallable(prototype(2 if v_size is None else 3)(call))


@pytest.mark.parametrize("second", ["hess", "hessp"])
def test_ctypes_for_every_function(sphere, second):
    hessians = {"hess": compiled(sphere.hess), "hessp": compiled(lambda x, p: p, 3)}
    row = sphere.constraint(
        fun=compiled(sphere.row),
        lb=[9],
        jac=compiled(sphere.row_jac),
        hess=compiled(sphere.row_hess, 1),
    )
    result = cal.minimize(
        compiled(sphere.fun),
        sphere.start,
        jac=compiled(sphere.jac),
        constraints=row,
        **{second: hessians[second]},
    )
    sphere.check(result)
    assert len(result.history) == result.nit + 1


@pytest.mark.parametrize("part", ["fun", "jac", "hess"])
def test_compiled_and_python_functions_mix(sphere, part):
    sphere.check(cal.minimize(**sphere.arguments(**{part: compiled(getattr(sphere, part))})))


def test_compiled_complementarity():
    sides = compiled(lambda x: x[0]), compiled(lambda x: x[1])
    fun = compiled(lambda x: (x[0] - 2) ** 2 + (x[1] + 1) ** 2)
    with pytest.raises(ValueError, match="size"):
        cal.minimize(fun, [1, 1], constraints=cal.ComplementarityConstraint(*sides))
    result = cal.minimize(fun, [1, 1], constraints=cal.ComplementarityConstraint(*sides, size=1))
    assert_allclose(result.x, [2, 0], atol=1e-5)


def test_cffi_with_user_data_and_a_projection():
    ffi = pytest.importorskip("cffi").FFI()

    @ffi.callback("int(int, const double *, double *, void *)")
    def fun(n, x, out, data):
        out[0] = sum((x[i] - ffi.cast("double *", data)[i]) ** 2 for i in range(n))
        return 0

    @ffi.callback("int(int, double *, void *)")
    def project(n, x, data):
        for i in range(n):
            x[i] = max(x[i], 0)
        return 0

    target = ffi.new("double[]", [3, -1])
    result = cal.minimize(
        LowLevelCallable(fun, ffi.cast("void *", target)),
        [1, 1],
        jac=lambda x: 2 * (x - [3, -1]),
        lower_level=LowLevelCallable(project),
    )
    assert_allclose(result.x, [3, 0], atol=1e-6)


def test_numba_runs_without_the_gil():
    numba = pytest.importorskip("numba")
    types = numba.types
    vector = types.CPointer(types.double)
    holds_gil = ctypes.CFUNCTYPE(ctypes.c_int)(("PyGILState_Check", ctypes.pythonapi))

    @numba.cfunc(types.intc(types.intc, vector, vector, types.voidptr))
    def fun(n, x, out, data):
        out[0] = (x[0] - 2) ** 2
        return 2 if holds_gil() else 0

    result = cal.minimize(LowLevelCallable(fun.ctypes), [0])
    assert result.success
    assert_allclose(result.x, 2, atol=1e-6)


@pytest.mark.parametrize(
    ("code", "status"), [(1, "EVALUATION_ERROR"), (2, "STOPPED"), (-1, "STOPPED")]
)
def test_return_codes(code, status):
    fun = LowLevelCallable(prototype(2)(lambda *_: code))
    assert cal.minimize(fun, [0]).status.name == status


def test_misuse_is_refused(sphere):
    fun = compiled(sphere.fun)
    with pytest.raises(ValueError, match="fun must have the signature"):
        cal.minimize(compiled(sphere.row_hess, 1), sphere.start)
    with pytest.raises(ValueError, match="args"):
        cal.minimize(fun, sphere.start, args=(1,))
    with pytest.raises(ValueError, match="jac"):
        cal.minimize(fun, sphere.start, jac="cs")
    with pytest.raises(ValueError, match="one entry for each row"):
        cal.minimize(fun, sphere.start, constraints=sphere.constraint(fun=fun))
