"""The settings that trainers share, in groups. Each algorithm's config joins the groups it needs.

A group declares each setting with its checks, and says in `unused` when one would have no effect.
"""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple, TypeAlias

from agents.networks.config import NetworkConfig
from agents.settings import (
    STRICT,
    Unused,
    at_most,
    check_declared,
    check_products,
    fraction,
    not_negative,
    one_of,
    positive,
    whole,
)
from agents.task.task import Task
from sokoban_env.curricula.adaptive import AdaptiveCurriculum
from sokoban_env.errors import SokobanError, check_choice
from sokoban_env.generation.curriculum import AnyCurriculum
from sokoban_env.generation.generator import Lengths, LevelGenerator, Size, Span
from sokoban_env.generation.splits import SPLITS
from sokoban_env.rewards import Reward
from sokoban_env.specs import setting
from sokoban_env.supply.arguments import make_supply

CurriculumSettings: TypeAlias = AnyCurriculum | AdaptiveCurriculum | None
ALL_SPLITS = "all"
DATA_PARALLEL = ("recurrent", "imitation", "exit", "forecast")
# Discounting alone rewards speed: with a cost for each step, ending in a deadlock early would pay.
SHAPED_REWARD = Reward(solved=1, box_on_goal=0.2, box_off_goal=-0.2, no_effect=-0.02)


class Situation(NamedTuple):
    """What decides whether a setting has an effect, besides the other settings."""

    algorithm: str
    network: NetworkConfig  # the one that is trained
    has_memory: bool
    has_cells: bool  # whether the network has features on each cell
    has_pool: bool  # or else its levels are generated
    has_curriculum: bool

    @property
    def plays_in_envs(self) -> bool:
        return self.algorithm not in ("imitation", "exit", "forecast") or self.has_memory


@dataclass(frozen=True, kw_only=True)
class BudgetSettings:
    seed: int = setting(
        0,
        "The random seed of the initial weights, the training levels and every other random "
        "choice.",
        whole(0, 2**31),
        first=True,
    )
    minutes: float = setting(
        10.0,
        "The training budget in minutes. Time spent compiling does not count.",
        positive,
        first=True,
    )
    steps: int | None = setting(
        None,
        "The training budget in steps, which replaces `minutes` if it is set. Only a budget in "
        "steps makes a run exactly repeatable.",
        positive,
        first=True,
    )


@dataclass(frozen=True, kw_only=True)
class LevelSettings:
    style: str = setting(
        "default",
        "The style of generated levels: `default`; `puzzle` for small, tight rooms like those "
        "that people design; or `warehouse` for large levels like the original game's.",
    )
    size: Size = setting(
        (10, 10),
        "The height and width of generated levels, including the outer wall. Each is a number or "
        "a `(low, high)` range.",
        first=True,
    )
    boxes: Span | None = setting(
        None,
        "The number of boxes in a generated level, or a `(low, high)` range. `None` gives 4, or "
        "fewer in very small rooms.",
        first=True,
    )
    walk_steps: int | None = setting(
        None,
        "The length of the random walk that carves out a generated room. More steps give more "
        "floor.",
    )
    solution_moves: Lengths | None = setting(
        None,
        "Generate only levels whose shortest solution has this many moves: a number or a `(low, "
        "high)` range, where `high` may be `None`.",
    )
    solution_pushes: Lengths | None = setting(
        None,
        "Generate only levels that need this many pushes: a number or a `(low, high)` range, "
        "where `high` may be `None`. It cannot be combined with `solution_moves`.",
    )
    starts_per_room: int = setting(
        1,
        "The number of levels taken from each generated room. A value above 1 needs "
        "`solution_moves` or `solution_pushes`.",
    )
    split: str | None = setting(
        None,
        "Train only on levels of this split: `train`, `valid`, `test` or `all`. No room belongs "
        "to two splits. `None` means `train` for generated levels, and `all` for your own.",
        one_of(*SPLITS, ALL_SPLITS),
    )
    generator_settings: dict[str, Any] | None = setting(
        None,
        "Further fields of `LevelGenerator`, such as `max_action_depth`. `train` fills them in if "
        "`levels` is a generator.",
    )
    mix: tuple[dict[str, Any], ...] = setting(
        (),
        "Further generators, each as a dict of the fields of `LevelGenerator`, that take turns "
        "with the main one. `train` fills them in if `levels` is a list of generators. Validation "
        "uses the main one.",
    )
    levels: tuple[str, ...] = setting(
        (),
        "The levels to train on: files, folders, names of collections, or XSB text. If any are "
        "given, no levels are generated.",
        first=True,
    )
    exclude: str | tuple[str, ...] | None = setting(
        None,
        "Levels whose rooms are never trained on, such as a test set. They are given in the same "
        "way as `levels`.",
        first=True,
    )
    curriculum: CurriculumSettings = setting(
        None,
        "The curriculum that chooses levels to suit the agent: `adaptive`, `difficulty`, "
        "`stages`, `ge`, or a curriculum object. With `None`, the levels are always those that "
        "the other settings describe.",
        first=True,
    )

    def check_together(self) -> None:
        if not self.levels:
            self.generator(), self.mixed_generators()
        elif self.solution_moves or self.solution_pushes or self.style != "default":
            raise SokobanError(
                "style, solution_moves and solution_pushes cannot be used with levels"
            )

    def unused(self, run: Situation) -> Unused:
        if run.has_pool:
            generating = "style size boxes walk_steps starts_per_room generator_settings mix"
            yield f"{generating} solution_moves solution_pushes", "with levels or a dataset"
        elif run.has_curriculum or run.plays_in_envs:
            yield "mix", "with a curriculum, or where the trainer plays in envs"
        if isinstance(adaptive := self.curriculum, AdaptiveCurriculum):
            if not adaptive.easy_starts:
                yield "curriculum.easy_until", "without curriculum.easy_starts"
            if not adaptive.mutation:
                yield "curriculum.mutation_search", "without curriculum.mutation"

    def generator(self) -> LevelGenerator:
        return LevelGenerator(
            self.size,
            self.boxes,
            walk_steps=self.walk_steps,
            solution_moves=self.solution_moves,
            solution_pushes=self.solution_pushes,
            starts_per_room=self.starts_per_room,
            split=self.only_split,
            style=self.style,
            **self.generator_settings or {},
        )

    def mixed_generators(self) -> list[LevelGenerator]:
        for name in {name for each in self.mix for name in each}:
            check_choice("a field of mix", name, [each.name for each in fields(LevelGenerator)])
        return [LevelGenerator(**each) for each in self.mix]

    @property
    def only_split(self) -> str | None:
        """`split`, as an env takes it."""
        return None if self.split == ALL_SPLITS else self.split


@dataclass(frozen=True, kw_only=True)
class ValidationSettings:
    validation_levels: int = setting(
        200,
        "The largest number of levels that are held out of training and played for the learning "
        "curve. They take at most a fifth of your own levels. 0 turns validation off.",
        at_most(10**6),
        not_negative,
    )
    validation_seed: int = setting(
        0,
        "The seed that chooses the validation levels. It is separate from `seed`, so that runs "
        "with different seeds share those levels.",
        whole(0, 2**31),
    )
    validation_steps: int | None = setting(
        None,
        "The number of training steps between validations. With `None`, the interval grows as the "
        "run goes on.",
        positive,
    )

    def unused(self, run: Situation) -> Unused:
        if not self.validation_levels:
            yield "validation_seed validation_steps", "with validation_levels=0"


@dataclass(frozen=True, kw_only=True)
class NetworkSettings:
    network: NetworkConfig = setting(
        NetworkConfig(),
        "The network to train, as a `NetworkConfig`. Change one of its fields with a dotted name, "
        "such as `network.channels`.",
    )
    start_from: str | None = setting(
        None,
        "A model to start from: a run folder, a model file or the name of a shipped model. Its "
        "architecture and weights replace `network`, except for settings of how it plays.",
        first=True,
    )
    start_share: float = setting(
        0.0,
        "The share that the weights of `start_from` have in the saved model, beside the trained "
        "ones. Such a mixture forgets less of what the first model knew.",
        fraction,
    )

    def check_together(self) -> None:
        if self.network.shape and not self.network.has_fixed_size:
            raise SokobanError("network.shape is only for networks of a fixed size")

    def unused(self, run: Situation) -> Unused:
        if not self.start_from:
            yield "start_share", "without start_from"
        for names, reason in run.network.unused():
            yield " ".join(f"network.{name}" for name in names.split()), reason
        if run.network.values != self.network.values:
            yield "network.values", f"in {run.algorithm}, whose values are {run.network.values!r}"


@dataclass(frozen=True, kw_only=True)
class OptimizerSettings:
    optimizer: str = setting(
        "muon",
        "The optimiser: `muon` (Muon for the convolutions and AdamW for the other weights), "
        "`adam` (AdamW) or `rmsprop`.",
        one_of("muon", "adam", "rmsprop"),
    )
    learning_rate: float = setting(
        4e-3, "The learning rate, before it starts to decay.", positive, first=True
    )
    decay_share: float = setting(
        0.7,
        "The final fraction of the budget, over which the learning rate falls linearly to nearly "
        "0. With 0, the rate does not decay.",
        fraction,
    )
    weight_decay: float = setting(
        0.02,
        "The weight decay. Each update shrinks the weights by this number times the learning "
        "rate. `rmsprop` has none.",
        fraction,
    )
    adam_betas: tuple[float, float] = setting(
        (0.9, 0.999), "The decay rates of the two moving averages of `adam`.", fraction
    )
    adam_epsilon: float = setting(
        1e-8, "What `adam` adds to the root that it divides by.", positive
    )
    max_grad_norm: float = setting(1.0, "The norm to which gradients are clipped.", positive)
    average_from: float = setting(
        1.0,
        "The fraction of the budget after which weights are averaged: the saved model is the mean "
        "of the weights from then on. 1 turns averaging off.",
        fraction,
    )
    batch_size: int = setting(
        128,
        "The number of states in one gradient step, summed over all jobs. `a2c` and networks with "
        "memory have none, since they train on whole rollouts.",
        positive,
        at_most(10**6),
    )

    def unused(self, run: Situation) -> Unused:
        if self.optimizer != "adam":
            yield "adam_betas adam_epsilon", f"with optimizer={self.optimizer}"
        if self.optimizer == "rmsprop":
            yield "weight_decay", "with optimizer=rmsprop"
        if run.has_memory or run.algorithm in ("a2c", "recurrent"):
            yield "batch_size", f"where {run.algorithm} trains on whole rollouts"

    def rate_at(self, progress: float) -> float:
        """The learning rate after a share of the budget."""
        left = (1 - progress) / self.decay_share if self.decay_share else 1.0
        return self.learning_rate * min(1.0, max(left, 0.01))


@dataclass(frozen=True, kw_only=True)
class UsersCode:
    """A run's files name what `train` was given, and hold no code."""

    env: dict[str, Any] | None = setting(
        None,
        "A description of the environment that was passed to `train` as `env=`, which then "
        "decides the levels. `train` fills it in.",
    )
    teacher: str | None = setting(
        None,
        "The class name of your own curriculum object, if you passed one as `curriculum=`. "
        "`train` fills it in.",
    )
    trainer: str | None = setting(
        None,
        "The name of your own trainer subclass, if you passed one as the algorithm. `train` fills "
        "it in.",
    )


@dataclass(frozen=True, kw_only=True)
class HardwareSettings:
    device: str = setting(
        "cpu",
        "The torch device to train on, such as `cpu`, `cuda` or `mps`. `auto` takes an "
        "accelerator if there is one.",
        first=True,
    )
    threads: int = setting(
        1,
        "The number of threads that torch uses. The small default networks gain nothing from more "
        "than one.",
        positive,
        at_most(1024),
    )
    jobs: int = setting(
        1,
        "The number of processes that share the training, or 0 for one per CPU core. Only "
        "`recurrent`, `imitation`, `exit` and `forecast` use more than one. With `imitation` on a "
        "GPU, they label the levels for one process that trains.",
        whole(0, 1024),
        first=True,
    )
    ray: str | None = setting(
        None,
        "The address of a Ray cluster that does the labelling for `imitation`, or the self-play "
        "for `exit` and `forecast`.",
    )
    checkpoint_seconds: float = setting(
        60.0, "The number of seconds between checkpoints.", not_negative
    )

    def unused(self, run: Situation) -> Unused:
        if run.algorithm not in DATA_PARALLEL:
            yield "jobs", f"in {run.algorithm}, which trains in one process"
        elif self.ray:
            yield "jobs", "with ray"
        if run.plays_in_envs:
            yield "ray", f"where {run.algorithm} plays in envs"


@dataclass(frozen=True, kw_only=True)
class TrainingConfig(
    HardwareSettings,
    UsersCode,
    OptimizerSettings,
    NetworkSettings,
    ValidationSettings,
    LevelSettings,
    BudgetSettings,
):
    """The groups that every trainer has."""

    __pydantic_config__ = STRICT

    def __post_init__(self) -> None:
        check_declared(self)

    def rules(self, network: NetworkConfig) -> dict[str, Any]:
        """The fields of the `Task`, besides its levels and actions, that these settings decide."""
        return {}

    def task(self, network: NetworkConfig) -> Task:
        """The task that these settings describe, for the network that is trained."""
        if self.levels:
            supply = make_supply(1, levels=self.levels, split=self.only_split)
        else:
            supply = make_supply(1, generator=self.generator())
        return Task(supply=supply, actions=network.actions, **self.rules(network))

    def fitted_to(self, step_limit: int | None, pushes: bool) -> dict[str, Any]:
        """The settings that follow from a user's env's step limit and action level."""
        return {}


@dataclass(frozen=True, kw_only=True)
class RolloutSettings:
    envs: int = setting(
        64, "The number of episodes that are played in parallel, summed over all jobs.", positive
    )
    rollout: int = setting(
        8,
        "The number of steps that each episode takes for one update. Gradients flow back through "
        "all of them.",
        positive,
    )

    def check_together(self) -> None:
        check_products(self, 2**20, "envs * rollout")
