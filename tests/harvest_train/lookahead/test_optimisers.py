import numpy as np
import pytest

from harvest_train.lookahead import optimisers
from harvest_train.lookahead.optimisers import LeastSquares, centred


@pytest.mark.parametrize("block", [100, 3])
def test_one_step_fits_correlated_features_whatever_a_group_has_in_common(monkeypatch, block):
    monkeypatch.setattr(optimisers, "MOST_FEATURES_IN_A_BLOCK", block)
    random, owners, truth = np.random.default_rng(0), np.tile([0, 1], 3), np.array([1, 2, -1, 0, 3, -2])
    features = random.normal(size=(6, 8000)) + 2 * random.normal(size=(2, 8000))[owners]
    features += random.normal(size=(6, 2000)).repeat(4, axis=1) * 10
    errors = centred(truth @ features + 50 * features[0, ::4].repeat(4), 4)
    step = LeastSquares(owners, 4).step(features.astype(np.float32), errors.astype(np.float32))
    np.testing.assert_allclose(step, truth, atol=0.15)
