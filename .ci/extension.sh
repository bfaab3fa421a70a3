# Builds the Cython example as a package of its own, against the installed wheel.
source .ci/common.sh

need_wheel
fresh_environment extension
quietly pip install "$WHEEL" meson-python ninja Cython
cp -r examples/cython "$WORK/maxent"
quietly pip install --no-build-isolation "$WORK/maxent"
cd "$WORK/extension"
python - <<'PYTHON'
import numpy as np
from maxent import loaded_die

# The probabilities of greatest entropy form a geometric sequence.
p = np.array(loaded_die(4.5))
print(p)
np.testing.assert_allclose([p.sum(), p @ np.arange(1, 7)], [1, 4.5], atol=1e-7)
np.testing.assert_allclose(np.diff(np.log(p), 2), 0, atol=1e-6)
PYTHON
