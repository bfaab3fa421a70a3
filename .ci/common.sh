# Sourced by each step. ROOT is the checkout, and WORK a scratch folder outside it.
set -euo pipefail

TOOLS=$WORK/tools/bin
JOBS=$(nproc)

fail() {
    echo "error: $*" >&2
    exit 1
}

# Shows a command's output only if it fails.
quietly() {
    local log
    log=$(mktemp -p "$WORK")
    "$@" >"$log" 2>&1 || { cat "$log"; fail "$*"; }
}

# Makes a virtual environment, and enters it.
fresh_environment() {
    python3 -m venv "$WORK/$1"
    source "$WORK/$1/bin/activate"
}

# Sets WHEEL to the manylinux wheel, which the first step to ask for it builds.
need_wheel() {
    [[ -d $WORK/wheelhouse ]] || bash "$ROOT/.ci/wheel.sh"
    WHEEL=$(echo "$WORK"/wheelhouse/*.whl)
}

# Runs the tests on the installed package, from outside the checkout.
test_installed() {
    cd "$(mktemp -d -p "$WORK")"
    python -c 'import cal, sys; assert cal.__file__.startswith(sys.prefix), cal.__file__'
    pytest -q -p no:cacheprovider "$ROOT/tests"
}

# The files that match these patterns, committed or not.
sources() {
    git ls-files --cached --others --exclude-standard -- "$@"
}
