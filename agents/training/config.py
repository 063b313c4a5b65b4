"""The settings that every trainer has."""

from dataclasses import dataclass, field

from agents.networks.config import NetworkConfig
from agents.runtime.settings import STRICT, check_positive, check_shares
from sokoban_env.errors import SokobanError, check_choice, check_integer
from sokoban_env.generation.curriculum import Curriculum
from sokoban_env.generation.generator import LevelGenerator, Size, Span


@dataclass(frozen=True, kw_only=True)
class TrainingConfig:
    __pydantic_config__ = STRICT

    seed: int = 0
    minutes: float = 10.0
    steps: int | None = None  # replaces `minutes`; only this budget gives repeatable runs

    size: Size = (10, 10)
    boxes: Span | None = None
    walk_steps: int | None = None
    levels: tuple[str, ...] = ()  # files, folders or names; if given, nothing is generated
    exclude: str | None = None  # levels never to train on
    curriculum: Curriculum | None = None  # None: always the final stage
    validation_levels: int = 200  # held out of training, for the learning curve

    network: NetworkConfig = field(default_factory=NetworkConfig)
    start_from: str | None = None  # a model whose network and weights replace `network`
    optimizer: str = "muon"  # or "adam"
    learning_rate: float = 4e-3
    decay_share: float = 0.7  # the rate falls linearly to 0 over this last share of the budget
    weight_decay: float = 0.02
    batch_size: int = 128

    device: str = "cpu"
    threads: int = 1  # of torch; the small default networks gain nothing from more
    jobs: int = 1  # worker processes for labelling and self-play; 0 means one a core
    ray: str | None = None  # the address of a Ray cluster to use instead
    checkpoint_seconds: float = 60.0

    def __post_init__(self) -> None:
        check_positive(self, "minutes", "steps", "learning_rate", "batch_size", "threads")
        check_shares(self, "decay_share", "weight_decay")
        check_integer("seed", self.seed, 0, 2**31)
        check_integer("jobs", self.jobs, 0, 1024)
        check_integer("validation_levels", self.validation_levels, 0)
        check_choice("optimizer", self.optimizer, ("muon", "adam", "rmsprop"))
        if not self.levels:
            self.generator()
        if self.network.shape and self.network.architecture in ("residual", "forecast"):
            raise SokobanError("network.shape is only for networks of a fixed size")

    def generator(self) -> LevelGenerator:
        return LevelGenerator(self.size, self.boxes, walk_steps=self.walk_steps)

    def rate_at(self, progress: float) -> float:
        """The learning rate after a share of the budget."""
        left = (1 - progress) / self.decay_share if self.decay_share else 1.0
        return self.learning_rate * min(1.0, max(left, 0.01))
