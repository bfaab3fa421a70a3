"""Models of libraries that call Ipopt themselves, with and without the line that brings in cal.

python -m bench.clients [aerosandbox do_mpc rockit opty]

Needs those libraries, and for opty cyipopt and a C compiler. Each run is a process of its own. Its
time includes the solver's set-up, but no import and no compilation.
"""

import json
import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np

Model = Callable[[], Callable[[], list[float]]]


def aerosandbox() -> Callable[[], list[float]]:
    """The wing of least drag for a lift, by a vortex lattice."""
    import aerosandbox as asb
    import aerosandbox.numpy as anp

    opti = asb.Opti()
    chords = opti.variable(init_guess=np.ones(6), lower_bound=0.05)
    alpha = opti.variable(init_guess=5, lower_bound=0, upper_bound=30)
    places = np.sin(np.linspace(0, np.pi / 2, 6))
    sections = [
        asb.WingXSec([-chords[k] / 4, y, 0], chords[k], airfoil=asb.Airfoil("naca0012"))
        for k, y in enumerate(places)
    ]
    wing = asb.Wing(symmetric=True, xsecs=sections)
    point = asb.OperatingPoint(velocity=1, alpha=alpha)
    sizes = {"spanwise_resolution": 1, "chordwise_resolution": 4}
    aero = asb.VortexLatticeMethod(asb.Airplane(wings=[wing]), point, **sizes).run()
    opti.subject_to([wing.area() == 0.25, aero["CL"] == 1, anp.diff(chords) <= 0])
    opti.minimize(aero["CD"])
    return lambda: [opti.solve(verbose=False)(aero["CD"])]


def do_mpc() -> Callable[[], list[float]]:
    """Fifty closed-loop steps that steer a van der Pol oscillator."""
    import do_mpc

    model = do_mpc.model.Model("continuous")
    a, b = (model.set_variable("_x", name) for name in "ab")
    u = model.set_variable("_u", "u")
    model.set_rhs("a", (1 - b**2) * a - b + u)
    model.set_rhs("b", a)
    model.setup()
    controller, plant = do_mpc.controller.MPC(model), do_mpc.simulator.Simulator(model)
    controller.set_param(n_horizon=30, t_step=0.1)
    controller.settings.supress_ipopt_output()
    controller.set_objective(mterm=a**2 + b**2, lterm=a**2 + b**2)
    controller.set_rterm(u=0.1)
    controller.bounds["lower", "_u", "u"], controller.bounds["upper", "_u", "u"] = -1, 1
    controller.bounds["lower", "_x", "a"] = -0.25
    plant.set_param(t_step=0.1)
    plant.setup()

    def run() -> list[float]:
        controller.setup()
        controller.x0 = plant.x0 = state = np.array([[0.0], [1.0]])
        controller.set_initial_guess()
        for _ in range(50):
            state = plant.make_step(controller.make_step(state))
        return list(state.ravel())

    return run


def rockit() -> Callable[[], list[float]]:
    """The least time in which a car with drag covers a distance."""
    import rockit

    ocp = rockit.Ocp(T=rockit.FreeTime(1.0))
    place, speed, force = ocp.state(), ocp.state(), ocp.control()
    ocp.set_der(place, speed)
    ocp.set_der(speed, force - 0.1 * speed**2)
    ocp.subject_to((force <= 1) >= -1)
    ocp.subject_to(speed <= 2)
    for state, last in (place, 10), (speed, 0):
        ocp.subject_to(ocp.at_t0(state) == 0)
        ocp.subject_to(ocp.at_tf(state) == last)
    ocp.add_objective(ocp.T)
    ocp.method(rockit.MultipleShooting(N=100, intg="rk"))
    ocp.solver("ipopt", {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}})
    ocp.transcribe()
    return lambda: [ocp.solve().value(ocp.T)]


def opty() -> Callable[[], list[float]]:
    """A pendulum that swings up with the least effort."""
    import opty
    import sympy

    t, nodes, step = sympy.Symbol("t"), 500, 5 / 499
    angle, rate, torque = (sympy.Function(name)(t) for name in ("angle", "rate", "torque"))
    motion = sympy.Matrix([angle.diff() - rate, rate.diff() + sympy.sin(angle) - torque])
    ends = [f.subs(t, at) for at in (0.0, 5.0) for f in (angle, rate)]
    ends[2] -= np.pi
    is_torque = np.arange(3 * nodes) >= 2 * nodes
    problem = opty.Problem(
        lambda free: step * np.sum(is_torque * free**2),
        lambda free: 2 * step * is_torque * free,
        motion,
        (angle, rate),
        nodes,
        step,
        instance_constraints=tuple(ends),
        bounds={torque: (-1.5, 1.5)},
        time_symbol=t,
    )
    problem.add_option("print_level", 0)
    problem.add_option("sb", "yes")
    return lambda: [problem.solve(np.zeros(3 * nodes))[1]["obj_val"]]


MODELS: dict[str, Model] = {model.__name__: model for model in (aerosandbox, do_mpc, rockit, opty)}


def run_here(name: str, solver: str) -> None:
    if solver == "cal":
        import cal.casadi
        import cal.cyipopt

        (cal.cyipopt if name == "opty" else cal.casadi).install()
    solve = MODELS[name]()
    start = time.perf_counter()
    answer = [float(value) for value in solve()]
    print(json.dumps([time.perf_counter() - start, answer]))


def run_apart(name: str, solver: str) -> tuple[float, list[float]]:
    command = [sys.executable, "-W", "ignore", "-m", "bench.clients", "--here", name, solver]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
    seconds, answer = json.loads(done.stdout.splitlines()[-1])
    return seconds, answer


def main() -> None:
    if sys.argv[1:2] == ["--here"]:
        run_here(*sys.argv[2:])
        return
    print(f"{'library':12} {'cal (s)':>8} {'Ipopt (s)':>10} {'answers differ by':>18}")
    for name in sys.argv[1:] or MODELS:
        (mine, answer), (theirs, right) = (run_apart(name, solver) for solver in ("cal", "ipopt"))
        miss = np.max(np.abs(np.subtract(answer, right))) / np.max(np.abs(right))
        print(f"{name:12} {mine:8.2f} {theirs:10.2f} {miss:18.1e}", flush=True)


if __name__ == "__main__":
    main()
