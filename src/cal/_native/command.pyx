# cython: language_level=3, auto_pickle=False
"""The command calopt, inside Python. NumPy and SciPy are imported only if it needs their BLAS."""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdlib cimport calloc, free

from cal._native.blas cimport Blas, import_blas

import os
import sys

cdef extern from *:
    const char *CAL_VERSION

cdef extern from "command.h" nogil:
    ctypedef struct CommandHost:
        const Blas *blas
        const char *version
        const char *options
        const char *libraries
        void *user
        void (*write)(const char *, int, void *) noexcept nogil
        int (*is_interrupted)(void *) noexcept nogil

    enum:
        EXIT_BAD_INPUT

    int command_run(const CommandHost *host, int count, const char **arguments)

cdef const Blas *loaded = NULL
# A Ctrl-C that came during that import, for the next look at the signals.
cdef list held_interrupts = []


cdef void load() noexcept with gil:
    global loaded
    while loaded == NULL:
        try:
            loaded = import_blas()
        except KeyboardInterrupt as error:
            held_interrupts.append(error)
        except BaseException as error:  # no kernel can report a failure
            print(f"calopt: cannot load SciPy's BLAS: {error}", file=sys.stderr, flush=True)
            os._exit(EXIT_BAD_INPUT)


cdef inline const Blas *kernels() noexcept nogil:
    if loaded == NULL:
        load()
    return loaded


cdef void gemm(char transa, char transb, int m, int n, int k, double alpha, const double *a,
               int lda, const double *b, int ldb, double beta, double *out, int ldc) noexcept nogil:
    kernels().gemm(transa, transb, m, n, k, alpha, a, lda, b, ldb, beta, out, ldc)


cdef void syrk(char uplo, char trans, int n, int k, double alpha, const double *a, int lda,
               double beta, double *out, int ldc) noexcept nogil:
    kernels().syrk(uplo, trans, n, k, alpha, a, lda, beta, out, ldc)


cdef void trsm(char side, char uplo, char trans, char diag, int m, int n, double alpha,
               const double *a, int lda, double *b, int ldb) noexcept nogil:
    kernels().trsm(side, uplo, trans, diag, m, n, alpha, a, lda, b, ldb)


cdef void gemv(char trans, int m, int n, double alpha, const double *a, int lda, const double *x,
               double beta, double *y) noexcept nogil:
    kernels().gemv(trans, m, n, alpha, a, lda, x, beta, y)


cdef int potrf(int n, double *a, int lda) noexcept nogil:
    return kernels().potrf(n, a, lda)


cdef int smallest_eigenpair(int n, double *a, int lda, double *values, double *vector,
                            double *work, void *iwork) noexcept nogil:
    return kernels().smallest_eigenpair(n, a, lda, values, vector, work, iwork)


cdef Blas lazy_blas = Blas(gemm, syrk, trsm, gemv, potrf, smallest_eigenpair)


cdef class Listener:
    """Takes the output, and keeps the first exception, which ends the solve."""

    cdef object write, error


cdef void on_write(const char *text, int is_error, void *user) noexcept with gil:
    cdef Listener listener = <Listener>user
    try:
        listener.write(text.decode(errors="replace"), is_error != 0)
    except BaseException as error:
        listener.error = listener.error or error


cdef int on_poll(void *user) noexcept with gil:
    cdef Listener listener = <Listener>user
    try:
        PyErr_CheckSignals()
        if held_interrupts:
            raise held_interrupts.pop()
    except BaseException as error:
        listener.error = listener.error or error
    return listener.error is not None


def run(arguments, environment, write):
    """Returns the exit status, and the exception that ended the solve early, or None.

    `write(text, is_error)` receives the output.
    """
    cdef Listener listener = Listener.__new__(Listener)
    cdef list encoded = [os.fsencode(argument) for argument in arguments]
    cdef bytes options = os.fsencode(environment.get("calopt_options", ""))
    cdef bytes libraries = os.fsencode(environment.get("AMPLFUNC", ""))
    cdef CommandHost host = CommandHost(&lazy_blas, CAL_VERSION, options, libraries,
                                        <void *>listener, on_write, on_poll)
    cdef int count = <int>len(encoded), status
    cdef const char **pointers = <const char **>calloc(count + 1, sizeof(char *))
    if pointers == NULL:
        raise MemoryError
    listener.write = write
    for k in range(count):
        pointers[k] = <bytes>encoded[k]
    with nogil:
        status = command_run(&host, count, pointers)
    free(pointers)
    return status, listener.error
