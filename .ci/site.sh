# The manual builds as a site, without a warning, and has the docstrings of the installed wheel.
source .ci/common.sh

need_wheel
fresh_environment site
quietly pip install "$WHEEL[docs]"
quietly mkdocs build --strict --config-file docs/mkdocs.yml --site-dir "$WORK/manual"
grep -q 'id="cal.Subproblem.fun_and_jac"' "$WORK/manual/docs/reference.html" ||
    fail "the reference lacks the compiled classes"
