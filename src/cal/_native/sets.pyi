from collections.abc import Sequence
from typing import final

import numpy as np
from numpy.typing import ArrayLike, NDArray

class Set:
    @property
    def size(self) -> int | None: ...
    @property
    def factor_sizes(self) -> NDArray[np.intc | np.int_] | None: ...
    def project(self, x: ArrayLike) -> NDArray[np.float64]: ...

@final
class Box(Set):
    def __init__(self, lb: ArrayLike, ub: ArrayLike) -> None: ...

@final
class Ball(Set):
    def __init__(self, center: ArrayLike = 0.0, radius: float = 1.0) -> None: ...

@final
class Simplex(Set):
    def __init__(self, size: int | None = None, total: float = 1.0) -> None: ...

@final
class Product(Set):
    def __init__(self, *sets: Set | Sequence[Set]) -> None: ...

@final
class Polygons(Set):
    def __init__(self, vertices: ArrayLike, offsets: ArrayLike | None = None) -> None: ...
