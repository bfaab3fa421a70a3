"""Runs cyipopt's own tests on cal.cyipopt. Needs pytest, and not cyipopt.

python -m bench.cyipopt_tests cyipopt-1.6.1.tar.gz

That is its source distribution, from PyPI. Further arguments go to pytest.
"""

import os
import sys
import tarfile
import tempfile
from pathlib import Path

import pytest

from cal import cyipopt


def main() -> None:
    if len(sys.argv) < 2:
        raise SystemExit(__doc__)
    cyipopt.install()
    quiet = ["-q", "--tb=line", "--show-capture=no", "-p", "no:cacheprovider", "-c", os.devnull]
    with tempfile.TemporaryDirectory() as folder, tarfile.open(sys.argv[1]) as archive:
        for member in archive:
            name = Path(member.name).name
            is_test = "/tests/" in member.name and name.endswith(".py") and name != "__init__.py"
            if is_test and (file := archive.extractfile(member)):
                Path(folder, name).write_bytes(file.read())
        code = pytest.main(
            [*quiet, "--disable-warnings", "--rootdir", folder, folder, *sys.argv[2:]]
        )
    raise SystemExit(code)


if __name__ == "__main__":
    main()
