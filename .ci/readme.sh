# The README's two commands, word for word, in a fresh environment.
source .ci/common.sh

fresh_environment readme
export CFLAGS=-O1 # each command builds anew; the wheel's tests cover the optimized build
for command in 'pip install . && python examples/hard_spheres.py' 'pip install ".[test]" && pytest'; do
    grep -qF "$command" README.md || fail "README.md does not give the command: $command"
    echo "\$ $command"
    PIP_QUIET=1 bash -c "$command"
done
