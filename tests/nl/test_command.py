"""calopt, as people and modelling tools run it."""

import json
import re
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cal

X, Y = ("v", 0), ("v", 1)
FREE = -np.inf, np.inf


def read_solution(path):
    """The message, the duals, x, the code and the suffixes."""
    message, rest = path.with_suffix(".sol").read_text("utf-8").split("\n\nOptions\n")
    numbers, rest = rest.split("objno 0 ")
    _, _, _, _, m, _, n, _, *values = map(float, numbers.split())
    code, *blocks = rest.split("suffix ")
    suffixes = {
        lines[1]: {int(line.split()[0]): float(line.split()[1]) for line in lines[2:]}
        for lines in map(str.splitlines, blocks)
    }
    assert len(values) == m + n
    return message, values[: int(m)], values[int(m) :], int(code), suffixes


def test_it_describes_itself(calopt):
    assert calopt("-v").stdout == f"calopt {cal.__version__}\n"
    assert "-AMPL" in calopt("--help").stdout
    names = {line.split(" ")[0] for line in calopt("-=").stdout.splitlines()}
    assert {"tol", "max_iter", "relax_integers", "second_order"} <= names


def test_it_prints_the_iterations_and_a_summary(calopt, disc, save):
    path = save(disc, "modèle x=1.nl")
    done = calopt(path)
    assert done.returncode == 0
    assert re.search(r"^ +1 .* gencan$", done.stdout, re.MULTILINE)
    assert float(re.search(r"Objective: +(\S+)", done.stdout)[1]) == pytest.approx(16)
    assert not path.with_suffix(".sol").exists()
    assert "gencan" not in calopt(path, "print_level=0").stdout


def test_python_runs_it_too(calopt, disc, save):
    path = save(disc)
    done = calopt(path, "-AMPL", command=[sys.executable, "-m", "cal"], calopt_options="maxit=0")
    assert done.returncode == 0 and read_solution(path)[3] == 400


@pytest.mark.parametrize("sign", [1, -1])
def test_the_solution_file_has_ampls_signs(calopt, model, save, sign):
    """Minimize x + 2 y - z with x + y >= 3, y >= 1 and z <= 5, or maximize its negative."""
    objective = 2, sign, (54, X, (2, 2, Y), (16, ("v", 2)))
    bounds = [FREE, (1, 9), (-np.inf, 5)]
    path = save(model([0, 0, 0], objective, [((0, X, Y), (3, np.inf))], bounds, maximize=sign < 0))
    done = calopt(path.with_suffix(""), "-AMPL")
    _, duals, x, code, suffixes = read_solution(path)
    assert (done.returncode, code) == (0, 0)
    assert not re.search(r"^\s*\d", done.stdout, re.MULTILINE)
    assert_allclose([*x, *duals], [2, 1, 5, sign], atol=1e-7)
    assert suffixes["ipopt_zL_out"] == pytest.approx({1: sign})
    assert suffixes["ipopt_zU_out"] == pytest.approx({1: 0, 2: -sign})


@pytest.mark.parametrize(
    ("objective", "rows", "bounds", "option", "code"),
    [
        (X, [((5, X, 2), (-np.inf, -1))], None, "tol=1e-6", 200),
        (X, [], [(2, 1)], "tol=1e-6", 200),
        (X, [], None, "tol=1e-6", 300),
        ((5, X, 4), [], None, "max_iter=0", 400),
        ((5, X, 4), [], None, "max_cpu_time=0", 402),
        ((43, (1, -1, (5, X, 2))), [], None, "tol=1e-6", 501),
    ],
)
def test_each_ending_has_its_code(calopt, model, save, objective, rows, bounds, option, code):
    path = save(model([3], objective, rows, bounds))
    assert calopt(path, option).returncode == 1
    assert calopt(path, "-AMPL", option).returncode == 0
    assert read_solution(path)[3] == code


def test_a_failure_is_explained(calopt, model, disc, save):
    rows = [((5, X, 2), (-np.inf, 1)), (Y, (0, 9))]
    printed = calopt(save(model([3, 3], Y, rows, [(2, 9), FREE]))).stdout
    conflict = printed.split("cannot all hold")[1].split("\n\n")[0].splitlines()[1:]
    assert [line.split()[-2:] for line in conflict] == [["<=", "1"], [">=", "2"]]
    assert "What to try" in printed and "What to try" not in calopt(save(disc)).stdout


def test_a_two_sided_complementarity_gives_back_the_files_variables(calopt, model, save):
    path = save(model([0.5], None, [((1, X, 2), ("complements", 3, 0))], [(0, 1)]))
    calopt(path, "-AMPL")
    assert read_solution(path)[2:4] == (pytest.approx([1]), 0)


def test_json_keeps_names_as_they_are(calopt, disc, save):
    names = ['a"b\\\x1b', "é</script>"]
    save("\n".join(names).encode(), "model.col")
    done = calopt(save(disc), "--json", "mu_init=1")
    answer = json.loads(done.stdout)
    assert (answer["status"], answer["variable_names"], answer["row_names"]) == (
        "SOLVED",
        names,
        None,
    )
    assert_allclose([*answer["x"], *answer["duals"], answer["objective"]], [0.6, 0.8, -4, 16])
    assert "mu_init" in done.stderr


def test_ipopts_options_are_taken_from_everywhere_and_noted_once(calopt, disc, save):
    options = save(b"# mine\r\nmu_strategy adaptive\r\nmax_iter 1 # few\r\n", "my options.opt")
    arguments = save(disc), "linear_solver=ma57", "hessian_approximation=limited-memory"
    listed = f'linear_solver=ma57 bound_push 1e-8 option_file_name="{options}"'
    done = calopt(*arguments, f'option_file_name="{options}"', calopt_options=listed)
    assert "ignored: linear_solver bound_push mu_strategy.\n" in done.stdout
    assert "ITERATION_LIMIT" in done.stdout
    assert "SOLVED" in calopt(*arguments, "max_iter=99", calopt_options=listed).stdout


@pytest.mark.parametrize(
    ("argument", "cause"),
    [
        ("tool=1", "unknown option 'tool'"),
        ("tol=tight", "must be a number"),
        ("gamma=0", "must lie in"),
        ("inner=best", "must be one of"),
        ("max_iter=-1", "cannot be -1"),
        ("jacobian_approximation=guess", "cannot be 'guess'"),
        ("option_file_name=absent.opt", "absent.opt"),
        ("--fast", "unknown flag"),
        ("other.nl", "expected option=value"),
    ],
)
def test_bad_arguments_are_named(calopt, disc, save, argument, cause):
    done = calopt(save(disc), argument)
    assert done.returncode == 2
    assert cause in done.stderr


def test_a_bad_file_is_named_and_writes_no_solution(calopt, disc, save):
    disc.integers = 1
    path = save(disc)
    done = calopt(path, "-AMPL")
    assert done.returncode == 2
    assert re.search(r"model\.nl: line 7: .*relax_integers", done.stderr)
    assert not path.with_suffix(".sol").exists()
    assert calopt(path, "relax_integers=yes").returncode == 0


def test_limits_that_cross_by_a_rounding_error_are_shown_apart(calopt, model, save):
    done = calopt(save(model([3], X, [], [(0.1 + 0.2, 0.3)])))
    assert "0.30000000000000004 and 0.3 of variable 0" in done.stdout


def test_a_loose_tol_keeps_ipopts_limit_on_the_violation(calopt, model, save):
    """No x has x <= 1 and x >= 1.002."""
    path = save(model([0], (5, X, 2), [(X, (-np.inf, 1)), (X, (1.002, np.inf))]))
    assert "INFEASIBLE" in calopt(path, "tol=1e-1").stdout
    for options in ("tol=1e-1", "constr_viol_tol=1e-2"), ("constr_viol_tol=1e-2", "tol=1e-1"):
        assert "SOLVED" in calopt(path, *options).stdout


def test_words_may_be_in_any_case(calopt, disc, save):
    options = "linear_solver=MA27", "warm_start_init_point=Yes", "suppress_all_output=yes"
    assert calopt(save(disc), *options, "tol=1E-7").returncode == 0


def test_names_may_be_in_any_case_too(calopt, disc, save):
    save(b"width\nheight\n", "M.COL")
    path = save(disc, "M.NL")
    done = calopt("-e", path, "-s", "--json", "MaxIt=50", "TOL=1e-7")
    assert json.loads(done.stdout)["variable_names"] == ["width", "height"]
    assert cal.read_nl(path).variable_names == ["width", "height"]
    assert read_solution(path)[3] == 0


@pytest.mark.parametrize(
    ("factor", "options", "x"),
    [
        (1.0, ["obj_scaling_factor=-2"], 3),
        (-2.0, ["nlp_scaling_method=user-scaling"], 3),
        (-2.0, ["nlp_scaling_method=user-scaling", "obj_scaling_factor=-1"], 1),
        (-2.0, [], 1),
    ],
)
def test_a_negative_scale_maximizes(calopt, model, save, factor, options, x):
    path = save(model([2], X, [], [(1, 3)], suffixes=[(6, "scaling_factor", {0: factor})]))
    answer = json.loads(calopt(path, "--json", *options).stdout)
    assert_allclose([*answer["x"], answer["objective"], *answer["reduced_costs"]], [x, x, 1])


@pytest.mark.parametrize("part", ["gradient", "jacobian"])
def test_derivatives_may_be_left_unused(calopt, disc, save, part):
    done = calopt(save(disc), "--json", f"{part}_approximation=finite-difference-values")
    assert_allclose(json.loads(done.stdout)["x"], [0.6, 0.8], rtol=1e-6)


def test_it_says_when_an_ignored_option_changes_the_answer(calopt, disc, save):
    assert "differ from Ipopt's with mu_target=0.1" in calopt(save(disc), "mu_target=.1").stdout
    assert "differ" not in calopt(save(disc), "mu_target=0", "bound_relax_factor=1e-8").stdout


def test_the_output_file_has_the_iterations(calopt, disc, save, tmp_path):
    done = calopt(save(disc), "print_level=0", f"output_file={tmp_path / 'Run Log'}")
    log = (tmp_path / "Run Log").read_text()
    steps = re.search(r"Iterations: (\d+)", done.stdout)[1]
    assert "gencan" in log and f"Iterations....: {steps}\n" in log
    assert log.endswith("EXIT: Optimal Solution Found.\n")
