"""The settings that every trainer has."""

from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

from agents.networks.config import NetworkConfig
from agents.settings import STRICT, check_at_most, check_fractions, check_positive
from agents.task.task import Task
from sokoban_env.curricula.adaptive import AdaptiveCurriculum
from sokoban_env.errors import SokobanError, check_choice, check_integer
from sokoban_env.generation.curriculum import AnyCurriculum, Curriculum
from sokoban_env.generation.generator import Lengths, LevelGenerator, Size, Span
from sokoban_env.rewards import Reward
from sokoban_env.sources.arguments import make_supply
from sokoban_env.specs import setting

CurriculumSettings: TypeAlias = AnyCurriculum | AdaptiveCurriculum | None
# Discounting alone rewards speed: with a cost for each step, ending in a deadlock early would pay.
SHAPED_REWARD = Reward(solved=1, box_on_goal=0.2, box_off_goal=-0.2, no_effect=-0.02)
# Ge's stages at a pace for runs of minutes.
quick_stages = partial(Curriculum, min_iterations=2, plateau=0.05, stride=5, per_stage=True)


def stored_curriculum(stored: Any) -> Any:
    """A run stored without `per_stage` counted iterations anew at each stage, and still does."""
    is_ges = isinstance(stored, dict) and "kind" not in stored
    return {"per_stage": True} | stored if is_ges else stored


@dataclass(frozen=True, kw_only=True)
class TrainingConfig:
    __pydantic_config__ = STRICT

    seed: int = setting(0, "of the weights, the levels and all that is drawn")
    minutes: float = setting(10.0, "the budget, compilation aside")
    steps: int | None = setting(None, "replaces `minutes`; only this budget gives repeatable runs")

    style: str = setting("default", "of generated levels; or puzzle, for rooms like people's")
    size: Size = setting(
        (10, 10), "of generated levels, with the outer wall; a side may be a range"
    )
    boxes: Span | None = setting(None, "in generated levels: a number or a range")
    walk_steps: int | None = setting(None, "more carve larger rooms")
    solution_moves: Lengths | None = setting(
        None, "a range for the fewest moves of a generated level"
    )
    solution_pushes: Lengths | None = setting(None, "the same for pushes")
    starts_per_room: int = setting(1, "with such a range: levels taken from each room")
    split: str | None = setting(None, "train, valid or test, which share no level")
    levels: tuple[str, ...] = setting(
        (), "files, folders, names or XSB; if given, nothing is generated"
    )
    exclude: str | tuple[str, ...] | None = setting(None, "levels never to train on")
    curriculum: CurriculumSettings = setting(None, "None: always the levels as they were asked for")
    env: dict[str, Any] | None = setting(
        None, "facts about a user's env, which then decides on the levels"
    )
    validation_levels: int = setting(200, "held out of training, for the learning curve")
    validation_seed: int = setting(0, "chooses those levels, so that all seeds have the same")
    validation_steps: int | None = setting(None, "between validations; by default more and more")

    network: NetworkConfig = setting(NetworkConfig(), "what is trained")
    start_from: str | None = setting(None, "a model whose network and weights replace `network`")
    optimizer: str = setting("muon", "muon, adam or rmsprop")
    learning_rate: float = setting(4e-3, "before it falls")
    decay_share: float = setting(
        0.7, "the rate falls linearly to 0 over this last share of the budget"
    )
    weight_decay: float = setting(0.02, "weights shrink by this times the rate at each update")
    batch_size: int = setting(128, "states in one gradient step, over all jobs")

    average_from: float = setting(1.0, "the model is the mean of the weights from this share on")
    teacher: str | None = setting(None, "the name of a user's object that chooses the levels")
    trainer: str | None = setting(None, "the name of a user's subclass that trains this run")

    device: str = setting("cpu", "cpu, cuda, mps or auto")
    threads: int = setting(1, "of torch; the small default networks gain nothing from more")
    jobs: int = setting(1, "processes that share the work; 0 means one a core")
    ray: str | None = setting(None, "the address of a Ray cluster, for labelling and self-play")
    checkpoint_seconds: float = setting(60.0, "between saves")

    def __post_init__(self) -> None:
        check_positive(self, "minutes", "steps", "learning_rate", "batch_size", "threads")
        check_fractions(self, "decay_share", "weight_decay", "average_from")
        check_positive(self, "validation_steps")
        check_at_most(self, 1024, "threads")
        check_at_most(self, 10**6, "batch_size", "validation_levels")
        check_integer("validation_seed", self.validation_seed, 0, 2**31)
        check_integer("seed", self.seed, 0, 2**31)
        check_integer("jobs", self.jobs, 0, 1024)
        check_integer("validation_levels", self.validation_levels, 0)
        check_choice("optimizer", self.optimizer, ("muon", "adam", "rmsprop"))
        if not self.levels:
            self.generator()
        elif self.solution_moves or self.solution_pushes or self.style != "default":
            raise SokobanError(
                "style, solution_moves and solution_pushes cannot be used with levels"
            )
        if self.network.shape and not self.network.has_fixed_size:
            raise SokobanError("network.shape is only for networks of a fixed size")

    def generator(self) -> LevelGenerator:
        return LevelGenerator(
            self.size,
            self.boxes,
            walk_steps=self.walk_steps,
            solution_moves=self.solution_moves,
            solution_pushes=self.solution_pushes,
            starts_per_room=self.starts_per_room,
            split=self.split,
            style=self.style,
        )

    def rules(self, network: NetworkConfig) -> dict[str, Any]:
        """The fields of the `Task`, besides its levels and actions, that these settings decide."""
        return {}

    def task(self, network: NetworkConfig) -> Task:
        """The task that these settings describe, for the network that is trained."""
        if self.levels:
            supply = make_supply(1, levels=self.levels, split=self.split)
        else:
            supply = make_supply(1, generator=self.generator())
        return Task(supply=supply, actions=network.actions, **self.rules(network))

    def fitted_to(self, step_limit: int | None, pushes: bool) -> dict[str, Any]:
        """The settings that follow from a user's env's step limit and action level."""
        return {}

    def rate_at(self, progress: float) -> float:
        """The learning rate after a share of the budget."""
        left = (1 - progress) / self.decay_share if self.decay_share else 1.0
        return self.learning_rate * min(1.0, max(left, 0.01))
