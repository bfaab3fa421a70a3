"""Writes the pickle that test_fit.py loads:  python tests/formats/write_fit.py FILE

Run it with the oldest NumPy and SciPy. fit-1.pickle has version 1 of a fit.
"""

import pickle
import sys
from pathlib import Path

import cal

fit = cal.curve_fit(lambda x, slope, level: slope * x + level, [-1, 0, 1], [1, 3, 3])
Path(sys.argv[1]).write_bytes(pickle.dumps(fit, protocol=4))
