import numpy as np
import pytest

from harvest_baselines.lookahead.kernels.outcome import OVERFLOW_COST
from harvest_gym import Codec
from harvest_train.lookahead.payoff import Rewarding


def test_no_flow_gains_by_admitting_data_only_to_drop_it():
    rates = np.array([0.75, 0.75, 1.5])
    payoff = Rewarding.at(Codec("HarvestNet-v0").network, rates, rates, smoothing=0.06).payoff
    assert payoff.loss == pytest.approx([1 / 1.75])
    assert (payoff.admission_slope < OVERFLOW_COST * payoff.loss).all()
