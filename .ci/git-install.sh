# pip can install straight from the repository.
source .ci/common.sh

fresh_environment git-install
quietly pip install "git+file://$ROOT"
cd "$WORK"
python "$ROOT/examples/bilevel.py"
