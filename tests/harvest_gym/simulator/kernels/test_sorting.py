import numpy as np
import pytest

from harvest_gym.simd.bundle import BatchShape, Bundle, Indices, LaneArray, indices
from harvest_gym.simd.language import kernel
from harvest_gym.simulator.kernels.numerics import MOST_SORTED_BY_INSERTION, sort_descending

pytestmark = pytest.mark.kernels


class Ranking(Bundle):
    rows: Indices
    keys: LaneArray


@kernel
def rank(ranking: Ranking, count: int) -> None:
    sort_descending(ranking.rows, count, ranking.keys, 0)


@pytest.mark.parametrize("count", [0, 1, 2, 7, MOST_SORTED_BY_INSERTION, MOST_SORTED_BY_INSERTION + 1, 150])
def test_rows_are_sorted_by_falling_key_and_then_by_number(count):
    random, keys = np.random.default_rng(count), BatchShape.of(1).zeros(200)
    keys[0, :, 0] = random.integers(10, size=200)
    rows = random.permutation(200).tolist()
    ranking = Ranking(rows=indices(rows), keys=keys)
    rank.bind(ranking)(count)
    assert (
        ranking.rows.tolist() == sorted(rows[:count], key=lambda row: (-keys[0, row, 0], row)) + rows[count:]
    )
