"""What the package offers to other code: its names, its headers and its table of functions."""

import ctypes
import importlib.util
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from importlib import resources
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from scipy import LowLevelCallable

import cal
from cal import _core

CAPSULE_NAME = b"cal._core._C_API"


def test_only_the_listed_names_are_public():
    adapters = {"casadi", "cvxpy", "cyipopt", "openmdao", "pyomo"}  # which appear once imported
    assert {name for name in vars(cal) if not name.startswith("_")} - adapters == set(cal.__all__)
    assert all(getattr(cal, name).__doc__ for name in cal.__all__)


def test_type_information_is_shipped():
    for name in "py.typed", "_native/core.pyi", "__init__.pxd":
        assert (resources.files("cal") / name).is_file()


def test_every_function_of_the_header_is_in_the_table_and_the_pxd():
    include = Path(cal.get_include())
    functions = re.findall(r"CAL_EXPORT [\w *]+?(cal_\w+)\(", (include / "cal.h").read_text())
    table = re.findall(r"#define (cal_\w+) \(cal_api_table", (include / "cal_api.h").read_text())
    assert sorted(functions) == sorted(table)
    declarations = (resources.files("cal") / "__init__.pxd").read_text()
    assert all(f"{function}(" in declarations for function in functions)


def test_the_statuses_are_those_of_the_header():
    header = Path(cal.get_include(), "cal.h").read_text()
    endings = re.search(r"enum \{\s*CAL_SOLVED.*?\}", header, re.DOTALL).group()
    assert re.findall(r"CAL_(\w+) = (\d+)", endings) == [(s.name, str(s.value)) for s in cal.Status]


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    """The compiled consumer.pyx."""
    pytest.importorskip("Cython")
    linker = shlex.split(sysconfig.get_config_var("LDSHARED") or "")
    if not linker or not shutil.which(linker[0]):
        pytest.skip("no C compiler")
    folder = tmp_path_factory.mktemp("consumer")
    pxd_root = Path(str(resources.files("cal") / "__init__.pxd")).parents[1]
    source, built = folder / "consumer.c", folder / "consumer.so"
    pyx = Path(__file__).with_name("consumer.pyx")
    subprocess.run([sys.executable, "-m", "cython", "-I", pxd_root, pyx, "-o", source], check=True)
    includes = [f"-I{path}" for path in (cal.get_include(), sysconfig.get_path("include"))]
    subprocess.run([*linker, "-O0", "-fPIC", *includes, source, "-o", built], check=True)
    return built


def load(library, folder):
    """Imports a copy, since a library is initialized only once."""
    spec = importlib.util.spec_from_file_location("consumer", shutil.copy(library, folder))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def test_another_extension_solves_through_the_table(library, tmp_path):
    status, x, z = load(library, tmp_path).solve_in_the_positive_quadrant()
    assert status == cal.Status.SOLVED
    assert_allclose([x, z], [[3, 0], [0, -2]], atol=1e-7)


def test_a_compiled_derivative_may_be_sparse(library, tmp_path):
    jac = LowLevelCallable.from_cython(load(library, tmp_path), "sparse_gradient")
    result = cal.minimize(lambda x: (x[0] - 3) ** 2 + (x[1] + 1) ** 2, [0, 0], jac=jac)
    assert_allclose(result.x, [3, -1], atol=1e-7)


class TableHead(ctypes.Structure):
    _fields_ = (("size", ctypes.c_size_t), ("version", ctypes.c_int))


@pytest.mark.parametrize(
    ("head", "advice"), [(TableHead(4096, 99), "rebuild"), (TableHead(16, 1), "upgrade")]
)
def test_a_mismatched_table_is_an_import_error(library, tmp_path, monkeypatch, head, advice):
    signature = ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p
    new_capsule = ctypes.PYFUNCTYPE(*signature)(("PyCapsule_New", ctypes.pythonapi))
    monkeypatch.setattr(_core, "_C_API", new_capsule(ctypes.addressof(head), CAPSULE_NAME, None))
    with pytest.raises(ImportError, match=advice):
        load(library, tmp_path)
