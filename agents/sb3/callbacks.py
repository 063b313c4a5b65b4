"""The curriculum, as an SB3 callback."""

from stable_baselines3.common.callbacks import BaseCallback

from sokoban_env.errors import check_integer
from sokoban_env.generation.curriculum import AnyCurriculum, Curriculum


class CurriculumCallback(BaseCallback):
    """Counts solved episodes, and every `iteration_steps` lets the curriculum move the envs on.

    It takes either curriculum, and works with `SokobanVecEnv` and with SB3's own VecEnvs. SB3
    resets the envs before it calls back, so call `curriculum.apply(env)` before `learn`.
    """

    def __init__(
        self, curriculum: AnyCurriculum | None = None, iteration_steps: int = 4096
    ) -> None:
        super().__init__()
        self.curriculum = curriculum or Curriculum()
        self._iteration_steps = check_integer("iteration_steps", iteration_steps, 1)
        self._steps = self._episodes = self._solved = 0
        self._announced = 0

    def _on_training_start(self) -> None:
        if self._announced != self.curriculum.stage:
            self._announced = self.curriculum.stage
            self.curriculum.apply(self.training_env)

    def _on_step(self) -> bool:
        dones, infos = self.locals["dones"], self.locals["infos"]
        self._steps += len(dones)
        self._episodes += int(dones.sum())
        self._solved += sum(infos[slot]["is_success"] for slot in dones.nonzero()[0])
        if self._steps >= self._iteration_steps and self._episodes:
            self.curriculum.update(self._solved / self._episodes)
            self.logger.record("curriculum/solve_rate", self._solved / self._episodes)
            self.logger.record("curriculum/stage", self.curriculum.stage)
            self._steps = self._episodes = self._solved = 0
            self._on_training_start()
        return True
