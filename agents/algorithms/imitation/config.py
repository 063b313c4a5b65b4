"""Settings and presets of the imitation trainer."""

from dataclasses import dataclass, replace
from typing import Any

from agents.algorithms.imitation.experts import ExpertConfig
from agents.algorithms.imitation.labelling import METHODS
from agents.networks.config import NetworkConfig
from agents.settings import (
    Unused,
    at_most,
    check_products,
    fraction,
    not_negative,
    one_of,
    positive,
)
from agents.training.config import RolloutSettings, Situation, TrainingConfig
from sokoban_env.errors import SokobanError
from sokoban_env.registration import MAX_EPISODE_STEPS
from sokoban_env.specs import setting


@dataclass(frozen=True, kw_only=True)
class ImitationConfig(RolloutSettings, TrainingConfig):
    """A step is one state trained on."""

    expert: ExpertConfig = setting(
        ExpertConfig(),
        "The solver that labels states, and how the states are chosen. Change one of its fields "
        "with a dotted name, such as `expert.kind`.",
    )
    dataset: str | None = setting(
        None,
        "A file of labelled states from `sokoban label`. If it is given, the network trains on "
        "it, and no new levels are labelled.",
    )
    method: str = setting(
        "imitation",
        "Which states are labelled. `imitation` takes the expert's solutions, and `improvement` "
        "takes the policy's solution where that is shorter. `dagger` takes the states that the "
        "policy visits, and `exploration` labels each of those with the shorter of the policy's "
        "and the expert's way to the goal.",
        one_of(*METHODS),
    )
    method_from: float = setting(
        0.2,
        "The fraction of the budget that is spent on plain imitation before `method` takes over.",
        fraction,
    )
    levels_per_iteration: int = setting(
        200, "The number of levels that are labelled in each iteration.", positive
    )
    reuse: int = setting(1, "The number of times that each labelled state is trained on.", positive)
    shuffle_buffer: int = setting(
        50_000,
        "The number of labelled states that wait in a buffer from which batches are drawn, so "
        "that a batch mixes many levels.",
        positive,
        at_most(10**8),
    )
    mistake_replay: float = setting(
        0.0,
        "How readily a state that the network gets wrong is trained on again. It goes back into "
        "the buffer with a probability of this number times the policy's regret there, up to 0.8. "
        "0 turns it off. Networks with memory and datasets do not use it.",
        not_negative,
    )
    survival_weight: float = setting(
        1.0,
        "The weight of the loss for predicting which actions keep the level solvable.",
        not_negative,
    )
    value_weight: float = setting(0.3, "The weight of the value loss.", not_negative)
    distance_weight: float = setting(
        0.02,
        "The weight of the loss for predicting the number of actions to the goal.",
        not_negative,
    )
    plan_weight: float = setting(
        0.0,
        "The weight of an auxiliary loss for predicting, on every cell, how soon the expert's "
        "solution pushes a box off it in each direction. It needs a built-in "
        "network that chooses pushes. 0 turns it off.",
        not_negative,
    )
    asymmetry: float = setting(
        0.3,
        "How much the distance loss prefers underestimates, from 0 to 1. An overestimate costs `1 "
        "+ asymmetry` per action, and an underestimate `1 - asymmetry`.",
        fraction,
    )
    balance_distances: bool = setting(
        False,
        "Whether the distance loss is reweighted so that every distance to the goal in a batch "
        "counts equally, however many states have it.",
    )
    max_episode_steps: int = setting(
        MAX_EPISODE_STEPS,
        "The move limit when the network plays a level: in validation, for a curriculum, and in "
        "the training episodes of a network with memory.",
        positive,
    )

    own_moves: tuple[float, float] = setting(
        (0.2, 0.8),
        "The probability that the network's own move is played instead of the expert's, as a "
        "pair: its values at the start and at the end of training. Only networks with memory use "
        "it.",
        fraction,
    )
    fatal_weight: float = setting(
        1.0,
        "The weight of a loss on the probability given to moves that make the level unsolvable. "
        "Only networks with memory use it.",
        not_negative,
    )

    def check_together(self) -> None:
        check_products(self, 10**8, "levels_per_iteration * expert.states_per_level * reuse")
        if self.dataset and (self.method != "imitation" or self.levels):
            raise SokobanError("a dataset allows no other method, and no levels")
        if self.plan_weight and self.dataset:
            raise SokobanError("plan_weight cannot go with a dataset, which holds no plans")

    def unused(self, run: Situation) -> Unused:
        labelling = "levels_per_iteration reuse shuffle_buffer mistake_replay"
        walking = "expert.noise expert.easy_share"
        of_plans = "expert.states_per_level expert.iterations"
        if self.expert.kind != "exact":
            yield walking, f"with expert.kind={self.expert.kind}"
        if self.expert.kind == "features":
            yield "expert.memory_mb", "with expert.kind=features"
        if self.expert.kind == "pddl":
            yield "expert.iterations expert.memory_mb", "with expert.kind=pddl"
        else:
            yield "expert.time_limit", "without expert.kind=pddl"
        if self.dataset:
            of_expert = "expert.kind expert.dead_share expert.memory_mb expert.time_limit"
            yield f"{labelling} {walking} {of_plans} {of_expert} curriculum ray", "with a dataset"
        if run.has_memory:
            yield (
                f"{labelling} {walking} {of_plans}",
                "with a network that has memory",
            )
        else:
            yield "envs rollout own_moves fatal_weight", "with a network that has no memory"
        if self.method == "imitation":
            yield "method_from", "with method=imitation"
        if run.network.has_fixed_size:
            yield "survival_weight", f"with the architecture {run.network.architecture}"
        if run.network.is_users or not self.distance_weight:
            yield "asymmetry balance_distances", "with your own network, or distance_weight=0"
        if run.network.is_users:
            yield "distance_weight", "with your own network, which gives no distance"

    def rules(self, network: NetworkConfig) -> dict[str, Any]:
        return {"max_episode_steps": self.max_episode_steps}


_SMALL_PUZZLES = ImitationConfig(
    style="puzzle",
    size=((8, 17), (8, 17)),
    boxes=(2, 6),
    solution_pushes=(22, None),
    minutes=115,
    validation_levels=100,
    max_episode_steps=500,
    network=NetworkConfig(
        channels=128,
        blocks=14,
        inputs="routes",
        precision="bfloat16",
        fourier=True,
        normalised=True,
        caution=3.0,
        revisit_cost=2.0,
    ),
    # Small limits, since every rank waits for the rare level that is slow to label.
    expert=ExpertConfig(states_per_level=80, memory_mb=32, iterations=5000),
    levels_per_iteration=400,
    shuffle_buffer=200_000,
    mistake_replay=6,
    plan_weight=30,
    batch_size=256,
    learning_rate=2e-3,
    decay_share=0.85,
    weight_decay=0.05,
    checkpoint_seconds=300,
)
_PUZZLES = {
    name: getattr(_SMALL_PUZZLES, name) for name in ("style", "size", "boxes", "solution_pushes")
}
_DEFAULT_LEVELS = {"size": ((8, 12), (8, 12)), "boxes": (3, 5)}
_MORE_BOXES = _PUZZLES | {"size": ((10, 15), (10, 15)), "boxes": (6, 10)}
_LARGE: dict[str, Any] = {"style": "warehouse", "size": ((13, 19), (13, 20)), "boxes": (8, 22)}
_QUICK = _LARGE | {"total_positions": 10_000}
_DENSE = _LARGE | {"size": ((12, 14), (12, 15)), "boxes": (12, 20), "total_positions": 24_000}
_TIGHT = _LARGE | {"size": ((9, 14), (9, 14)), "boxes": (5, 14), "total_positions": 40_000}

PRESETS = {
    "imitation": {
        "default": ImitationConfig(),
        "gpu": ImitationConfig(batch_size=1024, levels_per_iteration=1600, learning_rate=6e-3),
        "boxoban": ImitationConfig(
            levels=("boxoban/medium/train",),
            minutes=60,
            validation_levels=500,
            network=NetworkConfig(channels=64, blocks=8),
            learning_rate=2.5e-3,
            decay_share=0.85,
            weight_decay=0.05,
        ),
        "boxoban-moves": ImitationConfig(
            levels=("boxoban/unfiltered/train", "boxoban/medium/train"),
            minutes=120,
            validation_levels=500,
            network=NetworkConfig(
                "recurrent", "moves", 96, 4, masks=False, inputs="raw", precision="bfloat16"
            ),
            envs=128,
            learning_rate=1.5e-3,
            decay_share=0.85,
            weight_decay=0.05,
        ),
        "small-puzzles": _SMALL_PUZZLES,
        "puzzles": replace(
            _SMALL_PUZZLES,
            **_LARGE,
            generator_settings={"total_positions": 20_000},
            solution_pushes=None,
            mix=(
                _PUZZLES,
                _QUICK,
                _MORE_BOXES,
                _DENSE,
                _PUZZLES,
                _TIGHT,
                _PUZZLES,
                _DEFAULT_LEVELS,
            ),
            start_from="small-puzzles",
            start_share=0.5,
            steps=8_000_000,
            max_episode_steps=3000,
            validation_levels=20,
            validation_steps=2_000_000,
            network=replace(_SMALL_PUZZLES.network, inputs="packing", values="closeness"),
            expert=replace(_SMALL_PUZZLES.expert, states_per_level=120),
            levels_per_iteration=800,
            reuse=3,
            batch_size=1024,
            distance_weight=0.002,
            learning_rate=1e-3,
        ),
        "general": ImitationConfig(
            size=((7, 13), (7, 13)),
            boxes=(1, 3),
            walk_steps=50,
            minutes=30,
            network=NetworkConfig(actions="moves", channels=64, blocks=6, precision="bfloat16"),
            expert=ExpertConfig(states_per_level=40, noise=0.15, easy_share=0.3),
            levels_per_iteration=100,
            learning_rate=2.5e-3,
            distance_weight=0.03,
        ),
        "ge": ImitationConfig(
            network=NetworkConfig("ge", "moves"),
            expert=ExpertConfig(kind="astar", states_per_level=5, dead_share=0.02),
            reuse=64,
            optimizer="adam",
            learning_rate=3e-4,
            value_weight=1.0,
            distance_weight=0.0,
        ),
        "schmidt": ImitationConfig(
            size=((7, 13), (7, 13)),
            boxes=(1, 3),
            walk_steps=50,
            network=NetworkConfig("schmidt", "moves", shape=(19, 19)),
            expert=ExpertConfig(kind="pddl", states_per_level=200, dead_share=0.0),
            method="exploration",
            levels_per_iteration=4,
            reuse=30,
            optimizer="adam",
            learning_rate=1e-3,
            batch_size=256,
            distance_weight=1.0,
            balance_distances=True,
            average_from=0.8,
        ),
    }
}
