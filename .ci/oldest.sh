# The tests on the oldest NumPy and SciPy that pyproject.toml declares.
source .ci/common.sh

mapfile -t pins < <(grep '^dependencies' pyproject.toml | grep -oP '\w+>=[\d.]+' | sed 's/>=/==/')
[[ ${#pins[@]} -eq 2 ]] || fail "pyproject.toml must give the oldest NumPy and SciPy"
echo "${pins[@]}"
need_wheel
fresh_environment oldest
quietly pip install --only-binary :all: "$WHEEL" "${pins[@]}" pytest hypothesis
test_installed
