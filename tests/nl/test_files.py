"""Files as they arrive, and files that must be refused."""

import gzip
import locale
import re
import shutil

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import OptimizeWarning

import cal

X, Y = ("v", 0), ("v", 1)


def fingerprint(path):
    problem = cal.read_nl(path)
    x, rows = problem.x0 + 0.125, problem.constraints[0]
    parts = problem.fun(x), problem.jac(x), rows.fun(x), rows.ub, problem.bounds.lb, problem.x0
    return np.hstack(parts).tolist()


FORMS = {
    "crlf": lambda text: text.replace(b"\n", b"\r\n"),
    "cr": lambda text: text.replace(b"\n", b"\r"),
    "byte-order mark": lambda text: b"\xef\xbb\xbf" + text,
    "utf-16": lambda text: text.decode().encode("utf-16"),
    "comments": lambda text: text.replace(b"\n", "\t# é 1 2\n".encode("latin-1")),
    "blank lines": lambda text: text.replace(b"\nb\n", b"\n\n# b\nb\n") + b"\n \n\t",
    "spaces": lambda text: text.replace(b" ", b" \t").replace(b"\n", b" \n "),
    "exponents": lambda text: text.replace(b"0.25", b"+.00025D+3").replace(b"n3.0", b"n30e-1"),
    "gzip": gzip.compress,
    "stored gzip": lambda text: gzip.compress(text, 0),
    "two members": lambda text: gzip.compress(text[:9]) + gzip.compress(text[9:]) + bytes(7),
    "gzip of all": lambda text: gzip.compress(b"\xef\xbb\xbf" + text.replace(b"\n", b"\r\n")),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_form_of_a_file_changes_nothing(disc, save, form):
    other = save(FORMS[form](disc.encoded()), "modèle à part.nl")
    assert fingerprint(other) == fingerprint(save(disc))


def test_segments_come_in_any_order(disc, save, rng):
    disc.defined = [({0: 2}, (41, Y)), ({}, (2, ("v", 2), X))]
    disc.objective = 0, disc.objective, ("v", 3)
    segments, expected = list(disc.segments()), fingerprint(save(disc))
    for _ in range(30):
        shuffled = [segments[k] for k in rng.permutation(len(segments))]
        assert fingerprint(save(disc.encoded(None, shuffled))) == expected


def test_every_number_is_read_exactly_in_any_locale(model, save, rng):
    x0 = np.r_[rng.normal(size=3000) * 10.0 ** rng.integers(-300, 300, 3000), 5e-324, 0.1, 1e22]
    packed = gzip.compress(model(x0, X).encoded(), 9)
    before = locale.setlocale(locale.LC_NUMERIC)
    try:
        for name in "C", "de_DE.UTF-8":
            try:
                locale.setlocale(locale.LC_NUMERIC, name)
            except locale.Error:
                continue
            assert_array_equal(cal.read_nl(save(packed)).x0, x0)
    finally:
        locale.setlocale(locale.LC_NUMERIC, before)


@pytest.mark.parametrize("order", [None, "<"])
def test_a_file_cut_anywhere_is_refused_with_its_place(disc, save, order):
    whole = disc.encoded(order)
    for size in range(len(whole)):
        with pytest.raises(ValueError, match=r"model\.nl: (line|byte) \d+: "):
            cal.read_nl(save(whole[:size]))


def test_damaged_gzip_is_refused(disc, save):
    packed = gzip.compress(disc.encoded())
    for damaged in packed[:-1], packed[:30], packed[:-6] + b"xx" + packed[-4:]:
        with pytest.raises(ValueError, match="gzip"):
            cal.read_nl(save(damaged))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("g3", "x3", "not an .nl file"),
        (" 2 1 1 0 0", " 2000000000 1 1 0 0", "promises 2000000000 variables"),
        (" 2 1 1 0 0", " 99999999999999999999 1 1 0 0", "must lie between"),
        (" 2 1 1 0 0", " 2 1 1 0 0 1", "logical constraints"),
        (" 0 0 0 0 0\nC0", " 0 0 0 0 1000000\nC0", "promises 1000000 defined"),
        ("v1\nv1", "v2\nv1", "variable's number"),
        ("o2\n", "o60\n", "counting or logical"),
        ("o2\n", "o7\n", "no operator o7"),
        ("o2\n", "f0 2\n", "function's number"),
        ("n3.0", "n3,5", "not '3,5'"),
        ("n3.0", "nnan", "expected a number"),
        ("n3.0", "n3.0 4", "end of the line"),
        ("n3.0", "h1:a", "string"),
        ("O0 0", "C0", "C0 comes twice"),
        ("O0 0", "L0", "logical constraint"),
        ("0 0.25", "0 inf", "finite"),
        ("1 0.0\nG0", "0 0.0\nG0", "twice in this row"),
        ("J0 2", "J0 3", "more than the header's 2"),
        ("1 1.0", "5 1 2", "needs a bound"),
    ],
)
def test_a_fault_is_named_with_its_line(disc, save, old, new, cause):
    text = disc.encoded().decode()
    line = 1 + text[: text.index(old)].count("\n")
    with pytest.raises(ValueError, match=f"line {line}: .*{re.escape(cause)}"):
        cal.read_nl(save(text.replace(old, new, 1).encode()))


def test_columns_that_disagree_are_refused(disc, save):
    with pytest.raises(ValueError, match="segment k and the J segments disagree"):
        cal.read_nl(save(disc.encoded().replace(b"k1\n1\n", b"k1\n2\n")))


@pytest.mark.parametrize("change", [{"integers": 1}, {"suffixes": [(0, "sosno", {0: 1})]}])
def test_what_is_discrete_needs_relax_integers(disc, save, change):
    vars(disc).update(change)
    with pytest.raises(ValueError, match="relax_integers"):
        cal.read_nl(save(disc))
    assert cal.Solver(cal.read_nl(save(disc), relax_integers=True)).solve().fun == pytest.approx(16)


@pytest.mark.parametrize("letter", "GBzZhH")
@pytest.mark.parametrize("order", "<>")
def test_every_letter_of_the_header_is_read(disc, save, letter, order):
    disc.suffixes = [(0, "priority", {1: 7})]
    problem = cal.read_nl(save(disc.encoded(None if letter == "G" else order, letter=letter)))
    assert problem.fun(problem.x0) == 2.75**2 + 4.5**2


@pytest.mark.parametrize(
    "environment",
    [
        {},
        {"AMPLFUNC": "."},
        {"AMPLFUNC": "amplfunc.dll"},
        {"AMPLFUNC": "absent.so\namplfunc.dll"},
        {"ampl_funclibs": "amplfunc.dll", "AMPLFUNC": "absent.so"},
    ],
)
def test_libraries_are_found_as_ampl_finds_them(
    model, save, library, calopt, monkeypatch, tmp_path, environment
):
    shutil.copy(library, tmp_path / "amplfunc.dll")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("AMPLFUNC", raising=False)
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    path = save(model([1], (5, ("f", 0, X, 2), 2), functions=["whole_power"]))
    assert cal.read_nl(path).x0 == 1 and calopt(path, "-AMPL").returncode == 0


def test_missing_things_are_named(model, save, monkeypatch, tmp_path):
    with pytest.raises(FileNotFoundError):
        cal.read_nl(tmp_path / "absent.nl")
    path = save(model([1], ("f", 0, X), functions=["steam"]))
    monkeypatch.delenv("AMPLFUNC", raising=False)
    with pytest.raises(ValueError, match=r"'steam' is in none .* AMPLFUNC"):
        cal.read_nl(path)
    monkeypatch.setenv("AMPLFUNC", "absent.so")
    with pytest.raises(ValueError, match=r"absent\.so"):
        cal.read_nl(path)
    with pytest.raises(ValueError, match="only 1 objectives"):
        cal.read_nl(path, objective=1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_names_come_from_the_files_beside(disc, save, encoding):
    save("débit['a b']\r\n%s\r\n\r\n".encode(encoding), "model.col")
    save(b"disc\ncost", "model.row")
    problem = cal.read_nl(save(gzip.compress(disc.encoded()), "model.nl.gz"))
    assert (problem.variable_names, problem.row_names) == (["débit['a b']", "%s"], ["disc"])


def test_names_of_another_model_are_ignored_with_a_warning(disc, save):
    save(b"a\nb\nc\n", "model.col")
    with pytest.warns(OptimizeWarning, match="3 names, not 2"):
        assert cal.read_nl(save(disc)).variable_names == ["v0", "v1"]
