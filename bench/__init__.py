"""Benchmarks of cal. Install the extra `bench`, and run each from the checkout, on Linux or macOS.

python -m bench.compare       cal, Ipopt, SLSQP and trust-constr on .nl files or generated problems
python -m bench.profiles      Dolan-More performance profiles from the CSV of a comparison
python -m bench.scipy_tests   SciPy's own tests, with cal.minimize put in (needs pytest)
python -m bench.cvxpy_tests   CVXPY's own tests, with cal in Ipopt's place (needs pytest and CVXPY)
python -m bench.cyipopt_tests   cyipopt's own tests, on cal.cyipopt (needs pytest)
python -m bench.openmdao_tests  OpenMDAO's tests of its SciPy driver (needs pytest and OpenMDAO)
python -m bench.clients       AeroSandbox, do-mpc, rockit and opty, on cal and on Ipopt
python -m bench.mpc           steps of a predictive controller, against warm-started Ipopt
python -m bench.autodiff      traced NumPy code against hand-written derivatives
python -m bench.fits          a fit of few parameters to many points, against least_squares
python -m bench.bundle        a sparse fit of many parameters, against least_squares
python -m bench.scipy_fit_tests  SciPy's own tests of least_squares and curve_fit (needs pytest)
python -m bench.sensitivity   a solution's derivatives by 100 parameters, against one solve
python -m bench.asl           the .nl reader against the AMPL Solver Library: agreement, and time
python -m bench.scaling       time and peak memory as the control problem grows
python -m bench.warm_start    warm against cold starts on a sequence of nearby problems
python -m bench.portfolio     cardinality constraints: a large portfolio, and small exact ones
python -m bench.location      the location problem with a million and a half polygons
python -m bench.penalties     five configurations of the penalties P0, P1 and P2
python -m bench.threads       one thread against two, with compiled callbacks (needs Numba)
python -m bench.growth        growth of the process over many small solves
"""
