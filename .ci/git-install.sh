# pip can install straight from the repository.
source .ci/common.sh

fresh_environment git-install
export CFLAGS=-O0 # only the installation is checked, and optimizing is most of its time
quietly pip install "git+file://$ROOT"
cd "$WORK"
python "$ROOT/examples/bilevel.py"
