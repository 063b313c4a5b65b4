"""The imitation trainer: label new levels, then train on a shuffled mix of recent states."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np
import torch

from agents.algorithms.imitation.config import ImitationConfig
from agents.algorithms.imitation.datasets import load_dataset
from agents.algorithms.imitation.episodes import EpisodeImitation
from agents.algorithms.imitation.labelling import LabellingTask, label_levels
from agents.algorithms.imitation.losses import imitation_losses
from agents.models import Model, load_model
from agents.search.guided.episodes import play_episodes
from agents.training.memory import Memory, Samples, augment, concatenate, select
from agents.training.trainer import Means, Trainer
from sokoban_env.errors import SokobanError
from sokoban_env.level import Level, pad_boards

_TASK_LEVELS = 50
_DATASET_BATCHES = 25  # an iteration
_TRIAL_LEVELS, _TRIAL_LEVELS_FROM = 24, 2**39
_PATIENCE = 20  # iterations without a single sample


class ImitationTrainer(Trainer):
    def __init__(self, config: ImitationConfig, means: Means) -> None:
        self.config = config
        self._fixed: Samples | None = None
        self._held_out: Samples = {}
        dataset = load_dataset(config.dataset) if config.dataset else None
        if dataset is not None:
            network = replace(config.network, actions=dataset.actions)
            size = max(dataset.boards.shape[1], 5), max(dataset.boards.shape[2], 5)
            config = replace(
                config, network=network, size=size, boxes=1, validation_levels=0, curriculum=None
            )
        super().__init__(config, means)
        if self.network_config.values != "outcome":
            self.network_config = replace(self.network_config, values="outcome")
        if dataset is not None:
            if dataset.actions != self.network_config.actions:
                raise SokobanError(f"the dataset has {dataset.actions}, and the network does not")
            count = min(self.config.validation_levels, len(dataset.boards) // 5)
            kept, held_out = dataset.split(count, config.seed)
            self.levels.validation = [Level.from_board(board) for board in held_out.boards]
            self._fixed, self._held_out = kept.samples, held_out.samples
        per_iteration = config.levels_per_iteration * config.expert.states_per_level * config.reuse
        self._memory = Memory(config.shuffle_buffer + per_iteration + config.batch_size)
        self._ahead: list[Callable[[], Samples]] = []
        self._average: dict[str, torch.Tensor] = {}
        self._averaged = 0

    def _start_labelling(self, iteration: int, method: str) -> list[Callable[[], Samples]]:
        config, pushes = self.config, self.network_config.pushes
        model = None if method == "imitation" else super().model()
        start, stop = (config.levels_per_iteration * n for n in (iteration, iteration + 1))
        shared = (
            config.seed,
            config.expert,
            pushes,
            4 * self.levels.boxes if pushes else 4,
            method,
            model,
        )
        tasks = (
            LabellingTask(self.next_levels(first, min(_TASK_LEVELS, stop - first)), first, *shared)
            for first in range(start, stop, _TASK_LEVELS)
        )
        return [self.executor.submit(label_levels, task) for task in tasks]

    def _fresh_batches(self, progress: float) -> list[Samples]:
        config = self.config
        method = config.method if progress >= config.method_from else "imitation"
        is_plain = method == "imitation" and not self.curriculum
        pending = (is_plain and self._ahead) or self._start_labelling(self.iterations, method)
        # Plain imitation does not wait for the network, so workers can label ahead.
        self._ahead = self._start_labelling(self.iterations + 1, method) if is_plain else []
        samples = concatenate(result() for result in pending)
        for _ in range(config.reuse):
            self._memory.add(samples)
        if self.iterations >= _PATIENCE and not self.steps and not len(self._memory):
            raise SokobanError("the expert solves none of these levels within its limits")
        # The buffer fills over the first fifth of the run, and is used up by the end.
        waiting = min(config.shuffle_buffer, self.steps // 4) * min(1.0, 10 * (1 - progress))
        count = int(len(self._memory) - waiting) // config.batch_size
        return [self._memory.take(config.batch_size, self.rng) for _ in range(count)]

    def _batches(self, progress: float) -> list[Samples]:
        if self._fixed is None:
            return self._fresh_batches(progress)
        rows = self.rng.integers(
            len(self._fixed["levels"]), size=(_DATASET_BATCHES, self.config.batch_size)
        )
        return [select(self._fixed, batch) for batch in rows]

    def iterate(self, progress: float) -> dict[str, float]:
        config, logged = self.config, defaultdict(list)
        weights = {
            "policy": 1.0,
            "value": config.value_weight,
            "distance": config.distance_weight,
            "survival": config.survival_weight,
        }
        for samples in self._batches(progress):
            if self.network_config.shape:
                samples["boards"] = pad_boards(samples["boards"], self.network_config.shape)
            batch = self.own_part(augment(samples, self.network_config.pushes, self.rng))
            heads = self.network(batch["boards"])
            losses = imitation_losses(heads, batch, config.asymmetry, config.balance_distances)
            total = torch.stack([weights[name] * loss for name, loss in losses.items()]).sum()
            self.update(total, config.rate_at(progress))
            self.steps += config.batch_size
            for name, loss in losses.items():
                logged[f"{name}_loss"].append(loss.item())
        if progress >= config.average_from:
            self._averaged += 1
            for name, weight in self.network.state_dict().items():
                mean = self._average.get(name, weight)
                self._average[name] = (mean + (weight - mean) / self._averaged).to(weight.dtype)
        if self.curriculum:
            logged["solve_rate"].append(self._try_the_stage())
        return {name: fmean(values) for name, values in logged.items()}

    def _try_the_stage(self) -> float:
        """Imitation plays no games of its own, so it plays a few for the curriculum's sake."""
        first = _TRIAL_LEVELS_FROM + self.iterations * _TRIAL_LEVELS
        boards = self.levels.batch(first, _TRIAL_LEVELS, self.curriculum)()
        games = play_episodes(
            super().model(), boards[self.team.share(len(boards))], self.step_limit
        )
        solved = np.concatenate(self.team.gather(np.array([game.solved for game in games], bool)))
        self.report(float(solved.mean()), boards[~solved])
        return float(solved.mean())

    @torch.no_grad()
    def held_out_loss(self) -> float:
        """The policy loss on the dataset's held-out levels."""
        if not len(self._held_out.get("boards", ())):
            raise SokobanError("a held-out loss needs a dataset of at least 5 levels")
        batch = select(self._held_out, slice(2000))
        heads = self.network.eval()(batch["boards"])
        self.network.train()
        return imitation_losses(heads, batch, 0, False)["policy"].item()

    def model(self) -> Model:
        model = super().model()
        return model.with_weights(self._average) if self._average else model

    def state(self) -> dict[str, Any]:
        own = {"memory": self._memory.state(), "average": self._average, "averaged": self._averaged}
        return super().state() | own

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._memory.restore(state["memory"])
        device = next(self.network.parameters()).device
        self._average = {name: weight.to(device) for name, weight in state["average"].items()}
        self._averaged = state["averaged"]


def make_trainer(config: ImitationConfig, means: Means) -> Trainer:
    network = load_model(config.start_from).config if config.start_from else config.network
    kind = EpisodeImitation if network.architecture == "recurrent" else ImitationTrainer
    return kind(config, means)


TRAINER = make_trainer
