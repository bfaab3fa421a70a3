# Style and types. Every linter runs, even after one has failed.
source .ci/common.sh
PATH=$TOOLS:$PATH
export RUFF_NO_CACHE=true MYPY_CACHE_DIR=$WORK/mypy

status=0
ruff check . || status=1
ruff format --check . || status=1
mypy || status=1
MYPYPATH=src mypy --explicit-package-bases --ignore-missing-imports bench examples || status=1
sources '*.pyx' '*.pxd' '*.pxi' | xargs cython-lint || status=1
sources '*.c' '*.h' '*.cpp' | xargs clang-format --dry-run -Werror --ferror-limit=3 || status=1
exit $status
