"""For a network without memory: label new levels, and train on a shuffled mix of recent states."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import tee
from typing import Any

import numpy as np
import torch

from agents.algorithms.imitation.config import ImitationConfig
from agents.algorithms.imitation.labelling import LabellingTask, label_levels, play_boards
from agents.algorithms.imitation.plans import PLAN_PUSHES
from agents.models import Model
from agents.networks.base import Network
from agents.networks.config import NetworkConfig
from agents.parallel.executors import Executor, ThreadExecutor
from agents.parallel.ranks import ProcessGroup
from agents.storage.logs import Row
from agents.training.batch import Batch, forward_batch
from agents.training.collector import Collector, Position
from agents.training.curriculum import RunCurriculum
from agents.training.levels import TrainingLevels
from agents.training.losses import log_policy_over
from agents.training.samples import SampleBuffer, Samples, concatenate, select, shard_of
from sokoban_env.compiler.jit import Array
from sokoban_env.errors import SokobanError
from sokoban_env.kernels.backward import DEAD
from sokoban_env.level import pad_boards

_TASK_LEVELS = 50
_DATASET_BATCHES = 25  # an iteration
_PATIENCE = 20  # iterations without a single sample
_DETOUR_REGRET = 0.3  # where losing the level has 1
_MOST_REPLAY = 0.8  # so that a state that cannot be learned leaves the buffer too


@torch.no_grad()
def regrets(batch: Batch) -> torch.Tensor:
    """What the policy's choice is expected to cost in each state, from 0 to 1, by the labels."""
    policy, outcomes = log_policy_over(batch, is_masked=False).exp(), batch.outcomes
    costs = (outcomes == DEAD) + _DETOUR_REGRET * (outcomes >= batch.distances[:, None])
    return (policy * costs).sum(1) * (batch.distances > 0)


@dataclass
class LabelledStates(Collector):
    """With a `dataset`, batches are drawn from those samples, and nothing is labelled."""

    network: Network
    network_config: NetworkConfig
    snapshot: Callable[[], Model]  # of the network, to play levels with
    levels: TrainingLevels
    curriculum: RunCurriculum
    config: ImitationConfig
    step_limit: int
    dataset: Samples | None
    group: ProcessGroup
    executor: Executor
    rng: np.random.Generator  # the same on all ranks

    def __post_init__(self) -> None:
        config = self.config
        per_iteration = config.levels_per_iteration * config.expert.states_per_level * config.reuse
        turnover = per_iteration + config.batch_size
        if config.mistake_replay:
            turnover = round(turnover / (1 - _MOST_REPLAY))
        self._buffer = SampleBuffer(config.shuffle_buffer + turnover)
        self._chosen: list[Callable[[], Array]] = []  # the levels that were labelled last
        self._ahead: list[Callable[[], Samples]] = []

    def _start_labelling(self, iteration: int, method: str) -> list[Callable[[], Samples]]:
        config, pushes = self.config, self.network_config.pushes
        model = None if method == "imitation" else self.snapshot()
        start, stop = (config.levels_per_iteration * n for n in (iteration, iteration + 1))
        columns = 4 * self.levels.boxes if pushes else 4
        plan_length = PLAN_PUSHES if config.plan_weight else 0
        attempts = method, model, self.step_limit
        shared = config.seed, config.expert, pushes, columns, *attempts, plan_length
        firsts, next_levels = range(start, stop, _TASK_LEVELS), self.curriculum.next_levels
        self._chosen = [next_levels(at, min(_TASK_LEVELS, stop - at)) for at in firsts]
        tasks = map(lambda boards, at: LabellingTask(boards, at, *shared), self._chosen, firsts)
        return [self.executor.submit(label_levels, task) for task in tasks]

    def _fresh_samples(self, position: Position) -> list[Samples]:
        config, buffer, (steps, iterations, _, progress) = self.config, self._buffer, position
        method = config.method if progress >= config.method_from else "imitation"
        is_plain = method == "imitation" and not self.curriculum.feed
        pending = (is_plain and self._ahead) or self._start_labelling(iterations, method)
        # Plain imitation does not wait for the network, so workers can label ahead.
        self._ahead = self._start_labelling(iterations + 1, method) if is_plain else []
        samples = concatenate(result() for result in pending)
        for _ in range(config.reuse):
            buffer.add(samples)
        if iterations >= _PATIENCE and not steps and not len(buffer):
            raise SokobanError("the expert solves none of these levels within its limits")
        # The buffer fills over the first fifth of the run, and is used up by the end.
        full = min(config.shuffle_buffer, steps // 4)
        count = int(len(buffer) - full * min(1.0, 10 * (1 - progress))) // config.batch_size
        return [buffer.take(config.batch_size, self.rng) for _ in range(count)]

    def batches(self, position: Position) -> Iterator[tuple[Batch, int]]:
        size = self.config.batch_size
        if (dataset := self.dataset) is None:
            minibatches = self._fresh_samples(position)
        else:
            rows = self.rng.integers(len(dataset["levels"]), size=(_DATASET_BATCHES, size))
            minibatches = [select(dataset, each) for each in rows]
        if budget := self.config.steps:  # so that every seed ends at the same step
            minibatches = minibatches[: -(-(budget - position.steps) // size)]
        replays, found = self.config.mistake_replay and dataset is None, []
        for batch in self._forward(minibatches):
            if replays:
                found.append(regrets(batch))
            yield batch, size
        if found:
            self._put_back(concatenate(minibatches), torch.stack(found).cpu().numpy())

    def _own_part(self, samples: Samples) -> Samples:
        if shape := self.network_config.shape:
            samples = samples | {"boards": pad_boards(samples["boards"], shape)}
        return shard_of(samples, self.network_config.pushes, self.group, self.rng)

    def _forward(self, minibatches: list[Samples]) -> Iterator[Batch]:
        """While an accelerator trains on one, threads compute the planes of the next."""
        network, (shards, ahead) = self.network, tee(map(self._own_part, minibatches))
        is_worth_it = network.device.type != "cpu" and self.network_config.sees_computed_planes
        with ThreadExecutor(self.executor.workers + 1) if is_worth_it else Executor() as threads:
            prepared = threads.map(network.prepare, (each["boards"] for each in ahead))
            yield from map(partial(forward_batch, network), shards, prepared)

    def _put_back(self, samples: Samples, own_regrets: Array) -> None:
        """`own_regrets` has a row for this rank's shard of each minibatch."""
        chances = self.config.mistake_replay * np.hstack(self.group.all_gather(own_regrets))
        kept = self.rng.random(chances.size) < chances.ravel().clip(max=_MOST_REPLAY)
        self._buffer.add(select(samples, np.flatnonzero(kept)[: self._buffer.room]))

    def figures(self) -> Row:
        """Nothing is played in training, so for a curriculum's sake games are played here."""
        curriculum = self.curriculum
        if not curriculum.feed or self.dataset is not None:
            return {}
        if count := getattr(curriculum.teacher, "outcomes_needed", None):
            boards = curriculum.next_levels(0, count)()
        else:
            boards = np.concatenate([make() for make in self._chosen])
        shard = boards[self.group.shard(len(boards))]
        won = [each.solved for each in play_boards(self.snapshot(), shard, self.step_limit)]
        solved = np.concatenate(self.group.all_gather(np.array(won, bool)))
        curriculum.report(boards, solved)
        curriculum.end_iteration()
        return {"solve_rate": float(solved.mean())}

    def state(self) -> dict[str, Any]:
        return {"memory": self._buffer.state()}

    def restore(self, state: dict[str, Any]) -> None:
        self._buffer.restore(state["memory"])
