# The linters and the build tools, in an environment that never holds cal.
source .ci/common.sh

fresh_environment tools
quietly pip install -r .ci/tools.txt
