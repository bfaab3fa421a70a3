"""The folders of csrc form layers, and no include goes up or in a circle."""

import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

CORE = Path(__file__).parents[2] / "csrc"
# From the lowest.
LAYERS = [
    "base",
    "linalg",
    "nlp",
    "subproblem",
    "scaling",
    "verdict",
    "inner",
    "outer",
    "strategy",
    "drivers",
    "analysis",
    "expr",
    "nl",
    "api",
]
INCLUDES = {
    path.relative_to(CORE).as_posix(): re.findall(r'#include "(\w+/[\w/]+\.h)"', path.read_text())
    for path in CORE.rglob("*.[ch]")
    if path.parent.name != "include"
}


def layer_of(file):
    return LAYERS.index(file.partition("/")[0])


def test_a_layer_includes_none_above_it():
    pairs = [(file, header) for file, headers in INCLUDES.items() for header in headers]
    assert pairs and not [pair for pair in pairs if layer_of(pair[0]) < layer_of(pair[1])]


@pytest.mark.parametrize("folder", ["verdict", "outer", "strategy", "expr", "nl", "api"])
def test_no_modules_include_each_other(folder):
    """A module is a source file and the header of the same name."""
    graph = {}
    for file, headers in INCLUDES.items():
        others = {header[:-2] for header in headers if header.startswith(f"{folder}/")}
        graph.setdefault(file[:-2], set()).update(others - {file[:-2]})
    assert set(TopologicalSorter(graph).static_order()) == set(graph)
