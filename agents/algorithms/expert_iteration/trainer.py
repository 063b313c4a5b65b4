"""Expert Iteration: search improves on the network, and the network learns from the search."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import torch

from agents.algorithms.expert_iteration.config import ExitConfig
from agents.algorithms.expert_iteration.losses import forecast_losses, search_losses
from agents.algorithms.expert_iteration.self_play import SelfPlayResult, SelfPlayTask, play_games
from agents.models import Model
from agents.networks.forecast import PHASES, ForecastNetwork
from agents.search.guided.puct.searcher import SearchConfig
from agents.training.memory import Memory, Samples, augment
from agents.training.trainer import Means, Trainer
from sokoban_env.kernels.jit import Array

_GATE_LEVELS_FROM = 2**40  # far beyond any level that is trained on
_GATE_SHARE = 0.55  # of the levels that one network alone solves, or solves in fewer actions
_BATCHES_A_TURN = 10
_LONG_SELF_PLAY, _LONG_TRAINING = 300_000, 100  # simulations at most, and batches


@dataclass
class Round:
    """How far an iteration has come. A long one is done in pieces, so that it can be stopped."""

    rate: float
    games: int = 0
    positions: int = 0
    batches: int = 0
    seconds: float = 0.0
    network_seconds: float = 0.0
    lost: list[Array] = field(default_factory=list)
    losses: dict[str, float] = field(default_factory=dict)
    matches: list[tuple[int, int]] = field(default_factory=list)  # the new length, and the old


def is_promoted(matches: list[tuple[int, int]]) -> bool:
    wins, losses = sum(new < old for new, old in matches), sum(new > old for new, old in matches)
    return wins > 0 and wins / (wins + losses) >= _GATE_SHARE


class ExitTrainer(Trainer):
    def __init__(self, config: ExitConfig, means: Means) -> None:
        super().__init__(config, means)
        self.config = config
        self.network_config = replace(self.network_config, values="outcome")
        self._queue = Memory(config.queue_size)
        self._best: Model | None = self.model() if config.gate_levels else None
        self._round: Round | None = None
        simulations = config.games_per_iteration * config.max_actions * config.search.simulations
        self._is_long = simulations > _LONG_SELF_PLAY or (config.batches or 0) > _LONG_TRAINING

    def play(
        self, model: Model, first: int, count: int, search: SearchConfig
    ) -> list[SelfPlayResult]:
        """Self-play on a stretch of the level sequence. Nothing is learned from it here."""
        config, size = self.config, self.config.games_per_task
        tasks = (
            SelfPlayTask(
                self.next_levels(start, min(size, first + count - start)),
                start,
                config.seed,
                model,
                search,
                4 * self.levels.boxes if model.config.pushes else 4,
                config.max_actions,
                config.samples_per_level,
                config.variation_length if isinstance(self.network, ForecastNetwork) else 0,
                config.hindsight,
                config.give_up_below,
                self.task.step_limit if self.task else None,
            )
            for start in range(first, first + count, size)
        )
        return list(self.executor.map(play_games, tasks))

    def losses(self, batch: Samples, phase: int) -> dict[str, torch.Tensor]:
        if isinstance(self.network, ForecastNetwork):
            return forecast_losses(self.network, batch, self.config, phase)
        return search_losses(self.network(batch["boards"]), batch, self.config)

    def _share(self, left: int) -> int:
        """How many of these games to play before the loop gets its turn."""
        return min(
            left, self.config.games_per_task * self.executor.workers if self._is_long else left
        )

    def _self_play(self, so_far: Round) -> None:
        count = self.config.games_per_iteration
        first, games = self.iterations * count + so_far.games, self._share(count - so_far.games)
        for result in self.play(self._best or self.model(), first, games, self.config.search):
            self._queue.add(result.samples)
            so_far.positions += len(result.samples["boards"])
            so_far.lost.append(result.lost)
            so_far.seconds += result.seconds
            so_far.network_seconds += result.network_seconds
        so_far.games += games

    def _train(self, so_far: Round, each_phase: int) -> None:
        network, phase = self.network, so_far.batches // each_phase
        only = network.phase_parameters(phase) if isinstance(network, ForecastNetwork) else None
        left = (phase + 1) * each_phase - so_far.batches
        for _ in range(min(left, _BATCHES_A_TURN) if self._is_long else left):
            samples = self._queue.sample(self.config.batch_size, self.rng)
            batch = self.own_part(augment(samples, self.network_config.pushes, self.rng))
            losses = self.losses(batch, phase)
            self.update(torch.stack(list(losses.values())).sum(), so_far.rate, only)
            so_far.batches += 1
            for name, loss in losses.items():
                key = f"{PHASES[phase]}_{name}_loss" if only else f"{name}_loss"
                so_far.losses[key] = so_far.losses.get(key, 0.0) + loss.item() / each_phase

    def _challenge(self, so_far: Round, best: Model) -> None:
        """Shou's tournament, for one player: both networks search the same fixed levels."""
        search = replace(self.config.search, stochastic=False, dirichlet_share=0.0)
        first = _GATE_LEVELS_FROM + len(so_far.matches)
        games = self._share(self.config.gate_levels - len(so_far.matches))
        new, old = (
            [
                length
                for result in self.play(model, first, games, search)
                for length in result.lengths
            ]
            for model in (self.model(), best)
        )
        so_far.matches += zip(new, old, strict=True)

    def _next_piece(self, so_far: Round) -> Callable[[], None] | None:
        config = self.config
        if so_far.games < config.games_per_iteration:
            return partial(self._self_play, so_far)
        batches = config.batches or max(
            1, round(config.reuse * so_far.positions / config.batch_size)
        )
        if so_far.batches < batches * (
            len(PHASES) if isinstance(self.network, ForecastNetwork) else 1
        ):
            return partial(self._train, so_far, batches)
        is_due = (self.iterations + 1) % config.gate_interval == 0
        if self._best and is_due and len(so_far.matches) < config.gate_levels:
            return partial(self._challenge, so_far, self._best)
        return None

    def iterate(self, progress: float) -> dict[str, float]:
        so_far = self._round = self._round or Round(self.config.rate_at(progress))
        while piece := self._next_piece(so_far):
            piece()
            if self._is_long and self._next_piece(so_far):
                return {}
        self._round, lost = None, np.concatenate(so_far.lost)
        self.steps += so_far.positions
        figures = so_far.losses | {"solve_rate": (so_far.games - len(lost)) / so_far.games}
        figures["network_time_share"] = so_far.network_seconds / so_far.seconds
        if so_far.matches:
            figures["promoted"] = is_promoted(so_far.matches)
            self._best = self.model() if figures["promoted"] else self._best
        self.report(figures["solve_rate"], lost)
        return figures

    @property
    def is_midway(self) -> bool:
        return self._round is not None

    def state(self) -> dict[str, Any]:
        return super().state() | {
            "queue": self._queue.state(),
            "best": self._best and self._best.weights,
            "round": self._round and vars(self._round),
        }

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._queue.restore(state["queue"])
        self._best = self.model().with_weights(state["best"]) if state["best"] else None
        self._round = Round(**state["round"]) if state.get("round") else None


TRAINER = ExitTrainer
