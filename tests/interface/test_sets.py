"""Lower-level sets: their projections, and solves over them."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint

import cal
from cal.sets import Ball, Box, Polygons, Product, Set, Simplex

SQUARE = [[0, 0], [2, 0], [2, 2], [0, 2]]
SETS = {
    "box": Box([0, -1, -np.inf, 2], [1, 1, 0, 2]),
    "cube": Box(-1, 1),
    "ball": Ball([1, 2, 3, 4], 2),
    "unit ball": Ball(),
    "simplex": Simplex(4, total=3),
    "product": Product(Ball([0, 0]), Product([Simplex(1), Box([0], [1])])),
    "polygons": Polygons([*SQUARE, [5, 5], [5, 6], [6, 5]], [0, 4, 7]),
}


@pytest.mark.parametrize("name", SETS)
def test_a_projection_makes_an_obtuse_angle_with_the_set(rng, name):
    points = 4 * rng.standard_normal((60, 4))
    images = np.array([SETS[name].project(point) for point in points])
    for point, image in zip(points, images, strict=True):
        assert ((images - image) @ (point - image)).max() <= 1e-12
        assert_allclose(SETS[name].project(image), image, atol=1e-14)


@pytest.mark.parametrize("name", SETS)
def test_a_set_pickles_and_leaves_its_argument_alone(name):
    point = np.array([9.0, -3.0, 0.5, 1.0])
    twin = pickle.loads(pickle.dumps(SETS[name]))
    assert_array_equal(twin.project(point), SETS[name].project(point))
    assert twin.size == SETS[name].size
    assert_array_equal(point, [9, -3, 0.5, 1])


@pytest.mark.parametrize(
    ("shape", "point", "image"),
    [
        (Box(0, [1, 5]), [3, -3], [1, 0]),
        (Ball([1, 1], 5), [7, 9], [4, 5]),
        (Ball(), [3e200, 4e200], [0.6, 0.8]),
        (Ball(2, 0), [1, 7], [2, 2]),
        (Simplex(), [0.9, 0.5, -1], [0.7, 0.3, 0]),
        (Simplex(), [1e30, 1e30, 0], [0.5, 0.5, 0]),
        (Polygons(SQUARE), [1, 0.5], [1, 0.5]),
        (Polygons(SQUARE[::-1]), [1, -4], [1, 0]),
        (Polygons([SQUARE, SQUARE]), [3, 3, -1, 1], [2, 2, 0, 1]),
        (Polygons([*SQUARE, SQUARE[0]]), [1, 1], [1, 1]),
        (Polygons([[0, 0], [1, 0], [2, 0], [0, 2]]), [1, -1], [1, 0]),
        (Polygons([[0, 0], [2, 2]]), [2, 0], [1, 1]),
        (Polygons([[0, 0], [2, 2]]), [5, 5], [2, 2]),
        (Polygons([[1, 2]]), [5, 5], [1, 2]),
    ],
)
def test_known_projections(shape, point, image):
    assert_allclose(shape.project(point), image, atol=1e-15)


def test_many_polygons_against_a_search_of_every_edge(rng):
    corners = rng.integers(3, 12, 300)
    rings = []
    for count in corners:
        angles = np.sort(rng.uniform(0, 2 * np.pi, count))[:: rng.choice([-1, 1])]
        rings.append(np.c_[2 * np.cos(angles), np.sin(angles)])
    points = rng.uniform(2.1, 4, (300, 1)) * np.array([ring[0][::-1] for ring in rings])
    images = Polygons(np.vstack(rings), np.r_[0, np.cumsum(corners)]).project(points.ravel())
    for ring, point, image in zip(rings, points, images.reshape(-1, 2), strict=True):
        edges = np.roll(ring, -1, axis=0) - ring
        along = np.clip(np.sum((point - ring) * edges, axis=1) / np.sum(edges**2, axis=1), 0, 1)
        feet = ring + along[:, None] * edges
        assert_allclose(image, feet[np.linalg.norm(feet - point, axis=1).argmin()], atol=1e-12)


STAR = [[np.cos(0.8 * np.pi * k), np.sin(0.8 * np.pi * k)] for k in range(5)]


@pytest.mark.parametrize(
    ("name", "build"),
    [
        ("Box", lambda: Box(1, 0)),
        ("radius", lambda: Ball(0, -1)),
        ("center", lambda: Ball([np.nan])),
        ("total", lambda: Simplex(total=0)),
        ("size", lambda: Simplex(0)),
        ("definite size", lambda: Product(Ball())),
        ("cal.sets", lambda: Product(abs)),
        ("vertices", lambda: Polygons(np.ones((4, 3)))),
        ("offsets", lambda: Polygons(SQUARE, [0, 5])),
        ("offsets", lambda: Polygons(SQUARE, [0, 3, 3, 4])),
        ("convex", lambda: Polygons([[0, 0], [4, 0], [1, 1], [0, 4]])),
        ("convex", lambda: Polygons(STAR)),
        ("size 3", lambda: Simplex(3).project([1, 2])),
        ("abstract", Set),
    ],
)
def test_bad_sets_are_refused(name, build):
    with pytest.raises((TypeError, ValueError), match=name):
        build()


class UnitBall:
    def project(self, x):
        x /= max(1, np.linalg.norm(x))
        return x


@pytest.mark.parametrize("ball", [Ball(), UnitBall(), UnitBall().project])
def test_a_solve_stays_in_the_set(spy, ball):
    fun, row = spy(lambda x: -x[0] - x[1]), spy(lambda x: 0.6 - x[0])
    result = cal.minimize(
        fun,
        [5, -5],
        jac=lambda x: [-1, -1],
        lower_level=ball,
        constraints={"type": "ineq", "fun": row, "jac": lambda x: [-1, 0]},
    )
    assert result.success
    assert_allclose(result.x, [0.6, 0.8], atol=1e-6)
    assert_allclose(result.v, [[-0.25]], atol=1e-5)
    assert np.linalg.norm(np.vstack([fun.points, row.points]), axis=1).max() <= 1 + 1e-15
    assert row.repeats == 0


def test_the_start_is_projected_once(spy):
    project = spy(lambda x: np.maximum(x, 1))
    row = {"type": "ineq", "fun": lambda x: 9 - x, "jac": lambda x: -np.eye(2)}
    cal.minimize(lambda x: x @ x, [2, 3], jac=lambda x: 2 * x, constraints=row, lower_level=project)
    assert not np.array_equal(*project.points[:2])


def test_the_gap_between_two_polygons():
    def fun(x):
        gap = x[:2] - x[2:]
        return gap @ gap, 2 * np.r_[gap, -gap]

    result = cal.minimize(
        fun,
        np.zeros(4),
        jac=True,
        lower_level=SETS["polygons"],
        constraints=LinearConstraint([1, 0, 0, 0], -np.inf, 1),
    )
    assert result.success
    assert_allclose(result.x, [1, 2, 5, 5], atol=1e-6)


def test_an_exception_in_a_projection_surfaces(sphere):
    with pytest.raises(ZeroDivisionError):
        cal.minimize(**sphere.arguments(lower_level=lambda x: 1 / 0))
