"""Pyomo models, through the command and in this process."""

import os
import shutil
import subprocess
import sysconfig

import numpy as np
import pytest

pyo = pytest.importorskip("pyomo.environ")

from pyomo import dae, mpec  # noqa: E402
from pyomo.common import Executable  # noqa: E402

import cal.pyomo  # noqa: E402, F401

approx = pytest.approx


@pytest.fixture
def command(monkeypatch):
    """An environment need not be activated for its tests to run."""
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"])
    return shutil.which("calopt")


@pytest.fixture(params=["calopt", "cal"])
def solver(request, command, monkeypatch):
    if request.param == "cal":
        monkeypatch.setattr(subprocess, "Popen", None)
    found = pyo.SolverFactory(request.param)
    assert found.available()
    return found


def solve(solver, m, **keywords):
    results = solver.solve(m, **keywords)
    pyo.assert_optimal_termination(results)
    return results


def test_optimal_control(solver):
    """The least integral of x^2 + u^2 with x' = u and x(0) = 1 is tanh(1)."""
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.x, m.u, m.cost = pyo.Var(m.t), pyo.Var(m.t), pyo.Var(m.t)
    m.dx, m.dcost = dae.DerivativeVar(m.x), dae.DerivativeVar(m.cost)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.u[t])
    m.spending = pyo.Constraint(m.t, rule=lambda m, t: m.dcost[t] == m.x[t] ** 2 + m.u[t] ** 2)
    m.x[0].fix(1)
    m.cost[0].fix(0)
    m.objective = pyo.Objective(expr=m.cost[1])
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=20, ncp=3)
    solve(solver, m)
    assert (m.cost[1].value, m.x[1].value) == approx((np.tanh(1), 1 / np.cosh(1)))


def test_complementarity(solver):
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(initialize=0.1), pyo.Var(initialize=1), pyo.Var()
    m.objective = pyo.Objective(expr=(m.x - 1) ** 2 + (m.y - 2) ** 2)
    m.either = mpec.Complementarity(expr=mpec.complements(m.x >= 0, m.y >= 0))
    m.clipped = mpec.Complementarity(expr=mpec.complements(m.z <= 1, m.z <= m.y))
    solve(solver, m)
    assert (m.x.value, m.y.value, m.z.value) == approx((0, 2, 1), abs=1e-6)


def budget():
    """The most log x + log y with x + y <= 4 and x <= 1."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0.01, 1)), pyo.Var(bounds=(0.01, None))
    m.objective = pyo.Objective(expr=pyo.log(m.x) + pyo.log(m.y), sense=pyo.maximize)
    m.budget = pyo.Constraint(expr=m.x + m.y <= 4)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    m.ipopt_zU_out = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.ipopt_zU_in = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    return m


def test_a_maximum_has_its_duals_and_is_a_warm_start(solver):
    m = budget()
    solve(solver, m)
    assert (m.x.value, m.y.value) == approx((1, 3))
    assert (m.dual[m.budget], m.ipopt_zU_out[m.x]) == approx((1 / 3, 2 / 3))
    m.ipopt_zU_in.update(m.ipopt_zU_out)
    solve(solver, m, options={"max_iter": 0})
    cold = solver.solve(m, options={"max_iter": 0, "warm_start_init_point": "no"})
    assert cold.solver.termination_condition == pyo.TerminationCondition.maxIterations


def test_an_infeasible_model_says_so_by_name(solver):
    m = budget()
    m.too_much = pyo.Constraint(expr=m.x * m.y >= 5)
    results = solver.solve(m, symbolic_solver_labels=True)
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible
    assert "too_much" in results.solver.message


def test_an_imported_function(solver, library):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=2)
    m.entropy = pyo.ExternalFunction(library=library, function="entropy")
    m.objective = pyo.Objective(expr=m.entropy(m.x))
    solve(solver, m)
    assert m.x.value == approx(1 / np.e)


@pytest.mark.parametrize("interface", ["ipopt", "ipopt_v2"])
def test_the_command_stands_in_for_ipopt(command, interface, caplog):
    m = budget()
    options = {"tol": 1e-7, "linear_solver": "ma57", "OF_mu_init": 0.1}
    solve(pyo.SolverFactory(interface, executable=command), m, options=options)
    assert (m.y.value, m.dual[m.budget]) == approx((3, 1 / 3))
    assert not [record for record in caplog.records if record.levelname == "ERROR"]


@pytest.mark.skipif(os.name == "nt", reason="needs links")
@pytest.mark.parametrize("name", ["ipopt", "ipopt_v2"])
def test_pyomos_classes_for_ipopt_take_a_link(command, tmp_path, name):
    (link := tmp_path / "ipopt").symlink_to(command)
    if name not in pyo.SolverFactory:
        pytest.skip("this Pyomo lacks the class")
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 5), initialize=0.5)
    m.f, m.c = pyo.Objective(expr=(m.x - 3) ** 2), pyo.Constraint(expr=m.x**2 <= 1)
    solver = pyo.SolverFactory(name, executable=str(link))
    assert solver.available() and solver.version()[:2] == (3, 14)
    solve(solver, m)
    assert m.x.value == approx(1)


def test_appsi_reads_the_solution_by_its_lines(command):
    from pyomo.contrib import appsi

    if not appsi.cmodel.cmodel_available:
        pytest.skip("Pyomo lacks its compiled parts")
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(None, 1)), pyo.Var()
    m.f, m.c = pyo.Objective(expr=(m.x - 3) ** 2 + m.y), pyo.Constraint(expr=m.y >= 2)
    solver = appsi.solvers.Ipopt()
    solver.config.executable = Executable(command)
    assert solver.solve(m).best_feasible_objective == approx(6)
    assert (solver.get_duals()[m.c], solver.get_reduced_costs()[m.x]) == approx((1, -4))


def test_parmest_reads_the_output_file(command):
    utils = pytest.importorskip("pyomo.contrib.parmest.utils")
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.f = pyo.Objective(expr=pyo.cosh(m.x - 3))
    solver = pyo.SolverFactory("ipopt", executable=command)
    _, solved, steps, seconds, _ = utils.ipopt_solve_with_stats(m, solver)
    assert solved and 0 < steps < 20 and seconds < 10
