"""A sparse fit of many parameters: the poses of cameras and the points that they see, from pixels.

cal traces the model, and least_squares is given its pattern. Each time is the best of three.
"""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import optimize, sparse

import cal
from bench.instance import Array
from bench.process import best_of

CAMERAS, VIEWS, FOCAL_LENGTH, DISTANCE = 24, 4, 600, 10


class Scene:
    """The unknowns are each camera's Rodrigues vector and shift, and then each point's place."""

    def __init__(self, points: int) -> None:
        rng = np.random.default_rng(0)
        self.camera = rng.random((points, CAMERAS)).argsort()[:, :VIEWS].ravel()
        self.point = np.arange(points * VIEWS) // VIEWS
        poses = rng.uniform(-1, 1, (CAMERAS, 6)) * np.repeat([0.4, 2], 3)
        true = np.append(poses, rng.uniform(-2, 2, 3 * points))
        self.seen = self.pixels(true) + rng.normal(size=2 * self.point.size)
        self.start = true + rng.uniform(-0.05, 0.05, true.size)

    def pixels(self, unknowns: Array) -> Array:
        poses, places = np.split(unknowns, [6 * CAMERAS])
        pose, place = poses.reshape(-1, 6)[self.camera], places.reshape(-1, 3)[self.point]
        turn = pose[:, :3]
        swing = np.cross(turn, place + np.cross(turn, place))
        x, y, z = (place + 2 * swing / (1 + (turn**2).sum(axis=1))[:, None] + pose[:, 3:]).T
        slopes: Array = np.concatenate([x / (z + DISTANCE), y / (z + DISTANCE)])
        return FOCAL_LENGTH * slopes

    def residuals(self, unknowns: Array) -> Array:
        return self.pixels(unknowns) - self.seen

    def pattern(self) -> sparse.csr_matrix:
        blocks = [
            sparse.kron(sparse.eye(index.max() + 1, format="csr")[index], np.ones((1, width)))
            for index, width in ((self.camera, 6), (self.point, 3))
        ]
        return sparse.bmat([blocks, blocks], format="csr")


def report(name: str, solve: Callable[[], optimize.OptimizeResult]) -> None:
    seconds, fit = best_of(solve, 3)
    print(f"{name:<7}{fit.x.size:11}{seconds:9.2f}{fit.cost if fit.success else np.nan:16.9g}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("points", type=int, nargs="?", default=5000)
    scene = Scene(parser.parse_args().points)
    call = scene.residuals, scene.start
    print(f"{'solver':<7}{'parameters':>11}{'seconds':>9}{'cost':>16}")
    report("cal", partial(cal.least_squares, *call, autodiff="numpy"))
    peer = partial(optimize.least_squares, *call, jac_sparsity=scene.pattern(), x_scale="jac")
    report("scipy", peer)


if __name__ == "__main__":
    main()
