"""The jobs of a comparison."""

import dataclasses
from typing import Any

from harvest_baselines.catalog import PolicySpec
from harvest_gym.scenario import Scenario
from harvest_gym.sweeps import Job, Progress


@dataclasses.dataclass(frozen=True)
class ScoreJob(Job):
    """Scores a policy. The result holds `evaluation`, for `Evaluation.from_dict`, and `parameters`."""

    policy: PolicySpec
    scenario: Scenario
    slots: int
    seeds: tuple[int, ...]

    @property
    def isolated(self) -> bool:
        return not self.policy.compiled

    def key(self) -> Any:
        return [self.policy.key(), self.scenario.fingerprint(), self.slots, self.seeds]

    def run(self, progress: Progress) -> dict[str, Any]:
        total = self.slots * len(self.seeds)
        evaluation, parameters = self.policy.score(
            self.scenario, self.slots, self.seeds, lambda done: progress(done / total), threads=1
        )
        return {"evaluation": evaluation.to_dict(), "parameters": parameters}
