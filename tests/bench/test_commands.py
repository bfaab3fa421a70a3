"""Every benchmark, at a tiny size. Only answers are checked, never times."""

import csv
import gzip

import pytest


def row(lines, *start):
    """What follows these words on the last line that begins with them."""
    return [line[len(start) :] for line in lines if tuple(line[: len(start)]) == start][-1]


def read(path):
    with path.open() as file:
        return {(run["problem"], run["solver"]): run for run in csv.DictReader(file)}


def test_compare_on_a_folder(bench, nl_texts, tmp_path):
    (tmp_path / "disc.nl").write_text(nl_texts["disc"])
    (tmp_path / "pair.nl.gz").write_bytes(gzip.compress(nl_texts["pair"].encode()))
    (tmp_path / "prose.nl").write_text("not a model")
    lines = bench("compare", tmp_path, "--csv", tmp_path / "runs.csv")
    runs = read(tmp_path / "runs.csv")
    for solver in "cal", "ipopt", "slsqp", "trust-constr":
        assert float(runs["disc", solver]["f"]) == pytest.approx(16, rel=1e-3)
        assert runs["prose", solver]["note"].startswith("unreadable")
    for solver in "cal", "ipopt":
        assert float(runs["pair", solver]["f"]) == pytest.approx(1, abs=1e-5)
        assert row(lines, solver)[:4] == ["3", "2", "2", "0"]
    assert "complementarity" in runs["pair", "slsqp"]["note"]


def test_ipopt_and_cal_agree_on_generated_problems(bench, tmp_path):
    pytest.importorskip("casadi")
    problems = "spheres-4", "ellipsoid-20", "bratu-4", "control-30"
    lines = bench("compare", *problems, "--solvers", "cal,ipopt", "--csv", tmp_path / "runs.csv")
    assert row(lines, "cal")[:4] == row(lines, "ipopt")[:4] == ["4", "4", "4", "0"]


def test_options_reach_cal(bench):
    lines = bench("compare", "control-30", "--solvers", "cal", "--option", "maxiter=0")
    assert row(lines, "cal")[:2] == ["1", "0"]


def test_without_derivatives_the_differences_are_counted(bench, tmp_path):
    calls = []
    for flags in [], ["--no-derivatives"]:
        table = tmp_path / "runs.csv"
        lines = bench("compare", "chain-6", "--solvers", "cal,slsqp", "--csv", table, *flags)
        assert row(lines, "cal")[:4] == row(lines, "slsqp")[:4] == ["1", "1", "1", "0"]
        calls.append([int(run["evaluations"]) for run in read(table).values()])
    assert all(more > 3 * few for few, more in zip(*calls, strict=True))


def test_bundle(bench):
    lines = bench("bundle", 40)
    assert float(row(lines, "cal")[-1]) == pytest.approx(float(row(lines, "scipy")[-1]), rel=1e-3)


def test_a_crash_a_hang_and_an_exception_end_only_their_own_run():
    pytest.importorskip("resource")
    import os
    import signal

    from bench.process import RunError, isolated

    assert isolated(lambda: lambda: 7, 60) == 7
    with pytest.raises(RunError, match="exit code 3"):
        isolated(lambda: lambda: os._exit(3), 60)
    with pytest.raises(RunError, match="time limit"):
        isolated(lambda: signal.pause, 0)
    with pytest.raises(RunError, match="ZeroDivisionError"):
        isolated(lambda: lambda: 1 / 0, 60)


def test_profiles(bench, tmp_path):
    pytest.importorskip("matplotlib")
    (tmp_path / "runs.csv").write_text(
        "problem,solver,claimed,f,violation,seconds\n"
        "p,a,True,1,0,1\np,b,True,1,0,2\n"
        "q,a,True,1,0.5,1\nq,b,True,1,0,2\n"
        "r,a,True,2,0,1\nr,b,True,1,0,2\n"
        "s,a,False,,,\n"
    )
    lines = bench("profiles", tmp_path / "runs.csv", tmp_path / "profile.png")
    assert (row(lines, "a"), row(lines, "b")) == (["50.0%", "50.0%"], ["25.0%", "75.0%"])
    assert (tmp_path / "profile.png").read_bytes().startswith(b"\x89PNG")
    lines = bench("profiles", tmp_path / "runs.csv", tmp_path / "best.png", "--criterion", "best")
    assert (row(lines, "a"), row(lines, "b")) == (["25.0%", "25.0%"], ["50.0%", "75.0%"])


def test_penalties(bench, nl_texts, tmp_path):
    for name in "right", "wrong":
        (tmp_path / f"{name}.nl").write_text(nl_texts["disc"])
    (tmp_path / "best.csv").write_text("problem,f\nright,16\nwrong,17\n")
    lines = bench("penalties", tmp_path)
    for name in "P0,111", "P0,154", "P1,147", "P1,66", "P2,69":
        robustness, feasibility, _, *matches = row(lines, name)
        assert (robustness, feasibility, matches) == ("100.00%", "100.00%", ["1", "1", "2"])


def test_scaling(bench):
    lines = bench("scaling", 30, 300, "--solvers", "cal")
    for size in "30", "300":
        *_, violation, status = row(lines, "cal", size)
        assert status == "SOLVED" and float(violation) <= 1e-8


def test_warm_start(bench):
    lines = bench("warm_start", "--variables", 90, "--problems", 3)
    assert row(lines, "cold")[0] == row(lines, "point")[0] == "3"
    assert float(row(lines, "warm", "over")[-1]) < 1
    assert float(row(lines, "largest")[-1]) < 1e-6


def test_small_portfolios(bench):
    lines = bench("portfolio", "small", "--problems", 2)
    assert row(lines, "auto")[0] == "2"
    for treatment in "relaxation", "projection":
        assert -0.001 <= float(row(lines, treatment)[1].rstrip("%")) < float("inf")


def test_large_portfolio(bench):
    lines = bench("portfolio", "large", "--assets", 30, "-k", 4, "--cardinality", "auto")
    variance, held, *_, status = row(lines, "auto")
    assert status == "SOLVED" and int(held) <= 4 and float(variance) < float("inf")


def test_location(bench):
    lines = bench("location", 20)
    assert row(lines, "status:") == ["SOLVED"]
    assert int(row(lines, "active", "rows:")[0]) > 0
    assert float(row(lines, "checked", "violation:")[0]) <= 1e-7
    assert float(row(lines, "checked", "optimality:")[0]) <= 1e-4


def test_threads(bench):
    pytest.importorskip("numba")
    lines = bench("threads", "--solves", 4, "--variables", 5, "--rounds", 1)
    assert row(lines, "solved:") == ["4", "of", "4"]
    assert row(lines, "identical") == ["answers:", "True"]


def test_growth(bench):
    assert row(bench("growth", "--solves", 30), "solved:") == ["30", "of", "30"]


def test_scipys_own_tests_reach_cal(bench):
    pytest.importorskip("scipy", "1.11", reason="older tests want habits that SciPy has dropped")
    pytest.importorskip("scipy.optimize.tests.test_tnc")
    passed, _, failed = row(bench("scipy_tests", "test_tnc.py"), "passed")
    assert int(passed) > 5 and failed == "0"


def test_sensitivity(bench):
    change, _, foretold = row(bench("sensitivity", 300, 5), "change", "of", "the", "objective")
    assert float(change.rstrip(",")) == pytest.approx(float(foretold), rel=1e-2)


def test_fits_end_at_the_cost_of_scipy(bench):
    lines = bench("fits", "500")
    own, peer = (float(row(lines, solver, "500")[-1]) for solver in ("cal", "scipy"))
    assert own == pytest.approx(peer, rel=1e-7)
