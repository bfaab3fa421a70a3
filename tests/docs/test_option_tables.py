"""docs/options.md agrees with the code. Run this file to rewrite its table of core options."""

import math
import re
import sys
from pathlib import Path

import pytest

from cal._native.core import describe_options
from cal._solve.options import _ALIASES, _PYTHON_OPTIONS

PAGE = Path(__file__).parents[2] / "docs" / "options.md"
TABLE = re.compile(r"(<!-- Written by: .*? -->\n)(.*?)(<!-- End of the written table)", re.DOTALL)
# The core states an open end of a range as the nearest double inside it.
OPEN_ENDS = {
    sys.float_info.min: 0,
    1 - sys.float_info.epsilon: 1,
    1 + sys.float_info.epsilon: 1,
    sys.float_info.max: math.inf,
}

pytestmark = pytest.mark.skipif(not PAGE.parent.is_dir(), reason="docs/ is absent")


def number(value):
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:g}")


def interval(low, high):
    left = f"({number(OPEN_ENDS[low])}" if low in OPEN_ENDS else f"[{number(low)}"
    right = f"{number(OPEN_ENDS[high])})" if high in OPEN_ENDS else f"{number(high)}]"
    return f"{left}, {right}"


def row(name, kind, default, minimum, maximum, choices, meaning):
    if kind == "choice":
        default, values = f'`"{default}"`', ", ".join(f'`"{word}"`' for word in choices)
    elif kind == "flag":
        default, values = f"`{bool(default)}`", "flag"
    else:
        default, values = number(default), f"{kind} in {interval(minimum, maximum)}"
    return f"| `{name}` | {default} | {values} | {meaning} |\n"


def table():
    rows = "".join(row(*option) for option in describe_options())
    return f"\n| Option | Default | Values | Meaning |\n|---|---|---|---|\n{rows}\n"


def test_table_of_core_options_is_current():
    assert TABLE.search(PAGE.read_text(encoding="utf-8"))[2] == table(), __doc__


def test_python_options_and_scipy_names_are_listed():
    first_cells = " ".join(re.findall(r"^\| (.*?) \|", PAGE.read_text(encoding="utf-8"), re.M))
    names = [*_PYTHON_OPTIONS, *_ALIASES]
    assert [name for name in names if f"`{name}`" not in first_cells] == []


if __name__ == "__main__":
    text = TABLE.sub(lambda old: old[1] + table() + old[3], PAGE.read_text(encoding="utf-8"))
    PAGE.write_text(text, encoding="utf-8")
