"""Writes .nl files. An expression is a number, a string, or a tuple: (code, operands...) for an
operator, ("v", j) for a variable, and ("f", k, arguments...) for a call."""

import os
import shutil
import struct
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest

sys.path.append(str(Path(__file__).parents[2]))

LISTED = (11, 12, 54)


def walk(expression):
    stack = [expression]
    while stack:
        node = stack.pop()
        yield node
        if isinstance(node, tuple) and node[0] != "v":
            stack += reversed(node[2:] if node[0] == "f" else node[1:])


def expression_lines(expression):
    for node in walk(expression):
        if isinstance(node, str):
            yield "h", node
        elif not isinstance(node, tuple):
            yield "n", float(node)
        elif node[0] == "v":
            yield node
        elif node[0] == "f":
            yield "f", node[1], len(node) - 2
        else:
            yield "o", node[0]
            if node[0] in LISTED or node[0] == 64:
                yield "", (len(node) - 1) // (2 if node[0] == 64 else 1)


def limit_line(limit):
    if limit[0] == "complements":
        return "5", limit[1], limit[2] + 1
    low, high = map(float, limit)
    if np.isinf(low):
        return ("3",) if np.isinf(high) else ("1", high)
    return ("2", low) if np.isinf(high) else ("4", low) if low == high else ("0", low, high)


def encode(line, order, integer="i", code="i"):
    letter, *fields = line
    if order is None:
        if letter == "h":
            return f"h{len(fields[0])}:{fields[0]}\n".encode()
        return (letter + " " * letter.isdigit() + " ".join(map(str, fields)) + "\n").encode()
    packed, kind = letter.encode(), code if letter == "o" else integer
    for field in fields:
        if isinstance(field, str):
            packed += struct.pack(order + "i", len(field)) + field.encode()
        else:
            packed += struct.pack(order + ("d" if isinstance(field, float) else kind), field)
    return packed


class Model:
    """Every row counts as nonlinear in every variable. `order` is None for text, or "<" or ">"."""

    def __init__(self, x0, objective=None, rows=(), bounds=None, **more):
        self.x0, self.objective, self.rows = [float(x) for x in x0], objective, list(rows)
        self.bounds = bounds or [(-np.inf, np.inf)] * len(self.x0)
        self.maximize, self.defined, self.functions = False, [], []
        self.suffixes, self.duals, self.integers = [], [], 0
        vars(self).update(more)

    def header(self, order):
        n, m, k = len(self.x0), len(self.rows), int(self.objective is not None)
        arithmetic = {None: 0, "<": 1, ">": 2}[order]
        return (
            f"{'b' if order else 'g'}3 1 1 0\n {n} {m} {k} 0 0\n {m} {k}\n 0 0\n {n} {n} {n}\n"
            f" 0 {len(self.functions)} {arithmetic} 1\n 0 0 {self.integers} 0 0\n {n * m} {n * k}\n"
            f" 0 0\n {len(self.defined)} 0 0 0 0\n"
        ).encode()

    def segments(self):
        n, m = len(self.x0), len(self.rows)
        zeros = [("", j, 0.0) for j in range(n)]
        for k, name in enumerate(self.functions):
            yield [("F", k, 1, -1, name)]
        for kind, name, values in self.suffixes:
            yield [("S", kind, len(values), name), *(("", *item) for item in values.items())]
        for k, (terms, body) in enumerate(self.defined):
            linear = [("", j, float(c)) for j, c in terms.items()]
            yield [("V", n + k, len(linear), 0), *linear, *expression_lines(body)]
        for i, (body, _) in enumerate(self.rows):
            yield [("C", i), *expression_lines(body)]
        if self.objective is not None:
            yield [("O", 0, int(self.maximize)), *expression_lines(self.objective)]
        if self.duals:
            yield [("d", m), *(("", i, float(y)) for i, y in enumerate(self.duals))]
        yield [("x", n), *(("", j, x) for j, x in enumerate(self.x0))]
        if m:
            yield [("r",), *(limit_line(limit) for _, limit in self.rows)]
        yield [("b",), *map(limit_line, self.bounds)]
        yield [("k", n - 1), *(("", m * (j + 1)) for j in range(n - 1))]
        for i in range(m):
            yield [("J", i, n), *zeros]
        if self.objective is not None:
            yield [("G", 0, n), *zeros]

    def encoded(self, order=None, segments=None, letter=None):
        lines = (line for segment in segments or self.segments() for line in segment)
        kinds = {"z": "ih", "h": "qh"}.get((letter or "").lower(), "ii")
        header = letter.encode() + self.header(order)[1:] if letter else self.header(order)
        return header + b"".join(encode(line, order, *kinds) for line in lines)


@pytest.fixture
def model():
    return Model


@pytest.fixture
def save(tmp_path):
    """Writes a model or bytes to a file, and returns its path."""

    def write(content, name="model.nl"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encoded())
        return path

    return write


@pytest.fixture
def disc():
    """The least (x - 3)^2 + (y - 4)^2 with x^2 + y^2 <= 1 is 16, at (0.6, 0.8). Its dual is -4."""
    x, y = ("v", 0), ("v", 1)
    objective = 0, (5, (1, x, 3), 2), (5, (1, y, 4), 2)
    return Model([0.25, -0.5], objective, [((0, (5, x, 2), (2, y, y)), (-np.inf, 1))])


@pytest.fixture(scope="session")
def asl(tmp_path_factory):
    from bench.asl import HEADER, Asl

    if not HEADER.exists():
        pytest.skip("libamplsolver-dev is not installed")
    return Asl(tmp_path_factory.mktemp("asl"))


@pytest.fixture(scope="session")
def library(asl):
    """The path of functions.c, compiled."""
    built, source = asl.folder / "test functions.so", Path(__file__).with_name("functions.c")
    subprocess.run(["cc", "-shared", "-fPIC", source, "-lm", "-o", built], check=True)
    return str(built)


@pytest.fixture(scope="session")
def program():
    """The path of the command, which an editable install lacks."""
    folders = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    return shutil.which("calopt", path=folders) or pytest.skip("calopt is not installed")


@pytest.fixture
def calopt(program):
    def run(*arguments, command=(program,), start=None, **environment):
        """`start` has more arguments of subprocess.run."""
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **(start or {})}
        words, env = [*command, *map(str, arguments)], os.environ | environment
        return subprocess.run(words, encoding="utf-8", timeout=60, env=env, **streams)

    return run
