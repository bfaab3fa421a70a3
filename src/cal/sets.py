"""Lower-level sets with compiled projections, for ``lower_level=``.

Every iterate stays in such a set. The solver projects without Python or the GIL.
"""

from cal._native.sets import Ball, Box, Polygons, Product, Set, Simplex

__all__ = ["Ball", "Box", "Polygons", "Product", "Set", "Simplex"]
