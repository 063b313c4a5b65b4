"""Settings and presets of the recurrent actor-critic."""

from dataclasses import dataclass, replace
from typing import Any

from agents.networks.config import NetworkConfig
from agents.settings import check_at_most, check_fractions, check_positive
from agents.training.config import SHAPED_REWARD, TrainingConfig
from sokoban_env.errors import check_integer
from sokoban_env.rewards import Reward
from sokoban_env.specs import setting

_NETWORK = NetworkConfig(
    "recurrent", "moves", 64, 3, values="return", masks=False, inputs="raw", precision="bfloat16"
)


@dataclass(frozen=True, kw_only=True)
class RecurrentConfig(TrainingConfig):
    """A step is one move in one env."""

    network: NetworkConfig = _NETWORK
    validation_levels: int = 100
    learning_rate: float = 2e-3
    decay_share: float = 0.6
    envs: int = setting(96, "played at once, over all jobs")
    rollout: int = setting(8, "steps of each env for one update, through which gradients flow")
    reward: Reward | str = setting(SHAPED_REWARD, "a preset's name, or a Reward")
    reward_scale: float | None = setting(None, "by default, what makes a solve pay at most 1")
    max_episode_steps: int = setting(80, "moves before a training episode is cut")
    gamma: float = setting(0.97, "the discount")
    gae_lambda: float = setting(0.8, "higher trusts rewards more, and the value less")
    value_weight: float = setting(5.0, "of the value's error")
    plan_weight: float = setting(
        0.0, "of predicting where boxes and player will go, for networks that work on each cell"
    )
    entropy: tuple[float, float] = setting(
        (0.28, 0.12), "the weight of the policy's entropy, at the start and at the end"
    )
    give_up_below: float = setting(0.035, "a value so low that the level counts as lost")
    give_up_chance: float = setting(0.25, "of cutting an episode, on each step with so low a value")
    give_up_from: int = setting(300, "updates, before which the value means nothing")
    retry: float = setting(
        0.0, "without a curriculum: the chance that a failed level is played again"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive(self, "envs", "rollout", "max_episode_steps", "value_weight")
        check_positive(self, "reward_scale")
        check_fractions(self, "gamma", "gae_lambda", "give_up_chance", "retry")
        check_integer("give_up_from", self.give_up_from, 0)
        check_at_most(self, 2**20, "envs * rollout")

    def rules(self, network: NetworkConfig) -> dict[str, Any]:
        return {"reward": self.reward, "max_episode_steps": self.max_episode_steps}


PRESETS = {
    "recurrent": {
        "default": RecurrentConfig(),
        "long": RecurrentConfig(
            minutes=60,
            network=replace(_NETWORK, channels=96),
            envs=128,
            learning_rate=1.5e-3,
            weight_decay=0.04,
            decay_share=0.7,
            max_episode_steps=100,
            entropy=(0.25, 0.08),
        ),
    }
}
