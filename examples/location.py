"""A location problem, whose lower-level set is a product of polygons.

Place a hub in a rectangle, and a station in each of many other polygons, so that the sum of the
distances from the hub to the stations is least. All of them must stay out of an ellipse. The
ellipse gives one penalized row for each point, and the polygons are kept by projection.

Usage: python examples/location.py [polygons [picture.png]]    (a picture needs matplotlib)
"""

import sys
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import NonlinearConstraint
from scipy.sparse import csr_matrix

import cal

Array = NDArray[np.float64]

# A polygon stays in its own unit cell, since JITTER and the larger radius add up to less than 1/2.
JITTER, RADII = 0.08, (0.25, 0.4)
CORNERS = 6, 10
# Polygons that are drawn at once, which keeps the temporary arrays small.
BATCH = 100_000


@dataclass
class Region:
    """Polygon i is vertices[offsets[i]:offsets[i + 1]], and holds centres[i]. 0 is the hub's."""

    vertices: Array
    offsets: NDArray[np.intp]
    centres: Array
    ellipse_centre: Array
    ellipse_axes: Array


def random_region(polygons: int, seed: int = 0) -> Region:
    """Disjoint polygons on a jittered grid, around a rectangle that the ellipse cuts in two."""
    rng = np.random.default_rng(seed)
    width = max(np.sqrt(polygons), 8.0)
    half_sides = width * np.array([0.12, 0.16])
    centre, axes = width * np.array([0.01, -0.02]), width * np.array([0.36, 0.11])

    reach = np.ceil(0.6 * width) + 2
    line = np.arange(-reach, reach + 1)
    cells = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
    cells += rng.uniform(-JITTER, JITTER, cells.shape)
    # The centre of each polygon is outside the ellipse, so the problem is feasible.
    outside = (((cells - centre) / axes) ** 2).sum(axis=1) > 1
    cells = cells[outside & (np.abs(cells) > half_sides + 0.5).any(axis=1)]
    cells = cells[np.sort(np.argsort(np.abs(cells).max(axis=1))[: polygons - 1])]

    counts = rng.integers(*CORNERS, len(cells), endpoint=True)
    offsets = np.concatenate([[0, 4], 4 + np.cumsum(counts)])
    vertices = np.empty((offsets[-1], 2))
    vertices[:4] = half_sides * [[-1, -1], [1, -1], [1, 1], [-1, 1]]
    for first in range(0, len(cells), BATCH):
        batch = random_polygons(cells[first : first + BATCH], counts[first : first + BATCH], rng)
        vertices[offsets[first + 1] :][: len(batch)] = batch
    return Region(vertices, offsets, np.vstack([[0, 0], cells]), centre, axes)


def random_polygons(centres: Array, counts: NDArray[np.int64], rng: np.random.Generator) -> Array:
    """Corners in order on a circle around each centre, which makes them convex."""
    owner = np.arange(len(centres)).repeat(counts)
    position = np.arange(owner.size) - (np.cumsum(counts) - counts)[owner]
    angle = 2 * np.pi * (position + rng.uniform(0, 0.7, owner.size)) / counts[owner]
    radius = rng.uniform(*RADII, len(centres))[owner, None]
    return np.asarray(centres[owner] + radius * np.c_[np.cos(angle), np.sin(angle)])


def location(region: Region) -> tuple[cal.Problem, Array]:
    """The problem in x = (hub, station 1, station 2, ...), and the centres to start from."""
    count = len(region.centres)
    columns = np.arange(2 * count, dtype=np.int32)
    starts = np.arange(0, 2 * count + 1, 2, dtype=np.int32)
    # As complex numbers, the points need no loop over their two coordinates.
    centre, (a, b) = complex(*region.ellipse_centre), region.ellipse_axes

    def distance(x: Array) -> float:
        points = x.view(complex)
        return float(np.abs(points[1:] - points[0]).sum())

    def gradient(x: Array) -> Array:
        directions = x.view(complex) - complex(x[0], x[1])
        directions[1:] *= 1 / np.abs(directions[1:])
        directions[0] = -directions[1:].sum()
        return np.asarray(directions.view(float))

    def ellipse(x: Array) -> Array:
        return np.asarray(((x[::2] - centre.real) / a) ** 2 + ((x[1::2] - centre.imag) / b) ** 2)

    def ellipse_jacobian(x: Array) -> csr_matrix:
        slopes = x.view(complex) - centre
        slopes.real *= 2 / a**2
        slopes.imag *= 2 / b**2
        return csr_matrix((slopes.view(float), columns, starts), shape=(count, 2 * count))

    problem = cal.Problem(
        distance,
        jac=gradient,
        constraints=NonlinearConstraint(ellipse, 1, np.inf, jac=ellipse_jacobian),
        lower_level=cal.sets.Polygons(region.vertices, region.offsets),
    )
    return problem, region.centres.ravel()


def draw(region: Region, result: cal.Result, path: str) -> None:
    """Points that the ellipse holds back are red."""
    from matplotlib.collections import LineCollection, PolyCollection
    from matplotlib.figure import Figure
    from matplotlib.patches import Ellipse

    points = result.x.reshape(-1, 2)
    figure = Figure(figsize=(5, 5), layout="tight")
    axes = figure.subplots()
    shapes = np.split(region.vertices, region.offsets[1:-1])
    axes.add_collection(PolyCollection(shapes, facecolor="#dbe7f3", edgecolor="#4a739b"))
    (x, y), (a, b) = region.ellipse_centre, region.ellipse_axes
    axes.add_patch(Ellipse((x, y), 2 * a, 2 * b, color="#d1495b", alpha=0.25))
    spokes = [[points[0], point] for point in points[1:]]
    axes.add_collection(LineCollection(spokes, color="0.4", linewidth=0.4))
    colours = np.where(result.v[0] < 0, "#c1121f", "#111111")
    axes.scatter(points[:, 0], points[:, 1], s=12, c=colours, zorder=3)
    axes.set_aspect("equal")
    axes.set_axis_off()
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    region = random_region(int(sys.argv[1]) if len(sys.argv) > 1 else 92)
    problem, x0 = location(region)
    result = cal.Solver(problem, disp=True).solve(x0)
    print(f"hub at {result.x[:2]}, with {np.count_nonzero(result.v[0])} points on the ellipse")
    print(f"sum of distances: {result.fun:.6f}")
    if len(sys.argv) > 2:
        draw(region, result, sys.argv[2])
    sys.exit(not result.success)
