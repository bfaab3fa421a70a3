"""A pickled fit loads whole, and has a version of its own."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cal

STORED = Path(__file__).with_name("fit-1.pickle").read_bytes()


@pytest.mark.parametrize("change", [copy.deepcopy, lambda fit: pickle.loads(pickle.dumps(fit))])
def test_it_keeps_its_errors_and_its_report(change):
    fit = change(pickle.loads(STORED))
    values, covariance = fit
    assert_allclose(values, [1, 7 / 3], rtol=1e-6)
    assert_allclose(covariance, np.diag([1 / 3, 2 / 9]), atol=1e-6)
    assert_allclose(fit.result.stderr**2, [1 / 3, 2 / 9], rtol=1e-6)
    assert_allclose(fit.result.jac, [[-1, 1], [0, 1], [1, 1]], atol=1e-6)
    assert "slope   1" in fit.report() and "+/- 0.577" in fit.report()


def test_it_is_a_warm_start():
    stored, x = pickle.loads(STORED).result, np.array([-1, 0, 1])
    fit = cal.least_squares(lambda p: p[0] * x + p[1] - [1, 3, 3], stored.x, warm_start=stored)
    assert fit.success and fit.cost == pytest.approx(1 / 3)


def test_it_names_no_private_module():
    assert b"cal._" not in STORED.replace(b"cal._core", b"")


def test_a_later_version_is_refused():
    fit = pickle.loads(STORED).result
    vars(fit)["_version"] += 1
    with pytest.raises(ValueError, match="needs a newer cal"):
        pickle.loads(pickle.dumps(fit))
