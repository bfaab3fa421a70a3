"""The packages of src/cal form layers, and no import goes up or in a circle."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

SOURCES = Path(__file__).parents[2] / "src"
# From the lowest. The public modules lie above them all.
LAYERS = [
    "_native",
    "_include",
    "_types",
    "_warnings",
    "_problem",
    "_derivatives",
    "_results",
    "_scipy",
    "_solve",
    "_fit",
    "_adapters",
    "_core",
]
CYTHON_IMPORT = re.compile(r"^ *(?:from ([\w.]+) c?import|import ([\w.]+))", re.MULTILINE)


def module_of(path):
    return ".".join(path.relative_to(SOURCES).with_suffix("").parts).removesuffix(".__init__")


FILES = sorted(
    path
    for path in (SOURCES / "cal").rglob("*")
    if path.suffix in (".py", ".pyi", ".pyx", ".pxi", ".pxd")
)
MODULES = set(map(module_of, FILES))


def named_modules(path):
    """Also in functions, and for types only. `cimport cal` gives only the C declarations."""
    if path.suffix not in (".py", ".pyi"):
        yield from map("".join, CYTHON_IMPORT.findall(path.read_text()))
        return
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in MODULES else node.module


def imports_of(path):
    return {name for name in named_modules(path) if name.partition(".")[0] == "cal"}


def layer_of(module):
    name = module.removeprefix("cal.").partition(".")[0]
    is_private = name.startswith("_") and not name.startswith("__")
    return LAYERS.index(name) if is_private else len(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_none_above_it(layer):
    rank = LAYERS.index(layer)
    files = [path for path in FILES if layer_of(module_of(path)) == rank]
    upward = [(p.name, name) for p in files for name in imports_of(p) if layer_of(name) > rank]
    assert files and not upward


def test_no_import_goes_in_a_circle():
    graph = {module: set() for module in MODULES}
    for path in FILES:
        graph[module_of(path)] |= imports_of(path) - {module_of(path)}
    assert set(TopologicalSorter(graph).static_order()) == MODULES
