"""Settings and presets of double DQN."""

from dataclasses import dataclass, field, replace

from agents.networks.config import NetworkConfig
from agents.sb3.config import DQNConfig
from agents.settings import check_fractions, check_positive
from agents.training.config import CurriculumSettings
from sokoban_env.errors import check_choice
from sokoban_env.specs import setting

EXPLORATIONS = ("epsilon", "boltzmann", "ucb1")


@dataclass(frozen=True, kw_only=True)
class DDQNConfig(DQNConfig):
    network: NetworkConfig = field(
        default_factory=lambda: NetworkConfig(actions="moves", channels=48, blocks=4, masks=False)
    )
    curriculum: CurriculumSettings = None
    gamma: float = 0.97
    n_steps: int = 1
    tau: float = setting(0.01, "after each gradient step the target keeps 1 - tau of itself")
    train_freq: int = 1
    level_repeats: int = 2
    exploration: str = setting("boltzmann", "epsilon, boltzmann or ucb1")
    temperature: float = setting(0.01, "of boltzmann, on the scale of the reward")
    ucb_constant: float = setting(2.0, "higher explores more")
    augment_batches: bool = setting(True, "give each replayed step a random symmetry and placement")
    expert_after_failure: bool = setting(
        True, "add a solution to the buffer after each failed episode"
    )
    pretrain_share: float = setting(
        0.6, "of the budget, spent first on regression to expert Q-values"
    )
    learning_rate: float = 2e-3
    interaction_rate_factor: float = setting(
        0.2, "after pre-training the learning rate is scaled by this"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("exploration", self.exploration, EXPLORATIONS)
        check_choice("n_steps of ddqn", self.n_steps, [1])
        check_choice("advantage_learning of ddqn", self.advantage_learning, [0])
        check_positive(self, "temperature", "ucb_constant", "interaction_rate_factor")
        check_fractions(self, "pretrain_share")


_DEFAULT = DDQNConfig(size=((7, 13), (7, 13)), boxes=(1, 3), walk_steps=50, minutes=16)
PRESETS = {
    "ddqn": {
        "default": _DEFAULT,
        "model-free": replace(
            _DEFAULT,
            curriculum=DQNConfig().curriculum,
            expert_after_failure=False,
            pretrain_share=0.0,
            exploration="epsilon",
        ),
        "schmidt": replace(
            _DEFAULT,
            network=NetworkConfig("schmidt", "moves", masks=False, dueling=False),
            reward="literal",
            end_on_deadlock=False,
            gamma=0.98,
            temperature=0.25,
            buffer_size=50_000,
            batch_size=64,
            optimizer="adam",
            learning_rate=1e-3,
            interaction_rate_factor=0.1,
        ),
        "ta": DDQNConfig(
            size=(8, 8),
            boxes=2,
            network=NetworkConfig("ta", "moves", masks=False, dueling=False),
            reward="clipped",
            exploration="epsilon",
            expert_after_failure=False,
            pretrain_share=0.0,
            optimizer="adam",
            learning_rate=3e-4,
        ),
    }
}
