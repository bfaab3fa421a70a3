"""Writes the pickles that test_kinds.py loads:  python tests/formats/write_kinds.py FILE

They hold one object of each kind that can be pickled. Run it with the oldest NumPy and SciPy.
kinds.pickle is from commit 6006442.
"""

import pickle
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from scipy.optimize import LinearConstraint, rosen, rosen_der

import cal
from cal import cyipopt
from cal.sets import Ball, Box, Polygons, Product, Simplex

# Minimize (x - 3)^2 + y^2 subject to x + y <= 1.
NL = (
    "g3 1 1 0, 2 1 1 0 0, 0 1, 0 0, 0 2 0, 0 0 0 1, 0 0 0 0 0, 2 2, 0 0, 0 0 0 0 0,C0,n0,"
    "O0 0,o0,o5,o0,v0,n-3,n2,o5,v1,n2,r,1 1,b,3,3,k1,1,J0 2,0 1,1 1,G0 2,0 0,1 0,"
).replace(",", "\n")

with tempfile.TemporaryDirectory() as folder:
    Path(folder, "model.nl").write_text(NL)
    model = cal.read_nl(Path(folder, "model.nl"))

updated = cal.Solver(
    cal.Problem(np.dot, (np.ones(2),), bounds=[(0, 1)] * 2, constraints=LinearConstraint([1, 1]))
)
updated.update(args=(np.array([1.0, 2.0]),), bounds=[(0, 2)] * 2, limits=[(3, None)])
vertex = updated.solve([0, 0])

named = cal.minimize(rosen, [0, 0], jac=rosen_der, method="L-BFGS-B")
named.get("hess_inv")  # it is pickled only once it has been read

callbacks = SimpleNamespace(
    objective=rosen, gradient=rosen_der, constraints=np.sum, jacobian=np.ones_like
)
ipopt = cyipopt.Problem(2, 1, callbacks, lb=[0, 0], cl=[2], cu=[2])
ipopt.add_option("print_level", 0)
ipopt.solve([0.5, 0.5])

kinds = {
    "model": cal.Solver(model),
    "updated": updated,
    "sensitivity": updated.sensitivity(vertex),
    "named": named,
    "solutions": cal.multistart(cal.Problem(rosen, jac=rosen_der), [[0, 0], [2, 2]], disp=False),
    "check": cal.check_derivatives(np.sum, [0.0, 1.0], jac=np.copy),
    "set": Product(Box([0], [2]), Ball([0, 0], 0.5), Simplex(2), Polygons([[0, 0], [1, 0]])),
    "constraints": (cal.CardinalityConstraint(1), cal.ComplementarityConstraint(np.sin, np.cos)),
    "functions": (cal.minimize, cal.multistart, cal.read_nl, cal.check_derivatives),
    "classes": (cal.Solver, cal.Subproblem, cal.sets.Set),
    "cyipopt": ipopt,
}
pickles = {name: pickle.dumps(kind, protocol=4) for name, kind in kinds.items()}
Path(sys.argv[1]).write_bytes(pickle.dumps(pickles, protocol=4))
