from typing import Any

import numpy as np
from numpy.typing import NDArray

def read_point(value: Any, what: str) -> NDArray[np.float64]: ...
def read_box(
    bounds: tuple[Any, Any], n: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
