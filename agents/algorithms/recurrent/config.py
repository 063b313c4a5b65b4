"""Settings and presets of the recurrent actor-critic."""

from dataclasses import dataclass, replace
from typing import Any

from agents.networks.config import NetworkConfig
from agents.settings import check_at_most, check_fractions, check_positive
from agents.training.config import SHAPED_REWARD, TrainingConfig
from sokoban_env.curricula.adaptive import AdaptiveCurriculum
from sokoban_env.errors import check_integer
from sokoban_env.rewards import Reward
from sokoban_env.specs import setting

_NETWORK = NetworkConfig(
    "recurrent",
    "moves",
    channels=128,
    blocks=3,
    fourier=True,
    normalised=True,
    values="return",
    masks=False,
    inputs="raw",
    precision="bfloat16",
)
# With so little for a box, taking one off its goal again is not feared.
_REWARD = replace(SHAPED_REWARD, box_on_goal=0.1, box_off_goal=-0.1)
_REPLAY = AdaptiveCurriculum(replay=0.75, mutation=0, easy_starts=False)


@dataclass(frozen=True, kw_only=True)
class RecurrentConfig(TrainingConfig):
    """A step is one move in one env."""

    network: NetworkConfig = _NETWORK
    validation_levels: int = 100
    learning_rate: float = 2.5e-3
    decay_share: float = 0.6
    envs: int = setting(64, "played at once, over all jobs")
    rollout: int = setting(8, "steps of each env for one update, through which gradients flow")
    reward: Reward | str = setting(_REWARD, "a preset's name, or a Reward")
    reward_scale: float | None = setting(None, "by default, what makes a solve pay at most 1")
    max_episode_steps: int = setting(100, "moves before a training episode is cut")
    gamma: float = setting(0.985, "the discount")
    gae_lambda: float = setting(0.85, "higher trusts rewards more, and the value less")
    value_weight: float = setting(15.0, "of the value's error")
    drift_weight: float = setting(
        6.0, "of the mean value's distance from its recent average, which keeps it from swinging"
    )
    plan_weight: float = setting(
        10.0, "of predicting where boxes and player will go, for networks that work on each cell"
    )
    entropy: tuple[float, float] = setting(
        (0.22, 0.1), "the weight of the policy's entropy, at the start and at the end"
    )
    give_up_below: float = setting(0.05, "a value so low that the level counts as lost")
    give_up_chance: float = setting(0.25, "of cutting an episode, on each step with so low a value")
    give_up_most: float = setting(
        0.01, "the largest share of envs that give up on one step, lest a dip of the value end all"
    )
    give_up_from: int = setting(100, "updates, before which the value means nothing")
    retry: float = setting(
        0.0, "without a curriculum: the chance that a failed level is played again"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive(self, "envs", "rollout", "max_episode_steps", "value_weight")
        check_positive(self, "reward_scale")
        check_fractions(self, "gamma", "gae_lambda", "give_up_chance", "give_up_most", "retry")
        check_integer("give_up_from", self.give_up_from, 0)
        check_at_most(self, 2**20, "envs * rollout")

    def rules(self, network: NetworkConfig) -> dict[str, Any]:
        return {"reward": self.reward, "max_episode_steps": self.max_episode_steps}


_SHORT = RecurrentConfig(curriculum=_REPLAY)
_HOUR = replace(
    _SHORT,
    minutes=60,
    validation_levels=500,
    network=replace(_NETWORK, blocks=4),
    envs=128,
    learning_rate=2e-3,
    weight_decay=0.03,
    decay_share=0.7,
    max_episode_steps=120,
    entropy=(0.2, 0.08),
)

PRESETS = {
    "recurrent": {
        "default": RecurrentConfig(),
        "short": _SHORT,
        "hour": _HOUR,
        "long": replace(_HOUR, curriculum=None),
    }
}
