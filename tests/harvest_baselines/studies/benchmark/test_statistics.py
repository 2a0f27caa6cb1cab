"""The expected values are those of rliable 1.2.0. Intervals are random, so they agree only roughly."""

import numpy as np
import pytest

from harvest_baselines.studies.benchmark.statistics import improvement, interquartile_mean, profile

ONE = ((np.arange(30).reshape(5, 6) * 7 % 31) / 25 + np.arange(6) / 10).round(2)
OTHER = ((np.arange(18).reshape(3, 6) * 5 % 17) / 25 + np.arange(6) / 10 + 0.2).round(2)


def test_the_interquartile_mean_is_rliables():
    value, *interval = interquartile_mean(ONE)
    assert value == pytest.approx(0.84125)
    assert interval == pytest.approx([0.67875, 1.0], abs=0.005)


def test_the_chance_of_improvement_is_rliables():
    value, *interval = improvement(ONE, OTHER)
    assert value == pytest.approx(0.5777777777777778)
    assert interval == pytest.approx([0.4111, 0.7444], abs=0.015)
    assert (improvement(OTHER, ONE).value, improvement(ONE, ONE).value) == pytest.approx((1 - value, 0.5))


def test_the_profile_is_rliables():
    shares, low, high = profile(ONE, np.array([0.25, 0.6, 1]))
    assert shares * 30 == pytest.approx([28, 21, 11])
    assert np.r_[low, high] * 30 == pytest.approx([26, 17, 6, 30, 25, 16], abs=1.01)


def test_tasks_are_never_resampled_and_one_seed_has_no_interval():
    alike = np.tile(np.arange(6.0), (4, 1))
    assert interquartile_mean(alike) == (2.5, 2.5, 2.5)
    assert np.isnan(interquartile_mean(alike[:1])[1:]).all()
