"""What a training run of the universal agent can be given."""

import dataclasses

from harvest_gym.errors import require_count, require_number


@dataclasses.dataclass(frozen=True)
class Settings:
    """Settings of one run.

    Args:
        updates: PPO updates, each after eight steps.
        hold: Slots for which the nodes hold an action; rounded up to whole reviews.
        steps_per_network: Steps before the next network is drawn.
        learning_rate: At the start; it falls linearly to 0.
        exploration: Standard deviation of the noise on each action.
        seed: For the networks, their weather and the noise.
    """

    updates: int = 420
    hold: int = 6144
    steps_per_network: int = 3
    learning_rate: float = 2.5e-3
    exploration: float = 0.6
    seed: int = 0

    def __post_init__(self) -> None:
        require_count("updates", self.updates)
        require_count("hold", self.hold)
        require_count("steps_per_network", self.steps_per_network)
        require_number("learning_rate", self.learning_rate, least=0)
        require_number("exploration", self.exploration, least=1e-3)
        require_count("seed", self.seed, least=0)


DEFAULT_SETTINGS = Settings()
