# The stand-ins for Ipopt beside the real Ipopt and cyipopt, which conda-forge has.
source .ci/common.sh

if ! command -v micromamba >/dev/null; then
    echo "skipped: micromamba is not installed"
    exit
fi
need_wheel
version=$(python3 -c 'import sys; print("%d.%d" % sys.version_info[:2])')
quietly micromamba create -y -p "$WORK/originals" -c conda-forge "python=$version" pip ipopt cyipopt scipy
PATH=$WORK/originals/bin:$PATH
quietly python -m pip install "$WHEEL" pytest hypothesis pyomo
python -c 'import cyipopt'
cd "$WORK"
python -m pytest -q -p no:cacheprovider "$ROOT"/tests/adapters/test_{originals,cyipopt_habits}.py
